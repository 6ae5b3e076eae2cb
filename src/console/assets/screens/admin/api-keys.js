import { post, remove } from "../../lib/api.js";
import { date, dayFromNow } from "../../lib/format.js";
import { t } from "../../lib/i18n.js";
import { directory } from "../../lib/lookups.js";
import { can, isVisiting } from "../../lib/session.js";
import { badge, card, emptyState, named, page } from "../../ui/blocks.js";
import { button } from "../../ui/buttons.js";
import { confirmDanger, formDialog, revealOnce } from "../../ui/dialog.js";
import { day, input, row } from "../../ui/fields.js";
import { controls, pagedList } from "../../ui/table.js";
import { permissionGrid } from "./permission-grid.js";

/** @param {Api["ApiKey"]} key */
const isLive = ({ revokedAt, expiresAt }) => !revokedAt && Date.parse(expiresAt) > Date.now();

export default async function apiKeys() {
  const names = can("users:manage") ? await directory() : undefined;
  /** @type {import("../../ui/table.js").Column<Api["ApiKey"]>[]} */
  const columns = [
    [t("Nombre", "Name"), (key) => named(key.name, key.permissions.join(", "))],
    [t("Creada", "Created"), (key) => [date(key.createdAt), names && ` · ${names.person(key.createdBy)}`], "labelled"],
    [
      t("Vence", "Expires"),
      (key) =>
        key.revokedAt
          ? badge(t("Revocada", "Revoked"))
          : isLive(key)
            ? date(key.expiresAt)
            : badge(t("Vencida", "Expired")),
      "labelled",
    ],
    controls((key) => isLive(key) && button(t("Revocar", "Revoke"), () => revoke(key), { kind: "quiet" })),
  ];
  const empty = emptyState(
    "key",
    t("Aún no hay claves", "No keys yet"),
    t("Cree una para cada programa que conecte con Legajo.", "Make one for each program that connects to Legajo."),
  );
  return page(
    {
      title: t("Claves de API", "API keys"),
      lead: t(
        "Una clave actúa en nombre de quien la crea, solo con los permisos elegidos.",
        "A key acts as its maker, with only the chosen permissions.",
      ),
      actions: !isVisiting() && button(t("Nueva clave", "New key"), create, { icon: "plus", kind: "primary" }),
    },
    card(null, pagedList({ path: "/api-keys", columns, empty })),
  );
}

const create = async () =>
  formDialog({
    title: t("Nueva clave", "New key"),
    isWide: true,
    fields: [
      row(
        input(t("Nombre", "Name"), "name", { required: true }),
        day(t("Vence", "Expires"), "expiresAt", {
          required: true,
          min: dayFromNow(0),
          value: dayFromNow(365),
        }),
      ),
      await permissionGrid([], can),
    ],
    submit: t("Crear", "Create"),
    done: t("Clave creada", "Key created"),
    async onSubmit(values) {
      const { key } = await post("/api-keys", { permissions: [], ...values });
      revealOnce(
        t("Su clave de API", "Your API key"),
        t("Cópiela ahora: no se vuelve a mostrar.", "Copy it now: it is not shown again."),
        key,
      );
    },
  });

/** @param {Api["ApiKey"]} key */
const revoke = ({ id, name }) =>
  confirmDanger({
    title: t(`¿Revocar «${name}»?`, `Revoke “${name}”?`),
    text: t("Los programas que la usen dejarán de funcionar.", "The programs that use it will stop working."),
    submit: t("Revocar", "Revoke"),
    done: t("Clave revocada", "Key revoked"),
    action: () => remove(`/api-keys/${id}`),
  });
