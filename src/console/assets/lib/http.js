// One request to the API, and its errors.

import { language, t } from "./i18n.js";

export const API = "/api/v1";

/** An RFC 9457 problem. Its texts arrive in the user's language. */
export class ApiError extends Error {
  /** @param {Partial<Api["Problem"]>} problem */
  constructor(problem) {
    super(problem.title ?? t("El servidor no respondió como se esperaba", "The server did not answer as expected"));
    this.status = problem.status ?? 0;
    this.code = problem.code ?? "unknown";
    this.detail = problem.detail;
    this.errors = problem.errors ?? [];
    this.requestId = problem.requestId;
  }
}

export const offline = () =>
  new ApiError({
    code: "offline",
    title: t("No hay conexión con el servidor", "The server cannot be reached"),
    detail: t("Revise su conexión e intente de nuevo.", "Check your connection and try again."),
  });

/** A proxy's error page is not JSON. @type {(status: number, body: string) => ApiError} */
export function errorOf(status, body) {
  try {
    return new ApiError({ ...JSON.parse(body), status });
  } catch {
    return new ApiError({ status });
  }
}

/** @type {(error: unknown, ...codes: string[]) => boolean} */
export const hasCode = (error, ...codes) => error instanceof ApiError && codes.includes(error.code);

/** @typedef {{body?: unknown, token?: string, headers?: Record<string, string>, keepalive?: boolean}} Options */

/** @type {(method: string, path: string, options?: Options) => Promise<{body: any, etag: string}>} */
export async function send(method, path, { body, token, headers, keepalive } = {}) {
  let response, text;
  try {
    response = await fetch(API + path, {
      method,
      keepalive,
      body: body === undefined ? undefined : JSON.stringify(body),
      headers: {
        "Accept-Language": language,
        ...(body !== undefined && { "Content-Type": "application/json" }),
        ...(token && { Authorization: `Bearer ${token}` }),
        ...headers,
      },
    });
    text = await response.text();
  } catch {
    throw offline();
  }
  if (!response.ok) throw errorOf(response.status, text);
  return { body: text ? JSON.parse(text) : null, etag: response.headers.get("ETag") ?? "*" };
}

/** @typedef {Record<string, string | number | boolean | null | undefined>} Query */

/** Leaves out empty values. @type {(path: string, query?: Query) => string} */
export function withQuery(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return search ? `${path}?${search}` : path;
}
