// Who is signed in. The access token lives in this module alone, and the refresh token in an httpOnly cookie.

import { ApiError, send } from "./http.js";
import { exclusively } from "./tab-lock.js";

/** Not a credential: it only saves a visitor with no cookie a request that would fail. */
const HINT = "legajo.signedIn";
const RENEWAL_MARGIN_MS = 60_000;

/** @type {{token: string, renewAt: number, seat: string, mustEnrol: boolean} | undefined} */
let current;
/** @type {Api["Profile"] | undefined} */
let profile;
/** @type {Promise<void> | undefined} */
let renewal;
let isRestarting = false;

// All tabs share the cookie, so they follow whichever changes the person or the company.
const otherTabs = new BroadcastChannel("legajo.session");
otherTabs.addEventListener("message", ({ data: seat }) => seat !== current?.seat && restart());

export const isSignedIn = () => current !== undefined;
export const mustEnrol = () => current?.mustEnrol === true;

export function me() {
  if (!profile) throw new Error("nobody is signed in");
  return profile;
}

/** Whether the user holds any of these. @param {...string} permissions */
export const can = (...permissions) => permissions.some((permission) => me().permissions.includes(permission));

/** @param {"documents" | "folders"} resource */
export const hasTrash = (resource) => can(`${resource}:read`) && can(`${resource}:delete`);
export const hasAnyTrash = () => hasTrash("documents") || hasTrash("folders");

/** Whether this is a platform admin inside a company that they are no member of. */
export function isVisiting() {
  const { tenant, memberships } = me();
  return tenant !== null && !memberships.some((membership) => membership.tenantId === tenant.id);
}

/** @type {(session: Api["Session"]) => string} */
const seatOf = (session) => `${session.user.id} ${session.tenant?.id} ${session.mfaEnrollmentRequired}`;

/** @param {Api["Session"]} session */
function adopt(session) {
  const renewAt = Date.now() + session.expiresIn * 1000 - RENEWAL_MARGIN_MS;
  current = { token: session.accessToken, renewAt, seat: seatOf(session), mustEnrol: session.mfaEnrollmentRequired };
  localStorage.setItem(HINT, "yes");
}

/**
 * A request that replaces the cookie. With `keepalive` the new one arrives even if the tab is closed.
 * @type {(path: string, body?: unknown, token?: string) => Promise<Api["Session"]>}
 */
const exchange = async (path, body, token) =>
  (await exclusively(() => send("POST", path, { body, token, keepalive: true }))).body;

/** Gives null if the session is over. */
async function refreshed() {
  try {
    return await exchange("/auth/refresh", {});
  } catch (error) {
    if (!(error instanceof ApiError && [401, 403].includes(error.status))) throw error;
    localStorage.removeItem(HINT);
    return null;
  }
}

/**
 * Loads the page anew, which forgets all that belonged to the earlier person or company. It never resolves, so a
 * request that was meant for them is never sent.
 * @type {(hash?: string) => Promise<never>}
 */
export function restart(hash) {
  if (hash) history.replaceState(null, "", hash);
  isRestarting = true;
  location.reload();
  return new Promise(() => {});
}

/**
 * Never on a restart: someone who chose to stay would go on with one company's work in another's session.
 * @param {() => boolean} hasUnfinishedWork
 */
export const askBeforeLeaving = (hasUnfinishedWork) =>
  addEventListener("beforeunload", (event) => !isRestarting && hasUnfinishedWork() && event.preventDefault());

/** Picks up the session that the cookie holds, if any. */
export async function resume() {
  const session = localStorage.getItem(HINT) && (await refreshed());
  if (session) adopt(session);
  if (session && !mustEnrol()) await loadProfile();
}

export async function loadProfile() {
  profile = (await send("GET", "/auth/me", { token: await accessToken() })).body;
  dispatchEvent(new Event("legajo:profile"));
}

/** @param {string} [refused] A token that the server has just turned down. */
export async function accessToken(refused) {
  if (current && (current.token === refused || Date.now() > current.renewAt)) {
    await (renewal ??= renew().finally(() => (renewal = undefined)));
  }
  return current?.token;
}

async function renew() {
  const session = await refreshed();
  if (!session || seatOf(session) !== current?.seat) return restart();
  adopt(session);
  if (profile) profile.permissions = session.permissions;
}

/**
 * Logs in, accepts an invitation or switches company, and then opens the console at `hash`.
 * @type {(path: string, body?: unknown, hash?: string) => Promise<never>}
 */
export async function enter(path, body, hash) {
  adopt(await exchange(path, body, await accessToken()));
  otherTabs.postMessage(current?.seat);
  return restart(hash);
}

export async function signOut() {
  await exchange("/auth/logout", {}, current?.token).catch((error) => {
    if (error.status !== 401) throw error;
  });
  localStorage.removeItem(HINT);
  otherTabs.postMessage(undefined);
  return restart("#/");
}
