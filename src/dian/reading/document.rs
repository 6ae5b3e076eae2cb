//! What identifies an invoice or a note, and its totals.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use super::Node;
use crate::dian::amount::Amount;
use crate::dian::calendar::CalendarDate;
use crate::dian::invoice::{DianDocumentType, Totals};
use crate::dian::issuer::Environment;
use crate::dian::xml::one_line;
use crate::infra::message::{Message, message};

const LONGEST_CODE: usize = 128;
const LONGEST_NAME: usize = 450;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct UblParty {
    pub id: String,
    pub id_type: String,
    /// Empty unless it is a NIT.
    pub check_digit: String,
    pub name: String,
    pub trade_name: String,
    pub is_natural: bool,
    /// Joined by semicolons.
    pub responsibilities: String,
    pub tax_scheme: String,
    pub email: String,
}

impl UblParty {
    fn read(role: Node) -> Self {
        let party = role.at("cac:Party");
        let id = party.first_of(&[
            "cac:PartyTaxScheme/cbc:CompanyID",
            "cac:PartyLegalEntity/cbc:CompanyID",
            "cac:PartyIdentification/cbc:ID",
        ]);
        let names = [
            "cac:PartyTaxScheme/cbc:RegistrationName",
            "cac:PartyLegalEntity/cbc:RegistrationName",
            "cac:PartyName/cbc:Name",
        ];
        let attribute = |name| one_line(id.attribute(name).unwrap_or_default(), LONGEST_CODE);
        Self {
            id: one_line(&id.value(), LONGEST_CODE),
            id_type: attribute("schemeName"),
            check_digit: attribute("schemeID"),
            name: one_line(&party.first_of(&names).value(), LONGEST_NAME),
            trade_name: one_line(&party.first_of(&[names[2], names[0]]).value(), LONGEST_NAME),
            is_natural: role.text("cbc:AdditionalAccountID") == "2",
            responsibilities: one_line(&party.text("cac:PartyTaxScheme/cbc:TaxLevelCode"), LONGEST_CODE),
            tax_scheme: one_line(&party.text("cac:PartyTaxScheme/cac:TaxScheme/cbc:ID"), LONGEST_CODE),
            email: one_line(&party.text("cac:Contact/cbc:ElectronicMail"), LONGEST_NAME),
        }
    }
}

#[derive(Debug, PartialEq)]
pub struct UblDocument {
    pub kind: DianDocumentType,
    /// DIAN's, such as `01` or `91`.
    pub type_code: String,
    pub number: String,
    pub cufe: String,
    /// `1` for production and `2` for habilitación.
    pub environment_code: String,
    pub issue_date: NaiveDate,
    pub currency: String,
    pub supplier: UblParty,
    pub customer: UblParty,
    pub totals: Totals,
    pub sums_agree: bool,
}

impl UblDocument {
    pub fn is_test(&self) -> bool {
        self.environment_code == Environment::Testing.code()
    }

    pub fn read(root: Node) -> Result<Self, Message> {
        let kind = DianDocumentType::ALL.iter().copied().find(|kind| root.is_root_of(kind.root_name()));
        let kind = kind.ok_or_else(|| {
            let name = one_line(root.name().1, 60);
            message!(
                "The XML's root is {name}, and not UBL's Invoice, CreditNote or DebitNote.",
                "La raíz del XML es {name}, y no Invoice, CreditNote ni DebitNote de UBL."
            )
        })?;
        let code = |path| one_line(&root.text(path), LONGEST_CODE);
        let required = |path| Some(code(path)).filter(|text| !text.is_empty()).ok_or_else(|| lacks(path));
        let supplier = UblParty::read(root.at("cac:AccountingSupplierParty"));
        if supplier.id.is_empty() {
            return Err(lacks("cac:AccountingSupplierParty//cbc:CompanyID"));
        }
        // A schema's date may end in a time zone.
        let date: CalendarDate = one_line(&code("cbc:IssueDate"), 10).parse().map_err(|_| lacks("cbc:IssueDate"))?;
        let totals = totals(root.monetary_total())?;
        Ok(Self {
            kind,
            type_code: match kind {
                DianDocumentType::Invoice => code("cbc:InvoiceTypeCode"),
                DianDocumentType::CreditNote => "91".to_owned(),
                DianDocumentType::DebitNote => "92".to_owned(),
            },
            number: required("cbc:ID")?,
            cufe: required("cbc:UUID")?.to_ascii_lowercase(),
            environment_code: code("cbc:ProfileExecutionID"),
            issue_date: date.into(),
            currency: code("cbc:DocumentCurrencyCode"),
            supplier,
            customer: UblParty::read(root.at("cac:AccountingCustomerParty")),
            sums_agree: sums_agree(root, &totals),
            totals,
        })
    }
}

impl Node<'_> {
    pub fn lines(self) -> Vec<Self> {
        ["cac:InvoiceLine", "cac:CreditNoteLine", "cac:DebitNoteLine"].iter().flat_map(|name| self.all(name)).collect()
    }

    pub fn monetary_total(self) -> Self {
        self.first_of(&["cac:LegalMonetaryTotal", "cac:RequestedMonetaryTotal"])
    }
}

fn totals(total: Node) -> Result<Totals, Message> {
    let required = |name| total.amount(name).ok_or_else(|| lacks(name));
    let optional = |name| if total.text(name).is_empty() { Ok(Amount::ZERO) } else { required(name) };
    Ok(Totals {
        line_extension: optional("cbc:LineExtensionAmount")?,
        tax_exclusive: optional("cbc:TaxExclusiveAmount")?,
        tax_inclusive: optional("cbc:TaxInclusiveAmount")?,
        allowances: optional("cbc:AllowanceTotalAmount")?,
        charges: optional("cbc:ChargeTotalAmount")?,
        payable: required("cbc:PayableAmount")?,
    })
}

/// Within DIAN's tolerance of two pesos. Documents from before Anexo 1.8 subtract prepayments.
fn sums_agree(root: Node, totals: &Totals) -> bool {
    let tolerance = Amount::ONE + Amount::ONE;
    let close = |one: Amount, other: Amount| one.max(other) - one.min(other) <= tolerance;
    let sum = |nodes: Vec<Node>, name| nodes.into_iter().filter_map(|node| node.amount(name)).sum::<Amount>();
    let stated = |name| root.monetary_total().amount(name).unwrap_or_default();
    let due = totals.tax_inclusive - totals.allowances + totals.charges;
    let rounded = due + stated("cbc:PayableRoundingAmount");
    close(totals.line_extension, sum(root.lines(), "cbc:LineExtensionAmount"))
        && close(totals.tax_inclusive, totals.line_extension + sum(root.all("cac:TaxTotal"), "cbc:TaxAmount"))
        && [due, rounded, rounded - stated("cbc:PrepaidAmount")].into_iter().any(|due| close(totals.payable, due))
}

fn lacks(path: &str) -> Message {
    message!("The document lacks a valid {path}.", "Al documento le falta un {path} válido.")
}
