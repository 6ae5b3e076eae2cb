import { download, post } from "../../lib/api.js";
import { dateTime, size } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { badge, card, emptyState, named } from "../../ui/blocks.js";
import { moreMenu } from "../../ui/buttons.js";
import { changed } from "../../ui/dialog.js";
import { controls, table } from "../../ui/table.js";

/** @param {import("./document.js").Opened} opened */
export function versionList({ path, versions, current, rights, mayAddVersion, names }) {
  if (!current) return card(null, emptyState("file", t("Aún no hay versiones", "No versions yet")));
  /** @param {Api["Version"]} version */
  const restore = async ({ version }) => {
    await post(`${path}/versions/${version}/restore`);
    changed(t("Restaurada como nueva versión", "Restored as a new version"));
  };
  /** @type {import("../../ui/table.js").Column<Api["Version"]>[]} */
  const columns = [
    [
      t("Versión", "Version"),
      (one) => named([one.label, one === current && badge(t("Actual", "Current"), "good")], one.filename),
    ],
    [t("Subida", "Uploaded"), (one) => named(dateTime(one.createdAt), names.person(one.createdBy)), "tight"],
    [t("Tamaño", "Size"), (one) => size(one.size), "tight"],
    controls((one) =>
      moreMenu(
        [
          rights.download && {
            label: t("Descargar", "Download"),
            icon: "download",
            action: () => download(`${path}/content`, { version: one.version }),
          },
          rights.download &&
            mayAddVersion &&
            one.hash !== current.hash && { label: t("Restaurar", "Restore"), icon: "undo", action: () => restore(one) },
        ],
        one.label,
      ),
    ),
  ];
  return card(null, table(columns, versions.toReversed()));
}
