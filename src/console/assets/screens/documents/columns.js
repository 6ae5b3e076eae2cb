// How a document reads in a list.

import { h, span } from "../../lib/dom.js";
import { date, folded } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { badge, emptyState, named } from "../../ui/blocks.js";
import { icon } from "../../ui/icons.js";

/** @typedef {import("../../ui/table.js").Column<Api["Document"]>} Column */

const FAMILIES = Object.entries({
  pdf: /^pdf$/,
  sheet: /^(xlsx?|ods|csv)$/,
  text: /^(docx?|odt|txt)$/,
  image: /^(png|jpe?g|gif|webp|tiff?)$/,
});

/** @param {Api["Document"]} document */
export const nameOf = (document) => document.name ?? t("Sin nombre", "Unnamed");

/** @param {string} name */
export function fileMark(name) {
  const extension = /\.(\w{2,4})$/.exec(name)?.[1].toLowerCase() ?? "";
  const family = FAMILIES.find(([, pattern]) => pattern.test(extension))?.[0] ?? "";
  return h("span", { class: `file-mark ${family}`, "aria-hidden": "true" }, extension || icon("file"));
}

/** @param {Api["Document"]} document */
export const restrictions = ({ retention, lock }) => [
  retention.legalHold && badge(t("Retención legal", "Legal hold"), "warning"),
  lock && badge(t("Reservado", "Checked out"), "info"),
];

/** Marks the words that start like one of the query's, since the server matches by stem. @type {(text: string, query: string) => import("../../lib/dom.js").Child} */
function highlighted(text, query) {
  const words = folded(query).match(/[\p{L}\d]{3,}/gu) ?? [];
  const stems = words.map((word) => word.slice(0, Math.max(4, word.length - 2)));
  return text
    .split(/([\p{L}\d]+)/u)
    .map((part) => (stems.some((stem) => folded(part).startsWith(stem)) ? h("mark", {}, part) : part));
}

/** @type {(query: string) => Column} */
export const nameColumn = (query) => [
  t("Nombre", "Name"),
  (document) =>
    named(
      [h("a", { href: `#/documents/${document.id}` }, nameOf(document)), restrictions(document)],
      document.snippet
        ? span("snippet", highlighted(document.snippet, query))
        : document.description && span("snippet", document.description),
      fileMark(nameOf(document)),
    ),
];

export const NAME = nameColumn("");

/** @type {Column} */
export const LABELS = [
  t("Etiquetas", "Tags"),
  ({ tags, taxonomy }) => [taxonomy.category, ...tags].slice(0, 3).map((tag) => tag && badge(tag)),
];

/** @type {Column} */
export const UPDATED = [t("Modificado", "Modified"), (document) => date(document.updatedAt), "tight"];

export const noDocuments = () =>
  emptyState(
    "file",
    t("Aún no hay documentos", "No documents yet"),
    t("Aquí verá los que suba y los que le compartan.", "Those that you upload, and those shared with you, show here."),
  );
