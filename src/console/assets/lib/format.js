// Amounts and dates as they are written in Colombia, in either language and wherever the browser is.

const LOCALE = "es-CO";
const ZONE = "America/Bogota";
const DAY_MS = 86_400_000;
const isoDays = new Intl.DateTimeFormat("sv", { timeZone: ZONE, dateStyle: "short" });
const clock = new Intl.DateTimeFormat(LOCALE, { timeZone: ZONE, hour: "numeric", minute: "2-digit" });

/**
 * Works on the digits, so that money never passes through a float.
 * @param {string | number} value
 * @param {number} [leastDecimals]
 */
export function number(value, leastDecimals = 0) {
  const [whole, fraction = ""] = String(value).split(".");
  const decimals = fraction.replace(/0+$/, "").padEnd(leastDecimals, "0");
  return whole.replace(/\B(?=(\d{3})+$)/g, ".") + (decimals && `,${decimals}`);
}

/** @type {(amount: string, currency?: string) => string} */
export const money = (amount, currency = "COP") => `${currency === "COP" ? "$" : currency}\u00a0${number(amount, 2)}`;

/**
 * Reads `1.500,50`, `1500,5` or `1500.50` into the API's form. Gives null for anything else, and for pesos such as
 * `25,000`, which would be twenty-five here and twenty-five thousand elsewhere.
 * @param {string} typed
 * @param {{isMoney?: boolean}} [options]
 */
export function parseNumber(typed, { isMoney = false } = {}) {
  const text = typed.replace(/[\s$%]/g, "");
  if (/^[1-9]\d{0,2}(\.\d{3})+(,\d+)?$/.test(text)) return text.replaceAll(".", "").replace(",", ".");
  if (isMoney && /^[1-9]\d*[.,]\d{3}$/.test(text)) return null;
  return /^\d+([.,]\d+)?$/.test(text) ? text.replace(",", ".") : null;
}

/** The day in Bogotá, as `2027-12-31`. @type {(moment: string | number) => string} */
export const isoDay = (moment) =>
  typeof moment === "string" && moment.length === 10 ? moment : isoDays.format(new Date(moment));

/** @type {(days: number) => string} */
export const dayFromNow = (days) => isoDay(Date.now() + days * DAY_MS);

/** @type {(moment: string) => string} */
export const date = (moment) => isoDay(moment).split("-").reverse().join("/");

/** Reads day/month/year into the API's form. Gives null for a day that does not exist. @param {string} typed */
export function parseDate(typed) {
  const [, day, month, year] = /^(\d\d?)[/.-](\d\d?)[/.-]((?:19|[2-9]\d)\d\d)$/.exec(typed.trim()) ?? [];
  const iso = `${year}-${month?.padStart(2, "0")}-${day?.padStart(2, "0")}`;
  return new Date(iso).toJSON()?.startsWith(iso) ? iso : null;
}

/** @type {(instant: string) => string} */
export const dateTime = (instant) => `${date(instant)} ${clock.format(new Date(instant)).replace(/\s/g, "\u00a0")}`;

/** @type {(bytes: number) => string} */
export function size(bytes) {
  const units = ["B", "KB", "MB", "GB", "TB"];
  const step = Math.min(Math.floor(Math.log2(bytes || 1) / 10), units.length - 1);
  return `${number((bytes / 1024 ** step).toFixed(1))}\u00a0${units[step]}`;
}

/** @type {(name: string) => string} */
export const initials = (name) =>
  (name.match(/(?<!\S)\p{Lu}/gu) ?? name.match(/\p{L}/u) ?? ["·"]).slice(0, 2).join("").toUpperCase();

/** Lower case and without accents, for comparing. @type {(text: string) => string} */
export const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
