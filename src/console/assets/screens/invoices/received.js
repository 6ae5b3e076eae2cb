// A supplier's invoice, and the events by which the buyer answers it.

import { download, get, getAll, idempotencyKey, post } from "../../lib/api.js";
import { div, h } from "../../lib/dom.js";
import { date, dateTime } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { watch } from "../../lib/navigation.js";
import { can } from "../../lib/session.js";
import { badge, body, card, facts, named, notice, page, stepMark } from "../../ui/blocks.js";
import { button } from "../../ui/buttons.js";
import { formDialog } from "../../ui/dialog.js";
import { input, row, select } from "../../ui/fields.js";
import { STATUSES, TYPES } from "./columns.js";
import { remarks, sums } from "./parts.js";
import { SIGNATURES } from "./received-list.js";

/** @type {Record<string, string>} */
const WARNINGS = {
  signature_broken: t(
    "La firma no corresponde al contenido: los valores pueden no ser los del proveedor",
    "The signature does not match the content: the values may not be the supplier's",
  ),
  signature_absent: t(
    "No tiene firma: los valores pueden no ser los del proveedor",
    "It is unsigned: the values may not be the supplier's",
  ),
  container_signature_broken: t("El contenedor cambió después de firmado", "The container changed after it was signed"),
  totals_mismatch: t("Las líneas, los impuestos y los totales no cuadran", "Its lines, taxes and totals do not add up"),
  other_buyer: t("Está a nombre de otro comprador", "It is made out to another buyer"),
  test_document: t("Es un documento de prueba, sin validez fiscal", "It is a test document, with no tax effect"),
};

/** @typedef {{code: Api["EventCode"], name: string, meaning: string, after?: Api["EventCode"], rival?: Api["EventCode"]}} Step */

/** @type {Step[]} */
const EVENTS = [
  {
    code: "030",
    name: t("Acuse de recibo", "Acknowledgement"),
    meaning: t("La factura llegó.", "The invoice arrived."),
  },
  {
    code: "032",
    name: t("Recibo del bien o servicio", "Receipt of goods or service"),
    meaning: t("Lo facturado llegó.", "What was billed arrived."),
    after: "030",
  },
  {
    code: "033",
    name: t("Aceptación expresa", "Acceptance"),
    meaning: t("Hasta tres días hábiles después del recibo.", "Within three business days of the receipt."),
    after: "032",
    rival: "031",
  },
  {
    code: "031",
    name: t("Reclamo", "Dispute"),
    meaning: t("En lugar de aceptarla, y en el mismo plazo.", "In place of accepting it, and within the same time."),
    after: "032",
    rival: "033",
  },
];

/** @type {Record<Api["ClaimConcept"], string>} */
const CLAIMS = {
  "01": t("El documento tiene inconsistencias", "The document has errors"),
  "02": t("La mercancía no se entregó", "The goods were not delivered"),
  "03": t("La mercancía se entregó en parte", "The goods were delivered in part"),
  "04": t("El servicio no se prestó", "The service was not provided"),
};

/** @type {Record<Api["EventStatus"], string>} */
const OUTCOMES = {
  queued: t("En cola", "Queued"),
  sent: t("Enviado", "Sent"),
  accepted: t("Registrado", "Registered"),
  rejected: t("Rechazado", "Rejected"),
  failed: t("Detenido", "Stopped"),
};

/** @type {import("../../routes.js").Screen} */
export default async function received({ id, signal }) {
  const path = `/dian/received/${id}`;
  /** @type {[Api["ReceivedDocument"], Api["DianEvent"][]]} */
  const [invoice, events] = await Promise.all([get(path), getAll(`${path}/events`)]);
  if (events.some(({ status }) => status === "queued" || status === "sent")) {
    watch(signal, async () => JSON.stringify(await getAll(`${path}/events`)) !== JSON.stringify(events));
  }
  const { type, number, supplier, customer, signature, totals, warnings } = invoice;
  const particulars = facts([
    [t("Proveedor", "Supplier"), named(supplier.name, supplier.id)],
    [t("Comprador", "Buyer"), named(customer.name, customer.id)],
    [t("Fecha de emisión", "Issued"), date(invoice.issueDate)],
    [t("Cargada", "Uploaded"), dateTime(invoice.createdAt)],
    [t("Firmante", "Signer"), signature.signer],
    [type === "invoice" ? "CUFE" : "CUDE", h("code", {}, invoice.cufe)],
  ]);
  const caution = t(
    "Una firma íntegra no prueba quién la emitió. Antes de pagarle a un proveedor desconocido, consulte el CUFE en la DIAN.",
    "An intact signature does not prove who issued it. Before you pay an unknown supplier, look the CUFE up at DIAN.",
  );
  const mayAnswer = can("supplier-invoices:update") && !warnings.includes("other_buyer");
  return page(
    {
      title: `${TYPES[type]} ${number}`,
      badges: badge(...SIGNATURES[signature.status]),
      trail: [[t("Facturas recibidas", "Received invoices"), "#/received"]],
      actions: button(t("Descargar el original", "Download the original"), () => download(`${path}/file`), {
        icon: "download",
      }),
    },
    warnings.map((code) => notice("warning", WARNINGS[code] ?? code)),
    div(
      "with-aside",
      div(
        "stack",
        card(null, body(particulars, h("p", { class: "muted small" }, caution))),
        type === "invoice" &&
          card({ title: t("Eventos ante la DIAN", "Events at DIAN") }, body(timeline(path, events, mayAnswer))),
      ),
      card(
        { title: t("Resumen", "Summary") },
        body(
          sums(
            [
              ["Subtotal", totals.lineExtension],
              [t("Con impuestos", "With taxes"), totals.taxInclusive],
            ],
            totals.payable,
            invoice.currency,
          ),
        ),
      ),
    ),
  );
}

/** @type {(path: string, events: Api["DianEvent"][], mayAnswer: boolean) => HTMLElement} */
function timeline(path, events, mayAnswer) {
  /** @param {Api["EventCode"]} [code] */
  const latest = (code) =>
    events
      .filter((event) => event.code === code)
      .sort((a, b) => a.createdAt.localeCompare(b.createdAt))
      .at(-1);
  /** @param {Api["EventCode"]} [code] */
  const stands = (code) => {
    const event = latest(code);
    // DIAN rejects with this rule what it already has from elsewhere.
    return (
      event && (!["rejected", "failed"].includes(event.status) || event.messages.some(({ rule }) => rule === "LGC01"))
    );
  };
  const items = EVENTS.filter(({ rival }) => !stands(rival)).map((step, at) => {
    const event = latest(step.code);
    const tone = event ? STATUSES[event.status][1] : "neutral";
    const isNext = mayAnswer && !stands(step.code) && (!step.after || stands(step.after));
    const action = isNext && button(t("Registrar", "Register"), () => register(path, step));
    if (action) action.ariaLabel = t(`Registrar: ${step.name}`, `Register: ${step.name}`);
    const title = named(
      [step.name, event && badge(OUTCOMES[event.status], tone)],
      event ? dateTime(event.createdAt) : step.meaning,
    );
    return h(
      "li",
      {},
      div("step", stepMark(Math.min(at + 1, 3), tone), title, action),
      event && event.messages.length > 0 && remarks(event.messages),
    );
  });
  return h("ol", { class: "events" }, items);
}

/** @type {(path: string, step: Step) => void} */
function register(path, { code, name, rival }) {
  const once = idempotencyKey();
  const person = [
    row(
      input(t("Nombres de quien recibe", "Receiver's first name"), "person/firstName", { required: true }),
      input(t("Apellidos", "Family name"), "person/familyName", { required: true }),
    ),
    input(t("Cédula", "Cédula number"), "person/id", { required: true, inputmode: "numeric" }),
  ];
  formDialog({
    title: name,
    fields: [
      !rival && person,
      code === "031" && select(t("Motivo", "Reason"), "concept", Object.entries(CLAIMS)),
      h(
        "p",
        { class: "muted" },
        t(
          "Se firma con el certificado de la empresa y no se puede deshacer.",
          "It is signed with the company's certificate, and cannot be undone.",
        ),
      ),
    ],
    submit: t("Enviar a la DIAN", "Send to DIAN"),
    done: t("Evento en camino", "The event is on its way"),
    onSubmit: (values) => post(`${path}/events`, { ...values, code }, once),
  });
}
