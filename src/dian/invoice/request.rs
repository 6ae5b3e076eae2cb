//! An invoice or a note as the caller describes it. The server computes every amount.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::dian::amount::Amount;
use crate::dian::calendar::CalendarDate;
use crate::dian::party::{Address, PersonType};
use crate::infra::text_enum::text_enum;

text_enum! {
    #[derive(Default)]
    pub enum DianDocumentType {
        #[default]
        Invoice = "invoice",
        CreditNote = "credit_note",
        DebitNote = "debit_note",
    }
}

impl DianDocumentType {
    /// The root element in UBL.
    pub fn root_name(self) -> &'static str {
        match self {
            Self::Invoice => "Invoice",
            Self::CreditNote => "CreditNote",
            Self::DebitNote => "DebitNote",
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Invoice => "Factura electrónica de venta",
            Self::CreditNote => "Nota crédito electrónica",
            Self::DebitNote => "Nota débito electrónica",
        }
    }

    /// What DIAN calls the document's unique code.
    pub fn key_name(self) -> &'static str {
        if self == Self::Invoice { "CUFE" } else { "CUDE" }
    }
}

text_enum! {
    #[derive(Default)]
    pub enum PaymentForm {
        #[default]
        Cash = "cash",
        Credit = "credit",
    }
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(example = json!({
    "customer": {"idType": "31", "id": "900.123.456-8", "name": "Ejemplo S.A.S."},
    "lines": [{"description": "Café 500 g", "quantity": "3", "unitPrice": "25000", "taxes": [{"code": "01", "percent": "19"}]}]
}))]
pub struct InvoiceRequest {
    #[serde(rename = "type")]
    pub kind: Option<DianDocumentType>,
    /// Leave it out to invoice the final consumer.
    pub customer: Option<CustomerRequest>,
    /// Required, except to annul an invoice that Legajo issued.
    #[serde(default)]
    pub lines: Vec<LineRequest>,
    /// The lines' prices, discounts and charges already hold the lines' taxes.
    pub prices_include_tax: Option<bool>,
    /// Discounts on the whole invoice. They do not lower any tax.
    pub allowances: Option<Vec<AdjustmentRequest>>,
    /// Charges on the whole invoice. They bear no tax.
    pub charges: Option<Vec<AdjustmentRequest>>,
    pub tip: Option<AdjustmentRequest>,
    pub payment: Option<PaymentRequest>,
    /// Stated on the invoice; they do not lower `payable`.
    pub prepayments: Option<Vec<Prepayment>>,
    /// The number of the customer's purchase order.
    pub order_reference: Option<String>,
    /// Amounts stay in pesos; this states their rate in a second currency.
    pub exchange_rate: Option<ExchangeRate>,
    pub note: Option<String>,
    /// Makes it an export invoice.
    pub export: Option<Export>,
    /// What a note amends.
    pub reference: Option<ReferenceRequest>,
    /// A note's reason, from the `credit-note-concepts` or `debit-note-concepts` catalog. Credit concept `2` annuls.
    pub concept: Option<String>,
}

/// One of: `id`; `number`, `cufe` and `issueDate` of an invoice issued elsewhere; `period`.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ReferenceRequest {
    pub id: Option<Uuid>,
    pub number: Option<String>,
    pub cufe: Option<String>,
    #[serde(alias = "date")]
    pub issue_date: Option<CalendarDate>,
    pub period: Option<Period>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = DianPeriod)]
pub struct Period {
    pub from: CalendarDate,
    pub to: CalendarDate,
}

/// Where the buyer abroad is, and on which terms the goods reach them.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = DianExport)]
pub struct Export {
    /// From the `countries` catalog.
    #[schema(example = "US")]
    pub country: String,
    pub city: Option<String>,
    pub address: Option<String>,
    /// From the `incoterms` catalog.
    #[schema(example = "FOB")]
    pub incoterm: Option<String>,
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct CustomerRequest {
    /// From the `id-types` catalog: `31` for a NIT, `13` for a cédula.
    #[schema(example = "31")]
    pub id_type: String,
    #[schema(example = "900.123.456-8")]
    pub id: String,
    #[schema(example = "Ejemplo S.A.S.")]
    pub name: String,
    pub email: Option<String>,
    pub address: Option<Address>,
    /// By default `company` for a foreign NIT, or a NIT of nine digits that starts with 8 or 9.
    pub person_type: Option<PersonType>,
    /// From the `responsibilities` catalog; `R-99-PN` by default.
    pub responsibilities: Option<Vec<String>>,
    /// From the `tax-schemes` catalog; `ZZ` by default.
    pub tax_scheme: Option<String>,
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct LineRequest {
    #[schema(example = "Café 500 g")]
    pub description: String,
    /// The seller's code for the item; the line's number by default.
    pub code: Option<String>,
    pub quantity: Amount,
    /// From the `units` catalog; `94` (unit) by default.
    pub unit_code: Option<String>,
    /// Before taxes, unless `pricesIncludeTax`. For a free sample, its commercial value.
    pub unit_price: Amount,
    /// The customer pays only the taxes.
    pub free_sample: Option<bool>,
    pub discount: Option<AdjustmentRequest>,
    pub charges: Option<Vec<AdjustmentRequest>>,
    /// No IVA makes the line excluded; IVA at 0 makes it exempt.
    pub taxes: Option<Vec<TaxRequest>>,
    /// Stated on the invoice; they do not lower `payable`.
    pub withholdings: Option<Vec<TaxRequest>>,
}

/// A discount or a charge: either `percent` or `amount`.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct AdjustmentRequest {
    pub percent: Option<Amount>,
    pub amount: Option<Amount>,
    pub reason: Option<String>,
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct TaxRequest {
    /// From the `taxes` catalog: `01` for IVA.
    #[schema(example = "01")]
    pub code: String,
    pub percent: Option<Amount>,
    /// Pesos for each unit, for taxes 22, 32 and 33; for each 100 ml, for tax 34.
    pub per_unit: Option<Amount>,
    /// The taxed units of the whole line. Bags (22) take the line's quantity.
    pub units: Option<Amount>,
}

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PaymentRequest {
    pub form: Option<PaymentForm>,
    /// From the `payment-means` catalog; `1` (not defined) by default.
    pub means: Option<String>,
    /// Required on credit.
    pub due_date: Option<CalendarDate>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Prepayment {
    pub amount: Amount,
    pub received_on: CalendarDate,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ExchangeRate {
    /// From the `currencies` catalog.
    #[schema(example = "USD")]
    pub currency: String,
    /// Pesos for one unit of that currency.
    pub rate: Amount,
    pub date: CalendarDate,
}
