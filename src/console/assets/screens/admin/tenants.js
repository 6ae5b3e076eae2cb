// Every company of the installation, for a platform admin.

import { patch, post } from "../../lib/api.js";
import { date, number } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { enter } from "../../lib/session.js";
import { avatar, badge, card, emptyState, named, page } from "../../ui/blocks.js";
import { button, moreMenu } from "../../ui/buttons.js";
import { formDialog } from "../../ui/dialog.js";
import { decimal, input, row, select } from "../../ui/fields.js";
import { anyOf, controls, filteredList } from "../../ui/table.js";
import { storage } from "./company.js";
import { revealInvitation } from "./users.js";

/** @typedef {Api["Tenant"]} Tenant */

const PATH = "/platform/tenants";

/** @type {Record<Api["TenantStatus"], string>} */
const STATUSES = {
  active: t("Activa", "Active"),
  suspended: t("Suspendida", "Suspended"),
  archived: t("Archivada", "Archived"),
};

/** @type {import("../../ui/table.js").Column<Tenant>[]} */
const COLUMNS = [
  [t("Empresa", "Company"), ({ name, slug }) => named(name, slug, avatar(name))],
  [t("Estado", "Status"), ({ status }) => badge(STATUSES[status], status === "active" ? "good" : "warning")],
  [t("Miembros", "Members"), ({ usage }) => usage && number(usage.members), "labelled"],
  [t("Almacenamiento", "Storage"), ({ usage, settings }) => usage && storage(usage, settings), "tight"],
  [t("Creada", "Created"), ({ createdAt }) => date(createdAt), "tight"],
  controls((tenant) =>
    moreMenu(
      [
        { label: t("Editar", "Edit"), icon: "edit", action: () => edit(tenant) },
        tenant.status === "active" && {
          label: t("Entrar como administrador", "Enter as an admin"),
          icon: "exit",
          action: () => enter(`/platform/switch-tenant/${tenant.id}`, undefined, "#/"),
        },
      ],
      tenant.name,
    ),
  ),
];

/** @type {import("../../routes.js").Screen} */
export default function tenants({ query }) {
  const empty = emptyState(
    "building",
    t("Aún no hay empresas", "No companies yet"),
    t("Cree la primera e invite a quien la administrará.", "Create the first, and invite its admin."),
  );
  const list = filteredList(
    { path: PATH, query: { sortBy: "name" }, columns: COLUMNS, empty },
    input(t("Identificador", "Slug"), "slug", { value: query.slug }),
    anyOf(t("Estado", "Status"), "status", Object.entries(STATUSES), query),
  );
  return page(
    {
      title: t("Empresas", "Companies"),
      actions: button(t("Nueva empresa", "New company"), create, { icon: "plus", kind: "primary" }),
    },
    card(null, list.element),
  );
}

/** @param {Tenant} [tenant] */
const identity = (tenant) => [
  input(t("Nombre de la empresa", "Company name"), "name", { required: true, value: tenant?.name }),
  input(t("Identificador", "Slug"), "slug", {
    required: true,
    value: tenant?.slug,
    autocapitalize: "none",
    hint: t("Minúsculas, números y guiones.", "Lower-case letters, digits and dashes."),
  }),
];

const create = () =>
  formDialog({
    title: t("Nueva empresa", "New company"),
    fields: [
      identity(),
      row(
        input(t("Quién la administra", "Its admin's name"), "admin/fullName", { required: true }),
        input(t("Su correo", "Their e-mail"), "admin/email", { required: true, inputmode: "email" }),
      ),
    ],
    submit: t("Crear", "Create"),
    done: t("Empresa creada", "Company created"),
    onSubmit: async (values) => revealInvitation((await post(PATH, values)).invitation),
  });

/** @param {Tenant} tenant */
const edit = (tenant) =>
  formDialog({
    title: t("Editar la empresa", "Edit the company"),
    fields: [
      identity(tenant),
      row(
        select(t("Estado", "Status"), "status", Object.entries(STATUSES), {
          value: tenant.status,
          hint: t(
            "Si no está activa, nadie entra. Sus datos se conservan.",
            "Unless it is active, nobody gets in. Its data is kept.",
          ),
        }),
        decimal(t("Cuota en GB", "Quota in GB"), "settings/limits/storageGb", {
          value: tenant.settings.limits.storageGb,
          placeholder: t("Sin límite", "No limit"),
        }),
      ),
    ],
    submit: t("Guardar", "Save"),
    done: t("Empresa guardada", "Company saved"),
    onSubmit: ({ settings: { limits }, ...values }) =>
      patch(`${PATH}/${tenant.id}`, {
        ...values,
        settings: { limits: { storageGb: limits.storageGb && Number(limits.storageGb) } },
      }),
  });
