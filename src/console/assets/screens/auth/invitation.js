import { t } from "../../lib/i18n.js";
import { enter } from "../../lib/session.js";
import { input } from "../../ui/fields.js";
import { backToLogin, credentialsForm, entrance, mailedCode } from "./entrance.js";

/** @type {import("../../routes.js").Screen} */
export default function invitation({ query }) {
  const hint = t(
    "Si ya tiene una cuenta en Legajo, escriba su contraseña. Si no, elija una de al menos 8 caracteres.",
    "If you have a Legajo account, give its password. If not, choose one of at least 8 characters.",
  );
  return entrance(
    t("Aceptar la invitación", "Accept the invitation"),
    t("Una empresa le invitó a trabajar en Legajo.", "A company has invited you to work in Legajo."),
    credentialsForm({
      fields: [
        mailedCode(t("Código de invitación", "Invitation code"), query.token),
        input(t("Contraseña", "Password"), "password", {
          type: "password",
          required: true,
          autocomplete: "new-password",
          hint,
        }),
      ],
      submit: t("Aceptar y entrar", "Accept and sign in"),
      onSubmit: (values) => enter("/auth/accept-invitation", values, "#/"),
    }),
    backToLogin(),
  );
}
