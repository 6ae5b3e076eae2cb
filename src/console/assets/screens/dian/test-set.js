// The documents that DIAN must accept before it enables a company.

import { get, idempotencyKey, post } from "../../lib/api.js";
import { div } from "../../lib/dom.js";
import { t } from "../../lib/i18n.js";
import { href, watch } from "../../lib/navigation.js";
import { can } from "../../lib/session.js";
import { emptyState, notice } from "../../ui/blocks.js";
import { button, linkButton } from "../../ui/buttons.js";
import { formDialog } from "../../ui/dialog.js";
import { row, whole } from "../../ui/fields.js";
import { table } from "../../ui/table.js";

/** @typedef {[key: "invoices" | "creditNotes" | "debitNotes", label: string, usualCount: number]} Kind */

/** @type {Kind[]} */
const KINDS = [
  ["invoices", t("Facturas", "Invoices"), 30],
  ["creditNotes", t("Notas crédito", "Credit notes"), 10],
  ["debitNotes", t("Notas débito", "Debit notes"), 10],
];

/** @type {(progress: Api["TestSetProgress"], outcome: keyof Api["TestSetTally"]) => number} */
const count = (progress, outcome) => KINDS.reduce((sum, [key]) => sum + progress[key][outcome], 0);

/** @type {(config: Api["DianConfig"] | null, progress: Api["TestSetProgress"]) => import("./setup.js").State} */
export function testSetState(config, progress) {
  if (progress.setAccepted || config?.env === "PRODUCCION") return { tone: "good", note: t("Listo", "Done") };
  const [accepted, total] = [count(progress, "accepted"), count(progress, "total")];
  if (total === 0) return { tone: "neutral", note: t("Sin enviar", "Not sent") };
  return { tone: "info", note: t(`Aceptados: ${accepted} de ${total}`, `Accepted: ${accepted} of ${total}`) };
}

/** @param {import("./setup.js").Context} context */
export function testSet({ config, progress, signal }) {
  if (config.env === "PRODUCCION")
    return emptyState("done", t("La empresa ya está en producción", "The company is in production"));
  if (!config.testSetId) {
    const way = can("dian:manage") && linkButton(t("Indicarlo", "Enter it"), href("/dian", { step: "software" }));
    return emptyState(
      "seal",
      t("Falta el identificador del set de pruebas", "The test set's id is missing"),
      t("La DIAN lo entrega al registrar el software.", "DIAN gives it when you register the software."),
      way,
    );
  }
  if (count(progress, "pending") > 0)
    watch(signal, async () => JSON.stringify(await get("/dian/test-set")) !== JSON.stringify(progress));
  /** @type {import("../../ui/table.js").Column<Kind>[]} */
  const columns = [
    [t("Documento", "Document"), ([, label]) => label],
    [t("En curso", "Pending"), ([key]) => progress[key].pending, "labelled"],
    [t("Aceptadas", "Accepted"), ([key]) => progress[key].accepted, "labelled"],
    [t("Rechazadas", "Rejected"), ([key]) => progress[key].rejected, "labelled"],
    [t("Detenidas", "Stopped"), ([key]) => progress[key].failed, "labelled"],
  ];
  const hasTrouble = count(progress, "rejected") + count(progress, "failed") > 0;
  return [
    progress.setAccepted &&
      notice(
        "good",
        t("La DIAN aceptó el set", "DIAN has accepted the set"),
        t(
          "Solicite la resolución y pase a producción en «Numeración».",
          "Request the resolution, and move to production under “Numbering”.",
        ),
      ),
    table(columns, KINDS),
    div(
      "form-actions",
      hasTrouble && can("sales:read") && linkButton(t("Ver los documentos", "See the documents"), "#/invoices"),
      can("dian:manage") &&
        button(t("Enviar documentos de prueba", "Send test documents"), () => send(progress), {
          icon: "send",
          kind: "primary",
        }),
    ),
  ];
}

/** @param {Api["TestSetProgress"]} progress */
function send(progress) {
  const once = idempotencyKey();
  const fields = KINDS.map(([key, label, usual]) =>
    whole(label, key, {
      min: 0,
      max: 100,
      required: true,
      value: Math.max(0, usual - progress[key].accepted - progress[key].pending),
    }),
  );
  formDialog({
    title: t("Enviar documentos de prueba", "Send test documents"),
    fields: [
      notice(
        "info",
        t("Empiece con una sola factura", "Start with a single invoice"),
        t(
          "Así sabrá si la configuración está bien. La DIAN puede tardar más de una hora.",
          "It shows whether the set-up is right. DIAN may take over an hour.",
        ),
      ),
      row(fields),
    ],
    submit: t("Enviar", "Send"),
    done: t("Documentos en camino", "The documents are on their way"),
    onSubmit: (values) => post("/dian/test-set", values, once),
  });
}
