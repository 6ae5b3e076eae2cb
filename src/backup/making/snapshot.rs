//! Every row of a tenant, as of one moment.

use chrono::Utc;
use futures_util::TryStreamExt;
use sqlx::AssertSqlSafe;

use super::files::Files;
use super::spool::Spool;
use crate::backup::Backups;
use crate::backup::datasets::{DATASETS, Dataset, Field, Form, TENANT};
use crate::backup::manifest::{FILE_LIST, FORMAT, Manifest, README, SECRETS, TenantName};
use crate::backup::secrets::{self, KeyRecipe};
use crate::infra::db::{TenantDb, Tx};
use crate::infra::secrets::Sealer;
use crate::tenants;

pub struct Snapshot {
    pub manifest: Manifest,
    /// What the manifest lists, by path.
    pub entries: Vec<(String, Spool)>,
    pub files: Files,
}

impl Snapshot {
    pub async fn take(backups: &Backups, db: &TenantDb, key: Option<(KeyRecipe, Sealer)>) -> anyhow::Result<Self> {
        let mut readme = Spool::new()?;
        readme.add_line(include_str!("README.txt").trim_end()).await?;
        let mut entries = vec![(README.to_owned(), readme)];

        let mut tx = db.begin().await?;
        let settings = [
            "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY",
            "SET LOCAL timezone = 'UTC'",
            "SET LOCAL statement_timeout = 0",
        ];
        for setting in settings {
            sqlx::query(setting).execute(tx.conn()).await?;
        }
        let (created_at, tenant) = (Utc::now(), tenants::current(&mut tx).await?);
        for dataset in DATASETS {
            entries.push((dataset.path(), dump(&mut tx, dataset).await?));
        }
        let (files, list) = Files::plan(&mut tx).await?;
        entries.push((FILE_LIST.to_owned(), list));
        if let Some((_, travel)) = &key {
            let mut spool = Spool::new()?;
            for secret in secrets::pack(&mut tx, &backups.sealer, travel).await? {
                spool.add(&secret).await?;
            }
            entries.push((SECRETS.to_owned(), spool));
        }
        tx.commit().await?;

        let manifest = Manifest {
            format: FORMAT,
            legajo_version: env!("CARGO_PKG_VERSION").to_owned(),
            created_at,
            tenant: TenantName { id: tenant.id, slug: tenant.slug.parse()?, name: tenant.name.parse()? },
            public_key: backups.notary.public_key().to_owned(),
            secrets: key.map(|(recipe, _)| recipe),
            entries: entries.iter().map(|(path, spool)| (path.clone(), spool.fingerprint())).collect(),
        };
        Ok(Self { manifest, entries, files })
    }

    /// How much there is to copy.
    pub fn bytes(&self) -> u64 {
        self.files.bytes + self.manifest.entries.values().map(|entry| entry.size).sum::<u64>()
    }

    /// Deflating can add an eighth, and the zip repeats the list of files twice in its headers.
    pub fn largest_archive(&self) -> u64 {
        self.bytes() * 9 / 8 + self.manifest.entries.get(FILE_LIST).map_or(0, |list| list.size) * 2
    }
}

async fn dump(tx: &mut Tx, dataset: &Dataset) -> anyhow::Result<Spool> {
    let Dataset { table, selection, .. } = dataset;
    let key = if *table == TENANT.table { "id" } else { "tenant_id" };
    let columns = Vec::from_iter(dataset.fields().iter().map(selected)).join(", ");
    let select = format!(
        "SELECT row_to_json(line)::text FROM (SELECT {columns} FROM {table} WHERE {key} = $1 {selection}) line"
    );
    let (mut spool, tenant_id) = (Spool::new()?, tx.tenant_id());
    let mut lines = sqlx::query_scalar::<_, String>(AssertSqlSafe(select)).bind(tenant_id).fetch(tx.conn());
    while let Some(line) = lines.try_next().await? {
        spool.add_line(&line).await?;
    }
    Ok(spool)
}

fn selected(Field { name, column, form }: &Field) -> String {
    match form {
        Form::Plain | Form::Member => format!(r#""{column}" AS "{name}""#),
        Form::Hex => format!(r#"encode("{column}", 'hex') AS "{name}""#),
        Form::Content => {
            format!(
                r#"(SELECT encode(sha256, 'hex') FROM contents WHERE tenant_id = $1 AND id = {column}) AS "{name}""#
            )
        }
    }
}
