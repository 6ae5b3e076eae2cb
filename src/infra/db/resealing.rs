//! Seals stored secrets again under the current key, a few rows at a time, so that the service keeps running.

use secrecy::ExposeSecret;
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::{Db, PLATFORM, Tx};
use crate::infra::secrets::Sealer;

/// A column that holds what [`Sealer`] sealed. Its name starts with `sealed`, which is how a test finds it.
#[derive(Clone, Copy)]
pub struct SealedColumn {
    pub table: &'static str,
    pub column: &'static str,
    pub owner: SealedFor,
    /// An SQL expression for the field name that the value was sealed with.
    pub field: &'static str,
}

#[derive(Clone, Copy)]
pub enum SealedFor {
    Tenant,
    Login,
}

#[derive(Default)]
pub struct Resealed {
    pub count: usize,
    /// Where each value lies that no key opens. They are left as they are.
    pub damaged: Vec<String>,
}

pub async fn reseal(db: &Db, sealer: &Sealer, column: SealedColumn) -> anyhow::Result<Resealed> {
    let mut resealed = Resealed::default();
    for owner in owners(db, column.owner).await? {
        let mut damaged_rows = Vec::new();
        loop {
            let mut tx = begin_as(db, column.owner, owner).await?;
            let Some(count) = reseal_some(&mut tx, sealer, column, owner, &mut damaged_rows).await? else { break };
            tx.commit().await?;
            resealed.count += count;
        }
        resealed.damaged.extend(damaged_rows.iter().map(|_| format!("{}.{} of {owner}", column.table, column.column)));
    }
    Ok(resealed)
}

async fn owners(db: &Db, kind: SealedFor) -> sqlx::Result<Vec<Uuid>> {
    let mut tx = db.platform().begin().await?;
    match kind {
        SealedFor::Login => {
            sqlx::query_scalar!(r#"SELECT id AS "id!" FROM login_directory()"#).fetch_all(tx.conn()).await
        }
        SealedFor::Tenant => {
            let mut tenants =
                sqlx::query_scalar!(r#"SELECT id AS "id!" FROM tenant_directory()"#).fetch_all(tx.conn()).await?;
            tenants.push(PLATFORM);
            Ok(tenants)
        }
    }
}

/// Row-level security then shows that owner's rows and no others.
async fn begin_as(db: &Db, kind: SealedFor, owner: Uuid) -> sqlx::Result<Tx> {
    match kind {
        SealedFor::Tenant => db.tenant(owner).begin().await,
        SealedFor::Login => {
            let mut tx = db.platform().begin().await?;
            tx.open_login(owner).await?;
            Ok(tx)
        }
    }
}

/// `None` once no row is left. A locked row stays where it is, so its `ctid` serves as a key in any table.
/// An empty value stands for a secret that a backup left out.
async fn reseal_some(
    tx: &mut Tx,
    sealer: &Sealer,
    SealedColumn { table, column, field, .. }: SealedColumn,
    owner: Uuid,
    damaged_rows: &mut Vec<String>,
) -> anyhow::Result<Option<usize>> {
    let select = format!(
        "SELECT ctid::text, {field}, {column} FROM {table}
         WHERE position($1 IN {column}) <> 2 AND {column} <> '' AND ctid::text <> ALL($2) LIMIT 100 FOR NO KEY UPDATE"
    );
    let select = sqlx::query_as(AssertSqlSafe(select)).bind(sealer.current_key_id()).bind(damaged_rows.clone());
    let rows: Vec<(String, String, Vec<u8>)> = select.fetch_all(tx.conn()).await?;
    let mut count = 0;
    for (row, field, sealed) in &rows {
        let Ok(plain) = sealer.open(owner, field, sealed) else {
            damaged_rows.push(row.clone());
            continue;
        };
        let update = sqlx::query(AssertSqlSafe(format!("UPDATE {table} SET {column} = $1 WHERE ctid = $2::tid")));
        update.bind(sealer.seal(owner, field, plain.expose_secret())?).bind(row).execute(tx.conn()).await?;
        count += 1;
    }
    Ok((!rows.is_empty()).then_some(count))
}

/// Lets a server start without the earlier keys.
pub async fn forget_old_keys(db: &Db, sealer: &Sealer) -> sqlx::Result<()> {
    let mut tx = db.begin_unscoped().await?;
    sqlx::query!("DELETE FROM key_probes WHERE key_id <> $1", sealer.current_key_id()).execute(&mut *tx).await?;
    tx.commit().await
}
