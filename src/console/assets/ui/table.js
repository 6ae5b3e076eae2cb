// Tables, and lists that the API pages and filters. On a phone each row folds into a card.

import { get } from "../lib/api.js";
import { div, fill, h, span } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { ApiError } from "../lib/http.js";
import { t } from "../lib/i18n.js";
import { remember } from "../lib/navigation.js";
import { deferred, emptyState } from "./blocks.js";
import { button } from "./buttons.js";
import { day, select } from "./fields.js";
import { check, valuesOf } from "./form.js";

/** @import { Child } from "../lib/dom.js" */
/** @import { Query } from "../lib/http.js" */

/**
 * `amount` aligns right, `tight` does not wrap, `controls` has no visible heading, and `labelled` repeats its heading on a phone.
 * @template T
 * @typedef {[heading: string, cell: (item: T) => Child, kind?: "amount" | "tight" | "controls" | "labelled"]} Column
 */

/** @type {<T>(cell: (item: T) => Child) => Column<T>} */
export const controls = (cell) => [t("Acciones", "Actions"), cell, "controls"];

/** @type {<T>(columns: Column<T>[], items: T[]) => HTMLElement[]} */
const rowsOf = (columns, items) =>
  items.map((item) =>
    h(
      "tr",
      {},
      columns.map(([heading, cell, kind]) => h("td", { class: kind, "data-label": heading }, cell(item))),
    ),
  );

/** @type {<T>(columns: Column<T>[], items: T[]) => HTMLTableElement} */
export function table(columns, items) {
  const headings = columns.map(([heading, , kind]) =>
    h("th", { scope: "col", class: kind }, kind === "controls" ? span("unseen", heading) : heading),
  );
  return h("table", { class: "rows" }, h("thead", {}, h("tr", {}, headings)), h("tbody", {}, rowsOf(columns, items)));
}

/**
 * @template T
 * @typedef {{path: string, query?: Query, columns: Column<T>[], empty: Child, keep?: (item: T) => boolean}} Listing
 */

/** @type {<T>(listing: Listing<T>) => HTMLElement} */
export const pagedList = ({ path, query, columns, empty, keep }) =>
  deferred(async () => {
    /** @type {Page<any>} */
    let page = await get(path, query);
    if (page.items.length === 0) return empty;
    const kept = () => (keep ? page.items.filter(keep) : page.items);
    const [rows, foot] = [table(columns, kept()), div("list-foot")];
    const showMore = async () => {
      page = await get(path, { ...query, cursor: page.nextCursor });
      rows.tBodies[0].append(...rowsOf(columns, kept()));
      count();
    };
    const more = button(t("Mostrar más", "Show more"), showMore);
    const count = () => {
      const total = number(page.total) + (page.totalIsExact ? "" : "+");
      const shown = number(rows.tBodies[0].rows.length);
      foot.firstChild?.replaceWith(span("muted small", t(`${shown} de ${total}`, `${shown} of ${total}`)));
      if (!page.nextCursor) foot.remove();
    };
    fill(foot, span(""), more);
    count();
    return [rows, page.nextCursor && foot];
  });

/**
 * A list under its filters, which are kept in the address.
 * @template T
 * @param {Listing<T>} listing
 * @param {...Child} fields
 */
export function filteredList(listing, ...fields) {
  const [results, bar] = [div(""), h("form", { class: "filters", role: "search" }, fields)];
  const noMatch = () =>
    emptyState("search", t("Sin resultados", "No results"), t("Pruebe con otros filtros.", "Try other filters."));
  let shown = "";
  const show = () => {
    const filters = valuesOf(bar);
    if (shown === JSON.stringify(filters)) return;
    shown = JSON.stringify(filters);
    const empty = Object.values(filters).some(Boolean) ? noMatch() : listing.empty;
    fill(results, pagedList({ ...listing, query: { ...listing.query, ...filters }, empty }));
  };
  for (const type of ["change", "submit"]) {
    bar.addEventListener(type, (event) => {
      event.preventDefault();
      if (!check(bar)) return;
      remember(valuesOf(bar));
      show();
    });
  }
  show();
  const filters = () => {
    if (!check(bar)) throw new ApiError({ title: t("Corrija primero los filtros", "Correct the filters first") });
    return valuesOf(bar);
  };
  return { element: div("", bar, results), filters };
}

/** A filter that starts with no choice made. @type {(label: string, name: string, choices: [string, string][], query: Record<string, string>) => HTMLElement} */
export const anyOf = (label, name, choices, query) =>
  select(label, name, [["", t("Cualquiera", "Any")], ...choices], { value: query[name] });

/** @param {Record<string, string>} query */
export function period({ from, to }) {
  const start = day(t("Desde", "From"), "from", { value: from });
  const end = day(t("Hasta", "To"), "to", { value: to, min: () => valuesOf(start).from });
  start.addEventListener("input", () => end.querySelector("[name]")?.dispatchEvent(new Event("input")));
  return [start, end];
}
