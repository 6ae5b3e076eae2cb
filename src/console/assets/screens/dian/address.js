// A Colombian address, of the issuer or of a customer.

import { t } from "../../lib/i18n.js";
import { input, row, select } from "../../ui/fields.js";

/** @type {(name: string, towns: [string, string][], address?: Api["Address"] | null) => HTMLElement} */
export const addressFields = (name, towns, address) =>
  row(
    select(t("Municipio", "Municipality"), `${name}/municipalityCode`, [["", ""], ...towns], {
      value: address?.municipalityCode,
    }),
    input(t("Dirección", "Address"), `${name}/line`, { value: address?.line }),
  );

/** Half an address is sent as it is, so that the server points at the missing half. @param {Partial<Api["Address"]>} fields */
export const addressOf = ({ municipalityCode, line }) =>
  municipalityCode || line ? { municipalityCode: municipalityCode ?? "", line: line ?? "" } : null;
