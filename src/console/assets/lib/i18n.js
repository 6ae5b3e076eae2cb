// Each text is written in both languages where it is used, so that neither can be missing.

const KEY = "legajo.language";

export const language = globalThis.localStorage?.getItem(KEY) === "en" ? "en" : "es";

/** @type {(spanish: string, english: string) => string} */
export const t = (spanish, english) => (language === "en" ? english : spanish);

/** The other language's name, in that language. */
export const otherLanguage = t("English", "Español");

export function switchLanguage() {
  localStorage.setItem(KEY, t("en", "es"));
  location.reload();
}
