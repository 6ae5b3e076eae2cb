// Makes an element take files that are dragged onto it.

import { ApiError } from "../lib/http.js";
import { t } from "../lib/i18n.js";
import { toastError } from "./toast.js";

// A file dropped anywhere else would replace the console with that file.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => hasFiles(/** @type {DragEvent} */ (event)) && event.preventDefault());
}

/** @param {DragEvent} event */
const hasFiles = (event) => event.dataTransfer?.types.includes("Files");

/** @type {(element: HTMLElement, dropped: (files: File[]) => unknown) => HTMLElement} */
export function dropZone(element, dropped) {
  element.dataset.drop = t("Suelte aquí para subir", "Drop here to upload");
  element.addEventListener("dragover", (event) => hasFiles(event) && element.classList.add("dropping"));
  element.addEventListener("dragleave", () => element.classList.remove("dropping"));
  element.addEventListener("drop", (event) => {
    element.classList.remove("dropping");
    const items = [...(event.dataTransfer?.items ?? [])].filter((item) => item.kind === "file");
    const files = items.flatMap((item) => (item.webkitGetAsEntry()?.isDirectory ? [] : (item.getAsFile() ?? [])));
    if (files.length < items.length) {
      const title = t("Las carpetas no se subieron", "Folders were not uploaded");
      toastError(
        new ApiError({ title, detail: t("Ábralas y arrastre sus archivos.", "Open them and drag their files.") }),
      );
    }
    if (files.length > 0) dropped(files);
  });
  return element;
}
