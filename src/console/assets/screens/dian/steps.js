// The forms of DIAN's set-up.

import { patch, post } from "../../lib/api.js";
import { div, h, readAsDataUrl } from "../../lib/dom.js";
import { date } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { catalog, municipalities } from "../../lib/lookups.js";
import { can } from "../../lib/session.js";
import { facts } from "../../ui/blocks.js";
import { button } from "../../ui/buttons.js";
import { formDialog } from "../../ui/dialog.js";
import { checkbox, day, group, input, row, select, whole } from "../../ui/fields.js";
import { form, readOnly } from "../../ui/form.js";
import { addressFields, addressOf } from "./address.js";

/** @import { Child } from "../../lib/dom.js" */
/** @import { Values } from "../../ui/form.js" */
/** @import { Context } from "./setup.js" */

/** @type {(saved: () => void, fields: Child, toChange: (values: Values) => object, beside?: Child) => HTMLElement} */
const settings = (saved, fields, toChange, beside) =>
  can("dian:manage")
    ? form({
        fields,
        beside,
        submit: t("Guardar", "Save"),
        onSubmit: (values) => patch("/dian/config", toChange(values)).then(saved),
      })
    : readOnly(fields);

/** The server never shows it again, so an empty field keeps it. @type {(label: string, name: string, isStored?: boolean, isRequired?: boolean) => HTMLElement} */
const secret = (label, name, isStored, isRequired) =>
  input(label, name, {
    type: "password",
    autocomplete: "new-password",
    required: isRequired && !isStored,
    hint: isStored
      ? t("Ya está guardado. Déjelo vacío para conservarlo.", "It is stored. Leave this empty to keep it.")
      : undefined,
  });

/** @param {Context} context */
export async function company({ config, saved }) {
  const [towns, schemes, duties] = await Promise.all([
    municipalities(),
    catalog("tax-schemes"),
    catalog("responsibilities"),
  ]);
  const held = config.issuerResponsibilities ?? [];
  const fields = [
    row(
      input("NIT", "issuerNit", {
        value: config.issuerNit,
        required: true,
        hint: t("Por ejemplo, 900.123.456-8.", "Such as 900.123.456-8."),
      }),
      input(t("Razón social", "Legal name"), "issuerName", { value: config.issuerName, required: true }),
    ),
    addressFields("issuerAddress", towns, config.issuerAddress),
    row(
      input(t("Correo de recepción", "Reception e-mail"), "issuerEmail", {
        value: config.issuerEmail,
        inputmode: "email",
        hint: t("El registrado ante la DIAN.", "The one registered with DIAN."),
      }),
      select(t("Responsable de", "Liable for"), "issuerTaxScheme", schemes, { value: config.issuerTaxScheme }),
    ),
    group(
      t("Responsabilidades fiscales", "Tax responsibilities"),
      duties.map(([code, name]) =>
        checkbox(`${name} (${code})`, "issuerResponsibilities", { value: code, checked: held.includes(code) }),
      ),
    ),
  ];
  return settings(saved, fields, (values) => ({
    ...values,
    issuerAddress: addressOf(values.issuerAddress),
    issuerResponsibilities: values.issuerResponsibilities.length > 0 ? values.issuerResponsibilities : null,
  }));
}

/** @param {Context} context */
export function software({ config, saved }) {
  const fields = [
    row(
      input(t("Identificador del software", "Software id"), "softwareId", { value: config.softwareId, required: true }),
      secret(t("PIN del software", "Software PIN"), "softwarePin", config.hasSoftwarePin, true),
    ),
    input(t("Identificador del set de pruebas", "Test set id"), "testSetId", {
      value: config.testSetId,
      hint: t("Bórrelo cuando la DIAN acepte el set.", "Clear it once DIAN has accepted the set."),
    }),
    checkbox(
      t("Enviar a la DIAN cada documento apenas se firme", "Send each document to DIAN as soon as it is signed"),
      "autoSend",
      { checked: config.autoSend ?? true },
    ),
  ];
  return settings(saved, fields, (values) => ({ ...values, softwarePin: values.softwarePin ?? undefined }));
}

/** @param {Context} context */
export function certificate({ config, saved }) {
  const current = config.hasCert
    ? facts([
        [t("Titular", "Subject"), config.certSubject],
        [t("Vigente hasta", "Valid until"), config.certValidUntil && date(config.certValidUntil)],
      ])
    : h("p", { class: "muted" }, t("Aún no hay un certificado.", "There is no certificate yet."));
  const uploader = form({
    fields: row(
      input(t("Archivo .p12 o .pfx", "The .p12 or .pfx file"), "certBase64", {
        type: "file",
        accept: ".p12,.pfx",
        required: true,
      }),
      input(t("Contraseña del certificado", "Certificate password"), "password", {
        type: "password",
        autocomplete: "new-password",
        hint: t(
          "Se guardan cifrados, y nadie puede descargarlos.",
          "Both are stored encrypted, and nobody can download them.",
        ),
      }),
    ),
    submit: config.hasCert
      ? t("Reemplazar el certificado", "Replace the certificate")
      : t("Cargar el certificado", "Upload the certificate"),
    async onSubmit({ certBase64: file, password }) {
      await post("/dian/config/certificate", {
        certBase64: (await readAsDataUrl(file)).split(",")[1] ?? "",
        password: password ?? "",
      });
      saved();
    },
  });
  return [current, can("dian:manage") && uploader];
}

/** @param {Context} context */
export function numbering({ config, saved }) {
  /** @type {(label: string, name: "rangeFrom" | "rangeTo" | "nextNumber", hint?: string) => HTMLElement} */
  const count = (label, name, hint) => whole(label, name, { value: config[name], hint });
  const isPaused = config.warnings?.includes("next_number_unconfirmed");
  /** @type {[string, string][]} */
  const environments = [
    ["HABILITACION", t("Habilitación (pruebas)", "Habilitación (tests)")],
    ["PRODUCCION", t("Producción", "Production")],
  ];
  const fields = [
    select(t("Ambiente", "Environment"), "env", environments, {
      value: config.env,
      hint: t(
        "En producción, cada factura es un documento tributario. En habilitación puede dejar lo demás como está.",
        "In production, each invoice is a tax record. In habilitación you may leave the rest as it is.",
      ),
    }),
    row(
      input(t("Resolución", "Resolution"), "resolutionNumber", { value: config.resolutionNumber }),
      input(t("Prefijo", "Prefix"), "prefix", { value: config.prefix }),
    ),
    row(count(t("Primer número", "First number"), "rangeFrom"), count(t("Último número", "Last number"), "rangeTo")),
    row(
      day(t("Vigente desde", "Valid from"), "resolutionValidFrom", {
        value: config.resolutionValidFrom,
      }),
      day(t("Vigente hasta", "Valid until"), "resolutionValidTo", { value: config.resolutionValidTo }),
    ),
    row(
      secret(t("Clave técnica", "Technical key"), "technicalKey", config.hasTechnicalKey),
      count(
        t("Siguiente número", "Next number"),
        "nextNumber",
        t("Adelántelo si otro software usó parte del rango.", "Move it on if other software used part of the range."),
      ),
    ),
    h(
      "details",
      {},
      h("summary", {}, t("Prefijos de las notas", "Prefixes of notes")),
      div(
        "fields",
        row(
          input(t("Notas crédito", "Credit notes"), "creditNotePrefix", {
            value: config.creditNotePrefix,
            placeholder: "NC",
          }),
          input(t("Notas débito", "Debit notes"), "debitNotePrefix", {
            value: config.debitNotePrefix,
            placeholder: "ND",
          }),
        ),
      ),
    ),
  ];
  /** @param {Values} values */
  const toChange = ({ technicalKey, nextNumber, ...values }) => ({
    // What was only shown must not be stored: it may be a default of habilitación, or a number that has moved on.
    ...Object.fromEntries(
      Object.entries(values).filter(([name, value]) => value !== (Reflect.get(config, name) ?? null)),
    ),
    technicalKey: technicalKey ?? undefined,
    nextNumber: isPaused || nextNumber !== config.nextNumber ? (nextNumber ?? undefined) : undefined,
  });
  const lookUp =
    config.env === "PRODUCCION" &&
    config.hasCert &&
    button(t("Traer de la DIAN", "Fetch from DIAN"), fetchRange, { icon: "download" });
  return settings(saved, fields, toChange, lookUp);
}

const fetchRange = () =>
  formDialog({
    title: t("Traer la numeración de la DIAN", "Fetch the numbering from DIAN"),
    fields: input(t("Prefijo (opcional)", "Prefix (optional)"), "prefix", {
      hint: t(
        "Debe estar asociado al software en el portal de la DIAN.",
        "It must be linked to the software in DIAN's portal.",
      ),
    }),
    submit: t("Consultar", "Fetch"),
    done: t("Numeración guardada", "Numbering saved"),
    onSubmit: (values) => post("/dian/config/numbering-ranges", values),
  });
