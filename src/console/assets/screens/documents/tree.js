// The folder tree. Each level is fetched when it is first opened.

import { getAll } from "../../lib/api.js";
import { div, fill, h } from "../../lib/dom.js";
import { t } from "../../lib/i18n.js";
import { can, hasAnyTrash } from "../../lib/session.js";
import { deferred } from "../../ui/blocks.js";
import { iconButton } from "../../ui/buttons.js";
import { formDialog } from "../../ui/dialog.js";
import { icon } from "../../ui/icons.js";

/** @import { Child } from "../../lib/dom.js" */

const FRESH_MS = 30_000;

/** The children of each folder; the topmost are under "". @type {Map<string, {folders: Api["Folder"][], at: number}>} */
const levels = new Map();
/** @type {Set<string>} */
const opened = new Set();

export const forgetFolders = () => levels.clear();

/** @param {string} id */
export const knownFolder = (id) =>
  [...levels.values()].flatMap((level) => level.folders).find((folder) => folder.id === id);

/** @type {(parentId: string) => Promise<Api["Folder"][]>} */
export async function childrenOf(parentId) {
  if (!can("folders:read")) return [];
  const level = levels.get(parentId);
  if (level && Date.now() - level.at < FRESH_MS) return level.folders;
  const folders = await getAll("/folders", { parentId });
  levels.set(parentId, { folders, at: Date.now() });
  return folders;
}

/** @type {(folder?: Api["Folder"] | null) => [string, string][]} */
export const trailTo = (folder) => [
  [t("Documentos", "Documents"), "#/documents"],
  ...(folder?.path ?? []).map(({ id, name }) => /** @type {[string, string]} */ ([name, `#/documents/folders/${id}`])),
];

/** @type {(parentId: string, label: (folder: Api["Folder"]) => Child, without?: string) => Promise<HTMLElement>} */
async function branch(parentId, label, without) {
  const folders = (await childrenOf(parentId)).filter((folder) => folder.id !== without);
  const items = folders.map(async (folder) => {
    const below = div("");
    /** @param {boolean} isOpen */
    const setOpen = async (isOpen) => {
      fill(below, isOpen && (await branch(folder.id, label, without)));
      opened[isOpen ? "add" : "delete"](folder.id);
      toggle.setAttribute("aria-expanded", String(isOpen));
      toggle.classList.toggle("leaf", levels.get(folder.id)?.folders.length === 0);
    };
    const name = t(`Subcarpetas de ${folder.name}`, `Subfolders of ${folder.name}`);
    const toggle = iconButton(name, "right", () => setOpen(toggle.ariaExpanded !== "true"));
    await setOpen(opened.has(folder.id));
    return h("li", {}, div("tree-row", toggle, label(folder)), below);
  });
  return h("ul", { class: "tree" }, await Promise.all(items));
}

/**
 * @param {string} current The address that is open.
 * @param {Api["Folder"]} [folder]
 */
export async function folderNavigation(current, folder) {
  folder?.path.forEach(({ id }) => opened.add(id));
  /** @type {(path: string, symbol: import("../../ui/icons.js").IconName, name: string) => HTMLElement} */
  const link = (path, symbol, name) =>
    h(
      "a",
      { href: `#${path}`, title: name, "aria-current": path === current && "page" },
      icon(symbol),
      h("span", {}, name),
    );
  return h(
    "nav",
    { class: "folders", "aria-label": t("Carpetas", "Folders") },
    div("tree-row", link("/documents", "file", t("Todos", "All"))),
    await branch("", ({ id, name }) => link(`/documents/folders/${id}`, "folder", name)),
    hasAnyTrash() && div("tree-row", link("/documents/trash", "trash", t("Papelera", "Trash"))),
  );
}

/** @type {(what: {id: string, name: string, from: string | null}, move: (folderId: string | null) => Promise<unknown>) => void} */
export function chooseDestination({ id, name, from }, move) {
  /** @type {(value: string, text: string) => HTMLElement} */
  const choice = (value, text) =>
    h(
      "label",
      { class: "check" },
      h("input", { type: "radio", name: "to", value, checked: value === (from ?? "") }),
      text,
    );
  formDialog({
    title: t(`Mover «${name}»`, `Move “${name}”`),
    fields: [
      h(
        "p",
        { class: "muted" },
        t("Heredará los accesos de la carpeta de destino.", "It will inherit the access of its new folder."),
      ),
      div(
        "picker",
        div("tree-row", choice("", t("Fuera de toda carpeta", "Outside any folder"))),
        deferred(() => branch("", (folder) => choice(folder.id, folder.name), id)),
      ),
    ],
    submit: t("Mover", "Move"),
    done: t("Movido", "Moved"),
    onSubmit: ({ to = from }) => move(to).then(forgetFolders),
  });
}
