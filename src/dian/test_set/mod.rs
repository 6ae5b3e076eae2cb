//! The set of sample documents that DIAN must accept before it lets a company invoice in production.

mod routes;
mod store;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

pub use self::routes::routes;
use super::config::{self, INCOMPLETE};
use super::issuer::Environment;
use super::issuing;
use crate::http::codes::codes;
use crate::http::{ApiResult, Caller};
use crate::infra::db::Tx;
use crate::infra::message::message;

/// Also the units on each sample invoice, so that one invoice can bear every credit note.
const MOST_OF_A_TYPE: u32 = 100;

codes! {
    NOT_TESTING = 409 "dian_not_in_habilitacion",
        "A test set is sent in HABILITACION", "El set de pruebas se envía en HABILITACION";
}

/// DIAN's portal shows how many of each it wants.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct TestSetRequest {
    /// 30 by default; at most 100, like the others.
    invoices: Option<u32>,
    /// 10 by default.
    credit_notes: Option<u32>,
    /// 10 by default.
    debit_notes: Option<u32>,
}

#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct TestSetProgress {
    test_set_id: Option<String>,
    /// DIAN's word on the whole set. Null until it gives one, which its portal may show sooner.
    set_accepted: Option<bool>,
    invoices: TestSetTally,
    credit_notes: TestSetTally,
    debit_notes: TestSetTally,
}

#[derive(Default, Serialize, ToSchema)]
struct TestSetTally {
    total: i64,
    pending: i64,
    accepted: i64,
    rejected: i64,
    failed: i64,
}

impl TestSetRequest {
    fn counts(&self) -> ApiResult<[u32; 3]> {
        let counts = [self.invoices.unwrap_or(30), self.credit_notes.unwrap_or(10), self.debit_notes.unwrap_or(10)];
        for (count, lowest, pointer) in
            [(counts[0], 1, "/invoices"), (counts[1], 0, "/creditNotes"), (counts[2], 0, "/debitNotes")]
        {
            if !(lowest..=MOST_OF_A_TYPE).contains(&count) {
                let limits = message!(
                    "Must be from {lowest} to {MOST_OF_A_TYPE}.",
                    "Debe estar entre {lowest} y {MOST_OF_A_TYPE}."
                );
                return Err(limits.at(pointer).into());
            }
        }
        Ok(counts)
    }
}

/// Numbers the whole set at once. Each note then waits for its invoice, like any other.
async fn start(
    tx: &mut Tx,
    caller: &Caller,
    request: &TestSetRequest,
    now: DateTime<Utc>,
) -> ApiResult<TestSetProgress> {
    let [invoices, credit_notes, debit_notes] = request.counts()?;
    let mut config = config::store::load(tx).await?.unwrap_or_default();
    if config.settings.env != Environment::Testing {
        return Err(NOT_TESTING.into());
    }
    let Some(test_set_id) = config.settings.test_set_id.clone() else {
        return Err(INCOMPLETE.because(message!("Missing: test_set_id.", "Falta: test_set_id.")));
    };
    config.settings.auto_send = true;

    let mut invoice_ids = Vec::new();
    for _ in 0..invoices {
        let invoice = serde_json::from_value(json!({"lines": sample_lines(MOST_OF_A_TYPE)}))?;
        invoice_ids.push(issuing::issue(tx, caller, &config, invoice, now).await?.id);
    }
    for (kind, concept, count) in [("credit_note", "1", credit_notes), ("debit_note", "3", debit_notes)] {
        for index in 0..count as usize {
            let reference = json!({"id": invoice_ids[index % invoice_ids.len()]});
            let note = json!({"type": kind, "concept": concept, "reference": reference, "lines": sample_lines(1)});
            issuing::issue(tx, caller, &config, serde_json::from_value(note)?, now).await?;
        }
    }
    Ok(store::progress(tx, test_set_id).await?)
}

fn sample_lines(quantity: u32) -> Value {
    json!([{"description": "Producto de prueba", "quantity": quantity.to_string(), "unitPrice": "1000",
            "taxes": [{"code": "01", "percent": "19"}]}])
}
