//! The AttachedDocument, in which a signed document and DIAN's answer reach the buyer.

use chrono::{DateTime, Utc};

use super::profile::Profile;
use super::{exchange, extension, namespaces};
use crate::dian::calendar::{date_in_bogota, time_in_bogota};
use crate::dian::certificate::{Signer, SigningFailed};
use crate::dian::reading::UblDocument;
use crate::dian::xades::{self, Unsigned};
use crate::dian::xml::{Xml, can_hold, with_line_feeds};

const NAMESPACES: &[(&str, &str)] = &namespaces("urn:oasis:names:specification:ubl:schema:xsd:AttachedDocument-2");

/// DIAN's answer, and the date and time that it states.
pub struct Validation {
    pub xml: String,
    pub date: String,
    pub time: String,
}

/// `validation` is absent for an invoice delivered during an outage.
pub fn signed(
    document: &UblDocument,
    document_xml: &str,
    validation: Option<&Validation>,
    signer: &Signer,
    now: DateTime<Utc>,
) -> Result<String, SigningFailed> {
    let mut signature_at = 0;
    let xml = Xml::build(|xml| {
        xml.element_with("AttachedDocument", NAMESPACES, |xml| {
            xml.element("ext:UBLExtensions", |xml| extension(xml, |xml| signature_at = xml.position()));
            header(xml, document, now);
            exchange::party(xml, "cac:SenderParty", &document.supplier);
            exchange::party(xml, "cac:ReceiverParty", &document.customer);
            attachment(xml, document_xml);
            if let Some(validation) = validation {
                xml.element("cac:ParentDocumentLineReference", |xml| reference(xml, document, validation));
            }
        });
    });
    let signed = xades::sign(&Unsigned { xml, signature_at, namespaces: NAMESPACES }, signer, now)?;
    // Buyers' software expects CDATA. Its canonical form is the escaped text, so the signature holds.
    let enclosed = [Some(document_xml), validation.map(|validation| validation.xml.as_str())];
    Ok(enclosed.into_iter().flatten().fold(signed, |signed, text| {
        let escaped = Xml::build(|xml| xml.text("cbc:Description", embeddable(text)));
        let text = embeddable(text).replace("]]>", "]]]]><![CDATA[>");
        signed.replacen(&escaped, &format!("<cbc:Description><![CDATA[{text}]]></cbc:Description>"), 1)
    }))
}

/// CDATA cannot keep a carriage return. Any parser drops those, so the inner signature does not cover them.
fn embeddable(text: &str) -> String {
    with_line_feeds(text.to_owned()).replace(|letter: char| !can_hold(letter), "")
}

fn header(xml: &mut Xml, document: &UblDocument, now: DateTime<Utc>) {
    xml.text("cbc:UBLVersionID", "UBL 2.1");
    xml.text("cbc:CustomizationID", "Documentos adjuntos");
    xml.text("cbc:ProfileID", "Factura Electrónica de Venta");
    xml.text("cbc:ProfileExecutionID", &document.environment_code);
    xml.text("cbc:ID", &document.cufe);
    xml.text("cbc:IssueDate", date_in_bogota(now));
    xml.text("cbc:IssueTime", time_in_bogota(now));
    xml.text("cbc:DocumentType", "Contenedor de Factura Electrónica");
    xml.text("cbc:ParentDocumentID", &document.number);
}

fn attachment(xml: &mut Xml, text: &str) {
    xml.element("cac:Attachment", |xml| {
        xml.element("cac:ExternalReference", |xml| {
            xml.text("cbc:MimeCode", "text/xml");
            xml.text("cbc:EncodingCode", "UTF-8");
            xml.text("cbc:Description", embeddable(text));
        });
    });
}

fn reference(xml: &mut Xml, document: &UblDocument, validation: &Validation) {
    let scheme = Profile::of(document.kind).key_scheme;
    xml.text("cbc:LineID", 1);
    xml.element("cac:DocumentReference", |xml| {
        xml.text("cbc:ID", &document.number);
        xml.text_with("cbc:UUID", &[("schemeName", scheme)], &document.cufe);
        xml.text("cbc:IssueDate", document.issue_date);
        xml.text("cbc:DocumentType", "ApplicationResponse");
        attachment(xml, &validation.xml);
        xml.element("cac:ResultOfVerification", |xml| {
            xml.text("cbc:ValidatorID", "Unidad Especial Dirección de Impuestos y Aduanas Nacionales");
            xml.text("cbc:ValidationResultCode", "02");
            for (name, value) in [("cbc:ValidationDate", &validation.date), ("cbc:ValidationTime", &validation.time)] {
                if !value.is_empty() {
                    xml.text(name, value);
                }
            }
        });
    });
}
