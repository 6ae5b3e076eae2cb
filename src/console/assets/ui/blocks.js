// What screens are made of: headings, cards, notices, and the empty, loading and error states.

import { div, fill, h, span } from "../lib/dom.js";
import { initials } from "../lib/format.js";
import { t } from "../lib/i18n.js";
import { remember } from "../lib/navigation.js";
import { button } from "./buttons.js";
import { icon } from "./icons.js";
import { explained } from "./toast.js";

/** @import { Child } from "../lib/dom.js" */
/** @import { IconName } from "./icons.js" */
/** @typedef {"neutral" | "info" | "good" | "warning" | "danger"} Tone */
/** @typedef {{title: string, lead?: Child, badges?: Child, trail?: [string, string][], actions?: Child}} Heading */

/** @type {(heading: Heading, ...content: Child[]) => HTMLElement} */
export function page({ title, lead, badges, trail = [], actions }, ...content) {
  const steps = trail.map(([label, href]) => [h("a", { href }, label), icon("right")]);
  const titles = div(
    "titles",
    steps.length > 0 && h("nav", { class: "trail", "aria-label": t("Ubicación", "Location") }, steps),
    div("title-row", h("h1", { tabindex: -1 }, title), badges),
    lead && h("p", { class: "muted" }, lead),
  );
  return div("page", div("page-head", titles, div("actions", actions)), content);
}

/** @type {(heading: {title: string, lead?: Child, actions?: Child} | null, ...content: Child[]) => HTMLElement} */
export function card(heading, ...content) {
  const titles = heading && div("titles", h("h2", {}, heading.title), heading.lead && div("muted", heading.lead));
  return h("section", { class: "card" }, heading && div("card-head", titles, div("actions", heading.actions)), content);
}

/** The padded part of a card. @param {...Child} content */
export const body = (...content) => div("card-body", content);

/** @type {(label: string, tone?: Tone) => HTMLElement} */
export const badge = (label, tone = "neutral") => span(`badge ${tone}`, label);

/** @param {string} name */
export const avatar = (name) => h("span", { class: "avatar", "aria-hidden": "true" }, initials(name));

/** A name over a quieter line. @type {(name: Child, detail?: Child, picture?: Child) => HTMLElement} */
export const named = (name, detail, picture) =>
  div("named", picture, div("", div("name", name), detail && div("muted small", detail)));

/** @type {(tone: Tone, title: string, text?: Child, action?: Child) => HTMLElement} */
export function notice(tone, title, text, action) {
  const symbol = tone === "good" ? "done" : ["warning", "danger"].includes(tone) ? "alert" : "info";
  return div(`notice ${tone}`, icon(symbol), div("notice-text", h("strong", {}, title), text && div("", text)), action);
}

/** @type {(position: number, tone: Tone) => HTMLElement} */
export const stepMark = (position, tone) => span(`step-mark ${tone}`, tone === "good" ? icon("check") : position);

/** @param {Child[]} items */
export const bullets = (items) =>
  h(
    "ul",
    { class: "bullets" },
    items.map((item) => h("li", {}, item)),
  );

/** Pairs whose value is empty are left out. @param {[string, Child][]} pairs */
export const facts = (pairs) =>
  h(
    "dl",
    { class: "facts" },
    pairs.map(([label, value]) => (value || value === 0) && div("", h("dt", {}, label), h("dd", {}, value))),
  );

/** @type {(symbol: IconName, title: string, text?: Child, action?: Child) => HTMLElement} */
export const emptyState = (symbol, title, text, action) =>
  div("state", span("state-icon", icon(symbol)), h("strong", {}, title), text && h("p", {}, text), action);

export const loadingState = () =>
  h(
    "div",
    { class: "skeleton", role: "status", "aria-label": t("Cargando", "Loading") },
    [1, 2, 3, 4].map(() => div("")),
  );

/** @type {(error: unknown, retry: () => unknown) => HTMLElement} */
export function errorState(error, retry) {
  const { message, detail, requestId, status } = explained(error);
  const state = emptyState("alert", message, detail, [
    ![403, 404].includes(status) && button(t("Reintentar", "Try again"), retry),
    requestId && span("muted small", t("Referencia: ", "Reference: "), requestId),
  ]);
  state.classList.add("failed");
  state.setAttribute("role", "alert");
  return state;
}

/** A part of a screen that loads, and fails, by itself. @param {() => Promise<Child> | Child} load */
export function deferred(load) {
  const holder = div("deferred");
  const run = async () => {
    fill(holder, loadingState());
    try {
      fill(holder, await load());
    } catch (error) {
      fill(holder, errorState(error, run));
    }
  };
  run();
  return holder;
}

/**
 * @param {({key: string, label: string, load: () => Promise<Child> | Child} | false)[]} offered
 * @param {string} [selected]
 */
export function tabs(offered, selected) {
  const all = offered.filter((tab) => tab !== false);
  const panel = h("div", { role: "tabpanel" });
  const buttons = all.map((tab, at) =>
    h("button", { type: "button", role: "tab", onclick: () => choose(at) }, tab.label),
  );
  /** @param {number} chosen */
  const show = (chosen) => {
    buttons.forEach((tab, at) => {
      tab.setAttribute("aria-selected", String(at === chosen));
      tab.tabIndex = at === chosen ? 0 : -1;
    });
    panel.setAttribute("aria-label", all[chosen].label);
    fill(panel, deferred(all[chosen].load));
  };
  /** @param {number} chosen */
  const choose = (chosen) => {
    show(chosen);
    buttons[chosen].focus();
    remember({ tab: all[chosen].key });
  };
  /** @param {KeyboardEvent} event */
  const onkeydown = (event) => {
    const step = { ArrowRight: 1, ArrowLeft: all.length - 1 }[event.key];
    if (step) choose((buttons.findIndex((tab) => tab === event.target) + step) % all.length);
  };
  show(
    Math.max(
      0,
      all.findIndex((tab) => tab.key === selected),
    ),
  );
  return div("tabs", h("div", { role: "tablist", onkeydown }, buttons), panel);
}
