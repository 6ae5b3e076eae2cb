// Who has been given access to a document or a folder.

import { getAll, post, remove } from "../../lib/api.js";
import { div, fill, span } from "../../lib/dom.js";
import { date, dayFromNow } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { directory } from "../../lib/lookups.js";
import { redraw } from "../../lib/navigation.js";
import { avatar, badge, body, emptyState, named } from "../../ui/blocks.js";
import { iconButton } from "../../ui/buttons.js";
import { checkbox, day, row, select } from "../../ui/fields.js";
import { form } from "../../ui/form.js";
import { icon } from "../../ui/icons.js";
import { controls, table } from "../../ui/table.js";

/** @type {Record<Api["Level"], string>} */
const LEVELS = {
  read: t("Ver y descargar", "View and download"),
  write: t("Descargar y editar", "Download and edit"),
  update: t("Editar sin descargar", "Edit, no download"),
  admin: t("Control total", "Full control"),
};

/**
 * @param {string} object Such as `/folders/{id}`.
 * @param {boolean} mayGovern
 */
export async function grantsPanel(object, mayGovern) {
  const [path, isFolder, names, list] = [`${object}/grants`, object.startsWith("/folders"), await directory(), div("")];
  /** @param {Api["Grant"]} grant */
  const holder = ({ userId, role }) => (role ? names.role(role) : names.person(userId));
  // The user's own rights may have changed, so the screen is drawn again. A folder's panel is in a dialog above it.
  const changed = async () => (isFolder && (await load()), redraw());
  /** @type {import("../../ui/table.js").Column<Api["Grant"]>[]} */
  const columns = [
    [
      t("Quién", "Who"),
      (grant) =>
        named(
          holder(grant),
          grant.role && t("Rol", "Role"),
          grant.role ? span("avatar", icon("people")) : avatar(holder(grant)),
        ),
    ],
    [
      t("Puede", "May"),
      (grant) => [
        LEVELS[grant.level],
        " ",
        isFolder && !grant.recursive && badge(t("Sin subcarpetas", "No subfolders")),
      ],
    ],
    [t("Vence", "Expires"), (grant) => (grant.expiresAt ? date(grant.expiresAt) : t("Nunca", "Never")), "labelled"],
    controls(
      (grant) =>
        mayGovern &&
        iconButton(t(`Quitar a ${holder(grant)}`, `Remove ${holder(grant)}`), "close", () =>
          remove(`${path}/${grant.id}`).then(changed),
        ),
    ),
  ];
  const load = async () => {
    const items = await getAll(path);
    const none = emptyState(
      "people",
      t("Sin accesos propios", "No grants of its own"),
      t("Hereda los de su carpeta.", "It inherits those of its folder."),
    );
    return fill(list, items.length > 0 ? table(columns, items) : none);
  };

  /** @type {[string, string][]} */
  const holders = [["", t("Elija…", "Choose…")]];
  for (const { id, fullName, isActive } of names.people) if (isActive) holders.push([`userId:${id}`, fullName]);
  for (const { slug, name } of names.roles) holders.push([`role:${slug}`, t(`Rol: ${name}`, `Role: ${name}`)]);
  const adder = form({
    fields: [
      row(
        select(t("Persona o rol", "Person or role"), "who", holders, { required: true }),
        select(t("Puede", "May"), "level", Object.entries(LEVELS)),
        day(t("Vence (opcional)", "Expires (optional)"), "expiresAt", { min: dayFromNow(0) }),
      ),
      isFolder && checkbox(t("Incluir las subcarpetas", "Include subfolders"), "recursive", { checked: true }),
    ],
    submit: t("Dar acceso", "Give access"),
    async onSubmit({ who, ...terms }) {
      await post(path, { ...terms, ...Object.fromEntries([who.split(":")]) });
      adder.reset();
      await changed();
    },
  });
  return div("grants", mayGovern && body(adder), await load());
}
