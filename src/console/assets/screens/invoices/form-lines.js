// The lines of the invoice form.

import { div, fill, h, span } from "../../lib/dom.js";
import { money } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { button, iconButton } from "../../ui/buttons.js";
import { decimal, input, select } from "../../ui/fields.js";
import { valuesOf } from "../../ui/form.js";
import { taxName } from "./parts.js";

/** @typedef {Api["InvoiceLine"]} Line */

/** @type {Record<string, Api["TaxRequest"][]>} */
const USUAL_TAXES = {
  "IVA 19\u00a0%": [{ code: "01", percent: "19" }],
  "IVA 5\u00a0%": [{ code: "01", percent: "5" }],
  "INC 8\u00a0%": [{ code: "04", percent: "8" }],
  [t("Exento (IVA 0\u00a0%)", "Exempt (IVA 0\u00a0%)")]: [{ code: "01", percent: "0" }],
  [t("Excluido", "Excluded")]: [],
};
const BAGS = "22";

/** A priced tax, as it would be asked for on `share` of its line. @type {(share: number) => (tax: Api["Tax"]) => Api["TaxRequest"]} */
const taxRequest =
  (share) =>
  ({ code, rate, base, unitCode }) => {
    if (!unitCode) return { code, percent: rate };
    return {
      code,
      perUnit: rate,
      units: code === BAGS ? undefined : share === 1 ? base : (Number(base) * share).toFixed(2),
    };
  };

/**
 * A line of an earlier document keeps what the form has no field for, and its discount and charges in proportion.
 * @type {(values: import("../../ui/form.js").Values, earlier?: Line) => Api["LineRequest"]}
 */
function requestOf({ description, quantity, unitPrice, discount, taxes }, earlier) {
  const request = {
    description,
    quantity,
    unitPrice,
    discount: discount && { percent: discount },
    taxes: USUAL_TAXES[taxes],
  };
  if (!earlier) return request;
  const share = Number(quantity ?? 0) / Number(earlier.quantity);
  const valueShare = (share * Number(unitPrice ?? 0)) / Number(earlier.unitPrice);
  /** @param {Api["Adjustment"]} adjustment */
  const again = ({ reason, amount }) => ({ reason, amount: (Number(amount) * valueShare).toFixed(2) });
  const rebate = discountOf(earlier);
  return {
    ...request,
    code: earlier.code,
    unitCode: earlier.unitCode,
    freeSample: earlier.freeSample,
    discount: rebate && Number(discount) === Number(rebate.percent) ? again(rebate) : request.discount,
    charges: earlier.adjustments.filter((adjustment) => adjustment !== rebate).map(again),
    taxes: request.taxes ?? earlier.taxes.map(taxRequest(share)),
    withholdings: earlier.withholdings.map(taxRequest(share)),
  };
}

/** @param {Line} [line] */
const discountOf = (line) => line?.adjustments.find(({ kind }) => kind === "discount");

/** @param {Line} [earlier] */
function taxChoice(earlier) {
  const names = Object.keys(USUAL_TAXES);
  const value = earlier && (earlier.taxes.map(taxName).join(" + ") || names.at(-1));
  if (value && !names.includes(value)) names.push(value);
  return select(
    t("Impuesto", "Tax"),
    "taxes",
    names.map((name) => [name, name]),
    { value },
  );
}

/**
 * @param {Line[]} initial
 * @param {() => void} changed Called when a line is added or removed.
 */
export function lineEditor(initial, changed) {
  /** @type {{element: HTMLElement, amount: HTMLElement, remover: HTMLElement, earlier?: Line}[]} */
  const lines = [];
  const list = div("fields");

  // The names are the pointers that the server's problems carry.
  const renumber = () =>
    lines.forEach(({ element, remover }, at) => {
      element.ariaLabel = t(`Línea ${at + 1}`, `Line ${at + 1}`);
      remover.hidden = lines.length === 1;
      for (const control of element.querySelectorAll("[name]")) {
        control.setAttribute("name", `lines/${at}/${control.getAttribute("name")?.split("/").pop()}`);
      }
    });

  /** @param {Line} [earlier] */
  const add = (earlier) => {
    const amount = span("");
    const remover = iconButton(t("Quitar la línea", "Remove the line"), "trash", () => {
      lines.splice(lines.indexOf(line), 1)[0].element.remove();
      renumber();
      changed();
      adder.focus();
    });
    const element = h(
      "div",
      { class: "line", role: "group" },
      input(t("Descripción", "Description"), "description", { required: true, value: earlier?.description }),
      decimal(t("Cantidad", "Quantity"), "quantity", { required: true, value: earlier?.quantity ?? 1 }),
      decimal(t("Precio unitario", "Unit price"), "unitPrice", {
        required: true,
        isMoney: true,
        value: earlier?.unitPrice,
      }),
      decimal(t("Descuento %", "Discount %"), "discount", { value: discountOf(earlier)?.percent }),
      taxChoice(earlier),
      div("line-foot", amount, remover),
    );
    const line = { element: list.appendChild(element), amount, remover, earlier };
    lines.push(line);
    return element;
  };
  const addBlank = () => {
    add().querySelector("input")?.focus();
    renumber();
  };
  const adder = button(t("Agregar línea", "Add a line"), addBlank, { icon: "plus" });
  for (const line of initial.length > 0 ? initial : [undefined]) add(line);
  renumber();

  return {
    content: [list, div("actions", adder)],
    requests: () => lines.map(({ element, earlier }, at) => requestOf(valuesOf(element).lines?.[at] ?? {}, earlier)),
    /** @param {Line[]} priced */
    showAmounts: (priced) => lines.forEach(({ amount }, at) => fill(amount, priced[at] && money(priced[at].amount))),
  };
}
