// How long one document is kept, and its legal hold.

import { getAll, patch, put, remove } from "../../lib/api.js";
import { div, h } from "../../lib/dom.js";
import { date, dayFromNow, isoDay } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { can } from "../../lib/session.js";
import { body, card, facts, notice } from "../../ui/blocks.js";
import { button } from "../../ui/buttons.js";
import { confirmDanger, formDialog } from "../../ui/dialog.js";
import { day, select, textarea } from "../../ui/fields.js";

/** @type {Record<Api["DeletionMode"], string>} */
export const MODES = {
  SOFT: t("Va a la papelera", "Goes to the trash"),
  HARD: t("Se borra para siempre", "Is erased for good"),
};

/** @param {import("./document.js").Opened} opened */
export async function retentionPanel({ path, document: { retention, ownerId }, rights }) {
  /** @type {Api["RetentionPolicy"][]} */
  const policies = can("retention:read") ? await getAll("/retention-policies") : [];
  const policy = policies.find(({ id }) => id === retention.policyId)?.name;
  const mayChange = rights.govern && can("documents:delete") && ownerId !== null;
  const schedule = facts([
    [t("Política", "Policy"), retention.policyId ? policy : t("Ninguna", "None")],
    [
      t("Eliminación programada", "Scheduled deletion"),
      retention.deleteAt ? date(retention.deleteAt) : t("Sin fecha", "No date"),
    ],
    [t("Al eliminarlo", "When deleted"), MODES[retention.mode]],
    [t("Protegido hasta", "Protected until"), retention.keepUntil && date(retention.keepUntil)],
  ]);
  const change = mayChange && button(t("Cambiar", "Change"), () => edit(path, retention, policies), { icon: "edit" });
  return div(
    "stack",
    card({ title: t("Conservación", "Schedule"), actions: change }, body(schedule)),
    hold(path, retention, rights.govern && can("retention:manage")),
  );
}

/** @type {(path: string, retention: Api["Retention"], policies: Api["RetentionPolicy"][]) => void} */
function edit(path, retention, policies) {
  /** @type {Record<string, string | null>} */
  const before = {
    policyId: retention.policyId,
    deleteAt: retention.deleteAt && isoDay(retention.deleteAt),
    keepUntil: retention.keepUntil && isoDay(retention.keepUntil),
  };
  /** @type {[string, string][]} */
  const choices = policies.map(({ id, name }) => [id, name]);
  formDialog({
    title: t("Cambiar la conservación", "Change the schedule"),
    fields: [
      choices.length > 0 &&
        select(t("Política", "Policy"), "policyId", [["", t("Ninguna", "None")], ...choices], {
          value: before.policyId,
          hint: t(
            "Otra política fija las fechas que usted no cambie.",
            "Another policy sets the dates that you leave unchanged.",
          ),
        }),
      day(t("Eliminar el", "Delete on"), "deleteAt", { value: before.deleteAt }),
      select(t("Al eliminarlo", "When deleted"), "mode", Object.entries(MODES), { value: retention.mode }),
      can("retention:manage") &&
        day(t("Proteger hasta", "Protect until"), "keepUntil", {
          value: before.keepUntil,
          min: before.keepUntil ?? dayFromNow(0),
          hint: t(
            "Nadie podrá eliminarlo antes, ni adelantar esta fecha.",
            "Nobody can delete it sooner, or bring this date forward.",
          ),
        }),
    ],
    submit: t("Guardar", "Save"),
    done: t("Conservación guardada", "Schedule saved"),
    onSubmit: (values) =>
      patch(
        `${path}/retention`,
        Object.fromEntries(Object.entries(values).filter(([name, value]) => value !== before[name])),
      ),
  });
}

/** @type {(path: string, retention: Api["Retention"], mayHold: boolean) => HTMLElement} */
function hold(path, { legalHold, legalHoldReason }, mayHold) {
  const title = t("Retención legal", "Legal hold");
  const effect = t(
    "Mientras esté activa, nadie puede eliminar el documento.",
    "While it stands, nobody can delete the document.",
  );
  const place = () =>
    formDialog({
      title,
      fields: textarea(t("Motivo", "Reason"), "reason", { required: true, hint: effect }),
      submit: t("Aplicar", "Place"),
      done: t("Retención legal aplicada", "Legal hold placed"),
      onSubmit: (values) => put(`${path}/legal-hold`, values),
    });
  const release = () =>
    confirmDanger({
      title: t("¿Levantar la retención legal?", "Release the legal hold?"),
      text: t(
        "Si su fecha de eliminación ya pasó, el documento se eliminará.",
        "If its deletion date has passed, the document will be deleted.",
      ),
      submit: t("Levantar", "Release"),
      done: t("Retención legal levantada", "Legal hold released"),
      action: () => remove(`${path}/legal-hold`),
    });
  const actions =
    mayHold &&
    (legalHold
      ? button(t("Levantar", "Release"), release)
      : button(t("Aplicar retención legal", "Place a legal hold"), place, { icon: "lock" }));
  const state = legalHold
    ? notice("warning", t("Activa", "In force"), legalHoldReason)
    : h("p", { class: "muted" }, t("No tiene.", "There is none."));
  return card({ title, lead: effect, actions }, body(state));
}
