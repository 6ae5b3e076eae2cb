import { get } from "../lib/api.js";
import { chooseFiles, div, h, span } from "../lib/dom.js";
import { t } from "../lib/i18n.js";
import { go } from "../lib/navigation.js";
import { can, me } from "../lib/session.js";
import { card, deferred, emptyState, named, page } from "../ui/blocks.js";
import { linkButton } from "../ui/buttons.js";
import { icon } from "../ui/icons.js";
import { table } from "../ui/table.js";
import { readiness, readinessNotice } from "./dian/readiness.js";
import { NAME, UPDATED, noDocuments } from "./documents/columns.js";
import { uploadFiles } from "./documents/uploads.js";
import { NUMBER, STATUS, TOTAL, noInvoices } from "./invoices/columns.js";

/** @import { Child } from "../lib/dom.js" */
/** @import { IconName } from "../ui/icons.js" */

export default async function home() {
  const { user, tenant } = me();
  const status = await readiness();
  const upload = () => chooseFiles((files) => uploadFiles(files), { multiple: true });
  const shortcuts = [
    can("documents:create") &&
      shortcut(
        "upload",
        t("Subir archivos", "Upload files"),
        t("Contratos, actas, soportes…", "Contracts, minutes, receipts…"),
        upload,
      ),
    can("sales:create") &&
      status?.readyForSend &&
      shortcut(
        "receipt",
        t("Nueva factura", "New invoice"),
        t("Firmada con su certificado", "Signed with your certificate"),
        () => go("/invoices/new"),
      ),
    can("users:create") &&
      can("users:read") &&
      shortcut(
        "people",
        t("Invitar a su equipo", "Invite your team"),
        t("Cada quien con su rol", "Each with their own role"),
        () => go("/users"),
      ),
  ].filter(Boolean);
  const lists = [
    can("documents:read") &&
      latest(t("Documentos recientes", "Recent documents"), "/documents", "/documents", [NAME, UPDATED], noDocuments()),
    can("sales:read") &&
      latest(
        t("Últimas facturas", "Latest invoices"),
        "/dian/documents",
        "/invoices",
        [NUMBER, STATUS, TOTAL],
        noInvoices(),
      ),
  ].filter(Boolean);
  const nothing = emptyState(
    "home",
    t("Su rol no incluye documentos ni facturas", "Your role includes no documents or invoices"),
    t("Si los necesita, hable con quien administra su empresa.", "If you need them, ask your company's admin."),
  );
  return page(
    { title: t(`Hola, ${user.fullName}`, `Hello, ${user.fullName}`), lead: tenant?.name },
    status && readinessNotice(status),
    shortcuts.length > 0 && div("shortcuts", shortcuts),
    lists.length > 0 ? div("halves", lists) : shortcuts.length === 0 && card(null, nothing),
  );
}

/** @type {(symbol: IconName, title: string, text: string, onclick: () => unknown) => HTMLElement} */
const shortcut = (symbol, title, text, onclick) =>
  h("button", { class: "shortcut", onclick }, named(title, text, span("state-icon", icon(symbol))), icon("right"));

/** @type {<T>(title: string, path: string, screen: string, columns: import("../ui/table.js").Column<T>[], empty: Child) => HTMLElement} */
const latest = (title, path, screen, columns, empty) =>
  card(
    { title, actions: linkButton(t("Ver todo", "See all"), `#${screen}`, { kind: "quiet" }) },
    deferred(async () => {
      const { items } = await get(path, { limit: 6 });
      return items.length > 0 ? table(columns, items) : empty;
    }),
  );
