//! `legajo admin rotate-encryption-key`.

use crate::audit::{self, Actor};
use crate::infra::db::resealing::{self, SealedColumn};
use crate::infra::db::{Db, setup};
use crate::infra::secrets::Sealer;
use crate::{backup, dian, http, identity, webhooks};

const SEALED_COLUMNS: [SealedColumn; 5] = [
    backup::SEALED_PASSPHRASES,
    dian::SEALED_SECRETS,
    identity::SEALED_TOTP_SECRETS,
    http::SEALED_REPLIES,
    webhooks::SEALED_SECRETS,
];

/// Safe to interrupt and to repeat.
pub async fn rotate_encryption_key(db: &Db, sealer: &Sealer) -> anyhow::Result<()> {
    setup::check_keys(db, sealer).await?;
    let mut total = 0;
    for column in SEALED_COLUMNS {
        let resealed = resealing::reseal(db, sealer, column).await?;
        println!("{}: {} sealed again.", column.table, resealed.count);
        for place in resealed.damaged {
            eprintln!("legajo: no key opens a value in {place}; it was left as it is");
        }
        total += resealed.count;
    }
    resealing::forget_old_keys(db, sealer).await?;
    let event = Actor::system().did("encryption_key_rotated").because(format!("{total} values sealed again"));
    audit::record_alone(&db.platform(), event).await?;
    println!("DIAN_CERT_ENCRYPTION_OLD_KEYS can now be removed. Keep the old key for the backups made with it.");
    Ok(())
}
