// Short messages that screen readers announce.

import { div, h } from "../lib/dom.js";
import { ApiError } from "../lib/http.js";
import { t } from "../lib/i18n.js";
import { icon } from "./icons.js";

const region = document.body.appendChild(h("div", { class: "toasts", role: "status" }));

/** @type {(element: HTMLElement, milliseconds: number) => void} */
function show(element, milliseconds) {
  region.replaceChildren(element);
  setTimeout(() => element.remove(), milliseconds);
}

/** @param {string} text */
export const toast = (text) => show(div("toast", icon("done"), text), 4000);

/** @param {unknown} error */
export function toastError(error) {
  const { message, detail } = explained(error);
  show(div("toast danger", icon("alert"), div("", h("strong", {}, message), detail && div("", detail))), 10_000);
}

/** Any other error is a fault of the console, and goes to the browser's log. @param {unknown} error */
export function explained(error) {
  if (error instanceof ApiError) return error;
  console.error(error);
  return new ApiError({
    title: t("Algo salió mal", "Something went wrong"),
    detail: t("Recargue la página e intente de nuevo.", "Reload the page and try again."),
  });
}
