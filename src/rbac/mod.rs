//! Roles: named sets of permissions. The catalog itself is in `http::permission`, where the guards read it.

pub mod roles;
mod routes;
mod rules;
mod store;

pub use routes::routes;
pub use rules::{ADMIN, check_can_hand_out};
pub use store::{Role, copy_templates, roles_of_user, roles_with_ids, roles_with_slugs};
