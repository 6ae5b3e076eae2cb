// Retention policies: a company's, or the platform's defaults.

import { patch, post, remove } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { number } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { can } from "../../lib/session.js";
import { badge, card, emptyState, named, page } from "../../ui/blocks.js";
import { button, moreMenu } from "../../ui/buttons.js";
import { confirmDanger, formDialog } from "../../ui/dialog.js";
import { checkbox, input, row, select, whole } from "../../ui/fields.js";
import { controls, pagedList } from "../../ui/table.js";
import { MODES } from "../documents/retention.js";
import { classification, taxonomyFields } from "../documents/taxonomy.js";

/** @typedef {Api["RetentionPolicy"]} Policy */

/** @type {import("../../routes.js").Screen} */
export default function policies({ path: screen }) {
  const isPlatform = screen.startsWith("/platform");
  const path = `${isPlatform ? "/platform" : ""}/retention-policies`;
  /** @type {(action: string, policy?: Policy) => boolean} */
  const may = (action, policy) => isPlatform || (!policy?.isGlobal && can(`retention:${action}`));
  /** @type {import("../../ui/table.js").Column<Policy>[]} */
  const columns = [
    [
      t("Política", "Policy"),
      (one) =>
        named(
          [one.name, !isPlatform && one.isGlobal && badge(t("De la plataforma", "Platform's"))],
          classification(one.match) || t("Todos los documentos", "All documents"),
        ),
    ],
    [
      t("Se conserva", "Kept for"),
      (one) => [duration(one.retainDays), " ", one.protect && badge(t("Protegido", "Protected"), "info")],
      "tight",
    ],
    [t("Después", "Then"), (one) => MODES[one.mode]],
    controls((one) =>
      moreMenu(
        [
          may("update", one) && { label: t("Editar", "Edit"), icon: "edit", action: () => edit(path, one) },
          may("delete", one) && {
            label: t("Eliminar", "Delete"),
            icon: "trash",
            action: () => discard(path, one),
            isDanger: true,
          },
        ],
        one.name,
      ),
    ),
  ];
  const empty = emptyState(
    "clock",
    t("Aún no hay políticas", "No policies yet"),
    t(
      "Sin ellas, un documento se conserva hasta que alguien lo elimine.",
      "Without them, a document is kept until someone deletes it.",
    ),
  );
  return page(
    {
      title: isPlatform ? t("Retención global", "Global retention") : t("Retención", "Retention"),
      lead: t(
        "Cada documento nuevo toma la política que mejor coincide con su clasificación.",
        "Each new document takes the policy that best matches its classification.",
      ),
      actions:
        may("create") && button(t("Nueva política", "New policy"), () => edit(path), { icon: "plus", kind: "primary" }),
    },
    card(null, pagedList({ path, columns, empty })),
  );
}

/** @param {number} days */
function duration(days) {
  const years = Math.round(days / 365.25);
  if (years > 1 && Math.abs(days - years * 365.25) < 1) return t(`${years} años`, `${years} years`);
  return days === 1 ? t("1 día", "1 day") : t(`${number(days)} días`, `${number(days)} days`);
}

/** @type {(path: string, policy?: Policy) => void} */
const edit = (path, policy) =>
  formDialog({
    title: policy ? t("Editar la política", "Edit the policy") : t("Nueva política", "New policy"),
    fields: [
      input(t("Nombre", "Name"), "name", { required: true, value: policy?.name }),
      taxonomyFields("match", policy?.match),
      h(
        "p",
        { class: "muted small" },
        t(
          "Un campo vacío coincide con todo. Los documentos que ya existen conservan sus fechas.",
          "An empty field matches all. Existing documents keep their dates.",
        ),
      ),
      row(
        whole(t("Días que se conserva", "Days to keep"), "retainDays", {
          required: true,
          value: policy?.retainDays,
          hint: t("Diez años son 3653 días.", "Ten years are 3653 days."),
        }),
        select(t("Después", "Then"), "mode", Object.entries(MODES), { value: policy?.mode }),
      ),
      checkbox(t("Proteger durante ese tiempo", "Protect for that time"), "protect", {
        checked: policy?.protect,
        hint: t(
          "Nadie podrá eliminarlos antes, ni siquiera un administrador.",
          "Nobody can delete them sooner, not even an admin.",
        ),
      }),
    ],
    submit: t("Guardar", "Save"),
    done: t("Política guardada", "Policy saved"),
    onSubmit: (values) => (policy ? patch(`${path}/${policy.id}`, values) : post(path, values)),
  });

/** @type {(path: string, policy: Policy) => void} */
const discard = (path, { id, name }) =>
  confirmDanger({
    title: t(`¿Eliminar «${name}»?`, `Delete “${name}”?`),
    text: t(
      "Los documentos que ya la tienen conservan sus fechas.",
      "Documents that already have it keep their dates.",
    ),
    submit: t("Eliminar", "Delete"),
    done: t("Política eliminada", "Policy deleted"),
    action: () => remove(`${path}/${id}`),
  });
