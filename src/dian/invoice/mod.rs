//! From a request to an invoice with all its amounts, or to everything that DIAN would reject in it.

mod adjustments;
mod customer;
mod lines;
mod notes;
mod pricing;
mod request;
mod taxes;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::notes::{Amendment, InvoiceReference, Original, rule_for};
pub use self::pricing::{MOST_LINES, price};
pub use self::request::{
    DianDocumentType, ExchangeRate, Export, InvoiceRequest, PaymentForm, Prepayment, ReferenceRequest,
};
pub use self::taxes::{ICA, INC, IVA};
use super::amount::Amount;
use super::calendar::CalendarDate;
use super::party::Party;

/// An invoice or a note. Stored as JSON when it is numbered, so that what gets signed is what the caller was told.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Invoice {
    #[serde(rename = "type")]
    pub kind: DianDocumentType,
    /// Set on notes.
    pub amendment: Option<Amendment>,
    pub export: Option<Export>,
    pub customer: Party,
    pub lines: Vec<InvoiceLine>,
    pub adjustments: Vec<Adjustment>,
    /// The lines' taxes, added up by tax and rate.
    pub taxes: Vec<Tax>,
    pub withholdings: Vec<Tax>,
    pub payment: Payment,
    pub prepayments: Vec<Prepayment>,
    pub order_reference: Option<String>,
    pub exchange_rate: Option<ExchangeRate>,
    pub note: Option<String>,
    pub totals: Totals,
}

impl Invoice {
    pub fn tax_total(&self, code: &str) -> Amount {
        self.taxes.iter().filter(|tax| tax.code == code).map(|tax| tax.amount).sum()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct InvoiceLine {
    pub description: String,
    pub code: String,
    pub quantity: Amount,
    pub unit_code: String,
    pub unit_price: Amount,
    pub free_sample: bool,
    pub adjustments: Vec<Adjustment>,
    /// After its discount and charges, before taxes.
    pub amount: Amount,
    pub taxes: Vec<Tax>,
    pub withholdings: Vec<Tax>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub enum AdjustmentKind {
    Discount,
    Charge,
    Tip,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Adjustment {
    pub kind: AdjustmentKind,
    pub reason: String,
    pub percent: Amount,
    pub base: Amount,
    pub amount: Amount,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Tax {
    pub code: String,
    /// A percentage, or pesos for each unit.
    pub rate: Amount,
    /// Pesos, or a count of units.
    pub base: Amount,
    /// Set on taxes charged by the unit.
    pub unit_code: Option<String>,
    pub amount: Amount,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Payment {
    pub form: PaymentForm,
    pub means: String,
    pub due_date: Option<CalendarDate>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Totals {
    /// The sum of the lines.
    pub line_extension: Amount,
    /// The sum of the lines' tax bases; excluded lines add nothing.
    pub tax_exclusive: Amount,
    /// `lineExtension` plus taxes.
    pub tax_inclusive: Amount,
    pub allowances: Amount,
    pub charges: Amount,
    pub payable: Amount,
}
