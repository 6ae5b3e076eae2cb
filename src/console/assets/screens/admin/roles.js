// A company's roles, or the templates that each new company starts from.

import { getAll, patch, post, remove } from "../../lib/api.js";
import { div, h } from "../../lib/dom.js";
import { t } from "../../lib/i18n.js";
import { forgetDirectory } from "../../lib/lookups.js";
import { go, href } from "../../lib/navigation.js";
import { can, loadProfile, me } from "../../lib/session.js";
import { badge, body, card, named, notice, page } from "../../ui/blocks.js";
import { button } from "../../ui/buttons.js";
import { changed, confirmDanger, formDialog } from "../../ui/dialog.js";
import { input, row } from "../../ui/fields.js";
import { form, readOnly } from "../../ui/form.js";
import { permissionGrid } from "./permission-grid.js";

/** @typedef {{path: string, holds: (permission: string) => boolean}} Scope */

/** @type {import("../../routes.js").Screen} */
export default async function roles({ path: screen, query }) {
  const isPlatform = screen.startsWith("/platform");
  /** @type {Scope} */
  const scope = isPlatform ? { path: "/platform/role-templates", holds: () => true } : { path: "/roles", holds: can };
  /** @type {Api["Role"][]} */
  const all = await getAll(scope.path);
  const chosen = all.find(({ slug }) => slug === query.role) ?? all[0];
  const links = all.map((role) =>
    h(
      "li",
      {},
      h(
        "a",
        { class: "step", href: href(screen, { role: role.slug }), "aria-current": role === chosen && "true" },
        named(role.name),
      ),
    ),
  );
  const create = () =>
    formDialog({
      title: t("Nuevo rol", "New role"),
      fields: [
        input(t("Nombre", "Name"), "name", { required: true }),
        input(t("Descripción", "Description"), "description"),
      ],
      submit: t("Crear", "Create"),
      async onSubmit(values) {
        const { slug } = await post(scope.path, values);
        forgetDirectory();
        go(screen, { role: slug });
      },
    });
  return page(
    {
      title: isPlatform ? t("Plantillas de roles", "Role templates") : "Roles",
      lead: isPlatform
        ? t("Cada empresa nueva recibe una copia.", "Each new company gets a copy.")
        : t("Lo que cada persona puede hacer.", "What each person may do."),
      actions:
        scope.holds("users:create") && button(t("Nuevo rol", "New role"), create, { icon: "plus", kind: "primary" }),
    },
    div(
      "explorer",
      h("nav", { "aria-label": "Roles" }, h("ul", { class: "role-list" }, links)),
      await editor(scope, chosen),
    ),
  );
}

/** @type {(scope: Scope, role: Api["Role"]) => Promise<HTMLElement>} */
async function editor({ path, holds }, role) {
  const isAdmin = role.slug === "admin";
  const isWithinReach = !isAdmin && role.permissions.every((permission) => holds(permission));
  const mayEdit = isWithinReach && holds("users:update");
  const grid = await permissionGrid(role.permissions, holds);
  const discard = () =>
    confirmDanger({
      title: t(`¿Eliminar el rol «${role.name}»?`, `Delete the role “${role.name}”?`),
      text: t(
        "Quienes lo tengan perderán sus permisos y los accesos dados al rol.",
        "Those who have it lose its permissions, and what was shared with it.",
      ),
      submit: t("Eliminar", "Delete"),
      done: t("Rol eliminado", "Role deleted"),
      action: () => remove(`${path}/${role.id}`).then(forgetDirectory),
    });
  const content = mayEdit
    ? form({
        fields: [
          row(
            input(t("Nombre", "Name"), "name", { required: true, value: role.name }),
            input(t("Descripción", "Description"), "description", { value: role.description }),
          ),
          grid,
        ],
        submit: t("Guardar", "Save"),
        async onSubmit(values) {
          await patch(`${path}/${role.id}`, { permissions: [], ...values });
          forgetDirectory();
          if (me().roles.includes(role.slug)) await loadProfile();
          changed(t("Rol guardado", "Role saved"));
        },
      })
    : [
        isAdmin &&
          notice(
            "info",
            t("Tiene todos los permisos, y no se puede cambiar", "It has every permission, and cannot be changed"),
          ),
        readOnly(grid),
      ];
  const actions = role.isSystem
    ? badge(t("Del sistema", "System role"))
    : isWithinReach && holds("users:delete") && button(t("Eliminar", "Delete"), discard, { icon: "trash" });
  return card({ title: role.name, lead: !mayEdit && role.description, actions }, body(content));
}
