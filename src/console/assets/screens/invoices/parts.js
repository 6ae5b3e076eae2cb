// What the invoice screens share: the sums, and DIAN's messages.

import { div, h } from "../../lib/dom.js";
import { money, number } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { badge, facts } from "../../ui/blocks.js";

/** @typedef {[label: string, amount: string]} Sum */

/** @type {Record<string, string>} */
const TAX_NAMES = {
  "01": "IVA",
  "03": "ICA",
  "04": "INC",
  "05": "ReteIVA",
  "06": "ReteRenta",
  "07": "ReteICA",
  22: "INC Bolsas",
  32: "ICL",
  33: "INPP",
  34: "IBUA",
  35: "ICUI",
};

/** @param {Pick<Api["Tax"], "code" | "rate" | "unitCode">} tax */
export const taxName = ({ code, rate, unitCode }) =>
  `${TAX_NAMES[code] ?? code} ${unitCode ? t(`(tarifa ${money(rate)})`, `(rate ${money(rate)})`) : `${number(rate)}\u00a0%`}`;

/** @type {(parts: Sum[], payable: string, currency?: string, after?: Sum[]) => HTMLElement} */
export function sums(parts, payable, currency, after = []) {
  /** @type {(sum: Sum, look?: string) => HTMLElement} */
  const entry = ([label, amount], look = "") => div(look, h("dt", {}, label), h("dd", {}, money(amount, currency)));
  return h(
    "dl",
    { class: "sums" },
    parts.map((sum) => entry(sum)),
    entry(["Total", payable], "payable"),
    after.map((sum) => entry(sum, "small")),
  );
}

/** Withholdings and prepayments come after the total, since they do not lower it. @param {Api["Invoice"]} invoice */
export function invoiceSums({ totals, taxes, adjustments, withholdings, prepayments }) {
  /** @type {(tax: Api["Tax"]) => Sum} */
  const ofTax = (tax) => [taxName(tax), tax.amount];
  /** @type {(adjustment: Api["Adjustment"]) => Sum} */
  const ofAdjustment = ({ kind, reason, amount }) => [reason, kind === "discount" ? `-${amount}` : amount];
  /** @type {(prepayment: Api["Prepayment"]) => Sum} */
  const ofPrepayment = ({ amount }) => [t("Anticipo", "Prepayment"), amount];
  return sums(
    [["Subtotal", totals.lineExtension], ...taxes.map(ofTax), ...adjustments.map(ofAdjustment)],
    totals.payable,
    "COP",
    [...withholdings.map(ofTax), ...prepayments.map(ofPrepayment)],
  );
}

/** @type {Record<Api["Severity"], Parameters<typeof badge>>} */
const SEVERITIES = {
  rejection: [t("Rechazo", "Rejection"), "danger"],
  notification: [t("Notificación", "Notification"), "info"],
  error: ["Error", "warning"],
};

/** @param {Api["AdvisedRemark"][]} messages */
export const remarks = (messages) =>
  h(
    "ul",
    { class: "remarks" },
    messages.map(({ severity, rule, text, advice }) =>
      h(
        "li",
        {},
        div("name", badge(...SEVERITIES[severity]), rule && t(`Regla ${rule}`, `Rule ${rule}`)),
        div("", text),
        advice && h("div", { class: "muted", lang: "es" }, advice),
      ),
    ),
  );

/** @param {Api["Party"]} party */
export const customerFacts = ({ name, id, checkDigit, email, address }) =>
  facts([
    [t("Cliente", "Customer"), h("strong", {}, name)],
    [t("Identificación", "Id"), checkDigit == null ? id : `NIT ${number(id)}-${checkDigit}`],
    [t("Correo", "E-mail"), email],
    [t("Dirección", "Address"), address?.line],
  ]);
