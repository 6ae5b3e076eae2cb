// The rest of the invoice form: payment, what applies to the whole invoice, and remarks.

import { div, h } from "../../lib/dom.js";
import { dayFromNow } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { catalog } from "../../lib/lookups.js";
import { day, decimal, input, row, select, textarea } from "../../ui/fields.js";
import { showOnly, valuesOf } from "../../ui/form.js";

/** @import { Values } from "../../ui/form.js" */

/** Cash, transfer, debit card, credit card and deposit come first among DIAN's 76. */
const USUAL_MEANS = ["10", "47", "49", "48", "42"];
const [IVA, RETE_IVA] = ["01", "05"];

/** @type {[Api["AdjustmentKind"], field: string, label: string][]} */
const ADJUSTMENTS = [
  ["discount", "allowances", t("Descuento general", "Overall discount")],
  ["charge", "charges", t("Recargo", "Surcharge")],
  ["tip", "tip", t("Propina", "Tip")],
];

/**
 * @param {Api["Invoice"] | undefined} earlier
 * @param {{isNote: boolean, isCorrection: boolean}} purpose
 */
export async function termsEditor(earlier, { isNote, isCorrection }) {
  const kept = isCorrection ? earlier : undefined;
  const rates = Object.fromEntries(kept?.withholdings.map(({ code, rate }) => [code, rate]) ?? []);
  // Rates that differ between lines have no field, and stay as they were.
  const offersWithholdings = !isNote && (kept?.lines ?? []).every((line) => isWithheldAt(line, rates));
  const amounts = h(
    "fieldset",
    { class: "fields" },
    row(
      ADJUSTMENTS.map(([kind, field, label]) =>
        adjustmentFields(field, label, earlier?.adjustments.filter((one) => one.kind === kind) ?? [], isCorrection),
      ),
    ),
    offersWithholdings &&
      row(
        decimal("ReteRenta %", "withheld/06", { value: rates["06"] }),
        decimal("ReteIVA %", "withheld/05", { value: rates["05"] }),
        decimal("ReteICA %", "withheld/07", {
          value: rates["07"],
          hint: t("9,66 por mil es 0,966.", "9,66 per thousand is 0,966."),
        }),
      ),
  );
  const more = div(
    "fields",
    amounts,
    !isNote && input(t("Orden de compra", "Purchase order"), "orderReference", { value: kept?.orderReference }),
    textarea(t("Observaciones", "Remarks"), "note", { value: kept?.note, rows: 2 }),
  );
  const element = div(
    "fields",
    !isNote && (await paymentFields(kept?.payment)),
    h(
      "details",
      { open: Boolean(earlier?.adjustments.length || kept?.withholdings.length) },
      h("summary", {}, t("Más opciones", "More options")),
      more,
    ),
  );

  /** @type {(lines: Api["LineRequest"][]) => Api["InvoiceRequest"]} */
  const request = (lines) => {
    const { allowances, charges, tip, withheld = {}, ...rest } = valuesOf(element);
    /** @param {Api["LineRequest"]} line */
    const withholdings = (line) =>
      offersWithholdings ? withholdingsOn(line, withheld) : isNote ? [] : line.withholdings;
    return {
      payment: kept?.payment,
      orderReference: kept?.orderReference,
      prepayments: kept?.prepayments,
      export: isNote ? undefined : kept?.export,
      exchangeRate: kept?.exchangeRate,
      ...rest,
      allowances: given(allowances),
      charges: given(charges),
      tip: given(tip)[0],
      lines: lines.map((line) => ({ ...line, withholdings: withholdings(line) })),
    };
  };
  return { element, amounts, request };
}

/** A note keeps a percentage that gave the exact amount, so that it follows the lines. @type {(field: string, label: string, earlier: Api["Adjustment"][], isCorrection: boolean) => import("../../lib/dom.js").Child} */
function adjustmentFields(field, label, earlier, isCorrection) {
  if (earlier.length === 0) return decimal(`${label} %`, `${field}/0/percent`);
  return earlier.map(({ reason, amount, percent, base }, at) => [
    isCorrection || Math.abs((Number(base) * Number(percent)) / 100 - Number(amount)) >= 0.005
      ? decimal(`${reason} $`, `${field}/${at}/amount`, { value: amount, isMoney: true })
      : decimal(`${reason} %`, `${field}/${at}/percent`, { value: percent }),
    h("input", { type: "hidden", name: `${field}/${at}/reason`, value: reason }),
  ]);
}

/** @type {(adjustments?: Record<string, Api["AdjustmentRequest"]>) => Api["AdjustmentRequest"][]} */
const given = (adjustments = {}) => Object.values(adjustments).filter(({ percent, amount }) => percent ?? amount);

/** @type {(line: {taxes?: {code: string}[] | null}, rates: Values) => Api["TaxRequest"][]} */
const withholdingsOn = ({ taxes }, rates) =>
  Object.entries(rates)
    .filter(([code, percent]) => percent && (code !== RETE_IVA || taxes?.some((tax) => tax.code === IVA)))
    .map(([code, percent]) => ({ code, percent }));

/** @type {(line: Api["InvoiceLine"], rates: Values) => boolean} */
const isWithheldAt = (line, rates) =>
  withholdingsOn(line, rates).length === line.withholdings.length &&
  line.withholdings.every(({ code, rate }) => rates[code] === rate);

/** @param {Api["Payment"]} [payment] */
async function paymentFields(payment) {
  const all = await catalog("payment-means");
  const means = [
    ...USUAL_MEANS.flatMap((usual) => all.filter(([code]) => code === usual)),
    ...all.filter(([code]) => !USUAL_MEANS.includes(code)),
  ];
  const due = h(
    "fieldset",
    {},
    day(t("Vence", "Due"), "payment/dueDate", {
      required: true,
      min: dayFromNow(0),
      value: payment?.dueDate ?? dayFromNow(30),
    }),
  );
  showOnly(due, payment?.form === "credit");
  return row(
    select(
      t("Forma de pago", "Terms"),
      "payment/form",
      [
        ["cash", t("De contado", "Cash")],
        ["credit", t("A crédito", "On credit")],
      ],
      { value: payment?.form, onchange: ({ target }) => showOnly(due, target.value === "credit") },
    ),
    select(t("Medio de pago", "Means of payment"), "payment/means", means, { value: payment?.means }),
    due,
  );
}
