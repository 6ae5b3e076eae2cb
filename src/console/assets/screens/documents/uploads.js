// The queue of uploads, and its panel, which stays while the user moves between screens.

import { get, upload } from "../../lib/api.js";
import { div, fill, h } from "../../lib/dom.js";
import { size } from "../../lib/format.js";
import { hasCode } from "../../lib/http.js";
import { t } from "../../lib/i18n.js";
import { currentAddress, redraw } from "../../lib/navigation.js";
import { askBeforeLeaving, can } from "../../lib/session.js";
import { button, iconButton } from "../../ui/buttons.js";
import { explained } from "../../ui/toast.js";
import { fileMark } from "./columns.js";

/** @import { Child } from "../../lib/dom.js" */
/**
 * @typedef {object} Destination
 * @property {string} path
 * @property {string} [folderId]
 * @property {(answer: any) => string | false} link Where the result can be seen.
 */

const AT_ONCE = 3;

/** @type {(() => Promise<void>)[]} */
const waiting = [];
let running = 0;
let failures = 0;
/** The screens from which the uploads under way were started. */
const origins = new Set();

const title = h("strong", { role: "status" });
const list = h("ul", { tabindex: 0 });
const dismiss = iconButton(t("Cerrar", "Close"), "close", () => {
  failures = 0;
  fill(list);
  panel.remove();
});
const panel = h(
  "section",
  { class: "uploads", "aria-label": t("Cargas", "Uploads") },
  div("uploads-head", title, dismiss),
  list,
);

askBeforeLeaving(() => running > 0);
addEventListener("hashchange", () => running + failures === 0 && dismiss.click());

/** @type {(files: File[], folderId?: string) => void} */
export const uploadFiles = (files, folderId) =>
  uploadAll(files, {
    path: "/documents/upload",
    folderId,
    link: ({ id }) => can("documents:read") && `#/documents/${id}`,
  });

/** @type {(documentId: string) => Destination} */
export const asVersionOf = (documentId) => ({
  path: `/documents/${documentId}/versions`,
  link: () => `#/documents/${documentId}`,
});

/** @type {(files: File[], destination: Destination) => void} */
export function uploadAll(files, destination) {
  if (!panel.isConnected) document.body.append(panel);
  for (const file of files) enqueue(list.appendChild(h("li")), file, destination);
}

/** @type {(entry: HTMLElement, file: File, destination: Destination) => void} */
function enqueue(entry, file, { path, folderId, link }) {
  const cancelling = new AbortController();
  /** @type {(name: Child, note: Child, control?: Child) => unknown} */
  const show = (name, note, control) =>
    fill(entry, fileMark(file.name), div("upload-text", div("name", name), note), control);
  /** @type {(label: string, find: () => Promise<Destination> | Destination) => Child} */
  const another = (label, find) =>
    button(label, async () => {
      const destination = await find();
      failures -= 1;
      enqueue(entry, file, destination);
    });
  const bar = h("progress", { max: 1, value: 0, "aria-label": file.name });
  show(
    file.name,
    bar,
    iconButton(t(`Cancelar ${file.name}`, `Cancel ${file.name}`), "close", () => cancelling.abort()),
  );
  origins.add(currentAddress().path);
  waiting.push(async () => {
    try {
      const href = link(
        await upload(path, { folderId, file }, { onProgress: (part) => (bar.value = part), signal: cancelling.signal }),
      );
      show(
        href ? h("a", { href }, file.name) : file.name,
        div("small good-text", t("Subido", "Uploaded"), ` · ${size(file.size)}`),
      );
    } catch (error) {
      if (cancelling.signal.aborted) return void show(file.name, div("small muted", t("Cancelado", "Cancelled")));
      failures += 1;
      const { message, detail, status } = explained(error);
      const twin = hasCode(error, "name_taken") && can("documents:update") && (await namesake(file, folderId));
      const remedy = twin
        ? another(t("Subir como nueva versión", "Upload as a new version"), () => asVersionOf(twin.id))
        : (status === 0 || status >= 429) && another(t("Reintentar", "Try again"), () => ({ path, folderId, link }));
      show(file.name, [div("small danger-text", message, detail && `. ${detail}`), remedy]);
      entry.scrollIntoView({ block: "nearest" });
    }
  });
  advance();
}

/** @type {(file: File, folderId?: string) => Promise<Api["Document"] | undefined>} */
async function namesake(file, folderId) {
  const name = file.name.normalize();
  /** @type {Page<Api["Document"]> | undefined} */
  const found = await get("/documents", { folderId, q: name }).catch(() => undefined);
  return found?.items.find((document) => document.name === name);
}

function advance() {
  while (running < AT_ONCE && waiting.length > 0) {
    running += 1;
    waiting
      .shift()?.()
      .finally(() => {
        running -= 1;
        advance();
      });
  }
  const left = running + waiting.length;
  dismiss.hidden = left > 0;
  const outcome =
    failures > 0 ? t(`Sin subir: ${failures}`, `Not uploaded: ${failures}`) : t("Carga terminada", "Upload finished");
  title.textContent = left > 0 ? t(`Subiendo… faltan ${left}`, `Uploading… ${left} left`) : outcome;
  if (left > 0) return;
  if (origins.has(currentAddress().path)) redraw();
  origins.clear();
}
