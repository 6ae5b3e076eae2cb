// One invoice or note: what it says, where it stands with DIAN, and its files.

import { download, get, getAll, idempotencyKey, post } from "../../lib/api.js";
import { div, h } from "../../lib/dom.js";
import { date, dateTime, money, number } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { catalog } from "../../lib/lookups.js";
import { go, watch } from "../../lib/navigation.js";
import { can } from "../../lib/session.js";
import { badge, body, card, facts, named, notice, page } from "../../ui/blocks.js";
import { button, linkButton, moreMenu } from "../../ui/buttons.js";
import { changed, formDialog } from "../../ui/dialog.js";
import { input } from "../../ui/fields.js";
import { table } from "../../ui/table.js";
import { NUMBER, PERMISSION, STATUS, STATUSES, TOTAL, TYPE, TYPES } from "./columns.js";
import { customerFacts, invoiceSums, remarks, taxName } from "./parts.js";

/** @typedef {Api["DianDocumentDetail"]} Invoice */

/** @type {Record<Api["IssueStatus"], string>} */
const STANDING = {
  queued: t("Tiene número y se está firmando", "It is numbered, and is being signed"),
  signed: t("Está firmada, y aún no se ha enviado a la DIAN", "It is signed, and has not been sent to DIAN yet"),
  sent: t("La DIAN aún no responde. Legajo sigue intentando", "DIAN has not answered yet. Legajo keeps trying"),
  contingency: t(
    "La DIAN no está disponible. Puede entregarla; Legajo la enviará después",
    "DIAN is down. You may deliver it; Legajo will send it later",
  ),
  accepted: t("La DIAN la aceptó", "DIAN has accepted it"),
  rejected: t("La DIAN la rechazó", "DIAN has rejected it"),
  failed: t(
    "Se detuvo. Atienda los mensajes y envíela de nuevo",
    "It has stopped. Act on the messages, and send it again",
  ),
};

/** @type {import("../../ui/table.js").Column<Api["InvoiceLine"]>[]} */
const LINES = [
  [t("Descripción", "Description"), (line) => named(line.description, lineTerms(line))],
  [t("Cantidad", "Quantity"), (line) => number(line.quantity), "amount"],
  [t("Precio", "Price"), (line) => money(line.unitPrice), "amount"],
  [t("Valor", "Amount"), (line) => money(line.amount), "amount"],
];

/** @param {Api["InvoiceLine"]} line */
const lineTerms = ({ taxes, adjustments, freeSample }) =>
  [
    ...taxes.map(taxName),
    ...adjustments.map(({ reason, amount }) => `${reason} ${money(amount)}`),
    ...(freeSample ? [t("Muestra gratis", "Free sample")] : []),
  ].join(" · ");

/** @type {import("../../routes.js").Screen} */
export default async function invoiceScreen({ id, signal }) {
  const path = `/dian/documents/${id}`;
  // In this order, an outcome that arrives in between is noticed by `watch`.
  /** @type {Api["DianOutcome"]} */
  const outcome = await get(`${path}/status`);
  /** @type {Invoice} */
  const invoice = await get(path);
  if (!["accepted", "rejected", "failed"].includes(outcome.status)) {
    watch(signal, async () => JSON.stringify(await get(`${path}/status`)) !== JSON.stringify(outcome));
  }
  const { type, status, env, content } = invoice;
  /** @type {Api["DianDocument"][]} */
  const notes = type === "invoice" ? await getAll("/dian/documents", { invoiceId: id }) : [];
  const credits = notes.filter((note) => note.type === "credit_note" && note.status !== "rejected");
  const isCredited = credits.length > 0 && cents(credits) >= cents([invoice]);
  const heading = {
    title: `${TYPES[type]} ${invoice.number}`,
    badges: [
      badge(...STATUSES[status]),
      isCredited && badge(t("Acreditada en su totalidad", "Credited in full"), "warning"),
      env !== "PRODUCCION" && badge(t("Prueba, sin validez fiscal", "Test, with no tax effect")),
    ],
    actions: actions(path, invoice, outcome, isCredited),
  };
  return page(
    { ...heading, trail: [[t("Facturas", "Invoices"), "#/invoices"]] },
    notice(STATUSES[status][1], STANDING[status], null, can(PERMISSION[type]) && nextStep(path, invoice, outcome)),
    div(
      "with-aside",
      div(
        "stack",
        outcome.messages.length > 0 &&
          card({ title: t("Mensajes de la DIAN", "DIAN's messages") }, body(remarks(outcome.messages))),
        card(
          null,
          body(customerFacts(content.customer)),
          table(LINES, content.lines),
          div("invoice-foot", invoiceSums(content)),
        ),
        notes.length > 0 &&
          card(
            { title: t("Notas de esta factura", "Notes on this invoice") },
            table([NUMBER, TYPE, STATUS, TOTAL], notes),
          ),
      ),
      card({ title: t("Detalles", "Details") }, body(await details(invoice))),
    ),
  );
}

/** @param {Api["DianDocument"][]} documents */
const cents = (documents) => documents.reduce((sum, { totals }) => sum + Math.round(Number(totals.payable) * 100), 0);

/** @param {Invoice} invoice */
async function details({ type, issuedAt, cufe, content: { payment, amendment, note, orderReference } }) {
  const means = new Map(await catalog("payment-means"));
  const concepts = new Map(amendment ? await catalog(`${type.replace("_", "-")}-concepts`) : []);
  const amended = amendment?.invoice;
  return facts([
    [t("Fecha de emisión", "Issued"), issuedAt && dateTime(issuedAt)],
    [
      t("Factura afectada", "Amends"),
      amended?.id ? h("a", { href: `#/invoices/${amended.id}` }, amended.number) : amended?.number,
    ],
    [t("Motivo", "Reason"), amendment && concepts.get(amendment.concept)],
    [
      t("Pago", "Payment"),
      type === "invoice" &&
        `${payment.form === "cash" ? t("De contado", "Cash") : t("A crédito", "On credit")} · ${means.get(payment.means)}`,
    ],
    [t("Vence", "Due"), payment.dueDate && date(payment.dueDate)],
    [t("Orden de compra", "Purchase order"), orderReference],
    [t("Observaciones", "Remarks"), note],
    [type === "invoice" ? "CUFE" : "CUDE", cufe && h("code", {}, cufe)],
  ]);
}

/** @type {(path: string, invoice: Invoice, outcome: Api["DianOutcome"]) => import("../../lib/dom.js").Child} */
function nextStep(path, { id, status }, { messages }) {
  if (status === "rejected") {
    const isNumberTaken = messages.some(({ rule }) => rule === "90");
    return !isNumberTaken && linkButton(t("Corregir", "Correct"), `#/invoices/${id}/correction`, { icon: "edit" });
  }
  const send = () =>
    post(`${path}/send`, undefined, { Prefer: "wait=5" }).then(() =>
      changed(t("Envío solicitado", "Sending requested")),
    );
  return (
    ["signed", "failed", "contingency"].includes(status) &&
    button(t("Enviar a la DIAN", "Send to DIAN"), send, { icon: "send" })
  );
}

/** @type {(path: string, invoice: Invoice, outcome: Api["DianOutcome"], isCredited: boolean) => import("../../lib/dom.js").Child} */
function actions(path, invoice, { responseDocumentId }, isCredited) {
  const { id, type, status, documentId } = invoice;
  const isDeliverable = status === "accepted" || status === "contingency";
  const isAmendable = type === "invoice" && status !== "rejected";
  return [
    documentId && button("PDF", () => download(`${path}/pdf`), { icon: "download", kind: "primary" }),
    documentId && button("XML", () => download(`${path}/xml`), { icon: "download" }),
    moreMenu([
      isDeliverable &&
        can("sales:create") && {
          label: t("Enviar por correo", "Send by e-mail"),
          icon: "mail",
          action: () => mail(path, invoice),
        },
      isDeliverable && {
        label: t("Contenedor (AttachedDocument)", "Container (AttachedDocument)"),
        icon: "archive",
        action: () => download(`${path}/attached-document`),
      },
      Boolean(responseDocumentId) && {
        label: t("Respuesta de la DIAN", "DIAN's answer"),
        icon: "seal",
        action: () => download(`${path}/application-response`),
      },
      isAmendable &&
        !isCredited &&
        can(PERMISSION.credit_note) && {
          label: t("Emitir nota crédito", "Issue a credit note"),
          icon: "undo",
          action: () => go(`/invoices/${id}/credit-note`),
        },
      isAmendable &&
        can(PERMISSION.debit_note) && {
          label: t("Emitir nota débito", "Issue a debit note"),
          icon: "plus",
          action: () => go(`/invoices/${id}/debit-note`),
        },
    ]),
  ];
}

/** @type {(path: string, invoice: Invoice) => void} */
function mail(path, { content }) {
  const once = idempotencyKey();
  formDialog({
    title: t("Enviar por correo", "Send by e-mail"),
    fields: input(t("Para", "To"), "to", { value: content.customer.email, required: true, inputmode: "email" }),
    submit: t("Enviar", "Send"),
    done: t("El correo va en camino", "The mail is on its way"),
    onSubmit: (values) => post(`${path}/email`, values, once),
  });
}
