//! Counts a test set's documents.

use super::{TestSetProgress, TestSetTally};
use crate::dian::invoice::DianDocumentType;
use crate::infra::db::Tx;

pub(super) async fn progress(tx: &mut Tx, test_set_id: String) -> sqlx::Result<TestSetProgress> {
    let rows = sqlx::query!(
        r#"SELECT type AS "kind: DianDocumentType", count(*) AS "total!", bool_or(test_set_accepted) AS set_accepted,
                  count(*) FILTER (WHERE status = 'accepted') AS "accepted!",
                  count(*) FILTER (WHERE status = 'rejected') AS "rejected!",
                  count(*) FILTER (WHERE status = 'failed') AS "failed!"
           FROM dian_documents WHERE tenant_id = $1 AND test_set_id = $2 GROUP BY type"#,
        tx.tenant_id(),
        test_set_id,
    );
    let rows = rows.fetch_all(tx.conn()).await?;
    let mut progress = TestSetProgress { test_set_id: Some(test_set_id), ..TestSetProgress::default() };
    for row in rows {
        let (total, accepted, rejected, failed) = (row.total, row.accepted, row.rejected, row.failed);
        let tally = TestSetTally { total, pending: total - accepted - rejected - failed, accepted, rejected, failed };
        match row.kind {
            DianDocumentType::Invoice => progress.invoices = tally,
            DianDocumentType::CreditNote => progress.credit_notes = tally,
            DianDocumentType::DebitNote => progress.debit_notes = tally,
        }
        progress.set_accepted = progress.set_accepted.max(row.set_accepted);
    }
    Ok(progress)
}
