// The three levels that classify a document, and that a retention policy matches.

import { t } from "../../lib/i18n.js";
import { input, row } from "../../ui/fields.js";

/** @typedef {Partial<Api["Taxonomy"]>} Taxonomy */

/** @param {Taxonomy} taxonomy */
export const classification = ({ domain, category, docType }) =>
  [domain, category, docType].filter(Boolean).join(" › ");

/** @type {(name: string, taxonomy?: Taxonomy) => HTMLElement} */
export const taxonomyFields = (name, taxonomy = {}) =>
  row(
    input(t("Área", "Domain"), `${name}/domain`, { value: taxonomy.domain }),
    input(t("Categoría", "Category"), `${name}/category`, { value: taxonomy.category }),
    input(t("Tipo", "Type"), `${name}/docType`, { value: taxonomy.docType }),
  );
