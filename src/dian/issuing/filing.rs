//! Files an issued document's signed XML and DIAN's answer.

use chrono::{DateTime, Utc};
use uuid::Uuid;

pub use crate::dian::archive::Paper;
use crate::dian::archive::{self, Subject};
use crate::dian::calendar::date_in_bogota;
use crate::dian::invoice::DianDocumentType;
use crate::dian::issuer::Environment;
use crate::documents::content::Staged;
use crate::http::ApiResult;
use crate::infra::db::Tx;

/// Returns the id of the new document.
pub async fn file(
    tx: &mut Tx,
    paper: Paper,
    issued_at: DateTime<Utc>,
    id: Uuid,
    cufe: &str,
    content: &mut Staged,
) -> ApiResult<Uuid> {
    let issued = sqlx::query!(
        r#"SELECT type AS "kind: DianDocumentType", number, customer_id, customer_name,
                  environment AS "environment: Environment"
           FROM dian_documents WHERE tenant_id = $1 AND id = $2"#,
        tx.tenant_id(),
        id,
    );
    let issued = issued.fetch_one(tx.conn()).await?;
    let subject = Subject {
        kind: issued.kind,
        number: &issued.number,
        cufe,
        date: date_in_bogota(issued_at),
        party_id: &issued.customer_id,
        party_name: &issued.customer_name,
        is_test: issued.environment == Environment::Testing,
    };
    archive::file(tx, paper, &subject, content).await
}
