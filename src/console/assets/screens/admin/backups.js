import { download, getAll, idempotencyKey, post, remove } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { date, dateTime, size } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { watch } from "../../lib/navigation.js";
import { can } from "../../lib/session.js";
import { badge, card, emptyState, named, notice, page } from "../../ui/blocks.js";
import { button, iconButton } from "../../ui/buttons.js";
import { confirmDanger, formDialog } from "../../ui/dialog.js";
import { input } from "../../ui/fields.js";
import { controls, table } from "../../ui/table.js";

/** @typedef {Api["Backup"]} Backup */

/** @type {import("../../ui/table.js").Column<Backup>[]} */
const COLUMNS = [
  [
    t("Copia", "Backup"),
    (one) =>
      named(
        dateTime(one.createdAt),
        one.hasSecrets
          ? t("Con el certificado y las claves DIAN", "With the certificate and DIAN's keys")
          : t("Sin el certificado ni las claves DIAN", "Without the certificate or DIAN's keys"),
      ),
  ],
  [t("Estado", "Status"), standing],
  [t("Tamaño", "Size"), (one) => one.size != null && size(one.size), "tight"],
  [t("Se borra el", "Deleted on"), (one) => date(one.expiresAt), "labelled"],
  controls((one) => [
    one.status === "completed" &&
      can("backups:manage") &&
      button(t("Descargar", "Download"), () => download(`/backups/${one.id}/content`), { kind: "quiet" }),
    can("backups:delete") && iconButton(t("Eliminar la copia", "Delete the backup"), "trash", () => discard(one)),
  ]),
];

/** @type {import("../../routes.js").Screen} */
export default async function backups({ signal }) {
  /** @type {Backup[]} */
  const all = await getAll("/backups");
  if (all.some(({ status }) => status === "queued" || status === "running")) {
    watch(signal, async () => JSON.stringify(await getAll("/backups")) !== JSON.stringify(all));
  }
  return page(
    {
      title: t("Copias de seguridad", "Backups"),
      lead: t(
        "Un zip con los documentos, las personas, la auditoría y la facturación de la empresa.",
        "One zip with the company's documents, people, audit log and invoicing.",
      ),
      actions:
        can("backups:manage") && button(t("Crear copia", "Make a backup"), create, { icon: "plus", kind: "primary" }),
    },
    card(
      null,
      all.length > 0
        ? table(COLUMNS, all)
        : emptyState(
            "archive",
            t("Aún no hay copias", "No backups yet"),
            t("Cada copia se puede descargar durante 7 días.", "Each one can be downloaded for 7 days."),
          ),
    ),
  );
}

/** @param {Backup} backup */
function standing({ status, failure, progress: { bytesDone, bytesTotal } }) {
  if (status === "completed") return badge(t("Lista", "Ready"), "good");
  if (status === "queued") return badge(t("En cola", "Queued"));
  if (status === "running")
    return h("progress", {
      max: bytesTotal,
      value: bytesTotal ? bytesDone : null,
      "aria-label": t("En curso", "Under way"),
    });
  return badge(
    failure === "content_damaged"
      ? t("Falló: hay un archivo dañado", "Failed: a file is damaged")
      : t("Falló: intente de nuevo", "Failed: try again"),
    "danger",
  );
}

function create() {
  const once = idempotencyKey();
  formDialog({
    title: t("Crear copia", "Make a backup"),
    fields: [
      notice(
        "warning",
        t("Los documentos de la copia no van cifrados", "The documents in a backup are not encrypted"),
        t("Quien tenga el archivo puede abrirlos todos.", "Whoever has the file can open them all."),
      ),
      input(t("Frase secreta (opcional)", "Passphrase (optional)"), "passphrase", {
        type: "password",
        autocomplete: "new-password",
        hint: t(
          "De 12 caracteres o más. Con ella, la copia incluye cifrados el certificado y las claves DIAN.",
          "Of 12 characters or more. With it, the backup holds the certificate and DIAN's keys, encrypted.",
        ),
      }),
    ],
    submit: t("Crear", "Create"),
    done: t("Copia en curso", "The backup is under way"),
    onSubmit: (values) => post("/backups", values, once),
  });
}

/** @param {Backup} backup */
const discard = ({ id }) =>
  confirmDanger({
    title: t("¿Eliminar esta copia?", "Delete this backup?"),
    text: t("Los documentos de la empresa no cambian.", "The company's documents do not change."),
    submit: t("Eliminar", "Delete"),
    done: t("Copia eliminada", "Backup deleted"),
    action: () => remove(`/backups/${id}`),
  });
