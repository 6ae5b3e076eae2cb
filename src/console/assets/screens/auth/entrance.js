// The frame of the screens that come before the console itself.

import { div, fill, h } from "../../lib/dom.js";
import { hasCode } from "../../lib/http.js";
import { otherLanguage, switchLanguage, t } from "../../lib/i18n.js";
import { button } from "../../ui/buttons.js";
import { input, oneTimeCode } from "../../ui/fields.js";
import { form } from "../../ui/form.js";
import { icon } from "../../ui/icons.js";

/** @import { Child } from "../../lib/dom.js" */

/** @type {(title: string, lead: string, ...content: Child[]) => HTMLElement} */
export function entrance(title, lead, ...content) {
  const pitch = div(
    "pitch",
    h("p", { class: "slogan" }, t("Los papeles de su empresa, en orden.", "Your company's papers, in order.")),
    h(
      "ul",
      {},
      h(
        "li",
        {},
        icon("folder"),
        t("Documentos con versiones, búsqueda y permisos", "Documents with versions, search and permissions"),
      ),
      h(
        "li",
        {},
        icon("receipt"),
        t("Facturación electrónica con su propio certificado", "Electronic invoicing with your own certificate"),
      ),
      h("li", {}, icon("shield"), t("Una auditoría que se puede verificar", "An audit log that can be verified")),
    ),
  );
  const mark = div("wordmark", h("img", { src: "/console/icon.svg", alt: "" }), "Legajo");
  const language = button(otherLanguage, switchLanguage, { icon: "globe", kind: "quiet" });
  const box = div("entrance-box", h("h1", { tabindex: -1 }, title), h("p", { class: "muted" }, lead), content);
  return h("main", { class: "entrance" }, div("entrance-side", mark, pitch), div("entrance-form", language, box));
}

/** A form that asks for the second factor once the server wants it. @param {import("../../ui/form.js").FormOptions} options */
export function credentialsForm({ fields, onSubmit, ...options }) {
  const secondFactor = div("slot");
  return form({
    ...options,
    fields: [fields, secondFactor],
    async onSubmit(values) {
      try {
        await onSubmit(values);
      } catch (error) {
        if (!hasCode(error, "totp_required")) throw error;
        fill(secondFactor, oneTimeCode()).querySelector("input")?.focus();
      }
    },
  });
}

/** The code of a mail: hidden when its link brought it, and otherwise typed. @type {(label: string, token?: string) => HTMLElement} */
export const mailedCode = (label, token) =>
  token ? h("input", { type: "hidden", name: "token", value: token }) : input(label, "token", { required: true });

export const emailField = () =>
  input(t("Correo electrónico", "E-mail"), "email", {
    inputmode: "email",
    required: true,
    autocomplete: "username",
    autocapitalize: "none",
    autofocus: true,
  });

export const backToLogin = () =>
  div("entrance-links", h("a", { href: "#/" }, t("Volver al inicio de sesión", "Back to sign-in")));
