// Starts the console, and draws the screen that the address names.

import { div, fill, h } from "./lib/dom.js";
import { t } from "./lib/i18n.js";
import { currentAddress, href, redraw } from "./lib/navigation.js";
import { isSignedIn, me, mustEnrol, resume } from "./lib/session.js";
import { PUBLIC, findRoute } from "./routes.js";
import { shell } from "./shell.js";
import { card, emptyState, errorState, loadingState, page } from "./ui/blocks.js";
import { linkButton } from "./ui/buttons.js";

/** A screen that comes sooner than this replaces the last one without a flash. */
const PATIENCE_MS = 200;

const app = /** @type {HTMLElement} */ (document.getElementById("app"));
/** @type {ReturnType<typeof shell> | undefined} */
let frame;
let leaving = new AbortController();

/** The screen for someone who is not inside yet, if that is so. @param {string} path */
function entrance(path) {
  if (Object.hasOwn(PUBLIC, path)) return PUBLIC[path];
  if (!isSignedIn()) return () => import("./screens/auth/login.js");
  return mustEnrol() ? () => import("./screens/auth/enrol.js") : undefined;
}

/** @type {(title: string, text: string) => HTMLElement} */
const deadEnd = (title, text) =>
  page({ title }, card(null, emptyState("search", text, null, linkButton(t("Ir al inicio", "Go home"), "#/"))));

/** @param {Omit<import("./lib/navigation.js").Visit, "id">} visit */
async function screenFor(visit) {
  const outside = entrance(visit.path);
  if (outside) return (await outside()).default({ ...visit, id: "" });
  const found = findRoute(visit.path);
  if (!found)
    return deadEnd(t("Página no encontrada", "Page not found"), t("Aquí no hay nada", "There is nothing here"));
  const [, load, isOffered] = found.route;
  if (!isOffered()) {
    return deadEnd(
      t("Sin permiso", "Not allowed"),
      t("Su rol no incluye esta sección", "Your role does not include this section"),
    );
  }
  return (await load()).default({ ...visit, id: found.id });
}

/** @param {boolean} isArrival False when the same screen is drawn again. */
async function draw(isArrival) {
  const address = currentAddress();
  const isInside = !entrance(address.path);
  if (isInside && address.path === "/" && !me().tenant) return location.replace(href("/platform/tenants"));
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  if (isArrival) document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
  if (isInside && !frame?.element.isConnected) fill(app, (frame = shell()).element);
  if (isInside) frame?.select(address.path);
  const stage = isInside && frame ? frame.stage : app;

  stage.setAttribute("aria-busy", "true");
  const placeholder = () =>
    signal.aborted || fill(stage, div("page", div("skeleton-title"), card(null, loadingState())));
  const waiting = isArrival ? setTimeout(placeholder, PATIENCE_MS) : undefined;
  const screen = await screenFor({ ...address, signal }).catch((error) => failure(error, redraw));
  clearTimeout(waiting);
  if (!signal.aborted) show(stage, screen, isArrival);
}

/** @type {(error: unknown, retry: () => unknown) => HTMLElement} */
const failure = (error, retry) =>
  page({ title: t("No se pudo abrir", "Could not open") }, card(null, errorState(error, retry)));

/** Leaves the focus on the control that had it, or else on the heading. @type {(stage: HTMLElement, screen: HTMLElement, isArrival: boolean) => void} */
function show(stage, screen, isArrival) {
  /** @param {Element} control */
  const identity = (control) => control.getAttribute("name") ?? control.ariaLabel ?? control.textContent;
  const focused = document.activeElement ?? document.body;
  fill(stage, screen).removeAttribute("aria-busy");
  const heading = screen.querySelector("h1");
  document.title = `${heading?.textContent} · Legajo`;
  if (isArrival) scrollTo(0, 0);
  else if (focused.isConnected && focused !== document.body) return;
  const twins = isArrival ? [] : [...screen.querySelectorAll(focused.localName)];
  const target =
    twins.find((twin) => identity(twin) === identity(focused)) ?? screen.querySelector("[autofocus]") ?? heading;
  if (target instanceof HTMLElement) target.focus({ preventScroll: true });
}

async function start() {
  document.documentElement.lang = t("es-CO", "en");
  try {
    await resume();
  } catch (error) {
    return void fill(app, h("main", { class: "stage" }, failure(error, start)));
  }
  addEventListener("hashchange", () => draw(true));
  addEventListener("legajo:redraw", () => draw(false));
  addEventListener("legajo:profile", () => {
    frame = undefined;
    draw(false);
  });
  await draw(true);
}

start();
