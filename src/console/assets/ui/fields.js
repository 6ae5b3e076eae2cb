// Labelled controls. A control's name is its JSON pointer, such as `customer/id`: see form.js.

import { div, h, span, uniqueId } from "../lib/dom.js";
import { date, number, parseDate, parseNumber } from "../lib/format.js";
import { t } from "../lib/i18n.js";
import { iconButton } from "./buttons.js";

/** @import { Attributes, Child } from "../lib/dom.js" */
/** @typedef {Attributes & {hint?: string, value?: string | number | null}} Options The rest are attributes. */

/** @type {(label: string, control: HTMLElement, hint?: string) => HTMLElement} */
function labelled(label, control, hint) {
  const id = (control.id = uniqueId());
  control.setAttribute("aria-describedby", `${id}-note`);
  const note = h("div", { id: `${id}-note` }, hint && div("hint", hint), div("field-error"));
  return div("field", h("label", { for: id }, label), control, note);
}

/** @type {(label: string, name: string, options?: Options) => HTMLElement} */
export const input = (label, name, { hint, ...attributes } = {}) =>
  labelled(label, h("input", { name, autocomplete: "off", ...attributes }), hint);

/** @type {(label: string, name: string, options?: Options) => HTMLElement} */
export const textarea = (label, name, { hint, value, ...attributes } = {}) =>
  labelled(label, h("textarea", { name, rows: 3, ...attributes }, value), hint);

/** @type {(label: string, name: string, choices: [string, string][], options?: Options) => HTMLElement} */
export function select(label, name, choices, { hint, value, ...attributes } = {}) {
  const options = choices.map(([key, text]) => h("option", { value: key, selected: key === value }, text));
  return labelled(label, h("select", { name, ...attributes }, options), hint);
}

/** A number typed as in Colombia. It is written back as it was understood. @type {(label: string, name: string, options?: Options & {isMoney?: boolean}) => HTMLElement} */
export function decimal(label, name, { value, isMoney = false, ...options } = {}) {
  /** @param {string | number} amount */
  const written = (amount) => number(amount, isMoney && /\.\d{3}$/.test(String(amount).replace(/0+$/, "")) ? 4 : 0);
  /** @param {{target: HTMLInputElement}} event */
  const oninput = ({ target }) => {
    const isSound = !target.value.trim() || parseNumber(target.value, { isMoney }) !== null;
    target.setCustomValidity(isSound ? "" : t("Escríbalo así: 25.000 o 1.500,50.", "Write it so: 25.000 or 1.500,50."));
  };
  /** @param {{target: HTMLInputElement}} event */
  const onchange = ({ target }) => {
    const parsed = parseNumber(target.value, { isMoney });
    if (parsed !== null) target.value = written(parsed);
  };
  const kind = { inputmode: "decimal", "data-decimal": isMoney ? "money" : "number" };
  return input(label, name, { ...options, ...kind, value: value == null ? null : written(value), oninput, onchange });
}

/** The browser's own number field would read `1.000` as one. @type {(label: string, name: string, options?: Options & {min?: number, max?: number}) => HTMLElement} */
export function whole(label, name, { value, min = 1, max = Number.MAX_SAFE_INTEGER, ...options } = {}) {
  /** @param {string} typed */
  const complaint = (typed) => {
    const parsed = parseNumber(typed) ?? "";
    if (!/^\d+$/.test(parsed))
      return t("Escriba un número entero, como 1.000.", "Write a whole number, such as 1.000.");
    if (Number(parsed) < min) return t(`El mínimo es ${number(min)}.`, `The least is ${number(min)}.`);
    return Number(parsed) > max ? t(`El máximo es ${number(max)}.`, `The most is ${number(max)}.`) : "";
  };
  /** @param {{target: HTMLInputElement}} event */
  const oninput = ({ target }) => target.setCustomValidity(target.value.trim() && complaint(target.value));
  return input(label, name, {
    ...options,
    inputmode: "numeric",
    "data-whole": true,
    value: value == null ? null : number(value),
    oninput,
  });
}

/**
 * The browser's own date field may put the month first, so only its calendar is used.
 * @type {(label: string, name: string, options?: {value?: string | null, min?: string | (() => string | null), required?: boolean, hint?: string}) => HTMLElement}
 */
export function day(label, name, { value, min, required, hint } = {}) {
  const placeholder = t("dd/mm/aaaa", "dd/mm/yyyy");
  const text = h("input", {
    name,
    value: value && date(value),
    required,
    placeholder,
    autocomplete: "off",
    "data-day": true,
  });
  const earliest = () => (typeof min === "function" ? min() : min) ?? "";
  text.addEventListener("input", () => {
    const [parsed, first] = [parseDate(text.value), earliest()];
    const unreadable = !parsed && text.value.trim() && t("Escríbala así: 31/12/2027.", "Write it so: 31/12/2027.");
    const early =
      parsed && parsed < first && t(`No puede ser antes del ${date(first)}.`, `It cannot be before ${date(first)}.`);
    text.setCustomValidity(unreadable || early || "");
  });
  const calendar = h("input", { type: "date" });
  calendar.addEventListener("input", () => {
    text.value = calendar.value && date(calendar.value);
    text.dispatchEvent(new Event("input", { bubbles: true }));
  });
  const opener = iconButton(t(`Calendario: ${label}`, `Calendar: ${label}`), "calendar", () => {
    calendar.value = parseDate(text.value) ?? "";
    calendar.min = earliest();
    calendar.showPicker();
  });
  const [field, frame] = [labelled(label, text, hint), div("day")];
  text.replaceWith(frame);
  frame.append(text, calendar, opener);
  return field;
}

/** With a `value`, it is one of a list that shares its name. @type {(label: Child, name: string, options?: Options) => HTMLElement} */
export const checkbox = (label, name, { hint, ...attributes } = {}) =>
  h(
    "label",
    { class: "check" },
    h("input", { type: "checkbox", name, ...attributes }),
    span("", label, hint && span("hint", hint)),
  );

/** @type {(legend: string, ...controls: Child[]) => HTMLElement} */
export const group = (legend, ...controls) => h("fieldset", {}, h("legend", {}, legend), div("checks", controls));

/** Side by side where there is room. @param {...Child} fields */
export const row = (...fields) => div("field-row", fields);

/** @type {(label: string, name?: string) => HTMLElement} */
export const currentPassword = (label, name = "password") =>
  input(label, name, { type: "password", required: true, autocomplete: "current-password" });

/** @param {string} name */
export const newPassword = (name) =>
  input(t("Nueva contraseña", "New password"), name, {
    type: "password",
    required: true,
    autocomplete: "new-password",
    hint: t("Al menos 8 caracteres. Una frase sirve muy bien.", "At least 8 characters. A phrase works well."),
  });

/** @param {string} [hint] */
export const oneTimeCode = (
  hint = t("El de su aplicación, o un código de recuperación.", "From your app, or a recovery code."),
) =>
  input(t("Código de verificación", "Verification code"), "totp", {
    required: true,
    autocomplete: "one-time-code",
    hint,
  });
