// The API, as the signed-in user. Paths are under /api/v1.

import { h } from "./dom.js";
import { API, errorOf, hasCode, offline, send, withQuery } from "./http.js";
import { language } from "./i18n.js";
import { accessToken } from "./session.js";

/** @import { Query } from "./http.js" */
/** @typedef {Record<string, string>} Headers */

/** Repeats a call once if its token was refused. @type {<T>(call: (token?: string) => Promise<T>) => Promise<T>} */
async function authorized(call) {
  const token = await accessToken();
  try {
    return await call(token);
  } catch (error) {
    if (!token || !hasCode(error, "token_expired", "unauthenticated", "mfa_enrollment_required")) throw error;
    return call(await accessToken(token));
  }
}

/** @type {(method: string) => (path: string, body?: unknown, headers?: Headers) => Promise<any>} */
const change = (method) => async (path, body, headers) =>
  (await authorized((token) => send(method, path, { body, headers, token }))).body;

export const post = change("POST");
export const put = change("PUT");
export const patch = change("PATCH");
export const remove = change("DELETE");

/** With the `ETag` to send back as `If-Match`. @param {string} path */
export const getTagged = (path) => authorized((token) => send("GET", path, { token }));

/** @type {(path: string, query?: Query) => Promise<any>} */
export const get = async (path, query) => (await getTagged(withQuery(path, query))).body;

/** Every page of a list that is known to be short. @type {(path: string, query?: Query) => Promise<any[]>} */
export async function getAll(path, query) {
  const items = [];
  for (let cursor; cursor !== null;) {
    /** @type {Page<unknown>} */
    const page = await get(path, { ...query, limit: 200, cursor });
    items.push(...page.items);
    cursor = page.nextCursor;
  }
  return items;
}

/** An address that needs no header, for a link, an image or a frame. @type {(path: string, query?: Query) => Promise<string>} */
export const ticketed = async (path, query) =>
  (await post("/auth/download-tickets", { path: withQuery(path, query) })).downloadUrl;

/** The browser streams the file to disk; the page never holds it. @type {(path: string, query?: Query) => Promise<void>} */
export const download = async (path, query) => h("a", { href: await ticketed(path, query), download: true }).click();

/**
 * Uses XMLHttpRequest because `fetch` reports no progress.
 * @param {string} path
 * @param {Record<string, string | File | null | undefined>} fields
 * @param {{onProgress?: (fraction: number) => void, signal?: AbortSignal}} [options]
 * @returns {Promise<any>}
 */
export function upload(path, fields, { onProgress, signal } = {}) {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) if (value) form.append(name, value);
  return authorized(
    (token) =>
      new Promise((resolve, reject) => {
        signal?.throwIfAborted();
        const request = new XMLHttpRequest();
        request.open("POST", API + path);
        request.setRequestHeader("Authorization", `Bearer ${token}`);
        request.setRequestHeader("Accept-Language", language);
        request.upload.onprogress = ({ loaded, total }) => total && onProgress?.(loaded / total);
        request.onload = () =>
          request.status < 300
            ? resolve(JSON.parse(request.responseText))
            : reject(errorOf(request.status, request.responseText));
        request.onerror = () => reject(offline());
        request.onabort = () => reject(signal?.reason);
        signal?.addEventListener("abort", () => request.abort());
        request.send(form);
      }),
  );
}

/** A key that makes a repeated POST harmless. `crypto.randomUUID` is missing over plain HTTP. */
export const idempotencyKey = () => ({ "Idempotency-Key": crypto.getRandomValues(new Uint32Array(4)).join("-") });
