// Issues an invoice or a note, or corrects a rejected one. The server prices it as it is typed.

import { get, idempotencyKey, post, put } from "../../lib/api.js";
import { div, fill, h } from "../../lib/dom.js";
import { money } from "../../lib/format.js";
import { ApiError } from "../../lib/http.js";
import { t } from "../../lib/i18n.js";
import { catalog } from "../../lib/lookups.js";
import { go, redraw } from "../../lib/navigation.js";
import { askBeforeLeaving, can } from "../../lib/session.js";
import { body, bullets, card, notice, page } from "../../ui/blocks.js";
import { button } from "../../ui/buttons.js";
import { agreed } from "../../ui/dialog.js";
import { checkbox, select } from "../../ui/fields.js";
import { form, showOnly, valuesOf } from "../../ui/form.js";
import { explained, toast } from "../../ui/toast.js";
import { readiness, readinessNotice } from "../dian/readiness.js";
import { TYPES } from "./columns.js";
import { customerEditor } from "./form-customer.js";
import { lineEditor } from "./form-lines.js";
import { termsEditor } from "./form-terms.js";
import { customerFacts, invoiceSums, sums } from "./parts.js";
import { asGiven } from "./shelf-prices.js";

/** @typedef {{path: string, type: Api["DianDocumentType"], earlier?: Api["DianDocumentDetail"], isCorrection: boolean, isNote: boolean}} Purpose */

const TYPING_PAUSE_MS = 250;
const ANNULMENT = "2";

/** A form that was typed in waits for its user to come back to its address. @type {Map<string, HTMLElement>} */
const drafts = new Map();
askBeforeLeaving(() => drafts.size > 0);

/** @type {import("../../routes.js").Screen} */
export default async function invoiceForm({ path, id }) {
  /** @type {[Api["DianReadiness"] | null, Api["DianDocumentDetail"] | undefined]} */
  const [status, earlier] = await Promise.all([readiness(), id ? get(`/dian/documents/${id}`) : undefined]);
  const isCorrection = path.endsWith("/correction");
  const type = !earlier
    ? "invoice"
    : isCorrection
      ? earlier.type
      : path.endsWith("/credit-note")
        ? "credit_note"
        : "debit_note";
  const kind = TYPES[type].toLowerCase();
  const title = isCorrection ? t(`Corregir ${kind}`, `Correct the ${kind}`) : t(`Nueva ${kind}`, `New ${kind}`);
  /** @type {[string, string][]} */
  const trail = can("sales:read") ? [[t("Facturas", "Invoices"), "#/invoices"]] : [];
  if (earlier) trail.push([earlier.number, `#/invoices/${id}`]);
  // A used-up range stops only what needs a new number from it.
  const isExempt = status?.status === "range_exhausted" && earlier !== undefined;
  const isBlocked = status && !status.readyForSend && !isExempt;
  return page(
    { title, trail },
    status && !isExempt && readinessNotice(status),
    !isBlocked &&
      (drafts.get(path) ?? (await editor({ path, type, earlier, isCorrection, isNote: type !== "invoice" }))),
  );
}

/** @param {Purpose} purpose */
async function editor(purpose) {
  const { path, type, earlier, isCorrection, isNote } = purpose;
  const source = isCorrection || type === "credit_note" ? earlier?.content : undefined;
  const totals = liveTotals(
    () => read(),
    (priced) => lines.showAmounts(priced),
  );
  const given = asGiven(source?.lines ?? []);
  const lines = lineEditor(given.lines, totals.refresh);
  const [terms, customer] = await Promise.all([
    termsEditor(source, purpose),
    isNote ? undefined : customerEditor(source?.customer),
  ]);
  const inclusive = checkbox(t("Los precios incluyen impuestos", "Prices include taxes"), "pricesIncludeTax", {
    checked: given.pricesIncludeTax,
  });
  const goods = h(
    "fieldset",
    {},
    card({ title: t("Productos y servicios", "Goods and services"), actions: inclusive }, body(lines.content)),
  );
  const reason =
    isNote &&
    (await reasonCard(purpose, (hasOwnLines) => [goods, terms.amounts].forEach((part) => showOnly(part, hasOwnLines))));

  /** @returns {Api["InvoiceRequest"]} */
  const read = () => {
    const { concept, pricesIncludeTax } = valuesOf(element);
    const parties = isNote ? amended(purpose) : { customer: customer?.request() };
    return { type, concept, pricesIncludeTax, ...parties, ...terms.request(goods.disabled ? [] : lines.requests()) };
  };
  const once = idempotencyKey();
  const startOver = button(t("Empezar de nuevo", "Start over"), () => drafts.delete(path) && redraw(), {
    kind: "quiet",
  });
  const element = form({
    fields: [
      reason,
      customer && card({ title: t("Cliente", "Customer") }, body(customer.content)),
      goods,
      card({ title: isNote ? t("Otros datos", "Other details") : t("Pago", "Payment") }, body(terms.element)),
    ],
    submit: isCorrection
      ? t("Firmar de nuevo", "Sign again")
      : t(`Emitir ${TYPES[type].toLowerCase()}`, `Issue the ${TYPES[type].toLowerCase()}`),
    onSubmit: () => issue(read(), purpose, once),
    layout: ({ summary, fields, actions }) =>
      div(
        "with-aside",
        div("stack", summary, fields),
        div("sticky totals-card", card({ title: t("Resumen", "Summary") }, body(totals.element, actions, startOver))),
      ),
  });
  element.addEventListener("input", totals.refresh);
  element.addEventListener("input", () => drafts.set(path, element));
  if (source) totals.refresh();
  return element;
}

/** @type {(purpose: Purpose, showLines: (hasOwnLines: boolean) => void) => Promise<HTMLElement>} */
async function reasonCard({ type, earlier, isCorrection }, showLines) {
  /** @param {string} [concept] */
  const choose = (concept) => showLines(isCorrection || type !== "credit_note" || concept !== ANNULMENT);
  const concepts = await catalog(`${type.replace("_", "-")}-concepts`);
  const value = isCorrection ? earlier?.content.amendment?.concept : undefined;
  const choice = select(t("Motivo", "Reason"), "concept", concepts, {
    value,
    onchange: ({ target }) => choose(target.value),
  });
  const lead = earlier && `${earlier.customerName} · ${money(earlier.totals.payable)}`;
  return card({ title: `${TYPES[earlier?.type ?? type]} ${earlier?.number}`, lead }, body(choice));
}

/** What a note refers to. Only an invoice issued here brings its customer along. @type {(purpose: Purpose) => Api["InvoiceRequest"]} */
function amended({ earlier, isCorrection }) {
  const { invoice, period } = (isCorrection && earlier?.content.amendment) || { invoice: earlier, period: null };
  if (invoice?.id) return { reference: { id: invoice.id } };
  const customer = /** @type {Api["CustomerRequest"]} */ ({ ...earlier?.content.customer, checkDigit: undefined });
  return { reference: invoice ?? { period }, customer };
}

/** @type {(read: () => Api["InvoiceRequest"], priced: (lines: Api["InvoiceLine"][]) => void) => {element: HTMLElement, refresh: () => void}} */
function liveTotals(read, priced) {
  const element = h("div", { "aria-live": "polite" }, sums([["Subtotal", "0"]], "0"));
  let turn = 0;
  /** @param {number} own */
  const price = async (own) => {
    /** @type {Partial<Api["DianPreview"]>} */
    const { content, problems = [] } = await post("/dian/documents/preview", priceable(read())).catch((error) => {
      const { errors, message } = explained(error);
      return { problems: errors.length > 0 ? errors : [{ detail: message }] };
    });
    if (own !== turn) return;
    priced(content?.lines ?? []);
    fill(
      element,
      content
        ? invoiceSums(content)
        : notice(
            "warning",
            t("No se puede calcular", "It cannot be priced"),
            bullets(problems.map(({ detail }) => detail)),
          ),
    );
  };
  const refresh = () => {
    const own = ++turn;
    setTimeout(() => own === turn && price(own), TYPING_PAUSE_MS);
  };
  return { element, refresh };
}

/** Stands in for what has not been typed yet, and leaves out what has no bearing on the total. @type {(request: Api["InvoiceRequest"]) => Api["InvoiceRequest"]} */
const priceable = (request) => ({
  ...request,
  ...(request.type === "invoice" && { customer: undefined, export: undefined, payment: undefined }),
  lines: request.lines?.map((line) => ({
    ...line,
    description: "-",
    quantity: line.quantity ?? "1",
    unitPrice: line.unitPrice ?? "0",
  })),
});

/** A number cannot be taken back, so the user first sees what it is for. @type {(request: Api["InvoiceRequest"], purpose: Purpose, once: Record<string, string>) => Promise<void>} */
async function issue(request, { path, type, earlier, isCorrection }, once) {
  /** @type {Api["DianPreview"]} */
  const { content, problems } = await post("/dian/documents/preview", request);
  if (!content)
    throw new ApiError({
      title: t("La DIAN rechazaría este documento", "DIAN would reject this document"),
      errors: problems,
    });
  const summary = [
    customerFacts(content.customer),
    invoiceSums(content),
    h(
      "p",
      { class: "muted" },
      t("Quedará numerada y firmada, y no se podrá borrar.", "It will be numbered and signed, and cannot be deleted."),
    ),
  ];
  const kind = TYPES[type].toLowerCase();
  if (!(await agreed(t(`¿Emitir esta ${kind}?`, `Issue this ${kind}?`), summary, t("Emitir", "Issue")))) return;
  const wait = { Prefer: "wait=3" };
  /** @type {Api["DianDocument"]} */
  const issued = await (isCorrection
    ? put(`/dian/documents/${earlier?.id}`, request, wait)
    : post("/dian/documents", request, { ...wait, ...once }));
  drafts.delete(path);
  toast(t(`${TYPES[type]} ${issued.number} emitida`, `${TYPES[type]} ${issued.number} issued`));
  if (can("sales:read")) go(`/invoices/${issued.id}`);
  else redraw();
}
