// All documents, one folder, or a search.

import { download, get, patch, post, remove } from "../../lib/api.js";
import { chooseFiles, div, h } from "../../lib/dom.js";
import { t } from "../../lib/i18n.js";
import { go } from "../../lib/navigation.js";
import { can, hasAnyTrash } from "../../lib/session.js";
import { card, deferred, emptyState, page } from "../../ui/blocks.js";
import { button, linkButton, moreMenu } from "../../ui/buttons.js";
import { dialog, formDialog } from "../../ui/dialog.js";
import { dropZone } from "../../ui/drop-zone.js";
import { input } from "../../ui/fields.js";
import { icon } from "../../ui/icons.js";
import { pagedList } from "../../ui/table.js";
import { toast } from "../../ui/toast.js";
import { LABELS, UPDATED, nameColumn, noDocuments } from "./columns.js";
import { grantsPanel } from "./grants.js";
import { childrenOf, chooseDestination, folderNavigation, forgetFolders, trailTo } from "./tree.js";
import { uploadFiles } from "./uploads.js";

/** @type {import("../../routes.js").Screen} */
export default async function browse({ path, id, query: { q = "" } }) {
  /** @type {[Api["Folder"], Api["Rights"]] | []} */
  const [folder, rights] = id ? await Promise.all([get(`/folders/${id}`), get(`/folders/${id}/rights`)]) : [];
  const subfolders = await childrenOf(id);
  const mayFile = rights?.edit ?? true;
  const mayUpload = mayFile && can("documents:create");
  /** @param {File[]} files */
  const upload = (files) => uploadFiles(files, folder?.id);
  const choose = () => chooseFiles(upload, { multiple: true });

  const empty = q
    ? emptyState(
        "search",
        t(`Nada coincide con «${q}»`, `Nothing matches “${q}”`),
        t(
          "Se busca por palabras completas en nombres, etiquetas y contenido.",
          "Whole words are sought in names, tags and content.",
        ),
      )
    : mayUpload
      ? emptyState(
          "upload",
          t("Arrastre archivos aquí", "Drag files here"),
          t("Aún no hay documentos en este lugar.", "There are no documents here yet."),
          button(t("Elegir archivos", "Choose files"), choose),
        )
      : noDocuments();
  const query = q ? { q } : { folderId: id, sortBy: id ? "name" : "updatedAt" };
  const tiles = subfolders.map(({ id, name }) =>
    h("a", { href: `#/documents/folders/${id}` }, icon("folder"), h("span", {}, name)),
  );
  const contents = card(
    null,
    can("documents:read") && searchBox(q),
    !q && tiles.length > 0 && div("folder-tiles", tiles),
    can("documents:read") && pagedList({ path: "/documents", query, columns: [nameColumn(q), LABELS, UPDATED], empty }),
  );
  const actions = [
    mayFile &&
      can("folders:create") &&
      button(t("Nueva carpeta", "New folder"), () => createFolder(folder), { icon: "plus" }),
    mayUpload && button(t("Subir archivos", "Upload files"), choose, { icon: "upload", kind: "primary" }),
    folder && rights && folderMenu(folder, rights),
    !folder &&
      hasAnyTrash() &&
      div("phone-only", linkButton(t("Papelera", "Trash"), "#/documents/trash", { icon: "trash" })),
  ];
  return page(
    { title: folder?.name ?? t("Documentos", "Documents"), trail: trailTo(folder).slice(0, -1), actions },
    div("explorer", await folderNavigation(path, folder), mayUpload ? dropZone(contents, upload) : contents),
  );
}

/** @param {string} value */
function searchBox(value) {
  const label = t("Buscar en todos los documentos", "Search all documents");
  const box = h("input", {
    type: "search",
    name: "q",
    value,
    placeholder: label,
    "aria-label": label,
    autofocus: value !== "",
  });
  /** @param {Event} event */
  const onsubmit = (event) => {
    event.preventDefault();
    go("/documents", { q: box.value.trim() });
  };
  return h(
    "form",
    { class: "search", role: "search", onsubmit },
    icon("search"),
    box,
    h("button", { class: "button" }, t("Buscar", "Search")),
  );
}

/** @param {Api["Folder"]} [parent] */
const createFolder = (parent) =>
  formDialog({
    title: t("Nueva carpeta", "New folder"),
    fields: input(t("Nombre", "Name"), "name", { required: true }),
    submit: t("Crear", "Create"),
    done: t("Carpeta creada", "Folder created"),
    onSubmit: ({ name }) => post("/folders", { name, parentId: parent?.id }).then(forgetFolders),
  });

/** @type {(folder: Api["Folder"], rights: Api["Rights"]) => import("../../lib/dom.js").Child} */
function folderMenu({ id, name, parentId, path: steps }, rights) {
  const path = `/folders/${id}`;
  const mayGovern = rights.govern && can("folders:update");
  const share = () => {
    const title = t(`Acceso a «${name}»`, `Access to “${name}”`);
    dialog(
      { title, isWide: true },
      deferred(() => grantsPanel(path, mayGovern)),
    );
  };
  const rename = () =>
    formDialog({
      title: t("Cambiar el nombre", "Rename"),
      fields: input(t("Nombre", "Name"), "name", { required: true, value: name }),
      submit: t("Guardar", "Save"),
      done: t("Nombre cambiado", "Renamed"),
      onSubmit: (values) => patch(path, values).then(forgetFolders),
    });
  const move = () => chooseDestination({ id, name, from: parentId }, (to) => patch(path, { parentId: to }));
  const trash = () =>
    formDialog({
      title: t(`¿Eliminar «${name}»?`, `Delete “${name}”?`),
      fields: h(
        "p",
        {},
        t("Irá a la papelera con todo lo que contiene.", "It goes to the trash with all that it holds."),
      ),
      submit: t("Eliminar", "Delete"),
      isDanger: true,
      async onSubmit() {
        await remove(path);
        forgetFolders();
        toast(t("Carpeta enviada a la papelera", "Folder sent to the trash"));
        go(steps.length > 1 ? `/documents/folders/${parentId}` : "/documents");
      },
    });
  return moreMenu([
    { label: mayGovern ? t("Compartir", "Share") : t("Ver accesos", "See access"), icon: "people", action: share },
    rights.download &&
      can("documents:read") && {
        label: t("Descargar como zip", "Download as zip"),
        icon: "download",
        action: () => download(`${path}/archive`),
      },
    rights.edit && can("folders:update") && { label: t("Cambiar el nombre", "Rename"), icon: "edit", action: rename },
    mayGovern && { label: t("Mover", "Move"), icon: "move", action: move },
    rights.govern &&
      can("folders:delete") && { label: t("Eliminar", "Delete"), icon: "trash", action: trash, isDanger: true },
  ]);
}
