// Whether the company can issue, why not, and the way out.

import { get } from "../../lib/api.js";
import { t } from "../../lib/i18n.js";
import { href } from "../../lib/navigation.js";
import { can } from "../../lib/session.js";
import { notice } from "../../ui/blocks.js";
import { linkButton } from "../../ui/buttons.js";

/** @typedef {"company" | "software" | "certificate" | "numbering" | "test-set"} StepKey */
/** @typedef {Api["DianReadiness"]} Readiness */

/** What can be missing, and the step that supplies it. @type {Record<string, [StepKey, string]>} */
export const REQUIREMENTS = {
  issuer_nit: ["company", t("el NIT", "the NIT")],
  issuer_name: ["company", t("la razón social", "the legal name")],
  issuer_address: ["company", t("la dirección", "the address")],
  issuer_email: ["company", t("el correo", "the e-mail")],
  software_id: ["software", t("el identificador del software", "the software id")],
  software_pin: ["software", t("el PIN", "the PIN")],
  certificate: ["certificate", t("el certificado", "the certificate")],
  resolution: ["numbering", t("la resolución", "the resolution")],
  technical_key: ["numbering", t("la clave técnica", "the technical key")],
};

/** @type {Record<string, [StepKey, string]>} */
export const WARNINGS = {
  cert_expiring: [
    "certificate",
    t("El certificado vence en menos de 30 días", "The certificate expires in under 30 days"),
  ],
  cert_not_yet_valid: ["certificate", t("El certificado aún no está vigente", "The certificate is not valid yet")],
  cert_nit_mismatch: [
    "certificate",
    t("El certificado no menciona el NIT de la empresa", "The certificate does not name the company's NIT"),
  ],
  cert_self_signed: [
    "certificate",
    t("El certificado es autofirmado: la DIAN lo rechazará", "The certificate is self-signed: DIAN will refuse it"),
  ],
  cert_lacks_non_repudiation: [
    "certificate",
    t("El certificado no es de firma: la DIAN lo rechazará", "The certificate is not for signing: DIAN will refuse it"),
  ],
  range_ending: ["numbering", t("Quedan pocos números en el rango", "Few numbers are left in the range")],
  resolution_expiring: [
    "numbering",
    t("La resolución vence en menos de 30 días", "The resolution expires in under 30 days"),
  ],
  resolution_not_yet_valid: ["numbering", t("La resolución aún no está vigente", "The resolution is not in force yet")],
  next_number_unconfirmed: [
    "numbering",
    t("Falta confirmar el siguiente número", "The next number is still to be confirmed"),
  ],
};

const URGENT = ["cert_expiring", "range_ending", "resolution_expiring"];
const SET_UP = t("Configurar facturación electrónica", "Set up electronic invoicing");
const RENEW = t("Renueve su certificado", "Renew your certificate");
const NEW_RANGE = t("Registre una nueva resolución", "Enter a new resolution");

/** @type {Record<Exclude<Api["ConfigStatus"], "ready">, {reason: string, remedy: string, step?: StepKey}>} */
export const OBSTACLES = {
  not_configured: {
    reason: t("La empresa aún no factura electrónicamente", "The company is not set up for electronic invoicing"),
    remedy: SET_UP,
  },
  incomplete: {
    reason: t("La configuración de facturación está incompleta", "The invoicing set-up is incomplete"),
    remedy: SET_UP,
  },
  paused: {
    reason: t("La facturación está en pausa tras una restauración", "Invoicing is paused after a restore"),
    remedy: t("Confirme el siguiente número", "Confirm the next number"),
    step: "numbering",
  },
  cert_expired: {
    reason: t("El certificado de firma venció", "The signing certificate has expired"),
    remedy: RENEW,
    step: "certificate",
  },
  range_exhausted: {
    reason: t("La numeración se agotó o venció", "The numbering has run out or expired"),
    remedy: NEW_RANGE,
    step: "numbering",
  },
};

/** Null for someone who may not ask. @returns {Promise<Readiness | null>} */
export const readiness = async () => (can("sales:create", "dian:read") ? get("/dian/config-status") : null);

/** @param {string[]} codes Keys of `REQUIREMENTS`. */
export const listed = (codes) =>
  new Intl.ListFormat(t("es", "en")).format(codes.map((code) => REQUIREMENTS[code]?.[1] ?? code));

/** Why issuing is blocked, or soon will be. @param {Readiness} state */
export function readinessNotice({ status, missing, warnings }) {
  if (status === "ready") {
    const [step, reason] = WARNINGS[URGENT.find((code) => warnings.includes(code)) ?? ""] ?? [];
    return reason && withRemedy("info", reason, "", step === "certificate" ? RENEW : NEW_RANGE, step);
  }
  const { reason, remedy, step } = OBSTACLES[status];
  const lacks = status === "incomplete" ? t(`Falta ${listed(missing)}. `, `It lacks ${listed(missing)}. `) : "";
  return withRemedy(
    "warning",
    reason,
    lacks + t("Por ahora no se pueden emitir facturas. ", "Invoices cannot be issued for now. "),
    remedy,
    step,
  );
}

/** @type {(tone: "info" | "warning", reason: string, text: string, remedy: string, step?: StepKey) => HTMLElement} */
function withRemedy(tone, reason, text, remedy, step) {
  if (can("dian:manage"))
    return notice(tone, reason, text, linkButton(remedy, href("/dian", { step }), { kind: "primary" }));
  return notice(
    tone,
    reason,
    text + t(`Avise a quien administra su empresa: «${remedy}».`, `Tell your company's admin: “${remedy}”.`),
  );
}
