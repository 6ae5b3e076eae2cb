//! What a credit or debit note adds to an invoice's rules.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::request::{DianDocumentType, InvoiceRequest, Period, ReferenceRequest};
use super::{Invoice, InvoiceLine};
use crate::dian::amount::Amount;
use crate::dian::calendar::CalendarDate;
use crate::dian::catalog::Catalog;
use crate::dian::problems::Problems;
use crate::infra::message::message;

const ANNULMENT: &str = "2";
const CUFE_DIGITS: usize = 96;

/// Why a note is issued, and for which invoice or period.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Amendment {
    pub concept: String,
    pub invoice: Option<InvoiceReference>,
    pub period: Option<Period>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct InvoiceReference {
    /// Null for an invoice issued elsewhere.
    pub id: Option<Uuid>,
    pub number: String,
    /// Null, like `issueDate`, if the invoice was still queued when the note was numbered.
    pub cufe: Option<String>,
    pub issue_date: Option<CalendarDate>,
}

/// An invoice of this tenant that a note names.
pub struct Original {
    pub reference: InvoiceReference,
    pub content: Invoice,
    /// The sum of its other credit notes.
    pub credited: Amount,
}

impl Amendment {
    pub fn annuls(&self, kind: DianDocumentType) -> bool {
        kind == DianDocumentType::CreditNote && self.concept == ANNULMENT
    }
}

impl DianDocumentType {
    pub fn concepts(self) -> Catalog {
        if self == Self::DebitNote { Catalog::DebitNoteConcepts } else { Catalog::CreditNoteConcepts }
    }
}

/// DIAN starts a rule's id with F, C or D, by the type of the document.
pub fn rule_for(kind: DianDocumentType, rule: &'static str) -> &'static str {
    macro_rules! by_type {
        ($($rest:literal)+) => { &[$([concat!("F", $rest), concat!("C", $rest), concat!("D", $rest)]),+] };
    }
    const SHARED: &[[&str; 3]] = by_type!(
        "AE02" "AE04" "AK19" "AK21" "AK24" "AK26" "AK29" "AK36" "AK40" "AK48" "AN03" "AN04" "AQ06" "AQ07" "AR04" "AR06"
        "AV01" "AV04b" "AV05" "AV06" "AW03" "AX01" "AX07" "AX11" "AX14" "AX16" "BE08" "BF03" "BG01" "BG03" "BG04" "BG06"
    );
    SHARED.iter().find(|ids| ids.contains(&rule)).map_or(rule, |ids| ids[kind as usize])
}

/// `None` for an invoice.
pub fn amendment(
    request: &InvoiceRequest,
    original: Option<&Original>,
    today: NaiveDate,
    problems: &mut Problems,
) -> Option<Amendment> {
    let kind = request.kind.unwrap_or_default();
    if kind == DianDocumentType::Invoice {
        if request.reference.is_some() || request.concept.is_some() {
            let message = message!(
                "Only a credit_note or a debit_note has a reference and a concept.",
                "Solo credit_note y debit_note llevan reference y concept."
            );
            problems.add("/type", message);
        }
        return None;
    }
    refuse_invoice_fields(request, problems);
    let concept = problems.code(kind.concepts(), request.concept.as_deref().unwrap_or_default(), "/concept", "CBF03");
    let mut amendment = Amendment { concept, invoice: None, period: None };
    match &request.reference {
        Some(ReferenceRequest { id: Some(_), number: None, cufe: None, issue_date: None, period: None }) => {}
        Some(ReferenceRequest {
            id: None,
            number: Some(number),
            cufe: Some(cufe),
            issue_date: Some(date),
            period: None,
        }) => {
            amendment.invoice = Some(outside_invoice(number, cufe, *date, today, problems));
        }
        Some(ReferenceRequest { id: None, number: None, cufe: None, issue_date: None, period: Some(period) }) => {
            check_period(*period, amendment.annuls(kind), problems);
            amendment.period = Some(*period);
        }
        _ => {
            let message = message!(
                "Give one of: the invoice's id; its number, cufe and issueDate; a period.",
                "Indique uno de: el id de la factura; su number, cufe e issueDate; un period."
            );
            problems.breaks("CBG01", "/reference", message);
        }
    }
    amendment.invoice = original.map(|original| original.reference.clone()).or(amendment.invoice);
    Some(amendment)
}

/// A note's schema has no place for withholdings, and DIAN's credit note none for prepayments.
fn refuse_invoice_fields(request: &InvoiceRequest, problems: &mut Problems) {
    let only_invoices = || message!("A note cannot state this.", "Una nota no puede llevar este dato.");
    if request.prepayments.iter().flatten().next().is_some() {
        problems.breaks("ZB01", "/prepayments", only_invoices());
    }
    for (index, line) in request.lines.iter().enumerate() {
        if line.withholdings.iter().flatten().next().is_some() {
            problems.breaks("ZB01", format_args!("/lines/{index}/withholdings"), only_invoices());
        }
    }
    let mut adjustments = request.allowances.iter().chain(&request.charges).flatten().chain(&request.tip);
    if request.lines.is_empty() && adjustments.next().is_some() {
        let message = message!(
            "Discounts, charges and a tip need lines of the note's own.",
            "Los descuentos, los recargos y la propina necesitan líneas propias de la nota."
        );
        problems.add("/lines", message);
    }
}

fn outside_invoice(
    number: &str,
    cufe: &str,
    date: CalendarDate,
    today: NaiveDate,
    problems: &mut Problems,
) -> InvoiceReference {
    if !(1..=20).contains(&number.len()) || !number.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        let message = message!(
            "Write the prefix and the number together: up to 20 letters and digits.",
            "Escriba juntos el prefijo y el número: hasta 20 letras y dígitos."
        );
        problems.breaks("CBG03", "/reference/number", message);
    }
    if cufe.len() != CUFE_DIGITS || !cufe.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        let message = message!("A CUFE has 96 hexadecimal digits.", "Un CUFE tiene 96 dígitos hexadecimales.");
        problems.breaks("CBG04", "/reference/cufe", message);
    }
    if date.0 > today {
        let message = message!("Must not be after today, {today}.", "No puede ser posterior a hoy, {today}.");
        problems.breaks("CBG06", "/reference/issueDate", message);
    }
    InvoiceReference {
        id: None,
        number: number.to_ascii_uppercase(),
        cufe: Some(cufe.to_ascii_lowercase()),
        issue_date: Some(date),
    }
}

fn check_period(period: Period, annuls: bool, problems: &mut Problems) {
    if period.to < period.from {
        let message = message!("The period ends before it starts.", "El período termina antes de empezar.");
        problems.breaks("CAE04", "/reference/period/to", message);
    }
    if annuls {
        let message = message!(
            "An annulment names its invoice, not a period.",
            "Una anulación indica su factura, no un período."
        );
        problems.breaks("CBF03a", "/concept", message);
    }
}

/// A note takes its invoice's customer, and an annulment with no lines of its own takes the amounts too.
pub fn inherit(note: &mut Invoice, original: &Original, names_customer: bool, problems: &mut Problems) {
    let invoice = &original.content;
    if !names_customer {
        note.customer = invoice.customer.clone();
    } else if note.customer.id != invoice.customer.id {
        let id = &invoice.customer.id;
        let message = message!(
            "Must be the invoice's customer, {id}. Leave it out.",
            "Debe ser el cliente de la factura, {id}. Omítalo."
        );
        problems.add("/customer/id", message);
    }
    note.export = invoice.export.clone();
    note.exchange_rate = note.exchange_rate.take().or_else(|| invoice.exchange_rate.clone());
    if note.lines.is_empty() {
        note.lines =
            invoice.lines.iter().map(|line| InvoiceLine { withholdings: Vec::new(), ..line.clone() }).collect();
        (note.adjustments, note.taxes, note.totals) =
            (invoice.adjustments.clone(), invoice.taxes.clone(), invoice.totals);
    }
}

pub fn check_credit(note: &Invoice, original: &Original, annuls: bool, problems: &mut Problems) {
    let (total, credit) = (original.content.totals.payable, note.totals.payable);
    let left = total - original.credited;
    if note.kind == DianDocumentType::CreditNote && credit > left {
        let message = message!(
            "The note is for {credit}, but only {left} of the invoice's {total} is left to credit.",
            "La nota es por {credit}, pero de los {total} de la factura solo quedan {left} por acreditar."
        );
        problems.add("/reference", message);
    } else if annuls && credit != total {
        let message = message!(
            "An annulment is for the whole invoice, {total}. Leave the lines out.",
            "Una anulación es por toda la factura, {total}. Omita las líneas."
        );
        problems.add("/lines", message);
    }
}
