//! Checks an enveloped XML signature. It passes only if it covers the whole document, so nothing can be added
//! beside the signed part, and no reference leads outside the file.

use std::collections::HashSet;

use aws_lc_rs::digest::{self, digest};
use aws_lc_rs::signature::{self as rsa, UnparsedPublicKey};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bergshamra_c14n::{C14nMode, canonicalize_doc};
use bergshamra_xml::NodeSet;
use serde::Serialize;
use utoipa::ToSchema;

use super::Node;
use crate::dian::certificate::distinguished_name;
use crate::dian::xades::{ENVELOPED, RSA_SHA256, XADES, XMLDSIG};
use crate::infra::text_enum::text_enum;

/// Each costs a pass over the document. DIAN's policy asks for three.
const MOST_REFERENCES: usize = 6;
const MOST_CERTIFICATES: usize = 8;
const PLACE: &str = "ext:UBLExtensions/ext:UBLExtension/ext:ExtensionContent/ds:Signature";
/// Those of XML-DSig and of XAdES.
const OWN_NAMESPACES: [&str; 5] = [
    XMLDSIG,
    "http://www.w3.org/2009/xmldsig11#",
    "http://www.w3.org/2001/10/xml-exc-c14n#",
    XADES,
    "http://uri.etsi.org/01903/v1.4.1#",
];
const LONGEST_SUBJECT: usize = 1000;

text_enum! {
    /// `intact` says that the values shown are the ones signed, and not that the signer is trusted.
    pub enum SignatureStatus { Intact = "intact", Broken = "broken", Absent = "absent" }
}

#[derive(Clone, Debug, Serialize, ToSchema, sqlx::FromRow)]
pub struct SignatureCheck {
    #[sqlx(rename = "signature_status")]
    pub status: SignatureStatus,
    /// The subject of the certificate whose key made the signature; null unless `intact`.
    pub signer: Option<String>,
}

pub fn verify(root: Node) -> SignatureCheck {
    let signatures = Vec::from_iter(root.descendants().filter(|node| node.is("ds:Signature")).take(2));
    let signer = match signatures[..] {
        [] => return SignatureCheck { status: SignatureStatus::Absent, signer: None },
        // It verifies wherever it is moved, and inside a value it would cut that short for other readers.
        [signature] if root.at(PLACE).exists() => signer_of(root, signature),
        _ => None,
    };
    SignatureCheck { status: if signer.is_some() { SignatureStatus::Intact } else { SignatureStatus::Broken }, signer }
}

fn signer_of(root: Node, signature: Node) -> Option<String> {
    let [signed_info] = signature.all("ds:SignedInfo")[..] else { return None };
    let references = signed_info.all("ds:Reference");
    let covers_everything = references.iter().any(|reference| reference.attribute("URI") == Some(""));
    if !covers_everything || references.len() > MOST_REFERENCES || hides_content(root, signature, &references) {
        return None;
    }
    let algorithm = match signed_info.at("ds:SignatureMethod").attribute("Algorithm")? {
        RSA_SHA256 => &rsa::RSA_PKCS1_2048_8192_SHA256,
        "http://www.w3.org/2001/04/xmldsig-more#rsa-sha384" => &rsa::RSA_PKCS1_2048_8192_SHA384,
        "http://www.w3.org/2001/04/xmldsig-more#rsa-sha512" => &rsa::RSA_PKCS1_2048_8192_SHA512,
        _ => return None,
    };
    let nodes = NodeSet::tree_with_comments(signed_info.id?, root.document);
    let signed = canonical(signed_info.at("ds:CanonicalizationMethod"), &nodes)?;
    let value = base64(signature.at("ds:SignatureValue"))?;
    let certificates = signature.all("ds:KeyInfo/ds:X509Data/ds:X509Certificate");
    let subject = certificates.into_iter().take(MOST_CERTIFICATES).filter_map(base64).find_map(|der| {
        let (_, certificate) = x509_parser::parse_x509_certificate(&der).ok()?;
        let key = UnparsedPublicKey::new(algorithm, &*certificate.public_key().subject_public_key.data);
        key.verify(&signed, &value).ok().map(|()| distinguished_name(certificate.subject()))
    })?;
    let holds = references.into_iter().all(|reference| digest_matches(root, signature, reference) == Some(true));
    holds.then(|| subject.chars().filter(|letter| !letter.is_control()).take(LONGEST_SUBJECT).collect())
}

/// A signature cannot cover itself, so other content inside it would deceive any reader that searches by name.
fn hides_content(root: Node, signature: Node, references: &[Node]) -> bool {
    let is_own = |node: &Node| OWN_NAMESPACES.contains(&node.name().0);
    let document_names: HashSet<_> =
        root.descendants().filter(|node| !is_own(node)).map(|node| node.name().1).collect();
    let cited = references
        .iter()
        .filter_map(|reference| only_one_with_id(root, reference.attribute("URI")?.strip_prefix('#')?));
    let covered: HashSet<_> =
        cited.chain([signature.at("ds:SignedInfo")]).flat_map(Node::descendants).map(|node| node.id).collect();
    let mut elements = signature.descendants().filter(|node| !node.name().1.is_empty());
    elements.any(|node| !is_own(&node) || (!covered.contains(&node.id) && document_names.contains(node.name().1)))
}

fn digest_matches(root: Node, signature: Node, reference: Node) -> Option<bool> {
    let document = root.document;
    let mut nodes = match reference.attribute("URI")? {
        "" => NodeSet::all_without_comments(document),
        uri => NodeSet::tree_without_comments(only_one_with_id(root, uri.strip_prefix('#')?)?.id?, document),
    };
    let mut transforms = reference.all("ds:Transforms/ds:Transform");
    if transforms.first().is_some_and(|first| first.attribute("Algorithm") == Some(ENVELOPED)) {
        transforms.remove(0);
        nodes = nodes.subtract(&NodeSet::tree_with_comments(signature.id?, document));
    }
    // Any other transform, such as XPath, could leave a part of the document out.
    let method = match transforms[..] {
        [] => Node { id: None, ..root },
        [method] => method,
        _ => return None,
    };
    let algorithm = match reference.at("ds:DigestMethod").attribute("Algorithm")? {
        "http://www.w3.org/2001/04/xmlenc#sha256" => &digest::SHA256,
        "http://www.w3.org/2001/04/xmldsig-more#sha384" => &digest::SHA384,
        "http://www.w3.org/2001/04/xmlenc#sha512" => &digest::SHA512,
        _ => return None,
    };
    Some(digest(algorithm, &canonical(method, &nodes)?).as_ref() == base64(reference.at("ds:DigestValue"))?)
}

fn only_one_with_id<'a>(root: Node<'a>, id: &str) -> Option<Node<'a>> {
    let mut found =
        root.descendants().filter(|node| ["Id", "ID", "id"].iter().any(|name| node.attribute(name) == Some(id)));
    found.next().filter(|_| found.next().is_none())
}

/// Inclusive canonicalization applies where no method is named.
fn canonical(method: Node, nodes: &NodeSet) -> Option<Vec<u8>> {
    let mode = if method.exists() { C14nMode::from_uri(method.attribute("Algorithm")?)? } else { C14nMode::Inclusive };
    let prefixes = method.at("ec:InclusiveNamespaces").attribute("PrefixList").unwrap_or_default();
    canonicalize_doc(method.document, mode, Some(nodes), &Vec::from_iter(prefixes.split_whitespace().take(64))).ok()
}

fn base64(node: Node) -> Option<Vec<u8>> {
    BASE64_STANDARD.decode(node.value().split_whitespace().collect::<String>()).ok()
}
