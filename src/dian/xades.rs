//! The enveloped XAdES-EPES signature of DIAN's signature policy, version 2.

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use chrono::{DateTime, Utc};

use super::calendar::{date_in_bogota, time_in_bogota};
use super::certificate::{ChainLink, Signer, SigningFailed};
use super::xml::{Xml, with_namespaces};

pub const XMLDSIG: &str = "http://www.w3.org/2000/09/xmldsig#";
pub const XADES: &str = "http://uri.etsi.org/01903/v1.3.2#";
pub const RSA_SHA256: &str = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256";
const INCLUSIVE_C14N: &str = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";
pub const ENVELOPED: &str = "http://www.w3.org/2000/09/xmldsig#enveloped-signature";
const POLICY_URL: &str = "https://facturaelectronica.dian.gov.co/politicadefirma/v2/politicadefirmav2.pdf";
const POLICY_SHA256: &str = "dMoMvtcG5aIzgYo0tIsSQeVJBDnUnfSOfBpxXrmor0Y=";
const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

/// A document in canonical form, with a place left for its signature.
pub struct Unsigned {
    pub xml: String,
    pub signature_at: usize,
    /// Those of the root, which must declare `ds` and `xades`.
    pub namespaces: &'static [(&'static str, &'static str)],
}

pub fn sign(document: &Unsigned, signer: &Signer, now: DateTime<Utc>) -> Result<String, SigningFailed> {
    let in_scope = |fragment: &str| with_namespaces(fragment, document.namespaces);
    let document_digest = sha256(&document.xml);
    // Ids must stay unique when several signed documents end up in one file.
    let id = format!("xmldsig-{}", hex::encode(&digest(&SHA256, document_digest.as_bytes()).as_ref()[..8]));
    let (key_info_id, properties_id) = (format!("{id}-keyinfo"), format!("{id}-signedprops"));

    let key_info = key_info(&key_info_id, signer);
    let properties = signed_properties(&properties_id, signer, now);
    let signed_info = Xml::build(|xml| {
        xml.element("ds:SignedInfo", |xml| {
            xml.empty("ds:CanonicalizationMethod", &[("Algorithm", INCLUSIVE_C14N)]);
            xml.empty("ds:SignatureMethod", &[("Algorithm", RSA_SHA256)]);
            xml.element_with("ds:Reference", &[("Id", &format!("{id}-ref0")), ("URI", "")], |xml| {
                xml.element("ds:Transforms", |xml| xml.empty("ds:Transform", &[("Algorithm", ENVELOPED)]));
                write_digest(xml, &document_digest);
            });
            xml.element_with("ds:Reference", &[("URI", &format!("#{key_info_id}"))], |xml| {
                write_digest(xml, &sha256(in_scope(&key_info)));
            });
            let target =
                [("Type", "http://uri.etsi.org/01903#SignedProperties"), ("URI", &format!("#{properties_id}"))];
            xml.element_with("ds:Reference", &target, |xml| write_digest(xml, &sha256(in_scope(&properties))));
        });
    });
    let signature_value = signer.sign(in_scope(&signed_info).as_bytes())?;

    let (before, after) = document.xml.split_at(document.signature_at);
    Ok(Xml::build(|xml| {
        xml.fragment(DECLARATION);
        xml.fragment(before);
        xml.element_with("ds:Signature", &[("Id", &id)], |xml| {
            xml.fragment(&signed_info);
            xml.text_with("ds:SignatureValue", &[("Id", &format!("{id}-sigvalue"))], signature_value);
            xml.fragment(&key_info);
            xml.element("ds:Object", |xml| {
                let target = format!("#{id}");
                xml.element_with("xades:QualifyingProperties", &[("Target", &target)], |xml| xml.fragment(&properties));
            });
        });
        xml.fragment(after);
    }))
}

/// In base64.
pub fn sha256(data: impl AsRef<[u8]>) -> String {
    BASE64_STANDARD.encode(digest(&SHA256, data.as_ref()))
}

pub fn write_digest(xml: &mut Xml, sha256: &str) {
    xml.empty("ds:DigestMethod", &[("Algorithm", "http://www.w3.org/2001/04/xmlenc#sha256")]);
    xml.text("ds:DigestValue", sha256);
}

fn key_info(id: &str, signer: &Signer) -> String {
    Xml::build(|xml| {
        xml.element_with("ds:KeyInfo", &[("Id", id)], |xml| {
            xml.element("ds:X509Data", |xml| xml.text("ds:X509Certificate", &signer.certificate_base64));
        });
    })
}

fn signed_properties(id: &str, signer: &Signer, now: DateTime<Utc>) -> String {
    Xml::build(|xml| {
        xml.element_with("xades:SignedProperties", &[("Id", id)], |xml| {
            xml.element("xades:SignedSignatureProperties", |xml| {
                xml.text("xades:SigningTime", format_args!("{}T{}", date_in_bogota(now), time_in_bogota(now)));
                xml.element("xades:SigningCertificate", |xml| {
                    signer.chain.iter().for_each(|link| certificate(xml, link))
                });
                xml.element("xades:SignaturePolicyIdentifier", policy);
                xml.element("xades:SignerRole", |xml| {
                    xml.element("xades:ClaimedRoles", |xml| xml.text("xades:ClaimedRole", "supplier"));
                });
            });
        });
    })
}

fn certificate(xml: &mut Xml, link: &ChainLink) {
    xml.element("xades:Cert", |xml| {
        xml.element("xades:CertDigest", |xml| write_digest(xml, &link.sha256_base64));
        xml.element("xades:IssuerSerial", |xml| {
            xml.text("ds:X509IssuerName", &link.issuer);
            xml.text("ds:X509SerialNumber", &link.serial_number);
        });
    });
}

fn policy(xml: &mut Xml) {
    xml.element("xades:SignaturePolicyId", |xml| {
        xml.element("xades:SigPolicyId", |xml| xml.text("xades:Identifier", POLICY_URL));
        xml.element("xades:SigPolicyHash", |xml| write_digest(xml, POLICY_SHA256));
    });
}
