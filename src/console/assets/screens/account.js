import { patch, post } from "../lib/api.js";
import { div } from "../lib/dom.js";
import { t } from "../lib/i18n.js";
import { loadProfile, me } from "../lib/session.js";
import { badge, body, card, page } from "../ui/blocks.js";
import { button } from "../ui/buttons.js";
import { changed, dialog, formDialog } from "../ui/dialog.js";
import { currentPassword, input, newPassword, oneTimeCode, select } from "../ui/fields.js";
import { form } from "../ui/form.js";
import { toast } from "../ui/toast.js";
import { enrolment, showRecoveryCodes } from "./auth/second-factor.js";

export default function account() {
  return page(
    { title: t("Mi cuenta", "My account"), lead: me().user.email },
    div("stack narrow", profile(), secondFactor(), password()),
  );
}

function profile() {
  const { user, memberships } = me();
  const companies = memberships.map(({ tenantId, name }) => /** @type {[string, string]} */ ([tenantId, name]));
  const value = memberships.find((membership) => membership.isDefault)?.tenantId;
  const editor = form({
    fields: [
      input(t("Nombre completo", "Full name"), "fullName", {
        value: user.fullName,
        required: true,
        autocomplete: "name",
      }),
      companies.length > 1 &&
        select(t("Empresa al entrar", "Company at sign-in"), "defaultTenantId", companies, { value }),
    ],
    submit: t("Guardar", "Save"),
    async onSubmit(values) {
      await patch("/auth/me", values);
      await loadProfile();
      toast(t("Perfil guardado", "Profile saved"));
    },
  });
  return card({ title: t("Perfil", "Profile") }, body(editor));
}

function password() {
  const editor = form({
    fields: [
      currentPassword(t("Contraseña actual", "Current password"), "currentPassword"),
      newPassword("newPassword"),
    ],
    submit: t("Cambiar la contraseña", "Change the password"),
    async onSubmit(values) {
      await post("/auth/password", values);
      changed(t("Contraseña cambiada", "Password changed"));
    },
  });
  const lead = t("Al cambiarla se cierran sus otras sesiones.", "Changing it ends your other sessions.");
  return card({ title: t("Contraseña", "Password"), lead }, body(editor));
}

function secondFactor() {
  const title = t("Segundo factor", "Second factor");
  const enrol = () => {
    const steps = dialog(
      { title },
      enrolment(() => (steps.close(), loadProfile())),
    );
  };
  /** @type {(label: string, onSubmit: (factors: object) => unknown) => HTMLElement} */
  const withBothFactors = (label, onSubmit) =>
    button(label, () =>
      formDialog({
        title: label,
        fields: [currentPassword(t("Contraseña", "Password")), oneTimeCode()],
        submit: t("Confirmar", "Confirm"),
        onSubmit,
      }),
    );
  const isOn = me().user.mfaEnabled;
  const actions = isOn
    ? [
        withBothFactors(t("Nuevos códigos de recuperación", "New recovery codes"), (factors) =>
          post("/auth/mfa/recovery-codes", factors).then(showRecoveryCodes),
        ),
        withBothFactors(t("Desactivar", "Turn off"), (factors) =>
          post("/auth/mfa/disable", factors).then(() =>
            me().tenant?.settings.security.mfaRequired ? location.reload() : loadProfile(),
          ),
        ),
      ]
    : button(t("Activar el segundo factor", "Set up a second factor"), enrol, { icon: "shield" });
  const lead = t(
    "Al entrar se pide además un código de su teléfono.",
    "Signing in also asks for a code from your phone.",
  );
  const state = isOn ? badge(t("Activo", "On"), "good") : badge(t("Inactivo", "Off"));
  return card({ title, lead, actions: state }, body(div("actions", actions)));
}
