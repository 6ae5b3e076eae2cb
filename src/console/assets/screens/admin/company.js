// The company's own settings.

import { get, patch } from "../../lib/api.js";
import { chooseFiles, div, fill, h, readAsDataUrl } from "../../lib/dom.js";
import { number, size } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { can, loadProfile, me, restart } from "../../lib/session.js";
import { DEFAULT_ACCENT, DEFAULT_PRIMARY, longHex } from "../../lib/theme.js";
import { body, card, facts, page } from "../../ui/blocks.js";
import { button } from "../../ui/buttons.js";
import { checkbox, group, input, row, whole } from "../../ui/fields.js";
import { form, readOnly } from "../../ui/form.js";
import { toast } from "../../ui/toast.js";

export default async function company() {
  /** @type {Api["Tenant"]} */
  const { name, usage, settings } = await get("/tenants/me");
  const { appearance, security, retention } = settings;
  const identity = [
    input(t("Nombre", "Name"), "name", { required: true, value: name }),
    row(
      input(t("Color principal", "Main colour"), "settings/appearance/primaryColor", {
        type: "color",
        value: longHex(appearance.primaryColor ?? DEFAULT_PRIMARY),
      }),
      input(t("Color de acento", "Accent colour"), "settings/appearance/accentColor", {
        type: "color",
        value: longHex(appearance.accentColor ?? DEFAULT_ACCENT),
      }),
    ),
  ];
  const rules = [
    checkbox(t("Exigir el segundo factor", "Require a second factor"), "settings/security/mfaRequired", {
      checked: security.mfaRequired,
      hint: t(
        "Quien no lo tenga deberá activarlo para entrar, usted también.",
        "Whoever lacks one must set it up to get in, and so must you.",
      ),
    }),
    whole(t("Días en la papelera", "Days in the trash"), "settings/retention/trashDays", {
      value: retention.trashDays,
      hint: t("Luego se borra para siempre. Vacío: sin límite.", "Then it is erased for good. Empty: no limit."),
    }),
  ];
  const fields = [identity, logoField(appearance.logo), rules];
  const editor = can("tenant:update")
    ? form({ fields, submit: t("Guardar", "Save"), onSubmit: save })
    : readOnly(fields);
  return page(
    { title: t("Empresa", "Company") },
    div(
      "with-aside",
      card(null, body(editor)),
      usage &&
        card(
          { title: t("Uso", "Usage") },
          body(
            facts([
              [t("Miembros", "Members"), number(usage.members)],
              [t("Almacenamiento", "Storage"), storage(usage, settings)],
            ]),
          ),
        ),
    ),
  );
}

/** @type {(usage: Api["Usage"], settings: Api["Settings"]) => string} */
export const storage = ({ storageBytes }, { limits: { storageGb } }) =>
  size(storageBytes) + (storageGb ? ` / ${number(storageGb)}\u00a0GB` : "");

/** @param {Api["OwnTenantPatch"]} change */
async function save(change) {
  await patch("/tenants/me", change);
  if (change.settings?.security?.mfaRequired && !me().user.mfaEnabled) await restart();
  await loadProfile();
  toast(t("Cambios guardados", "Changes saved"));
}

/** @param {string | null} [current] */
function logoField(current) {
  const [value, controls] = [
    h("input", { type: "hidden", name: "settings/appearance/logo" }),
    div("actions logo-choice"),
  ];
  const choose = () =>
    chooseFiles(async ([file]) => show(await readAsDataUrl(file)), { accept: "image/png,image/jpeg,image/webp" });
  const chooser = button(t("Elegir imagen", "Choose an image"), choose, { icon: "upload" });
  /** @param {string} logo */
  function show(logo) {
    value.value = logo;
    const remover = logo && button(t("Quitar", "Remove"), () => show(""), { kind: "quiet" });
    fill(
      controls,
      logo && h("img", { class: "logo", src: logo, alt: "Logo" }),
      can("tenant:update") && [chooser, remover],
    );
  }
  show(current ?? "");
  return group(
    "Logo",
    value,
    controls,
    div("hint", t("PNG, JPEG o WebP de hasta 100 KB.", "A PNG, JPEG or WebP of up to 100 KB.")),
  );
}
