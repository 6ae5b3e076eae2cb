// Every screen: its address, who is offered it, and its place in the menu. Each is loaded when it is first opened.

import { t } from "./lib/i18n.js";
import { can, hasAnyTrash, me } from "./lib/session.js";

/** @typedef {(visit: import("./lib/navigation.js").Visit) => Promise<HTMLElement> | HTMLElement} Screen */
/** @typedef {[label: string, icon: import("./ui/icons.js").IconName]} MenuEntry */
/** @typedef {[path: string, load: () => Promise<{default: Screen}>, isOffered: () => boolean, entry?: MenuEntry]} Route */

/** @type {(...permissions: string[]) => () => boolean} */
const needs =
  (...permissions) =>
  () =>
    me().tenant !== null && can(...permissions);
const anyone = () => true;
const members = () => me().tenant !== null;
const platformAdmins = () => me().user.isPlatformAdmin;

const audit = () => import("./screens/admin/audit.js");
const policies = () => import("./screens/admin/policies.js");
const roles = () => import("./screens/admin/roles.js");
const browse = () => import("./screens/documents/browse.js");
const invoiceForm = () => import("./screens/invoices/form.js");

/** These need no session. @type {Record<string, Route[1]>} */
export const PUBLIC = {
  "/invitation": () => import("./screens/auth/invitation.js"),
  "/reset": () => import("./screens/auth/reset.js"),
};

/** @type {{title?: string, routes: Route[]}[]} */
// prettier-ignore
export const SECTIONS = [
  { routes: [
    ["/", () => import("./screens/home.js"), members, [t("Inicio", "Home"), "home"]],
    ["/account", () => import("./screens/account.js"), anyone],
    ["/documents", browse, needs("documents:read", "folders:read"), [t("Documentos", "Documents"), "folder"]],
    ["/documents/folders/:id", browse, needs("folders:read")],
    ["/documents/trash", () => import("./screens/documents/trash.js"), hasAnyTrash],
    ["/documents/:id", () => import("./screens/documents/document.js"), needs("documents:read")],
  ] },
  { title: t("Facturación", "Invoicing"), routes: [
    ["/invoices", () => import("./screens/invoices/list.js"), needs("sales:read"), [t("Facturas", "Invoices"), "receipt"]],
    ["/invoices/new", invoiceForm, needs("sales:create")],
    ["/invoices/:id", () => import("./screens/invoices/invoice.js"), needs("sales:read")],
    ["/invoices/:id/credit-note", invoiceForm, needs("returns:create")],
    ["/invoices/:id/debit-note", invoiceForm, needs("sales:update")],
    ["/invoices/:id/correction", invoiceForm, needs("sales:create", "sales:update", "returns:create")],
    ["/received", () => import("./screens/invoices/received-list.js"), needs("supplier-invoices:read"), [t("Facturas recibidas", "Received invoices"), "inbox"]],
    ["/received/:id", () => import("./screens/invoices/received.js"), needs("supplier-invoices:read")],
    ["/dian", () => import("./screens/dian/setup.js"), needs("dian:read"), [t("Configuración DIAN", "DIAN set-up"), "seal"]],
  ] },
  { title: t("Control", "Records"), routes: [
    ["/audit", audit, needs("audit:read"), [t("Auditoría", "Audit log"), "shield"]],
    ["/retention", policies, needs("retention:read"), [t("Retención", "Retention"), "clock"]],
  ] },
  { title: t("Administración", "Administration"), routes: [
    ["/users", () => import("./screens/admin/users.js"), needs("users:read"), [t("Usuarios", "Users"), "people"]],
    ["/roles", roles, needs("users:read"), [t("Roles", "Roles"), "grid"]],
    ["/api-keys", () => import("./screens/admin/api-keys.js"), members],
    ["/backups", () => import("./screens/admin/backups.js"), needs("backups:read"), [t("Copias de seguridad", "Backups"), "archive"]],
    ["/company", () => import("./screens/admin/company.js"), needs("tenant:read"), [t("Empresa", "Company"), "building"]],
  ] },
  { title: t("Plataforma", "Platform"), routes: [
    ["/platform/tenants", () => import("./screens/admin/tenants.js"), platformAdmins, [t("Empresas", "Companies"), "building"]],
    ["/platform/roles", roles, platformAdmins, [t("Plantillas de roles", "Role templates"), "grid"]],
    ["/platform/retention", policies, platformAdmins, [t("Retención global", "Global retention"), "clock"]],
    ["/platform/audit", audit, platformAdmins, [t("Auditoría global", "Platform log"), "shield"]],
  ] },
];

/** An id is only ever a UUID, so an address cannot steer a screen to another path of the API. @param {string} path */
export function findRoute(path) {
  for (const route of SECTIONS.flatMap((section) => section.routes)) {
    const found = new RegExp(`^${route[0].replace(":id", "([0-9a-f-]{36})")}$`).exec(path);
    if (found) return { route, id: found[1] ?? "" };
  }
  return null;
}
