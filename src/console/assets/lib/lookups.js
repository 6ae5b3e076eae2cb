// Names for the ids and codes that records hold.

import { get } from "./api.js";
import { t } from "./i18n.js";

const DIRECTORY_LIFETIME_MS = 60_000;

/** @type {Map<string, {value: any, until: number}>} */
const kept = new Map();

/** @type {(path: string, lifetime: number) => Promise<any>} */
async function cached(path, lifetime) {
  const entry = kept.get(path);
  if (entry && entry.until > Date.now()) return entry.value;
  const value = await get(path);
  kept.set(path, { value, until: Date.now() + lifetime });
  return value;
}

export const forgetDirectory = () => kept.delete("/directory");

/** @typedef {Awaited<ReturnType<typeof directory>>} Directory */

export async function directory() {
  /** @type {Api["Directory"]} */
  const { people, roles } = await cached("/directory", DIRECTORY_LIFETIME_MS);
  const names = new Map(people.map((person) => [person.id, person.fullName]));
  return {
    people,
    roles,
    /** @param {string | null} [id] */
    person: (id) => (id ? (names.get(id) ?? id.slice(-8)) : t("Sistema", "System")),
    /** @param {string} slug */
    role: (slug) => roles.find((role) => role.slug === slug)?.name ?? slug,
  };
}

/** @returns {Promise<Api["CatalogEntry"][]>} */
export const permissionCatalog = async () => (await cached("/permissions", Infinity)).items;

/** One of DIAN's code lists, as options. @type {(name: string) => Promise<[string, string][]>} */
export async function catalog(name) {
  /** @type {Api["DianCatalog"]} */
  const { items } = await cached(`/dian/catalogs/${name}`, Infinity);
  return items.map(({ code, name }) => [code, name]);
}

/** Many towns share a name, so each has its department's. @returns {Promise<[string, string][]>} */
export async function municipalities() {
  const [towns, departments] = await Promise.all([catalog("municipalities"), catalog("departments")]);
  const names = new Map(departments);
  return towns
    .map(([code, name]) => /** @type {[string, string]} */ ([code, `${name} (${names.get(code.slice(0, 2))})`]))
    .sort((a, b) => a[1].localeCompare(b[1], "es"));
}
