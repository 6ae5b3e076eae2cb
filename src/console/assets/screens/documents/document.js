// One document: its preview, versions, access, retention and history.

import { download, get, getTagged, patch, post, remove } from "../../lib/api.js";
import { chooseFiles, div, h } from "../../lib/dom.js";
import { dateTime, size } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { directory } from "../../lib/lookups.js";
import { go } from "../../lib/navigation.js";
import { can, me } from "../../lib/session.js";
import { badge, body, card, facts, notice, page, tabs } from "../../ui/blocks.js";
import { button, moreMenu } from "../../ui/buttons.js";
import { changed, formDialog } from "../../ui/dialog.js";
import { input, textarea } from "../../ui/fields.js";
import { toast } from "../../ui/toast.js";
import { history } from "../admin/events.js";
import { nameOf, restrictions } from "./columns.js";
import { preview } from "./preview.js";
import { retentionPanel } from "./retention.js";
import { sharing } from "./sharing.js";
import { classification, taxonomyFields } from "./taxonomy.js";
import { chooseDestination, knownFolder, trailTo } from "./tree.js";
import { asVersionOf, uploadAll } from "./uploads.js";
import { versionList } from "./versions.js";

/** @typedef {Awaited<ReturnType<typeof open>>} Opened */

/** @param {string} id */
async function open(id) {
  const path = `/documents/${id}`;
  /** @type {{body: Api["Document"], etag: string}} */
  const { body: document, etag } = await getTagged(path);
  /** @type {[Api["Rights"], Api["Version"][], import("../../lib/lookups.js").Directory, Api["Folder"] | undefined]} */
  const [rights, versions, names, folder] = await Promise.all([
    get(`${path}/rights`),
    get(`${path}/versions`),
    directory(),
    folderOf(document),
  ]);
  const isFree = !document.lock || document.lock.userId === me().user.id;
  const mayEdit = rights.edit && isFree && can("documents:update");
  // What the system filed has no owner, and takes no more versions.
  const mayAddVersion = mayEdit && document.ownerId !== null;
  return {
    path,
    document,
    etag,
    rights,
    versions,
    current: versions.at(-1),
    names,
    folder,
    isFree,
    mayEdit,
    mayAddVersion,
  };
}

/** Asks only for a folder that the user surely sees, since a refusal would go in the audit log. @param {Api["Document"]} document */
function folderOf({ folderId, acl }) {
  if (!folderId || !can("folders:read")) return undefined;
  const own = [me().user.id, ...me().roles];
  const isInherited =
    !can("documents:manage") &&
    !Object.values(acl)
      .flat()
      .some((holder) => own.includes(holder));
  return knownFolder(folderId) ?? (isInherited || can("folders:manage") ? get(`/folders/${folderId}`) : undefined);
}

/** @type {import("../../routes.js").Screen} */
export default async function documentScreen({ id, query }) {
  const opened = await open(id);
  const { path, document, rights, versions, current, names, folder } = opened;
  const addVersion = () => chooseFiles((files) => uploadAll(files, asVersionOf(id)));
  const actions = [
    opened.mayAddVersion && button(t("Nueva versión", "New version"), addVersion, { icon: "upload" }),
    current &&
      rights.download &&
      button(t("Descargar", "Download"), () => download(`${path}/content`), { icon: "download", kind: "primary" }),
    documentMenu(opened),
  ];
  const panels = tabs(
    [
      { key: "preview", label: t("Vista previa", "Preview"), load: () => preview(opened) },
      {
        key: "versions",
        label: t(`Versiones (${versions.length})`, `Versions (${versions.length})`),
        load: () => versionList(opened),
      },
      { key: "access", label: t("Compartir", "Sharing"), load: () => sharing(opened) },
      { key: "retention", label: t("Retención", "Retention"), load: () => retentionPanel(opened) },
      (rights.govern || can("audit:read")) && {
        key: "history",
        label: t("Historial", "History"),
        load: () => history(`${path}/audit`, names),
      },
    ],
    query.tab,
  );
  const [holder, until] = document.lock ? [names.person(document.lock.userId), dateTime(document.lock.expiresAt)] : [];
  return page(
    { title: nameOf(document), badges: restrictions(document), trail: trailTo(folder), actions },
    holder &&
      notice(
        "info",
        t(`${holder} lo reservó hasta el ${until}`, `${holder} has checked it out until ${until}`),
        t("Nadie más puede modificarlo.", "Nobody else can change it."),
      ),
    div("with-aside", panels, details(opened)),
  );
}

/** @param {Opened} opened */
function details({ document, current, names }) {
  const extra = Object.entries(document.metadata).map(
    ([name, value]) =>
      /** @type {[string, string]} */ ([name, typeof value === "string" ? value : JSON.stringify(value)]),
  );
  const pairs = facts([
    [t("Descripción", "Description"), document.description],
    [t("Clasificación", "Classification"), classification(document.taxonomy)],
    [t("Etiquetas", "Tags"), document.tags.length > 0 && document.tags.map((tag) => badge(tag))],
    [t("Archivo", "File"), current && `${current.label} · ${size(current.size)}`],
    [t("Creado por", "Created by"), names.person(document.ownerId)],
    [t("Creado", "Created"), dateTime(document.createdAt)],
    [t("Modificado", "Modified"), dateTime(document.updatedAt)],
    ...extra,
    ["SHA-256", current && h("code", {}, current.hash)],
  ]);
  return card({ title: t("Detalles", "Details") }, body(pairs));
}

/** @param {Opened} opened */
function documentMenu(opened) {
  const { path, document, rights, isFree, mayEdit } = opened;
  const { id, lock, retention, folderId } = document;
  const isProtected = retention.legalHold || Date.parse(retention.keepUntil ?? "") > Date.now();
  const move = () =>
    chooseDestination({ id, name: nameOf(document), from: folderId }, (to) => patch(path, { folderId: to }));
  const checkOut = () => post(`${path}/lock`, {}).then(() => changed(t("Documento reservado", "Checked out")));
  const checkIn = () => remove(`${path}/lock`).then(() => changed(t("Reserva liberada", "Checked in")));
  return moreMenu([
    mayEdit && { label: t("Editar detalles", "Edit details"), icon: "edit", action: () => edit(opened) },
    rights.govern && isFree && can("documents:update") && { label: t("Mover", "Move"), icon: "move", action: move },
    mayEdit && !lock && { label: t("Reservar para editar", "Check out"), icon: "lock", action: checkOut },
    lock !== null &&
      (isFree || rights.govern) &&
      can("documents:update") && { label: t("Liberar la reserva", "Check in"), icon: "lock", action: checkIn },
    rights.govern &&
      isFree &&
      !isProtected &&
      can("documents:delete") && {
        label: t("Eliminar", "Delete"),
        icon: "trash",
        action: () => discard(opened),
        isDanger: true,
      },
  ]);
}

/** @param {Opened} opened */
const edit = ({ path, document, etag }) =>
  formDialog({
    title: t("Editar detalles", "Edit details"),
    fields: [
      input(t("Nombre", "Name"), "name", { required: true, value: document.name }),
      textarea(t("Descripción", "Description"), "description", { value: document.description }),
      input(t("Etiquetas", "Tags"), "tags", {
        value: document.tags.join(", "),
        hint: t("Separadas por comas.", "Separated by commas."),
      }),
      taxonomyFields("taxonomy", document.taxonomy),
    ],
    submit: t("Guardar", "Save"),
    done: t("Detalles guardados", "Details saved"),
    onSubmit({ tags, ...values }) {
      // A tag that came through the API may itself hold a comma.
      const list = tags === document.tags.join(", ") ? document.tags : (tags?.match(/[^,\s][^,]*/g) ?? []);
      return patch(path, { ...values, tags: list }, { "If-Match": etag });
    },
  });

/** @param {Opened} opened */
function discard({ path, document, etag, folder }) {
  const effect =
    document.retention.mode === "HARD"
      ? t(
          "Se borrará para siempre, con todas sus versiones. No pasa por la papelera.",
          "It is erased for good, with all its versions. It does not go to the trash.",
        )
      : t("Irá a la papelera, de donde se puede restaurar.", "It goes to the trash, from which it can be restored.");
  formDialog({
    title: t(`¿Eliminar «${nameOf(document)}»?`, `Delete “${nameOf(document)}”?`),
    fields: h("p", {}, effect),
    submit: t("Eliminar", "Delete"),
    isDanger: true,
    async onSubmit() {
      await remove(path, undefined, { "If-Match": etag });
      toast(t("Documento eliminado", "Document deleted"));
      go(folder ? `/documents/folders/${folder.id}` : "/documents");
    },
  });
}
