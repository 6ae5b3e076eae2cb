import { div } from "../../lib/dom.js";
import { t } from "../../lib/i18n.js";
import { restart, signOut } from "../../lib/session.js";
import { button } from "../../ui/buttons.js";
import { entrance } from "./entrance.js";
import { enrolment } from "./second-factor.js";

export default function enrol() {
  return entrance(
    t("Active el segundo factor", "Set up your second factor"),
    t("Su empresa lo exige para entrar.", "Your company requires it."),
    enrolment(() => restart()),
    div("entrance-links", button(t("Cerrar sesión", "Sign out"), signOut, { kind: "quiet" })),
  );
}
