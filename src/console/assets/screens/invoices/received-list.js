import { chooseFiles, h } from "../../lib/dom.js";
import { date, money } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { can } from "../../lib/session.js";
import { badge, card, emptyState, named, page } from "../../ui/blocks.js";
import { button } from "../../ui/buttons.js";
import { dropZone } from "../../ui/drop-zone.js";
import { input } from "../../ui/fields.js";
import { anyOf, filteredList, period } from "../../ui/table.js";
import { uploadAll } from "../documents/uploads.js";
import { TYPES } from "./columns.js";

/** @type {Record<Api["SignatureStatus"], Parameters<typeof badge>>} */
export const SIGNATURES = {
  intact: [t("Firma íntegra", "Signature intact"), "good"],
  broken: [t("Firma alterada", "Signature broken"), "danger"],
  absent: [t("Sin firma", "Unsigned"), "warning"],
};

/** @type {import("../../ui/table.js").Column<Api["ReceivedDocument"]>[]} */
const COLUMNS = [
  [
    t("Número", "Number"),
    (one) =>
      named(
        [
          h("a", { href: `#/received/${one.id}` }, one.number),
          one.warnings.length > 0 && badge(t("Revisar", "Check"), "warning"),
        ],
        one.supplier.name,
      ),
  ],
  [t("Tipo", "Type"), ({ type }) => TYPES[type]],
  [t("Fecha", "Date"), ({ issueDate }) => date(issueDate), "tight"],
  [t("Firma", "Signature"), ({ signature }) => badge(...SIGNATURES[signature.status]), "tight"],
  ["Total", ({ totals, currency }) => money(totals.payable, currency), "amount"],
];

/** @type {import("../../routes.js").Screen} */
export default function receivedList({ query }) {
  const mayAdd = can("supplier-invoices:create");
  /** @param {File[]} files */
  const receive = (files) => uploadAll(files, { path: "/dian/received", link: ({ id }) => `#/received/${id}` });
  const empty = emptyState(
    "inbox",
    t("Aún no hay facturas de proveedores", "No supplier invoices yet"),
    mayAdd &&
      t("Arrastre aquí el zip o el XML que le llegó por correo.", "Drag here the zip or the XML that came by mail."),
  );
  const list = filteredList(
    { path: "/dian/received", columns: COLUMNS, empty },
    input(t("Número", "Number"), "number", { value: query.number }),
    input(t("NIT del proveedor", "Supplier's NIT"), "supplier", { value: query.supplier }),
    anyOf(t("Tipo", "Type"), "type", Object.entries(TYPES), query),
    period(query),
  );
  const contents = card(null, list.element);
  const actions =
    mayAdd &&
    button(
      t("Cargar facturas", "Upload invoices"),
      () => chooseFiles(receive, { multiple: true, accept: ".zip,.xml" }),
      { icon: "upload", kind: "primary" },
    );
  return page(
    { title: t("Facturas recibidas", "Received invoices"), actions },
    mayAdd ? dropZone(contents, receive) : contents,
  );
}
