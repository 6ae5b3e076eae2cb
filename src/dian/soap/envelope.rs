//! A request to DIAN. Its WS-Security signature covers `wsa:To` alone, as DIAN's WSDL asks.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use chrono::{DateTime, SecondsFormat, TimeDelta, Utc};

use super::{SOAP, WCF};
use crate::dian::certificate::{Signer, SigningFailed};
use crate::dian::xades::{RSA_SHA256, XMLDSIG, sha256, write_digest};
use crate::dian::xml::{Xml, with_namespaces};

const XMLNS_DS: (&str, &str) = ("xmlns:ds", XMLDSIG);
const XMLNS_SOAP: (&str, &str) = ("xmlns:soap", SOAP);
const XMLNS_WCF: (&str, &str) = ("xmlns:wcf", WCF);
const XMLNS_WSA: (&str, &str) = ("xmlns:wsa", "http://www.w3.org/2005/08/addressing");
const XMLNS_WSSE: (&str, &str) =
    ("xmlns:wsse", "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd");
const XMLNS_WSU: (&str, &str) =
    ("xmlns:wsu", "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd");
const X509_TOKEN: (&str, &str) =
    ("ValueType", "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-x509-token-profile-1.0#X509v3");
const BASE64_ENCODING: (&str, &str) =
    ("EncodingType", "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-soap-message-security-1.0#Base64Binary");
const EXCLUSIVE_C14N: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";
const LIFETIME: TimeDelta = TimeDelta::minutes(5);

pub enum Call<'a> {
    SendBillSync { file_name: &'a str, zip: &'a [u8] },
    SendEventUpdateStatus { zip: &'a [u8] },
    GetStatus { cufe: &'a str },
    SendTestSetAsync { file_name: &'a str, zip: &'a [u8], test_set_id: &'a str },
    GetStatusZip { zip_key: &'a str },
    GetNumberingRange { nit: &'a str, software_id: &'a str },
}

impl Call<'_> {
    pub fn operation(&self) -> &'static str {
        match self {
            Self::SendBillSync { .. } => "SendBillSync",
            Self::SendEventUpdateStatus { .. } => "SendEventUpdateStatus",
            Self::GetStatus { .. } => "GetStatus",
            Self::SendTestSetAsync { .. } => "SendTestSetAsync",
            Self::GetStatusZip { .. } => "GetStatusZip",
            Self::GetNumberingRange { .. } => "GetNumberingRange",
        }
    }

    pub fn action(&self) -> String {
        format!("{WCF}/IWcfDianCustomerServices/{}", self.operation())
    }

    fn write(&self, xml: &mut Xml) {
        xml.element(&format!("wcf:{}", self.operation()), |xml| match self {
            Self::SendBillSync { file_name, zip } => {
                xml.text("wcf:fileName", file_name);
                xml.text("wcf:contentFile", BASE64_STANDARD.encode(zip));
            }
            Self::SendEventUpdateStatus { zip } => xml.text("wcf:contentFile", BASE64_STANDARD.encode(zip)),
            Self::GetStatus { cufe } => xml.text("wcf:trackId", cufe),
            Self::SendTestSetAsync { file_name, zip, test_set_id } => {
                xml.text("wcf:fileName", file_name);
                xml.text("wcf:contentFile", BASE64_STANDARD.encode(zip));
                xml.text("wcf:testSetId", test_set_id);
            }
            Self::GetStatusZip { zip_key } => xml.text("wcf:trackId", zip_key),
            Self::GetNumberingRange { nit, software_id } => {
                xml.text("wcf:accountCode", nit);
                // The software's owner, which is the issuer itself.
                xml.text("wcf:accountCodeT", nit);
                xml.text("wcf:softwareCode", software_id);
            }
        });
    }
}

pub fn envelope(call: &Call, url: &str, signer: &Signer, now: DateTime<Utc>) -> Result<String, SigningFailed> {
    let to = Xml::build(|xml| xml.text_with("wsa:To", &[XMLNS_WSU, ("wsu:Id", "to")], url));
    let signed_info = signed_info(&sha256(with_namespaces(&to, &[XMLNS_SOAP, XMLNS_WCF, XMLNS_WSA])));
    let signature =
        signer.sign(with_namespaces(&signed_info, &[XMLNS_DS, XMLNS_SOAP, XMLNS_WCF, XMLNS_WSA]).as_bytes())?;

    Ok(Xml::build(|xml| {
        xml.element_with("soap:Envelope", &[XMLNS_SOAP, XMLNS_WCF], |xml| {
            xml.element_with("soap:Header", &[XMLNS_WSA], |xml| {
                xml.element_with("wsse:Security", &[XMLNS_WSSE, XMLNS_WSU], |xml| {
                    timestamp(xml, now);
                    let token = [BASE64_ENCODING, X509_TOKEN, ("wsu:Id", "certificate")];
                    xml.text_with("wsse:BinarySecurityToken", &token, &signer.certificate_base64);
                    write_signature(xml, &signed_info, &signature);
                });
                xml.text("wsa:Action", call.action());
                xml.fragment(&to);
            });
            xml.element("soap:Body", |xml| call.write(xml));
        });
    }))
}

fn timestamp(xml: &mut Xml, now: DateTime<Utc>) {
    xml.element_with("wsu:Timestamp", &[("wsu:Id", "timestamp")], |xml| {
        xml.text("wsu:Created", now.to_rfc3339_opts(SecondsFormat::Secs, true));
        xml.text("wsu:Expires", (now + LIFETIME).to_rfc3339_opts(SecondsFormat::Secs, true));
    });
}

fn signed_info(digest_of_to: &str) -> String {
    let exclusive = |xml: &mut Xml, name: &str, prefixes: &str| {
        xml.element_with(name, &[("Algorithm", EXCLUSIVE_C14N)], |xml| {
            xml.empty("ec:InclusiveNamespaces", &[("xmlns:ec", EXCLUSIVE_C14N), ("PrefixList", prefixes)]);
        });
    };
    Xml::build(|xml| {
        xml.element("ds:SignedInfo", |xml| {
            exclusive(xml, "ds:CanonicalizationMethod", "wsa soap wcf");
            xml.empty("ds:SignatureMethod", &[("Algorithm", RSA_SHA256)]);
            xml.element_with("ds:Reference", &[("URI", "#to")], |xml| {
                xml.element("ds:Transforms", |xml| exclusive(xml, "ds:Transform", "soap wcf"));
                write_digest(xml, digest_of_to);
            });
        });
    })
}

fn write_signature(xml: &mut Xml, signed_info: &str, value: &str) {
    xml.element_with("ds:Signature", &[XMLNS_DS, ("Id", "signature")], |xml| {
        xml.fragment(signed_info);
        xml.text("ds:SignatureValue", value);
        xml.element_with("ds:KeyInfo", &[("Id", "key-info")], |xml| {
            xml.element_with("wsse:SecurityTokenReference", &[("wsu:Id", "token-reference")], |xml| {
                xml.empty("wsse:Reference", &[("URI", "#certificate"), X509_TOKEN]);
            });
        });
    });
}
