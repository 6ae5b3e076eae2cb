import { download } from "../../lib/api.js";
import { t } from "../../lib/i18n.js";
import { can } from "../../lib/session.js";
import { card, page } from "../../ui/blocks.js";
import { button, linkButton } from "../../ui/buttons.js";
import { input } from "../../ui/fields.js";
import { anyOf, filteredList, period } from "../../ui/table.js";
import { readiness, readinessNotice } from "../dian/readiness.js";
import { DATE, NUMBER, STATUS, STATUSES, TOTAL, TYPE, TYPES, noInvoices } from "./columns.js";

/** @type {import("../../routes.js").Screen} */
export default async function invoices({ query }) {
  const status = await readiness();
  const list = filteredList(
    { path: "/dian/documents", columns: [NUMBER, TYPE, DATE, STATUS, TOTAL], empty: noInvoices() },
    input(t("Número", "Number"), "number", {
      value: query.number,
      placeholder: t("Con su prefijo", "With its prefix"),
    }),
    input(t("NIT o cédula", "Customer's id"), "customer", { value: query.customer }),
    anyOf(
      t("Estado", "Status"),
      "status",
      Object.entries(STATUSES).map(([key, [label]]) => [key, label]),
      query,
    ),
    anyOf(t("Tipo", "Type"), "type", Object.entries(TYPES), query),
    period(query),
  );
  const actions = [
    button(t("Exportar CSV", "Export CSV"), () => download("/dian/documents/export", list.filters()), {
      icon: "download",
    }),
    can("sales:create") &&
      status?.readyForSend &&
      linkButton(t("Nueva factura", "New invoice"), "#/invoices/new", { icon: "plus", kind: "primary" }),
  ];
  return page(
    { title: t("Facturas", "Invoices"), actions },
    status && readinessNotice(status),
    card(null, list.element),
  );
}
