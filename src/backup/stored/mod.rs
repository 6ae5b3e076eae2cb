//! Backups that a tenant asks for through the API, kept in the content store for a few days.

mod job;
mod routes;
mod store;

use uuid::Uuid;

pub use job::{BACKUP, make_or_discard};
pub use routes::routes;

use crate::infra::db::resealing::{SealedColumn, SealedFor};

const ENTITY: &str = "backup";

pub const SEALED_PASSPHRASES: SealedColumn = SealedColumn {
    table: "backups",
    column: "sealed_passphrase",
    owner: SealedFor::Tenant,
    field: "'backup_passphrase/' || id",
};

fn passphrase_label(id: Uuid) -> String {
    format!("backup_passphrase/{id}")
}
