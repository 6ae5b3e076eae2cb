//! A buyer's event, as an ApplicationResponse.

use chrono::{DateTime, Utc};
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Codes, exchange, extension, extensions, namespaces};
use crate::dian::calendar::{date_in_bogota, time_in_bogota};
use crate::dian::cufe::{sha384, software_security_code};
use crate::dian::issuer::Issuer;
use crate::dian::nit::Nit;
use crate::dian::party::{ID_TYPE_CEDULA, ID_TYPE_NIT};
use crate::dian::reading::UblParty;
use crate::dian::xades::Unsigned;
use crate::dian::xml::Xml;
use crate::infra::text_enum::text_enum;

const NAMESPACES: &[(&str, &str)] = &namespaces("urn:oasis:names:specification:ubl:schema:xsd:ApplicationResponse-2");

text_enum! {
    /// 030 acknowledges the invoice, 032 the goods or the service; 033 accepts the invoice and 031 disputes it.
    pub enum EventCode { Acknowledged = "030", GoodsReceived = "032", Accepted = "033", Claimed = "031" }
}

impl EventCode {
    /// The event that DIAN must have first.
    pub fn follows(self) -> Option<Self> {
        match self {
            Self::Acknowledged => None,
            Self::GoodsReceived => Some(Self::Acknowledged),
            Self::Accepted | Self::Claimed => Some(Self::GoodsReceived),
        }
    }

    /// DIAN compares these letter by letter.
    fn description(self) -> &'static str {
        match self {
            Self::Acknowledged => "Acuse de recibo de Factura Electrónica de Venta",
            Self::GoodsReceived => "Recibo del bien y/o prestación del servicio",
            Self::Accepted => "Aceptación expresa",
            Self::Claimed => "Reclamo de la Factura Electrónica de Venta",
        }
    }
}

text_enum! {
    /// 01 the document has errors, 02 goods not delivered, 03 goods delivered in part, 04 service not provided.
    pub enum ClaimConcept { Inconsistent = "01", NotDelivered = "02", PartlyDelivered = "03", NotProvided = "04" }
}

impl ClaimConcept {
    fn name(self) -> &'static str {
        match self {
            Self::Inconsistent => "Documento con inconsistencias",
            Self::NotDelivered => "Mercancía no entregada",
            Self::PartlyDelivered => "Mercancía entregada parcialmente",
            Self::NotProvided => "Servicio no prestado",
        }
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = EventPerson)]
pub struct Recipient {
    /// From the `id-types` catalog; `13`, the cédula, when absent.
    pub id_type: Option<String>,
    pub id: String,
    pub first_name: String,
    pub family_name: String,
    pub job_title: Option<String>,
    pub department: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct EventContent {
    pub code: EventCode,
    pub person: Option<Recipient>,
    pub concept: Option<ClaimConcept>,
}

pub struct NumberedEvent<'a> {
    pub content: &'a EventContent,
    pub number: &'a str,
    pub issued_at: DateTime<Utc>,
    pub sender: &'a Issuer,
    pub supplier: &'a UblParty,
    pub invoice_number: &'a str,
    pub invoice_cufe: &'a str,
    pub invoice_type_code: &'a str,
}

impl NumberedEvent<'_> {
    pub fn cude(&self, software_pin: &SecretString) -> String {
        sha384(&[
            self.number,
            &date_in_bogota(self.issued_at).to_string(),
            &time_in_bogota(self.issued_at),
            &self.sender.party.id,
            &self.supplier.id,
            self.content.code.as_str(),
            self.invoice_number,
            self.invoice_type_code,
            software_pin.expose_secret(),
        ])
    }

    pub fn write(&self, software_pin: &SecretString) -> Unsigned {
        let security_code = software_security_code(&self.sender.software_id, software_pin, self.number);
        // An event's QR leads to its invoice.
        let codes = Codes { cufe: self.invoice_cufe.to_owned(), security_code };
        let mut signature_at = 0;
        let xml = Xml::build(|xml| {
            xml.element_with("ApplicationResponse", NAMESPACES, |xml| {
                xml.element("ext:UBLExtensions", |xml| {
                    extension(xml, |xml| extensions::of_event(xml, self.sender, &codes));
                    extension(xml, |xml| signature_at = xml.position());
                });
                self.header(xml, &self.cude(software_pin));
                exchange::party(xml, "cac:SenderParty", &exchange::brief(&self.sender.party));
                exchange::party(xml, "cac:ReceiverParty", &exchange::receiver(self.supplier));
                xml.element("cac:DocumentResponse", |xml| self.response(xml));
            });
        });
        Unsigned { xml, signature_at, namespaces: NAMESPACES }
    }

    fn header(&self, xml: &mut Xml, cude: &str) {
        let environment = self.sender.environment.code();
        xml.text("cbc:UBLVersionID", "UBL 2.1");
        xml.text("cbc:CustomizationID", "1");
        xml.text("cbc:ProfileID", "DIAN 2.1: ApplicationResponse de la Factura Electrónica de Venta");
        xml.text("cbc:ProfileExecutionID", environment);
        xml.text("cbc:ID", self.number);
        xml.text_with("cbc:UUID", &[("schemeID", environment), ("schemeName", "CUDE-SHA384")], cude);
        xml.text("cbc:IssueDate", date_in_bogota(self.issued_at));
        xml.text("cbc:IssueTime", time_in_bogota(self.issued_at));
    }

    fn response(&self, xml: &mut Xml) {
        let EventContent { code, person, concept } = self.content;
        xml.element("cac:Response", |xml| {
            let claim = concept.iter().flat_map(|concept| [("listID", concept.as_str()), ("name", concept.name())]);
            xml.text_with("cbc:ResponseCode", &Vec::from_iter(claim), code);
            xml.text("cbc:Description", code.description());
        });
        xml.element("cac:DocumentReference", |xml| {
            xml.text("cbc:ID", self.invoice_number);
            xml.text_with("cbc:UUID", &[("schemeName", "CUFE-SHA384")], self.invoice_cufe);
            xml.text("cbc:DocumentTypeCode", self.invoice_type_code);
        });
        if let Some(person) = person {
            xml.element("cac:IssuerParty", |xml| xml.element("cac:Person", |xml| recipient(xml, person)));
        }
    }
}

fn recipient(xml: &mut Xml, person: &Recipient) {
    let id_type = ("schemeName", person.id_type.as_deref().unwrap_or(ID_TYPE_CEDULA));
    match person.id.parse::<Nit>().ok().filter(|_| id_type.1 == ID_TYPE_NIT) {
        Some(nit) => xml.text_with("cbc:ID", &[("schemeID", &nit.check_digit().to_string()), id_type], &person.id),
        None => xml.text_with("cbc:ID", &[id_type], &person.id),
    }
    xml.text("cbc:FirstName", &person.first_name);
    xml.text("cbc:FamilyName", &person.family_name);
    for (name, value) in [("cbc:JobTitle", &person.job_title), ("cbc:OrganizationDepartment", &person.department)] {
        if let Some(value) = value {
            xml.text(name, value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dian::testing::issuer;

    #[test]
    fn the_cude_is_that_of_the_anexos_example() {
        let mut sender = issuer();
        sender.party.id = "99998888".to_owned();
        let event = NumberedEvent {
            content: &EventContent { code: EventCode::Acknowledged, person: None, concept: None },
            number: "1",
            issued_at: "2019-04-30T19:48:50-05:00".parse().unwrap(),
            sender: &sender,
            supplier: &UblParty { id: "800197268".to_owned(), ..UblParty::default() },
            invoice_number: "FE123",
            invoice_cufe: "",
            invoice_type_code: "01",
        };
        let cude = "0d91ba25b01f5e7dbda870a11b274501d3a62a73e91932c473c86c93f12a142a2ac45876efcde3e679024a01c0be41f9";
        assert_eq!(event.cude(&"11111".into()), cude);
    }
}
