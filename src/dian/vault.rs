//! The one place that knows where a tenant's DIAN secrets are kept: sealed, in PostgreSQL.

use std::sync::Arc;

use anyhow::{Context, anyhow};
use quick_cache::sync::Cache;
use secrecy::{ExposeSecret, SecretSlice, SecretString};
use tokio::sync::Semaphore;
use uuid::Uuid;

use super::certificate::{CertificateError, Signer};
use super::config::StoredCertificate;
use crate::infra::db::resealing::{SealedColumn, SealedFor};
use crate::infra::db::{TenantDb, Tx};
use crate::infra::secrets::Sealer;
use crate::infra::text_enum::text_enum;

const CACHED_SIGNERS: usize = 1024;
/// Opening a certificate can take seconds of processor time, and uploads must not take it all.
const UPLOADS_AT_ONCE: usize = 2;

text_enum! {
    pub enum SecretKind {
        Certificate = "certificate",
        CertificatePassword = "certificate_password",
        SoftwarePin = "software_pin",
        TechnicalKey = "technical_key",
    }
}

pub struct Vault {
    sealer: Sealer,
    /// By tenant and certificate. A new certificate has a new id, so no entry is ever stale.
    signers: Cache<(Uuid, Uuid), Arc<Signer>>,
    uploads: Arc<Semaphore>,
}

impl Vault {
    pub fn new(sealer: Sealer) -> Self {
        Self { sealer, signers: Cache::new(CACHED_SIGNERS), uploads: Arc::new(Semaphore::new(UPLOADS_AT_ONCE)) }
    }

    pub async fn put(&self, tx: &mut Tx, kind: SecretKind, value: &[u8]) -> anyhow::Result<Uuid> {
        let id = Uuid::now_v7();
        let sealed = self.sealer.seal(tx.tenant_id(), &label(kind, id), value)?;
        sqlx::query!("INSERT INTO dian_secrets (id, kind, sealed) VALUES ($1, $2, $3)", id, kind.as_str(), sealed)
            .execute(tx.conn())
            .await?;
        Ok(id)
    }

    async fn get(&self, tx: &mut Tx, kind: SecretKind, id: Uuid) -> anyhow::Result<SecretSlice<u8>> {
        let sealed =
            sqlx::query_scalar!("SELECT sealed FROM dian_secrets WHERE tenant_id = $1 AND id = $2", tx.tenant_id(), id);
        let sealed = sealed.fetch_one(tx.conn()).await?;
        self.sealer.open(tx.tenant_id(), &label(kind, id), &sealed).with_context(|| format!("cannot open the {kind}"))
    }

    pub async fn get_text(&self, tx: &mut Tx, kind: SecretKind, id: Uuid) -> anyhow::Result<SecretString> {
        Ok(str::from_utf8(self.get(tx, kind, id).await?.expose_secret())?.into())
    }

    pub async fn discard(&self, tx: &mut Tx, certificate: &StoredCertificate) -> sqlx::Result<()> {
        self.signers.remove(&(tx.tenant_id(), certificate.file_id));
        let ids = [certificate.file_id, certificate.password_id];
        sqlx::query!("DELETE FROM dian_secrets WHERE tenant_id = $1 AND id = ANY($2)", tx.tenant_id(), &ids[..])
            .execute(tx.conn())
            .await?;
        Ok(())
    }

    /// Opens a file that is not stored yet.
    pub async fn try_certificate(
        &self,
        file: &SecretSlice<u8>,
        password: &SecretString,
    ) -> anyhow::Result<Result<Signer, CertificateError>> {
        let (file, password, place) = (file.clone(), password.clone(), self.uploads.clone().acquire_owned().await?);
        let opening = tokio::task::spawn_blocking(move || {
            let _held_even_if_the_request_is_cancelled = place;
            Signer::open(file.expose_secret(), &password)
        });
        Ok(opening.await?)
    }

    /// The caller must hold no connection.
    pub async fn signer(&self, db: &TenantDb, certificate: &StoredCertificate) -> anyhow::Result<Arc<Signer>> {
        let open = async {
            let mut tx = db.begin().await?;
            let file = self.get(&mut tx, SecretKind::Certificate, certificate.file_id).await?;
            let password = self.get_text(&mut tx, SecretKind::CertificatePassword, certificate.password_id).await?;
            tx.release();
            let signer = tokio::task::spawn_blocking(move || Signer::open(file.expose_secret(), &password)).await?;
            signer.map(Arc::new).map_err(|error| anyhow!(error.message()))
        };
        self.signers.get_or_insert_async(&(db.tenant_id(), certificate.file_id), Box::pin(open)).await
    }
}

pub const SEALED_SECRETS: SealedColumn = SealedColumn {
    table: "dian_secrets",
    column: "sealed",
    owner: SealedFor::Tenant,
    field: "'dian/' || kind || '/' || id",
};

fn label(kind: SecretKind, id: Uuid) -> String {
    format!("dian/{kind}/{id}")
}
