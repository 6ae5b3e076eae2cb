// Permissions as a grid of resources and actions. Its checkboxes read as the list `permissions`.

import { h, span } from "../../lib/dom.js";
import { t } from "../../lib/i18n.js";
import { permissionCatalog } from "../../lib/lookups.js";

/** @type {[Api["Action"], string][]} */
const ACTIONS = [
  ["read", t("Ver", "View")],
  ["create", t("Crear", "Create")],
  ["update", t("Editar", "Edit")],
  ["delete", t("Borrar", "Delete")],
  ["manage", t("Todo", "All")],
];

/** What Legajo itself guards comes before what it keeps for other modules. */
const OWN = [
  "documents",
  "folders",
  "sales",
  "returns",
  "supplier-invoices",
  "dian",
  "retention",
  "audit",
  "backups",
  "users",
  "tenant",
  "webhooks",
];

/**
 * @param {string[]} held
 * @param {(permission: string) => boolean} mayGive
 */
export async function permissionGrid(held, mayGive) {
  const catalog = await permissionCatalog();
  const resources = [...new Set([...OWN, ...catalog.map(({ resource }) => resource)])];
  const rows = resources.map((resource) => {
    const entries = ACTIONS.flatMap(([action]) => catalog.filter(({ slug }) => slug === `${resource}:${action}`));
    const boxes = entries.map(({ slug, name }) =>
      h("input", {
        type: "checkbox",
        name: "permissions",
        value: slug,
        "aria-label": name,
        checked: held.includes(slug) || held.includes(`${resource}:manage`),
        disabled: !mayGive(slug),
      }),
    );
    // `manage` implies the other four.
    /** @param {{target: HTMLInputElement}} event */
    const onchange = ({ target }) => {
      const all = boxes[boxes.length - 1];
      if (target === all) boxes.forEach((box) => (box.checked = all.checked));
      else if (!target.checked) all.checked = false;
    };
    return h(
      "tr",
      { onchange },
      h("th", { scope: "row" }, subjectOf(entries[0].name)),
      boxes.map((box) => h("td", {}, h("label", {}, box))),
    );
  });
  const headings = [span("unseen", t("Recurso", "Resource")), ...ACTIONS.map(([, label]) => label)];
  return h(
    "table",
    { class: "permission-grid" },
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        headings.map((heading) => h("th", { scope: "col" }, heading)),
      ),
    ),
    h("tbody", {}, rows),
  );
}

/** "Ver el registro de auditoría" gives "Registro de auditoría". @param {string} name */
const subjectOf = (name) => name.replace(/^\S+ (?:(?:el|la|los|the) )?(.)/, (_, first) => first.toUpperCase());
