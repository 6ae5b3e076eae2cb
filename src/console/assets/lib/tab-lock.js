// Lets one tab at a time use the refresh cookie: a token that is sent twice ends the session.

const NAME = "legajo.session";
/** How long a tab that was closed midway keeps the others waiting. */
const LEASE_MS = 30_000;
const RETRY_MS = 50;

/** @type {<T>(work: () => Promise<T>) => Promise<T>} */
export async function exclusively(work) {
  if (navigator.locks) return navigator.locks.request(NAME, work);
  // Plain HTTP has no Web Locks outside localhost, but IndexedDB's transactions exclude each other everywhere.
  const opening = indexedDB.open(NAME);
  opening.onupgradeneeded = () => opening.result.createObjectStore(NAME);
  const database = await settled(opening);
  const store = () => database.transaction(NAME, "readwrite").objectStore(NAME);
  while (!(await takeLease(store()))) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  try {
    return await work();
  } finally {
    await settled(store().delete("until"));
    database.close();
  }
}

/** @param {IDBObjectStore} store */
async function takeLease(store) {
  if ((await settled(store.get("until"))) > Date.now()) return false;
  await settled(store.put(Date.now() + LEASE_MS, "until"));
  return true;
}

/** @type {<T>(request: IDBRequest<T>) => Promise<T>} */
const settled = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
