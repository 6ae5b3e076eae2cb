import { div, fill, h } from "../../lib/dom.js";
import { send } from "../../lib/http.js";
import { t } from "../../lib/i18n.js";
import { notice } from "../../ui/blocks.js";
import { newPassword } from "../../ui/fields.js";
import { form } from "../../ui/form.js";
import { backToLogin, emailField, entrance, mailedCode } from "./entrance.js";

/** @type {import("../../routes.js").Screen} */
export default function reset({ query }) {
  const step = h("div", { class: "form", "aria-live": "polite" });
  const confirmation = form({
    fields: [mailedCode(t("Código del correo", "Code from the mail"), query.token), newPassword("password")],
    submit: t("Cambiar la contraseña", "Change the password"),
    async onSubmit(body) {
      await send("POST", "/auth/password-reset/confirm", { body });
      history.replaceState(null, "", "#/reset");
      fill(
        step,
        notice(
          "good",
          t("Contraseña cambiada", "Password changed"),
          t("Ya puede entrar con ella.", "You can now sign in with it."),
        ),
      );
    },
  });
  const request = form({
    fields: emailField(),
    submit: t("Enviar instrucciones", "Send instructions"),
    async onSubmit(body) {
      await send("POST", "/auth/password-reset", { body });
      const text = t(
        "Si la dirección tiene una cuenta, le llegará un mensaje que sirve durante una hora.",
        "If the address has an account, it will get a message that works for an hour.",
      );
      fill(step, notice("info", t("Revise su correo", "Check your mail"), text), confirmation)
        .querySelector("input")
        ?.focus();
    },
  });
  return entrance(
    t("Restablecer la contraseña", "Reset your password"),
    t("Al cambiarla se cierran todas sus sesiones.", "Changing it ends all your sessions."),
    div("", fill(step, query.token ? confirmation : request)),
    backToLogin(),
  );
}
