// A document's access: its own grants, who reaches it by any path, and links for outsiders.

import { post, remove } from "../../lib/api.js";
import { div, h } from "../../lib/dom.js";
import { date, dayFromNow } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { directory } from "../../lib/lookups.js";
import { can } from "../../lib/session.js";
import { badge, body, card } from "../../ui/blocks.js";
import { button } from "../../ui/buttons.js";
import { confirmDanger, formDialog, revealOnce } from "../../ui/dialog.js";
import { day, input, row, whole } from "../../ui/fields.js";
import { controls, pagedList } from "../../ui/table.js";
import { grantsPanel } from "./grants.js";

/** @param {import("./document.js").Opened} opened */
export async function sharing({ path, rights }) {
  const mayGovern = rights.govern && can("documents:update");
  const names = await directory();
  /** @param {Api["Access"]} access */
  const sources = ({ grants, manages }) => {
    const reasons = grants.map(
      ({ role, folderId }) =>
        (folderId ? t("Carpeta", "Folder") : t("Directo", "Direct")) + (role ? ` (${names.role(role)})` : ""),
    );
    return [...new Set(reasons), ...(manages ? [t("Administra documentos", "Manages documents")] : [])].join(", ");
  };
  /** @type {import("../../ui/table.js").Column<Api["Access"]>[]} */
  const columns = [
    [t("Persona", "Person"), (access) => access.fullName],
    [
      t("Puede", "May"),
      (access) => [
        access.canSee
          ? badge(t("Ver", "View"))
          : badge(t("Nada: su rol lo impide", "Nothing: their role forbids it"), "warning"),
        access.canDownload && badge(t("Descargar", "Download")),
        access.canEdit && badge(t("Editar", "Edit")),
        access.canGovern && badge(t("Administrar", "Govern")),
      ],
    ],
    [t("Origen", "Through"), sources],
  ];
  return div(
    "stack",
    card({ title: t("Compartido con", "Shared with") }, await grantsPanel(path, mayGovern)),
    rights.govern && links(`${path}/share-links`, mayGovern, rights.download),
    rights.govern &&
      card(
        { title: t("Quién tiene acceso hoy", "Who has access today") },
        pagedList({ path: `${path}/access`, columns, empty: null }),
      ),
  );
}

/** @type {(path: string, mayGovern: boolean, mayDownload: boolean) => HTMLElement} */
function links(path, mayGovern, mayDownload) {
  /** @param {Api["ShareLink"]} link */
  const revoke = (link) =>
    confirmDanger({
      title: t("¿Revocar el enlace?", "Revoke the link?"),
      text: t("Dejará de funcionar de inmediato.", "It stops working at once."),
      submit: t("Revocar", "Revoke"),
      done: t("Enlace revocado", "Link revoked"),
      action: () => remove(`${path}/${link.id}`),
    });
  /** @type {import("../../ui/table.js").Column<Api["ShareLink"]>[]} */
  const columns = [
    [
      t("Creado", "Created"),
      (link) => [date(link.createdAt), " ", link.hasPassword && badge(t("Con contraseña", "With password"))],
    ],
    [t("Vence", "Expires"), (link) => date(link.expiresAt), "labelled"],
    [
      t("Descargas", "Downloads"),
      (link) => [link.downloads, link.maxDownloads && ` / ${link.maxDownloads}`],
      "labelled",
    ],
    controls((link) => mayGovern && button(t("Revocar", "Revoke"), () => revoke(link), { kind: "quiet" })),
  ];
  const heading = {
    title: t("Enlaces externos", "Outside links"),
    lead: t(
      "Para quien no tiene cuenta. Cada uso queda en el historial.",
      "For people with no account. Each use is recorded.",
    ),
    actions:
      mayGovern && mayDownload && button(t("Crear enlace", "Create link"), () => createLink(path), { icon: "link" }),
  };
  return card(
    heading,
    pagedList({ path, columns, empty: body(h("p", { class: "muted" }, t("No hay enlaces.", "There are no links."))) }),
  );
}

/** @param {string} path */
const createLink = (path) =>
  formDialog({
    title: t("Crear enlace", "Create link"),
    fields: [
      row(
        day(t("Vence", "Expires"), "expiresAt", {
          required: true,
          min: dayFromNow(0),
          value: dayFromNow(7),
        }),
        whole(t("Máximo de descargas", "Most downloads"), "maxDownloads", {
          placeholder: t("Sin límite", "No limit"),
        }),
      ),
      input(t("Contraseña (opcional)", "Password (optional)"), "password", {
        type: "password",
        autocomplete: "new-password",
        hint: t(
          "El navegador la pedirá, con cualquier nombre de usuario.",
          "The browser asks for it, with any user name.",
        ),
      }),
    ],
    submit: t("Crear", "Create"),
    done: t("Enlace creado", "Link created"),
    async onSubmit(values) {
      const url = new URL((await post(path, values)).shareUrl, location.href).href;
      revealOnce(
        t("Enlace listo", "Link ready"),
        t("Cópielo ahora: no se vuelve a mostrar.", "Copy it now: it is not shown again."),
        url,
      );
    },
  });
