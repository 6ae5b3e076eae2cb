// How an invoice or a note reads in a list.

import { h } from "../../lib/dom.js";
import { date, money } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { badge, emptyState, named } from "../../ui/blocks.js";

/** @typedef {import("../../ui/table.js").Column<Api["DianDocument"]>} Column */

/** @type {Record<Api["DianDocumentType"], string>} */
export const TYPES = {
  invoice: t("Factura", "Invoice"),
  credit_note: t("Nota crédito", "Credit note"),
  debit_note: t("Nota débito", "Debit note"),
};

/** What issuing each type takes. @type {Record<Api["DianDocumentType"], string>} */
export const PERMISSION = { invoice: "sales:create", credit_note: "returns:create", debit_note: "sales:update" };

/** @type {Record<Api["IssueStatus"], [label: string, tone: import("../../ui/blocks.js").Tone]>} */
export const STATUSES = {
  queued: [t("En cola", "Queued"), "neutral"],
  signed: [t("Firmada", "Signed"), "info"],
  sent: [t("Enviada", "Sent"), "info"],
  contingency: [t("En contingencia", "In contingency"), "warning"],
  accepted: [t("Aceptada", "Accepted"), "good"],
  rejected: [t("Rechazada", "Rejected"), "danger"],
  failed: [t("Detenida", "Stopped"), "danger"],
};

/** @type {Column} */
export const NUMBER = [
  t("Número", "Number"),
  (one) => named(h("a", { href: `#/invoices/${one.id}` }, one.number), one.customerName),
];

/** @type {Column} */
export const TYPE = [
  t("Tipo", "Type"),
  ({ type, env }) => TYPES[type] + (env === "PRODUCCION" ? "" : t(" de prueba", " (test)")),
];

/** @type {Column} */
export const DATE = [t("Fecha", "Date"), (one) => date(one.issuedAt ?? one.createdAt), "tight"];

/** @type {Column} */
export const STATUS = [t("Estado", "Status"), ({ status }) => badge(...STATUSES[status]), "tight"];

/** @type {Column} */
export const TOTAL = ["Total", ({ totals }) => money(totals.payable), "amount"];

export const noInvoices = () =>
  emptyState(
    "receipt",
    t("Aún no hay facturas", "No invoices yet"),
    t("Aquí verá cada una con la respuesta de la DIAN.", "Each one shows here with DIAN's answer."),
  );
