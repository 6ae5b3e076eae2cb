// Whom the invoice form bills.

import { get } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { t } from "../../lib/i18n.js";
import { catalog, municipalities } from "../../lib/lookups.js";
import { can } from "../../lib/session.js";
import { checkbox, input, row, select } from "../../ui/fields.js";
import { showOnly, valuesOf } from "../../ui/form.js";
import { addressFields, addressOf } from "../dian/address.js";

const FINAL_CONSUMER = "222222222222";
const NIT = "31";

/** @param {Api["Party"]} [earlier] The customer of the document that is being corrected. */
export async function customerEditor(earlier) {
  const [idTypes, towns] = await Promise.all([catalog("id-types"), municipalities()]);
  let known = earlier?.id === FINAL_CONSUMER ? undefined : earlier;
  const fields = h(
    "fieldset",
    { class: "fields" },
    row(
      select(t("Tipo de documento", "Type of id"), "customer/idType", idTypes, { value: known?.idType ?? NIT }),
      input(t("Número de documento", "Id number"), "customer/id", {
        required: true,
        value: known?.id,
        onchange: recall,
      }),
    ),
    row(
      input(t("Nombre o razón social", "Name"), "customer/name", { required: true, value: known?.name }),
      input(t("Correo (opcional)", "E-mail (optional)"), "customer/email", { inputmode: "email", value: known?.email }),
    ),
    addressFields("customer/address", towns, known?.address),
  );
  showOnly(fields, known !== undefined);

  /** What was filled in for the id that stood there, and must not stay with another. @type {Map<HTMLInputElement, string>} */
  const recalled = new Map();

  /** Fills the empty fields from this customer's last invoice. @param {{target: HTMLInputElement}} event */
  async function recall({ target }) {
    for (const [control, value] of recalled) if (control.value === value) control.value = "";
    recalled.clear();
    const typed = target.value;
    const party = can("sales:read") && (await lastBilled(typed.trim()).catch(() => undefined));
    if (!party || target.value !== typed || valuesOf(fields).customer?.name) return;
    known = party;
    /** @param {string} field */
    const control = (field) => /** @type {HTMLInputElement} */ (fields.querySelector(`[name="customer/${field}"]`));
    const { idType, name, email, address } = party;
    control("idType").value = idType;
    for (const [field, value] of Object.entries({
      name,
      email,
      "address/municipalityCode": address?.municipalityCode,
      "address/line": address?.line,
    })) {
      if (value && !control(field).value) recalled.set(control(field), (control(field).value = value));
    }
  }

  const choice = checkbox(t("Facturar a nombre de un cliente", "Bill a named customer"), "isNamed", {
    checked: known !== undefined,
    hint: t("Si no, la factura sale a consumidor final.", "Otherwise it goes to the final consumer."),
    onchange: ({ target }) => showOnly(fields, target.checked),
  });
  return {
    content: [choice, fields],
    /** @returns {Api["CustomerRequest"] | undefined} */
    request() {
      const { customer } = valuesOf(fields);
      if (!customer) return undefined;
      const { personType, responsibilities, taxScheme } =
        known && bare(known.id) === bare(customer.id ?? "") ? known : {};
      return { ...customer, address: addressOf(customer.address), personType, responsibilities, taxScheme };
    },
  };
}

/** Without dots or a check digit. @param {string} id */
const bare = (id) => id.replace(/[.\s]|-\s*\d\s*$/g, "");

/** @type {(customer: string) => Promise<Api["Party"] | undefined>} */
async function lastBilled(customer) {
  const [last] = customer ? (await get("/dian/documents", { customer, limit: 1 })).items : [];
  return last && (await get(`/dian/documents/${last.id}`)).content.customer;
}
