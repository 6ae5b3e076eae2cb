// The audit log of a company, or of the platform.

import { download, get } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { number } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { directory } from "../../lib/lookups.js";
import { me } from "../../lib/session.js";
import { card, notice, page } from "../../ui/blocks.js";
import { button, moreMenu } from "../../ui/buttons.js";
import { anyOf, filteredList, period } from "../../ui/table.js";
import { NOTABLE_ACTIONS, actionName } from "./action-names.js";
import { eventColumns, noEvents } from "./events.js";

/** @type {Record<Api["AuditProblem"]["kind"], string>} */
const FAULTS = {
  edited: t("Un evento fue alterado", "An event was altered"),
  inserted: t("Un evento fue insertado", "An event was inserted"),
  deleted: t("Falta un evento", "An event is missing"),
  reordered: t("Los eventos cambiaron de orden", "Events changed places"),
  truncated: t("Se recortó el final del registro", "The end of the log was cut off"),
  rewritten: t("El registro fue reescrito", "The log was rewritten"),
  forged_checkpoint: t("Un sello del registro es falso", "One of the log's seals is forged"),
};

/** The platform has no directory. @type {import("./events.js").Names} */
const LOGINS = {
  person: (id) => (id === me().user.id ? me().user.fullName : id ? `…${id.slice(-8)}` : t("Sistema", "System")),
};

/** @type {import("../../routes.js").Screen} */
export default async function audit({ path, query }) {
  const names = path === "/audit" ? await directory() : undefined;
  /** @type {[string, string][]} */
  const actions = NOTABLE_ACTIONS.map((action) => [action, actionName(action)]);
  const list = filteredList(
    { path, columns: eventColumns(names ?? LOGINS), empty: noEvents() },
    anyOf(
      t("Acción", "Action"),
      "action",
      actions.sort((a, b) => a[1].localeCompare(b[1])),
      query,
    ),
    names &&
      anyOf(
        t("Persona", "Person"),
        "actorId",
        names.people.map(({ id, fullName }) => [id, fullName]),
        query,
      ),
    anyOf(
      t("Resultado", "Result"),
      "result",
      [
        ["SUCCESS", t("Correcto", "Succeeded")],
        ["FAILURE", t("Falló", "Failed")],
      ],
      query,
    ),
    period(query),
  );
  const verdict = h("div", { class: "slot", role: "status" });
  const verify = async () => fill(verdict, verification(await get(`${path}/verify`)));
  const buttons = [
    button(t("Verificar la integridad", "Verify its integrity"), verify, { icon: "shield", kind: "primary" }),
    moreMenu([
      {
        label: t("Exportar esta vista (CSV)", "Export this view (CSV)"),
        icon: "download",
        action: () => download(`${path}/export`, { ...list.filters(), format: "csv" }),
      },
      {
        label: t("Exportar todo, con sus sellos", "Export all, with its seals"),
        icon: "seal",
        action: () => download(`${path}/export`),
      },
    ]),
  ];
  const title = names ? t("Auditoría", "Audit log") : t("Auditoría global", "Platform log");
  const lead = t(
    "Cada acceso y cada cambio, encadenados y firmados.",
    "Every access and every change, chained and signed.",
  );
  return page({ title, lead, actions: buttons }, verdict, card(null, list.element));
}

/** @param {Api["AuditVerification"]} result */
function verification({ checked, unsealed, problem }) {
  if (problem)
    return notice("danger", FAULTS[problem.kind], [
      problem.detail,
      " ",
      t("Avise a quien opera Legajo.", "Tell whoever runs Legajo."),
    ]);
  const counts = t(
    `Eventos comprobados: ${number(checked)}. Recientes, aún sin sellar: ${number(unsealed)}.`,
    `Events checked: ${number(checked)}. Recent, and not sealed yet: ${number(unsealed)}.`,
  );
  return notice("good", t("El registro está íntegro", "The log is intact"), counts);
}
