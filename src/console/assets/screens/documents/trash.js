import { post } from "../../lib/api.js";
import { div, span } from "../../lib/dom.js";
import { date } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { hasTrash, me } from "../../lib/session.js";
import { card, emptyState, named, page, tabs } from "../../ui/blocks.js";
import { button, iconButton } from "../../ui/buttons.js";
import { changed, confirmDanger } from "../../ui/dialog.js";
import { icon } from "../../ui/icons.js";
import { controls, pagedList } from "../../ui/table.js";
import { fileMark, nameOf, restrictions } from "./columns.js";
import { folderNavigation, forgetFolders, trailTo } from "./tree.js";

/** @template T @typedef {import("../../ui/table.js").Column<T>} Column */

/** @type {Column<{deletedAt: string | null}>} */
const DELETED = [t("Eliminado", "Deleted"), ({ deletedAt }) => deletedAt && date(deletedAt), "tight"];

/** @type {Column<Api["Document"]>[]} */
const DOCUMENTS = [
  [
    t("Nombre", "Name"),
    (document) => named([nameOf(document), restrictions(document)], null, fileMark(nameOf(document))),
  ],
  DELETED,
  controls((document) => [
    restorer(`/documents/${document.id}`),
    !document.retention.legalHold &&
      iconButton(t("Borrar para siempre", "Erase for good"), "trash", () => purge(document)),
  ]),
];

/** @type {Column<Api["Folder"]>[]} */
const FOLDERS = [
  [t("Nombre", "Name"), (folder) => named(folder.name, null, span("file-mark", icon("folder")))],
  DELETED,
  controls((folder) => restorer(`/folders/${folder.id}`)),
];

/** @type {import("../../routes.js").Screen} */
export default async function trash({ path, query }) {
  const days = me().tenant?.settings.retention.trashDays;
  const lead = days
    ? t(`Lo que pasa ${days} días aquí se borra para siempre.`, `What stays here for ${days} days is erased for good.`)
    : t(
        "Lo eliminado se queda aquí hasta que alguien lo borre.",
        "What is deleted stays here until someone erases it.",
      );
  /** @type {<T>(key: string, label: string, columns: Column<T>[]) => Parameters<typeof tabs>[0][0]} */
  const tab = (key, label, columns) => {
    const empty = emptyState("trash", t("No hay nada en la papelera", "The trash is empty"));
    return {
      key,
      label,
      load: () => card(null, pagedList({ path: `/${key}`, query: { deleted: true }, columns, empty })),
    };
  };
  const lists = [
    hasTrash("documents") && tab("documents", t("Documentos", "Documents"), DOCUMENTS),
    hasTrash("folders") && tab("folders", t("Carpetas", "Folders"), FOLDERS),
  ];
  return page(
    { title: t("Papelera", "Trash"), lead, trail: trailTo() },
    div("explorer", await folderNavigation(path), tabs(lists, query.tab)),
  );
}

/** @param {string} path */
function restorer(path) {
  const restore = async () => {
    await post(`${path}/restore`);
    forgetFolders();
    changed(t("Restaurado", "Restored"));
  };
  return button(t("Restaurar", "Restore"), restore, { kind: "quiet" });
}

/** @param {Api["Document"]} document */
function purge(document) {
  confirmDanger({
    title: t(`¿Borrar «${nameOf(document)}» para siempre?`, `Erase “${nameOf(document)}” for good?`),
    text: t(
      "Se borran todas sus versiones. No se puede deshacer.",
      "All its versions are erased. This cannot be undone.",
    ),
    submit: t("Borrar para siempre", "Erase for good"),
    done: t("Documento borrado", "Document erased"),
    action: () => post(`/documents/${document.id}/purge`),
  });
}
