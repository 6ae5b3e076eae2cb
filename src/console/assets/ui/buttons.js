// Buttons, links that look like them, and menus.

import { h, span } from "../lib/dom.js";
import { t } from "../lib/i18n.js";
import { icon } from "./icons.js";
import { toastError } from "./toast.js";

/** @import { Child } from "../lib/dom.js" */
/** @import { IconName } from "./icons.js" */
/** @typedef {{icon?: IconName, kind?: "primary" | "danger" | "quiet"}} Look */

/**
 * Shows a control as busy until its work ends, and ignores it meanwhile. Unlike `disabled`, this keeps the focus.
 * @type {(control: HTMLElement, work: () => unknown) => Promise<void>}
 */
export async function whileBusy(control, work) {
  if (control.hasAttribute("aria-disabled")) return;
  control.setAttribute("aria-disabled", "true");
  try {
    await work();
  } catch (error) {
    toastError(error);
  } finally {
    control.removeAttribute("aria-disabled");
  }
}

/** @type {(label: string, action: () => unknown, look?: Look) => HTMLButtonElement} */
export function button(label, action, look = {}) {
  const attributes = { type: "button", class: `button ${look.kind ?? ""}`, onclick: () => whileBusy(element, action) };
  /** @type {HTMLButtonElement} */
  const element = h("button", attributes, look.icon && icon(look.icon), label);
  return element;
}

/** @type {(label: string, name: IconName, action: () => unknown) => HTMLButtonElement} */
export function iconButton(label, name, action) {
  const element = button("", action, { icon: name, kind: "quiet" });
  element.classList.add("square");
  element.setAttribute("aria-label", label);
  element.title = label;
  return element;
}

/** @type {(label: string, href: string, look?: Look) => HTMLAnchorElement} */
export const linkButton = (label, href, look = {}) =>
  h("a", { href, class: `button ${look.kind ?? ""}` }, look.icon && icon(look.icon), label);

/** @typedef {{label: string, action: () => unknown, icon?: IconName, isDanger?: boolean} | false} MenuItem */

/**
 * The "more" button. It is left out when no item is offered.
 * @param {MenuItem[]} items
 * @param {string} [about] What the items act on, for screen readers.
 */
export function moreMenu(items, about) {
  const label = about ? t(`Acciones de ${about}`, `Actions for ${about}`) : t("Más acciones", "More actions");
  const look = `button square ${about ? "quiet" : ""}`;
  return items.some(Boolean) && menu({ class: look, "aria-label": label }, icon("more"), items);
}

/** @type {(attributes: Record<string, string>, face: Child, items: MenuItem[]) => HTMLElement} */
export function menu(attributes, face, items) {
  const trigger = h("button", { type: "button", ...attributes }, face);
  const entries = items
    .filter((item) => item !== false)
    .map((item) => {
      const onclick = () => {
        list.hidePopover();
        whileBusy(trigger, item.action);
      };
      const look = item.isDanger ? "danger" : null;
      return h("button", { type: "button", class: look, onclick }, item.icon && icon(item.icon), item.label);
    });
  const list = h("div", { class: "menu", popover: true }, entries);
  trigger.popoverTargetElement = list;
  list.addEventListener("beforetoggle", () => place(list, trigger.getBoundingClientRect()));
  list.addEventListener("toggle", () => list.matches(":popover-open") && entries[0].focus());
  list.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    entries.at((entries.findIndex((entry) => entry === event.target) + step) % entries.length)?.focus();
  });
  return span("menu-anchor", trigger, list);
}

/** Opens towards the middle of the window. @type {(list: HTMLElement, anchor: DOMRect) => void} */
function place(list, { top, right, bottom, left }) {
  const { clientWidth: width, clientHeight: height } = document.documentElement;
  const [opensUp, opensLeft] = [top > height * 0.6, left + right > width];
  Object.assign(list.style, {
    top: opensUp ? "auto" : `${bottom + 4}px`,
    bottom: opensUp ? `${height - top + 4}px` : "auto",
    left: opensLeft ? "auto" : `${left}px`,
    right: opensLeft ? `${width - right}px` : "auto",
  });
}
