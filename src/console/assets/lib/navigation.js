// The address after the `#`, which no server sees.

import { withQuery } from "./http.js";

/**
 * What a screen is given. `signal` aborts when the user leaves it.
 * @typedef {{path: string, id: string, query: Record<string, string>, signal: AbortSignal}} Visit
 */

export function currentAddress() {
  const [, path, search] = /^#?([^?]*)\??(.*)/.exec(location.hash) ?? [];
  return { path: path || "/", query: Object.fromEntries(new URLSearchParams(search)) };
}

/** @type {(path: string, query?: import("./http.js").Query) => string} */
export const href = (path, query) => `#${withQuery(path, query)}`;

/** @type {(path: string, query?: import("./http.js").Query) => void} */
export const go = (path, query) => location.assign(href(path, query));

/** Notes a filter or a tab in the address, without drawing the screen again. @param {import("./http.js").Query} query */
export function remember(query) {
  const address = currentAddress();
  history.replaceState(null, "", href(address.path, { ...address.query, ...query }));
}

/** Draws the current screen again, with fresh data. */
export const redraw = () => void dispatchEvent(new Event("legajo:redraw"));

/**
 * Asks `hasChanged` ever less often, and draws the screen again when it says so. A failed check waits for the next.
 * @type {(signal: AbortSignal, hasChanged: () => Promise<boolean>, delay?: number) => void}
 */
export function watch(signal, hasChanged, delay = 1000) {
  setTimeout(async () => {
    const isIdle = () => !signal.aborted && !document.hidden && !document.querySelector("dialog[open]");
    if (isIdle() && (await hasChanged().catch(() => false)) && isIdle()) redraw();
    else if (!signal.aborted) watch(signal, hasChanged, Math.min(delay * 1.5, 30_000));
  }, delay);
}
