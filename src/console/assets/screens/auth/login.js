import { div, h } from "../../lib/dom.js";
import { t } from "../../lib/i18n.js";
import { enter } from "../../lib/session.js";
import { currentPassword } from "../../ui/fields.js";
import { credentialsForm, emailField, entrance } from "./entrance.js";

export default function login() {
  return entrance(
    t("Iniciar sesión", "Sign in"),
    t("Entre con el correo y la contraseña de su cuenta.", "Use your account's e-mail and password."),
    credentialsForm({
      fields: [emailField(), currentPassword(t("Contraseña", "Password"))],
      submit: t("Entrar", "Sign in"),
      onSubmit: (values) => enter("/auth/login", values),
    }),
    div(
      "entrance-links",
      h("a", { href: "#/reset" }, t("Olvidé mi contraseña", "I forgot my password")),
      h("a", { href: "#/invitation" }, t("Tengo una invitación", "I have an invitation")),
    ),
  );
}
