// The browser shows the file itself, from an address with a ticket.

import { download, post, ticketed } from "../../lib/api.js";
import { div, fill, h } from "../../lib/dom.js";
import { t } from "../../lib/i18n.js";
import { can, me } from "../../lib/session.js";
import { card, emptyState } from "../../ui/blocks.js";
import { button } from "../../ui/buttons.js";
import { changed } from "../../ui/dialog.js";

const IMAGE = /^image\/(png|jpeg|gif|webp|avif|bmp)$/;
const LARGEST_PREVIEW = 100 * 1024 ** 2;

/** @param {import("./document.js").Opened} opened */
export async function preview({ path, rights, current }) {
  if (!current)
    return card(null, emptyState("file", t("Este documento aún no tiene archivo", "This document has no file yet")));
  if (!rights.download) return card(null, closed(path, rights.govern && can("documents:update")));
  return card(null, await viewer(`${path}/content`, current, { disposition: "inline", version: current.version }));
}

/**
 * @param {string} path
 * @param {{mimeType: string, filename: string, size: number}} file
 * @param {import("../../lib/http.js").Query} query
 */
async function viewer(path, { mimeType, filename, size }, query) {
  const unshown = emptyState(
    "file",
    t("Este archivo no tiene vista previa", "This file has no preview"),
    t("Descárguelo para abrirlo en su equipo.", "Download it to open it on your device."),
    button(t("Descargar el archivo", "Download the file"), () => download(path), { icon: "download" }),
  );
  const isFramed = mimeType === "text/plain" || (mimeType === "application/pdf" && navigator.pdfViewerEnabled);
  if (size > LARGEST_PREVIEW || !(isFramed || IMAGE.test(mimeType))) return unshown;
  const src = await ticketed(path, query);
  // The viewer's own download button would outlive the ticket.
  const shown = isFramed
    ? h("iframe", { src: `${src}#toolbar=0&view=FitH`, title: filename })
    : h("img", { src, alt: filename, onerror: () => fill(frame, unshown) });
  const frame = div("preview", shown);
  return frame;
}

/** @type {(path: string, mayGrant: boolean) => HTMLElement} */
function closed(path, mayGrant) {
  const admit = async () => {
    await post(`${path}/grants`, { userId: me().user.id, level: "read" });
    changed(t("Ahora tiene acceso", "You now have access"));
  };
  const way = mayGrant
    ? t(
        "Usted lo administra y puede darse acceso. Quedará en el historial.",
        "You govern it, and can give yourself access. That is recorded.",
      )
    : t("Pida acceso a quien lo administra.", "Ask its owner for access.");
  const action = mayGrant && button(t("Darme acceso", "Give myself access"), admit, { kind: "primary" });
  return emptyState("lock", t("No tiene acceso al contenido", "You have no access to the content"), way, action);
}
