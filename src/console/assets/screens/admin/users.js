// A company's members, and those who are invited.

import { getAll, patch, post, remove } from "../../lib/api.js";
import { date } from "../../lib/format.js";
import { ApiError } from "../../lib/http.js";
import { t } from "../../lib/i18n.js";
import { forgetDirectory } from "../../lib/lookups.js";
import { href, remember } from "../../lib/navigation.js";
import { can, loadProfile, me } from "../../lib/session.js";
import { avatar, badge, card, emptyState, named, page, tabs } from "../../ui/blocks.js";
import { button, moreMenu } from "../../ui/buttons.js";
import { changed, confirmDanger, formDialog, revealOnce } from "../../ui/dialog.js";
import { checkbox, group, input } from "../../ui/fields.js";
import { controls, pagedList } from "../../ui/table.js";

/** @template T @typedef {import("../../ui/table.js").Column<T>} Column */

/** @type {import("../../routes.js").Screen} */
export default async function users({ query }) {
  /** @type {Api["Role"][]} */
  const roles = await getAll("/roles");
  /** @type {Column<{fullName: string, email: string}>} */
  const person = [t("Persona", "Person"), ({ fullName, email }) => named(fullName, email, avatar(fullName))];
  /** @type {Column<{roles: string[]}>} */
  const held = [
    "Roles",
    (one) => one.roles.map((slug) => badge(roles.find((role) => role.slug === slug)?.name ?? slug)),
  ];
  /** @type {Column<Api["User"]>[]} */
  const members = [
    person,
    held,
    [
      t("Estado", "Status"),
      ({ status }) =>
        status === "active" ? badge(t("Activo", "Active"), "good") : badge(t("Suspendido", "Suspended"), "warning"),
    ],
    controls((user) => memberMenu(user, roles)),
  ];
  /** @type {Column<Api["Invitation"]>[]} */
  const invited = [
    person,
    held,
    [t("Vence", "Expires"), ({ expiresAt }) => date(expiresAt), "labelled"],
    controls(
      ({ id }) =>
        can("users:delete") &&
        button(
          t("Revocar", "Revoke"),
          () => remove(`/invitations/${id}`).then(() => changed(t("Invitación revocada", "Invitation revoked"))),
          { kind: "quiet" },
        ),
    ),
  ];
  const nobody = emptyState("mail", t("No hay invitaciones pendientes", "No invitations are pending"));
  return page(
    {
      title: t("Usuarios", "Users"),
      actions:
        can("users:create") && button(t("Invitar", "Invite"), () => invite(roles), { icon: "plus", kind: "primary" }),
    },
    tabs(
      [
        {
          key: "members",
          label: t("Miembros", "Members"),
          load: () =>
            card(
              null,
              pagedList({
                path: "/users",
                query: { sortBy: "fullName" },
                columns: members,
                empty: emptyState("people", t("Aún no hay miembros", "No members yet")),
              }),
            ),
        },
        {
          key: "invitations",
          label: t("Invitaciones", "Invitations"),
          load: () => card(null, pagedList({ path: "/invitations", columns: invited, empty: nobody })),
        },
      ],
      query.tab,
    ),
  );
}

const isAdmin = () => me().roles.includes("admin");

/** Nobody can give a permission that they lack. @type {(roles: Api["Role"][], held?: string[]) => HTMLElement} */
function roleChoices(roles, held = []) {
  const offered = roles.filter(
    ({ slug, permissions }) =>
      held.includes(slug) || (slug === "admin" ? isAdmin() : permissions.every((permission) => can(permission))),
  );
  return group(
    "Roles",
    offered.map(({ slug, name, description }) =>
      checkbox(name, "roles", { value: slug, checked: held.includes(slug), hint: description ?? undefined }),
    ),
  );
}

/** @param {Api["Role"][]} roles */
const invite = (roles) =>
  formDialog({
    title: t("Invitar a una persona", "Invite someone"),
    fields: [
      input(t("Nombre completo", "Full name"), "fullName", { required: true }),
      input(t("Correo electrónico", "E-mail"), "email", { required: true, inputmode: "email" }),
      roleChoices(roles),
    ],
    submit: t("Invitar", "Invite"),
    done: t("Invitación creada", "Invitation created"),
    async onSubmit(values) {
      if (!values.roles?.length) throw new ApiError({ title: t("Elija al menos un rol", "Choose at least one role") });
      revealInvitation(await post("/invitations", values));
      remember({ tab: "invitations" });
    },
  });

/** A server that sends no mail gives the token to the inviter. @param {Api["Invitation"]} invitation */
export function revealInvitation({ token, email }) {
  if (!token) return;
  const text = t(
    `Hágale llegar este enlace a ${email}. Sirve durante 7 días y no se vuelve a mostrar.`,
    `Pass this link on to ${email}. It works for 7 days, and is not shown again.`,
  );
  revealOnce(
    t("Enlace de invitación", "Invitation link"),
    text,
    new URL(href("/invitation", { token }), location.href).href,
  );
}

/** @type {(user: Api["User"], roles: Api["Role"][]) => import("../../lib/dom.js").Child} */
function memberMenu({ id, fullName, status, roles: held }, roles) {
  if (held.includes("admin") && !isAdmin()) return null;
  const [path, isSelf] = [`/users/${id}`, id === me().user.id];
  const assign = () =>
    formDialog({
      title: fullName,
      fields: roleChoices(roles, held),
      submit: t("Guardar", "Save"),
      done: t("Roles guardados", "Roles saved"),
      onSubmit: (values) => patch(path, values).then(() => (isSelf ? loadProfile() : undefined)),
    });
  const toggle = async () => {
    await patch(path, { status: status === "active" ? "suspended" : "active" });
    forgetDirectory();
    changed(
      status === "active" ? t("Acceso suspendido", "Access suspended") : t("Acceso reactivado", "Access restored"),
    );
  };
  const dismiss = () =>
    confirmDanger({
      title: t(`¿Retirar a ${fullName}?`, `Remove ${fullName}?`),
      text: t(
        "Pierde sus roles, accesos y claves de API. Sus documentos y su historial se conservan.",
        "They lose their roles, grants and API keys. Their documents and history stay.",
      ),
      submit: t("Retirar", "Remove"),
      done: t("Persona retirada", "Member removed"),
      action: () => remove(path).then(forgetDirectory),
    });
  return moreMenu(
    [
      can("users:update") && { label: t("Cambiar los roles", "Change roles"), icon: "grid", action: assign },
      can("users:update") &&
        !isSelf && {
          label: status === "active" ? t("Suspender", "Suspend") : t("Reactivar", "Reactivate"),
          icon: "lock",
          action: toggle,
        },
      can("users:delete") &&
        !isSelf && {
          label: t("Retirar de la empresa", "Remove from the company"),
          icon: "exit",
          action: dismiss,
          isDanger: true,
        },
    ],
    fullName,
  );
}
