// The frame around every screen: the company, the menu that the user's permissions give, and their account.

import { div, h, span } from "./lib/dom.js";
import { folded } from "./lib/format.js";
import { otherLanguage, switchLanguage, t } from "./lib/i18n.js";
import { go } from "./lib/navigation.js";
import { enter, isVisiting, me, signOut } from "./lib/session.js";
import { applyTheme } from "./lib/theme.js";
import { SECTIONS } from "./routes.js";
import { avatar, badge, named } from "./ui/blocks.js";
import { iconButton, menu, whileBusy } from "./ui/buttons.js";
import { dialog } from "./ui/dialog.js";
import { input } from "./ui/fields.js";
import { icon } from "./ui/icons.js";

const COMPANIES_WORTH_A_SEARCH = 8;

export function shell() {
  const { tenant } = me();
  applyTheme(tenant?.settings.appearance);
  const stage = h("main", { class: "stage", tabindex: -1 });
  const nav = navigation();
  const sidebar = h("aside", { class: "sidebar" }, company(), nav, account());
  const toggle = iconButton(t("Menú", "Menu"), "menu", () => setOpen(!element.classList.contains("menu-open")));
  /** @param {boolean} isOpen */
  const setOpen = (isOpen) => {
    element.classList.toggle("menu-open", isOpen);
    toggle.setAttribute("aria-expanded", String(isOpen));
    stage.inert = isOpen;
  };
  const visitNote = t(
    "Visita de la plataforma: lo que haga queda en la auditoría de esta empresa.",
    "Platform visit: what you do is recorded in this company's audit log.",
  );
  const element = div(
    "shell",
    h("button", { class: "skip button", onclick: () => stage.focus() }, t("Saltar al contenido", "Skip to content")),
    h("header", { class: "topbar" }, toggle, h("strong", {}, tenant?.name ?? "Legajo")),
    sidebar,
    h("div", { class: "scrim", onclick: () => setOpen(false) }),
    div("workspace", isVisiting() && h("div", { class: "visit", role: "note" }, visitNote), stage),
  );
  element.addEventListener("keydown", (event) => event.key === "Escape" && setOpen(false));
  nav.addEventListener("click", () => setOpen(false));

  /** @param {string} path */
  const select = (path) => {
    setOpen(false);
    for (const link of nav.querySelectorAll("a")) {
      link.ariaCurrent = `#${path}/`.startsWith(`${link.hash}/`) ? "page" : null;
    }
  };
  return { element, stage, select };
}

function navigation() {
  const sections = SECTIONS.map(({ title, routes }) => {
    const links = routes.flatMap(([path, , isOffered, entry]) =>
      entry && isOffered() ? h("a", { href: `#${path}` }, icon(entry[1]), entry[0]) : [],
    );
    return links.length > 0 && [title && div("nav-title", title), links];
  });
  return h("nav", { "aria-label": t("Principal", "Main") }, sections);
}

function company() {
  const { tenant, memberships } = me();
  const logo = tenant ? tenant.settings.appearance.logo : "/console/icon.svg";
  const name = tenant?.name ?? "Legajo";
  const face = [
    logo ? h("img", { class: tenant && "logo", src: logo, alt: "" }) : avatar(name),
    span("company-name", name),
  ];
  if (memberships.every((membership) => membership.tenantId === tenant?.id)) return div("company", face);
  const hint = span("unseen", t("Cambiar de empresa", "Switch company"));
  return h("button", { class: "company", onclick: chooseCompany }, face, hint, icon("down"));
}

function chooseCompany() {
  const { tenant, memberships } = me();
  const choices = memberships.map(({ tenantId, name, status, tenantStatus }) => {
    const isOpen = status === "active" && tenantStatus === "active";
    const onclick = () => whileBusy(choice, () => enter(`/auth/switch-tenant/${tenantId}`, undefined, "#/"));
    const note =
      tenantId === tenant?.id ? badge(t("Actual", "Current"), "good") : !isOpen && badge(t("Suspendida", "Suspended"));
    /** @type {HTMLElement} */
    const choice = h("button", { class: "choice", disabled: !isOpen, onclick }, named(name, null, avatar(name)), note);
    return choice;
  });
  /** @param {{target: HTMLInputElement}} event */
  const oninput = ({ target }) =>
    choices.forEach((choice, at) => (choice.hidden = !folded(memberships[at].name).includes(folded(target.value))));
  const search = choices.length > COMPANIES_WORTH_A_SEARCH && input(t("Buscar", "Search"), "q", { oninput });
  dialog({ title: t("Cambiar de empresa", "Switch company") }, div("form", search, div("", choices)));
}

function account() {
  const { user, tenant } = me();
  return menu(
    { class: "account" },
    [named(user.fullName, user.email, avatar(user.fullName)), icon("more")],
    [
      { label: t("Mi cuenta", "My account"), icon: "person", action: () => go("/account") },
      tenant !== null && { label: t("Claves de API", "API keys"), icon: "key", action: () => go("/api-keys") },
      { label: otherLanguage, icon: "globe", action: switchLanguage },
      { label: t("Cerrar sesión", "Sign out"), icon: "exit", action: signOut },
    ],
  );
}
