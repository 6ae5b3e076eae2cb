// Modal dialogs. The browser's own element traps the focus, closes on Escape, and gives the focus back.

import { div, h, uniqueId } from "../lib/dom.js";
import { t } from "../lib/i18n.js";
import { redraw } from "../lib/navigation.js";
import { button, iconButton } from "./buttons.js";
import { form } from "./form.js";
import { toast } from "./toast.js";

/** @import { Child } from "../lib/dom.js" */
/** @import { FormOptions } from "./form.js" */

/** @type {(heading: {title: string, isWide?: boolean}, ...content: Child[]) => HTMLDialogElement} */
export function dialog({ title, isWide }, ...content) {
  const id = uniqueId();
  /** @type {HTMLDialogElement} */
  const element = h(
    "dialog",
    { class: isWide ? "wide" : null, "aria-labelledby": id, onclose: () => element.remove() },
    div(
      "dialog-head",
      h("h2", { id }, title),
      iconButton(t("Cerrar", "Close"), "close", () => element.close()),
    ),
    div("dialog-body", content),
  );
  document.body.appendChild(element).showModal();
  /** @type {HTMLElement | null} */ (element.querySelector(".dialog-body :is([name]:enabled, .button)"))?.focus();
  return element;
}

/**
 * A form that closes when it succeeds. With `done`, it then says so and draws the screen again.
 * @param {FormOptions & {title: string, done?: string, isWide?: boolean}} options
 */
export function formDialog({ title, done, isWide, onSubmit, ...options }) {
  const beside = button(t("Cancelar", "Cancel"), () => element.close());
  /** @param {import("./form.js").Values} values */
  const submitAndClose = async (values) => {
    await onSubmit(values);
    element.close();
    if (done) changed(done);
  };
  const element = dialog({ title, isWide }, form({ ...options, beside, onSubmit: submitAndClose }));
}

/** Asks before something that is hard to undo. @param {{title: string, text: Child, submit: string, done: string, action: () => unknown}} options */
export const confirmDanger = ({ text, action, ...options }) =>
  formDialog({ ...options, fields: h("p", {}, text), isDanger: true, onSubmit: action });

/** Gives false if the dialog is dismissed. @type {(title: string, content: Child, submit: string) => Promise<boolean>} */
export const agreed = (title, content, submit) =>
  new Promise((resolve) => {
    const back = button(t("Volver", "Go back"), () => element.close());
    const agree = button(submit, () => element.close("yes"), { kind: "primary" });
    const element = dialog({ title }, div("form", content, div("form-actions", back, agree)));
    element.addEventListener("close", () => resolve(element.returnValue === "yes"));
  });

/** Says that a change was made, and shows its result. @param {string} text */
export function changed(text) {
  toast(text);
  redraw();
}

/** Shows what the server gives only once. @type {(title: string, text: string, secret: string) => HTMLDialogElement} */
export function revealOnce(title, text, secret) {
  const shown = h("code", { class: "secret" }, secret);
  const copy = async () => {
    getSelection()?.selectAllChildren(shown);
    // Over plain HTTP there is no clipboard API.
    if (navigator.clipboard) await navigator.clipboard.writeText(secret);
    else document.execCommand("copy");
    copier.lastChild?.replaceWith(t("Copiado", "Copied"));
  };
  const copier = button(t("Copiar", "Copy"), copy, { icon: "copy" });
  const close = button(t("Listo", "Done"), () => element.close(), { kind: "primary" });
  const element = dialog({ title }, div("form", h("p", {}, text), shown, div("form-actions", copier, close)));
  return element;
}
