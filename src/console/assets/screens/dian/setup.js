// DIAN's set-up as steps, each of which says what it lacks.

import { get } from "../../lib/api.js";
import { div, h } from "../../lib/dom.js";
import { t } from "../../lib/i18n.js";
import { go, href, redraw, remember } from "../../lib/navigation.js";
import { can } from "../../lib/session.js";
import { badge, body, card, named, notice, page, stepMark } from "../../ui/blocks.js";
import { linkButton } from "../../ui/buttons.js";
import { toast } from "../../ui/toast.js";
import { OBSTACLES, REQUIREMENTS, WARNINGS, listed } from "./readiness.js";
import { certificate, company, numbering, software } from "./steps.js";
import { testSet, testSetState } from "./test-set.js";

/** @import { Child } from "../../lib/dom.js" */
/** @import { Readiness, StepKey } from "./readiness.js" */
/** @typedef {{config: Partial<Api["DianConfig"]>, progress: Api["TestSetProgress"], saved: () => void, signal: AbortSignal}} Context */
/** @typedef {{tone: import("../../ui/blocks.js").Tone, note: string}} State */

/** @type {{key: StepKey, title: string, lead: string, content: (context: Context) => Child | Promise<Child>}[]} */
const STEPS = [
  {
    key: "company",
    title: t("Empresa", "Company"),
    lead: t("Tal como figura en el RUT.", "As it stands in the RUT."),
    content: company,
  },
  {
    key: "software",
    title: "Software",
    lead: t(
      "Regístrelo como software propio en el portal de habilitación de la DIAN.",
      "Register it as your own software in DIAN's habilitación portal.",
    ),
    content: software,
  },
  {
    key: "certificate",
    title: t("Certificado", "Certificate"),
    lead: t(
      "El de firma digital, de una entidad acreditada por la ONAC.",
      "Your signing certificate, from an authority that ONAC accredits.",
    ),
    content: certificate,
  },
  {
    key: "numbering",
    title: t("Numeración", "Numbering"),
    lead: t(
      "Pase a producción cuando la DIAN acepte el set de pruebas.",
      "Move to production once DIAN has accepted the test set.",
    ),
    content: numbering,
  },
  {
    key: "test-set",
    title: t("Set de pruebas", "Test set"),
    lead: t(
      "La DIAN habilita a la empresa cuando acepta estos documentos.",
      "DIAN enables the company once it has accepted these documents.",
    ),
    content: testSet,
  },
];

/** @type {import("../../routes.js").Screen} */
export default async function setup({ query, signal }) {
  /** @type {[Api["DianConfig"] | null, Readiness, Api["TestSetProgress"]]} */
  const [config, status, progress] = await Promise.all([
    get("/dian/config"),
    get("/dian/config-status"),
    get("/dian/test-set"),
  ]);
  const states = STEPS.map(({ key }) => (key === "test-set" ? testSetState(config, progress) : stateOf(key, status)));
  const asked = STEPS.findIndex(({ key }) => key === query.step);
  const at =
    asked >= 0
      ? asked
      : Math.max(
          0,
          states.findIndex(({ tone }) => tone === "danger"),
        );
  const step = STEPS[at];
  remember({ step: step.key });
  const saved = () => {
    toast(t("Guardado", "Saved"));
    // A first set-up goes on to the next step; a later change stays to show its result.
    if (status.status === "not_configured" || status.status === "incomplete") go("/dian", { step: STEPS[at + 1].key });
    else redraw();
  };
  const links = STEPS.map(({ key, title }, index) => {
    const { tone, note } = states[index];
    const attributes = { class: "step", href: href("/dian", { step: key }), "aria-current": index === at && "step" };
    return h("li", {}, h("a", attributes, stepMark(index + 1, tone), named(title, note)));
  });
  const warnings = warningsOf(step.key, status).map((text) => notice("warning", text));
  const content = await step.content({ config: config ?? {}, progress, saved, signal });
  const environment =
    config?.env === "PRODUCCION"
      ? badge(t("Producción", "Production"), "good")
      : badge(t("Habilitación: pruebas", "Habilitación: tests"), "info");
  return page(
    { title: t("Configuración DIAN", "DIAN set-up"), badges: environment },
    summary(status),
    div(
      "explorer",
      h("nav", { "aria-label": t("Pasos", "Steps") }, h("ol", {}, links)),
      card(step, body(warnings, content)),
    ),
  );
}

/** @type {(key: StepKey, status: Readiness) => string[]} */
const warningsOf = (key, { warnings }) =>
  warnings.flatMap((code) => (WARNINGS[code]?.[0] === key ? WARNINGS[code][1] : []));

/** @type {(key: StepKey, status: Readiness) => State} */
function stateOf(key, status) {
  /** @param {string[]} codes */
  const own = (codes) => codes.filter((code) => REQUIREMENTS[code]?.[0] === key);
  const [missing, later] = [own(status.missing), own(status.warnings)];
  if (missing.length > 0) return { tone: "danger", note: t(`Falta ${listed(missing)}`, `Lacks ${listed(missing)}`) };
  if (status.status !== "ready" && OBSTACLES[status.status].step === key)
    return { tone: "danger", note: OBSTACLES[status.status].remedy };
  if (warningsOf(key, status).length > 0) return { tone: "warning", note: t("Requiere atención", "Needs attention") };
  if (later.length > 0)
    return { tone: "info", note: t(`Para producción falta ${listed(later)}`, `Production needs ${listed(later)}`) };
  return { tone: "good", note: t("Listo", "Done") };
}

/** @param {Readiness} status */
function summary({ status }) {
  if (status !== "ready")
    return notice(
      "warning",
      OBSTACLES[status].reason,
      t("Complete los pasos marcados para poder emitir.", "Complete the marked steps to be able to issue."),
    );
  const issue = can("sales:create") && linkButton(t("Nueva factura", "New invoice"), "#/invoices/new");
  return notice("good", t("La empresa puede emitir facturas", "The company can issue invoices"), null, issue);
}
