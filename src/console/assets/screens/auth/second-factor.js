// Setting up an authenticator app: the password, a QR code, and then the recovery codes.

import { post } from "../../lib/api.js";
import { div, fill, h } from "../../lib/dom.js";
import { t } from "../../lib/i18n.js";
import { revealOnce } from "../../ui/dialog.js";
import { currentPassword, oneTimeCode } from "../../ui/fields.js";
import { form } from "../../ui/form.js";

/** @param {Api["RecoveryCodes"]} codes */
export const showRecoveryCodes = ({ recoveryCodes }) =>
  revealOnce(
    t("Códigos de recuperación", "Recovery codes"),
    t(
      "Guárdelos ahora: no se vuelven a mostrar. Cada uno sirve una vez si pierde su teléfono.",
      "Keep them now: they are not shown again. Each works once if you lose your phone.",
    ),
    recoveryCodes.join("\n"),
  );

/** @param {() => unknown} enrolled Called when the user has seen the recovery codes. */
export function enrolment(enrolled) {
  /** @param {Api["Enrollment"]} enrollment */
  const confirmation = ({ qrCode, secret }) =>
    form({
      fields: [
        h(
          "p",
          {},
          t(
            "Escanee el código con su aplicación de autenticación, o escriba la clave.",
            "Scan the code with your authenticator app, or type the key.",
          ),
        ),
        h("img", { class: "qr", src: qrCode, alt: t("Código QR", "QR code") }),
        h("code", { class: "secret" }, secret.replace(/.{4}(?=.)/g, "$& ")),
        oneTimeCode(t("Los seis dígitos que muestra la aplicación.", "The six digits that the app shows.")),
      ],
      submit: t("Activar", "Turn on"),
      onSubmit: async (values) =>
        showRecoveryCodes(await post("/auth/mfa/confirm", values)).addEventListener("close", enrolled),
    });
  const step = div(
    "",
    form({
      fields: currentPassword(t("Confirme su contraseña", "Confirm your password")),
      submit: t("Continuar", "Continue"),
      onSubmit: async (values) =>
        fill(step, confirmation(await post("/auth/mfa/enroll", values)))
          .querySelector("input")
          ?.focus(),
    }),
  );
  return step;
}
