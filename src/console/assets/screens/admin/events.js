// How an audit event reads, in the log and in a document's history.

import { div, fill, h } from "../../lib/dom.js";
import { dateTime } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { can, me } from "../../lib/session.js";
import { badge, card, emptyState, facts, named } from "../../ui/blocks.js";
import { dialog } from "../../ui/dialog.js";
import { checkbox } from "../../ui/fields.js";
import { pagedList } from "../../ui/table.js";
import { actionName } from "./action-names.js";

/** @typedef {Api["AuditEvent"]} AuditEvent */
/** @typedef {Pick<import("../../lib/lookups.js").Directory, "person">} Names */

/** @type {(event: AuditEvent, names: Names) => string} */
function actor({ actorId, roles, apiKeyId, ip }, names) {
  if (roles.includes("(platform)")) return t("Administración de la plataforma", "Platform admin");
  if (!actorId && ip) return t("Alguien sin sesión", "Someone not signed in");
  return names.person(actorId) + (apiKeyId ? t(" (clave de API)", " (API key)") : "");
}

/** @type {(names: Names) => import("../../ui/table.js").Column<AuditEvent>[]} */
export const eventColumns = (names) => [
  [
    t("Acción", "Action"),
    (event) =>
      named(
        [
          h("button", { class: "link", onclick: () => showEvent(event, names) }, actionName(event.action)),
          event.result === "FAILURE" && badge(t("Falló", "Failed"), "danger"),
        ],
        nameIn(event),
      ),
  ],
  [t("Quién", "Who"), (event) => actor(event, names)],
  [t("Cuándo", "When"), (event) => dateTime(event.timestamp), "tight"],
];

/** The name of what changed, where the event has it. @param {AuditEvent} event */
function nameIn({ changes }) {
  const { name, number, email } = /** @type {{after?: Record<string, unknown>} | undefined} */ (changes)?.after ?? {};
  return [name, number, email].find((value) => typeof value === "string");
}

export const noEvents = () => emptyState("shield", t("Aún no hay eventos", "No events yet"));

/** @type {(event: AuditEvent, names: Names) => void} */
function showEvent(event, names) {
  const { documentId, changes } = event;
  const mayOpen = documentId && event.tenantId === me().tenant?.id && can("documents:read");
  const particulars = facts([
    [t("Cuándo", "When"), dateTime(event.timestamp)],
    [t("Quién", "Who"), actor(event, names)],
    ["Roles", event.roles.join(", ")],
    [t("Dirección IP", "IP address"), event.ip],
    [t("Documento", "Document"), mayOpen ? h("a", { href: `#/documents/${documentId}` }, documentId) : documentId],
    [t("Versión", "Version"), event.version],
    [t("Registro", "Record"), event.entityId && `${event.entityType} ${event.entityId}`],
    [t("Motivo", "Reason"), event.reason],
    [t("Código", "Code"), h("code", {}, event.action)],
    [t("Solicitud", "Request"), event.requestId && h("code", {}, event.requestId)],
  ]);
  dialog(
    { title: actionName(event.action), isWide: true },
    div("form", particulars, changes && h("pre", { class: "secret" }, JSON.stringify(changes, null, 2))),
  );
}

/** Opening a document's screen leaves several reads, which would bury what was done to it. @type {(path: string, names: Names) => HTMLElement} */
export function history(path, names) {
  const list = div("");
  /** @param {boolean} withReads */
  const show = (withReads) => {
    /** @param {AuditEvent} event */
    const keep = ({ action }) => withReads || !/_(read|listed|explained)$/.test(action);
    return fill(
      list,
      pagedList({
        path,
        query: { limit: withReads ? 50 : 200 },
        columns: eventColumns(names),
        empty: noEvents(),
        keep,
      }),
    );
  };
  const actions = checkbox(t("Incluir las consultas", "Include look-ups"), "withReads", {
    onchange: ({ target }) => show(target.checked),
  });
  return card({ title: t("Historial", "History"), actions }, show(false));
}
