// The company's own settings.

import { get, patch } from "../../lib/api.js";
import { chooseFiles, div, h, readAsDataUrl } from "../../lib/dom.js";
import { number, size } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { can, loadProfile, me, restart } from "../../lib/session.js";
import { DEFAULT_ACCENT, DEFAULT_PRIMARY, longHex } from "../../lib/theme.js";
import { body, card, facts, page } from "../../ui/blocks.js";
import { button, whileBusy } from "../../ui/buttons.js";
import { checkbox, input, row } from "../../ui/fields.js";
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
    input(t("Días en la papelera", "Days in the trash"), "settings/retention/trashDays", {
      type: "number",
      min: 1,
      value: retention.trashDays,
      hint: t("Luego se borra para siempre. Vacío: sin límite.", "Then it is erased for good. Empty: no limit."),
    }),
  ];
  return page(
    { title: t("Empresa", "Company") },
    div(
      "with-aside",
      div(
        "stack",
        section(t("Nombre y colores", "Name and colours"), identity),
        logo(appearance.logo),
        section(t("Seguridad y papelera", "Security and trash"), rules),
      ),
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

/** @type {(title: string, fields: import("../../lib/dom.js").Child) => HTMLElement} */
const section = (title, fields) =>
  card(
    { title },
    body(can("tenant:update") ? form({ fields, submit: t("Guardar", "Save"), onSubmit: save }) : readOnly(fields)),
  );

/** @param {string | null} [current] */
function logo(current) {
  /** @param {string | null} logo */
  const saveLogo = (logo) => save({ settings: { appearance: { logo } } });
  const choose = () =>
    chooseFiles(([file]) => whileBusy(controls, async () => saveLogo(await readAsDataUrl(file))), {
      accept: "image/png,image/jpeg,image/webp",
    });
  const controls = div(
    "actions logo-choice",
    current
      ? h("img", { class: "logo", src: current, alt: t("Logo actual", "Current logo") })
      : h("p", { class: "muted" }, t("No hay logo.", "There is no logo.")),
    can("tenant:update") && [
      button(t("Elegir imagen", "Choose an image"), choose, { icon: "upload" }),
      current && button(t("Quitar", "Remove"), () => saveLogo(null), { kind: "quiet" }),
    ],
  );
  return card(
    { title: "Logo", lead: t("PNG, JPEG o WebP de hasta 100 KB.", "A PNG, JPEG or WebP of up to 100 KB.") },
    body(controls),
  );
}
