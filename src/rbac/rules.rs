//! Who may hand out what.

use crate::http::codes::codes;
use crate::http::{ApiResult, PermissionSet};
use crate::infra::message::message;

/// The role that holds every permission, present and future, and so cannot be edited.
pub const ADMIN: &str = "admin";

codes! {
    pub ESCALATION = 403 "permission_escalation",
        "You cannot hand out access that you do not have", "No puede otorgar un acceso que usted no tiene";
    pub SYSTEM_ROLE = 409 "system_role", "A system role cannot be deleted", "Un rol del sistema no se puede eliminar";
    pub ADMIN_ROLE = 409 "admin_role_immutable", "The admin role cannot be edited", "El rol admin no se puede modificar";
    pub SLUG_TAKEN = 409 "role_slug_taken", "A role with this slug exists", "Ya existe un rol con este identificador";
}

pub fn check_can_hand_out(held: PermissionSet, offered: PermissionSet) -> ApiResult<()> {
    let lacking = offered.without(held);
    if lacking.is_empty() {
        return Ok(());
    }
    let names = lacking.names().join(", ");
    Err(ESCALATION.because(message!("You lack: {names:.400}.", "Le faltan: {names:.400}.")))
}

/// A slug for a role that was given only a name.
pub fn slug_for(name: &str) -> String {
    let plain = deunicode::deunicode(name).to_ascii_lowercase();
    let words = plain.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    Vec::from_iter(words).join("-").chars().take(63).collect()
}
