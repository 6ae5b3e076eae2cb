// Forms that read into the API's JSON, and show its problems beside the fields that they point to.

import { div, fill, h } from "../lib/dom.js";
import { parseDate, parseNumber } from "../lib/format.js";
import { t } from "../lib/i18n.js";
import { bullets, notice } from "./blocks.js";
import { whileBusy } from "./buttons.js";
import { explained } from "./toast.js";

/** @import { Child } from "../lib/dom.js" */
/** @typedef {HTMLInputElement} Control Or a select or a textarea, which have all that is used here. */
/** @typedef {Record<string, any>} Values */

/** @param {Element} root */
const controlsOf = (root) => /** @type {Control[]} */ ([...root.querySelectorAll("[name]:enabled")]);

/** An empty control gives null. @param {Control} control */
function valueOf(control) {
  if (control.type === "checkbox") return control.checked;
  if (control.type === "file") return control.files?.[0] ?? null;
  const text = control.type === "password" ? control.value : control.value.trim();
  if (!text) return null;
  if ("day" in control.dataset) return parseDate(text);
  if (control.dataset.decimal) return parseNumber(text, { isMoney: control.dataset.decimal === "money" });
  return "whole" in control.dataset ? Number(parseNumber(text)) : text;
}

/** @type {(root: Element) => Values} */
export function valuesOf(root) {
  /** @type {Values} */
  const values = {};
  for (const control of controlsOf(root)) {
    const steps = control.name.split("/");
    const key = steps.pop() ?? "";
    const holder = steps.reduce((object, step) => (object[step] ??= {}), values);
    const isOfList = control.type === "checkbox" && control.hasAttribute("value");
    if (isOfList) (holder[key] ??= []).push(...(control.checked ? [control.value] : []));
    else if (control.type !== "radio" || control.checked) holder[key] = valueOf(control);
  }
  return values;
}

/** @type {(control: Control, text: string) => void} */
function mark(control, text) {
  control.closest(".field")?.querySelector(".field-error")?.replaceChildren(text);
  if (text) control.setAttribute("aria-invalid", "true");
  else control.removeAttribute("aria-invalid");
  if (text) control.closest("details")?.setAttribute("open", "");
}

/** Marks each control that is wrong, and tells whether none is. @param {Element} root */
export function check(root) {
  for (const control of controlsOf(root)) mark(control, complaintAbout(control));
  return !root.querySelector("[aria-invalid]:enabled");
}

/** The browser's own messages are in its language, not in the console's. @param {Control} control */
function complaintAbout(control) {
  const { valid, valueMissing, customError } = control.validity;
  if (valueMissing || (control.required && !customError && valueOf(control) === null)) {
    return t("Es obligatorio.", "This is required.");
  }
  if (valid || customError) return control.validationMessage;
  return t("Revise este valor.", "Check this value.");
}

/** @type {(root: HTMLElement, summary: HTMLElement, error: unknown) => void} */
function showProblem(root, summary, error) {
  const { message, detail, errors } = explained(error);
  const fields = controlsOf(root).filter((control) => control.closest(".field"));
  const unplaced = errors.filter((problem) => {
    const control = fields.find(({ name }) => `${problem.pointer}/`.startsWith(`#/${name}/`));
    if (control) mark(control, problem.detail);
    return !control;
  });
  if (errors.length > 0 && unplaced.length === 0) return;
  fill(summary, notice("danger", message, errors.length > 0 ? bullets(unplaced.map((one) => one.detail)) : detail));
  summary.scrollIntoView({ block: "nearest" });
}

/**
 * @typedef {object} FormOptions
 * @property {Child} fields
 * @property {string} submit The button's label.
 * @property {(values: Values) => unknown} onSubmit What it throws is shown in the form.
 * @property {boolean} [isDanger]
 * @property {Child} [beside] More buttons.
 * @property {(parts: {summary: Child, fields: Child, actions: Child}) => Child} [layout]
 */

/** @param {FormOptions} options */
export function form({ fields, submit, onSubmit, isDanger, beside, layout = Object.values }) {
  const summary = h("div", { role: "alert", class: "form-summary" });
  const submitter = h("button", { class: `button ${isDanger ? "danger" : "primary"}` }, submit);
  const attempt = async () => {
    fill(summary);
    try {
      if (check(element)) await onSubmit(valuesOf(element));
    } catch (error) {
      showProblem(element, summary, error);
    }
    /** @type {Control | null} */ (element.querySelector("[aria-invalid]:enabled"))?.focus();
  };
  /** @param {Event} event */
  const onsubmit = (event) => {
    event.preventDefault();
    whileBusy(submitter, attempt);
  };
  /** @param {{target: Control}} event */
  const oninput = ({ target }) => mark(target, "");
  /** @param {{target: Control}} event */
  const onchange = ({ target }) => target.validity.customError && mark(target, target.validationMessage);
  const parts = { summary, fields, actions: div("form-actions", beside, submitter) };
  const element = h("form", { class: "form", novalidate: true, onsubmit, oninput, onchange }, layout(parts));
  return element;
}

/** The same fields, for someone who may only look. @param {Child} fields */
export const readOnly = (fields) => h("fieldset", { class: "fields", disabled: true }, fields);

/** Hidden fields are neither checked nor read. @type {(fields: HTMLFieldSetElement, isShown: boolean) => void} */
export function showOnly(fields, isShown) {
  fields.hidden = fields.disabled = !isShown;
}
