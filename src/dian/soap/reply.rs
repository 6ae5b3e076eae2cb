//! Reads DIAN's answer about one document, and decides what it means.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::SOAP;
use crate::dian::xml::{self, Element};
use crate::infra::text_enum::text_enum;

const RESPONSE: &str = "http://schemas.datacontract.org/2004/07/DianResponse";
const UPLOAD: &str = "http://schemas.datacontract.org/2004/07/UploadDocumentResponse";
const UPLOAD_ERROR: &str = "http://schemas.datacontract.org/2004/07/XmlParamsResponseTrackId";
const NUMBER_ALREADY_USED: &str = "90";
const MOST_REMARKS: usize = 200;
const LONGEST_TEXT: usize = 2000;

text_enum! {
    pub enum Severity {
        Rejection = "rejection",
        Notification = "notification",
        Error = "error",
    }
}

/// A rejection or notification from DIAN, or an error met on the way there.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Remark {
    /// DIAN's rule id, such as `FAD06`.
    pub rule: Option<String>,
    pub severity: Severity,
    pub text: String,
}

impl Remark {
    pub fn error(text: impl Into<String>) -> Self {
        Self { rule: None, severity: Severity::Error, text: text.into() }
    }

    pub fn rejection(rule: &str, text: impl Into<String>) -> Self {
        Self { rule: Some(rule.to_owned()), severity: Severity::Rejection, text: text.into() }
    }

    /// The rule ids, or else the texts, as the reason of an audit event.
    pub fn summary(remarks: &[Self]) -> String {
        Vec::from_iter(remarks.iter().map(|remark| remark.rule.as_deref().unwrap_or(&remark.text))).join("; ")
    }

    /// Whether it says that the document's number is already used.
    pub fn is_about_a_used_number(&self) -> bool {
        self.rule.as_deref() == Some(NUMBER_ALREADY_USED)
    }

    /// Reads `Regla: FAD06, Rechazo: …`. DIAN moves rules between severities, so only the line itself tells.
    fn parse(line: &str, otherwise: Severity) -> Self {
        let parts = line.strip_prefix("Regla:").and_then(|rest| rest.split_once(',')).and_then(|(rule, rest)| {
            let (label, text) = rest.split_once(':')?;
            let severity = match label.trim() {
                "Rechazo" => Severity::Rejection,
                "Notificación" | "Notificacion" => Severity::Notification,
                _ => return None,
            };
            Some(Self { rule: Some(rule.trim().to_owned()), severity, text: text.trim().to_owned() })
        });
        parts.unwrap_or_else(|| Self { rule: None, severity: otherwise, text: line.to_owned() })
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    Accepted,
    Rejected,
    /// Some document holds the number, and DIAN did not say which.
    NumberUsed,
    /// DIAN has never seen the document.
    NotFound,
    /// DIAN refused the request itself: the certificate, the signature or the clock.
    Refused,
    /// Nothing can be concluded; ask again.
    Unclear,
}

/// What an unclear reply still tells.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Hint {
    /// An HTTP status that the Anexo counts as an outage.
    Unavailable,
    TimedOut,
    /// DIAN took the zip, and will answer about it under this key.
    ZipKey(String),
    /// DIAN answered, and has no result yet.
    InProcess,
    /// The test set has its result, so DIAN validates nothing more for it.
    TestSetClosed {
        accepted: bool,
    },
}

#[derive(Debug)]
pub struct Reply {
    pub verdict: Verdict,
    pub hint: Option<Hint>,
    pub remarks: Vec<Remark>,
    /// DIAN's signed answer, if it is about this document.
    pub application_response: Option<Vec<u8>>,
}

impl Reply {
    pub fn unclear(text: impl Into<String>) -> Self {
        Self::error(Verdict::Unclear, text.into())
    }

    fn error(verdict: Verdict, text: String) -> Self {
        Self { verdict, hint: None, remarks: vec![Remark::error(text)], application_response: None }
    }

    pub(super) fn hinting(self, hint: Hint) -> Self {
        Self { hint: Some(hint), ..self }
    }

    /// What this reply comes to, given what DIAN knows of the CUFE.
    pub(super) fn settled_by(self, known: Self) -> Self {
        use Verdict::{Accepted, NotFound, NumberUsed, Rejected};
        match (&self.verdict, &known.verdict) {
            (Accepted, Accepted) => Self { application_response: known.application_response, ..self },
            (_, Accepted) => known,
            (NumberUsed | Rejected, NotFound | Rejected) => Self { verdict: Rejected, ..self },
            // DIAN has just answered, so this is no outage.
            (NumberUsed | Rejected, _) => Self { hint: None, remarks: [self.remarks, known.remarks].concat(), ..known },
            _ => self,
        }
    }

    /// `None` if the body is no answer of DIAN's service, like the page of a proxy.
    pub fn read(body: &[u8], cufe: &str) -> Option<Self> {
        let envelope = xml::parse(str::from_utf8(body).ok()?).ok()?;
        let body = envelope.child(SOAP, "Body")?;
        if let Some(fault) = body.child(SOAP, "Fault") {
            return Some(read_fault(fault));
        }
        let result = body.children.first()?.children.first()?;
        if result.children.iter().any(|child| child.namespace == UPLOAD) {
            return read_upload(result);
        }
        let response = result.child(RESPONSE, "DianResponse").unwrap_or(result);
        response.child(RESPONSE, "IsValid").map(|_| read_response(response, cufe))
    }
}

fn read_upload(result: &Element) -> Option<Reply> {
    let errors = result.child(UPLOAD, "ErrorMessageList").into_iter().flat_map(|list| &list.children);
    let errors =
        errors.filter(|error| error.child(UPLOAD_ERROR, "Success").is_none_or(|flag| one_line(flag) != "true"));
    let texts = errors.filter_map(|error| error.child(UPLOAD_ERROR, "ProcessedMessage")).map(one_line);
    let remarks = Vec::from_iter(texts.take(MOST_REMARKS).map(|text| Remark::parse(&text, Severity::Rejection)));
    let (verdict, hint) = match result.child(UPLOAD, "ZipKey").map(one_line).filter(|key| !key.is_empty()) {
        Some(key) if key.chars().all(xml::can_hold) => (Verdict::Unclear, Some(Hint::ZipKey(key))),
        _ if remarks.iter().any(Remark::is_about_a_used_number) => (Verdict::NumberUsed, None),
        None if !remarks.is_empty() => (Verdict::Rejected, None),
        _ => return None,
    };
    Some(Reply { verdict, hint, remarks, application_response: None })
}

/// Status 2 comes with a sentence on the test set, and none on the document.
fn without_result(code: &str, description: &str) -> Reply {
    let says = |word| code == "2" && description.to_lowercase().contains(word);
    if !says("aceptado") && !says("rechazado") {
        return Reply::unclear(format!("La DIAN aún no da un resultado: {code} {description}"))
            .hinting(Hint::InProcess);
    }
    let text =
        format!("{description} La DIAN ya no valida documentos de ese set: quite o cambie testSetId y envíe de nuevo.");
    Reply::unclear(text).hinting(Hint::TestSetClosed { accepted: says("aceptado") })
}

fn read_response(response: &Element, cufe: &str) -> Reply {
    let field = |name| response.child(RESPONSE, name).map(one_line).unwrap_or_default();
    let (is_valid, code, key) = (field("IsValid") == "true", field("StatusCode"), field("XmlDocumentKey"));
    let lines = response.child(RESPONSE, "ErrorMessage").into_iter().flat_map(|list| &list.children);
    let usual_severity = if is_valid { Severity::Notification } else { Severity::Rejection };
    let mut remarks: Vec<_> =
        lines.take(MOST_REMARKS).map(|line| Remark::parse(&one_line(line), usual_severity)).collect();

    let is_ours = key.eq_ignore_ascii_case(cufe);
    let is_anothers = !is_ours && !key.is_empty();
    let number_used = remarks.iter().any(Remark::is_about_a_used_number);
    let verdict = match code.as_str() {
        "00" | "0" if is_valid && is_anothers => {
            return Reply::unclear(format!("La DIAN respondió sobre otro documento, con CUFE {key}."));
        }
        "00" | "0" if is_valid => Verdict::Accepted,
        // The key is that of the document that holds the number.
        "99" if number_used && is_ours => Verdict::Accepted,
        "99" if number_used && !is_anothers => Verdict::NumberUsed,
        "99" if !is_valid => Verdict::Rejected,
        "66" | "90" => return Reply::error(Verdict::NotFound, "La DIAN aún no tiene el documento.".to_owned()),
        _ => return without_result(&code, &field("StatusDescription")),
    };
    if verdict == Verdict::Accepted {
        remarks.retain(|remark| !remark.is_about_a_used_number());
    } else if verdict == Verdict::Rejected && remarks.is_empty() {
        remarks.push(Remark::parse(&field("StatusDescription"), Severity::Rejection));
    }
    let is_about_ours = !is_anothers && matches!(verdict, Verdict::Accepted | Verdict::Rejected);
    let application_response = response.child(RESPONSE, "XmlBase64Bytes").filter(|_| is_about_ours).and_then(decode);
    Reply { verdict, hint: None, remarks, application_response }
}

fn read_fault(fault: &Element) -> Reply {
    let codes = std::iter::successors(fault.child(SOAP, "Code"), |code| code.child(SOAP, "Subcode"));
    let codes: Vec<String> = codes.filter_map(|code| code.child(SOAP, "Value")).map(one_line).collect();
    let codes: Vec<&str> = codes.iter().filter_map(|code| code.rsplit(':').next()).collect();
    let reason = fault.child(SOAP, "Reason").and_then(|reason| reason.child(SOAP, "Text")).map(one_line);
    let detail = format!("{}: {}", codes.join(", "), reason.unwrap_or_default());
    match codes.first() {
        Some(&"Sender" | &"Client") => Reply::error(
            Verdict::Refused,
            format!(
                "La DIAN no admitió la solicitud. Revise que el certificado sea de una entidad acreditada y que el \
                 reloj del servidor esté en hora, y envíe de nuevo. {detail}"
            ),
        ),
        _ => Reply::unclear(format!("El servicio de la DIAN falló. {detail}")),
    }
}

pub(super) fn one_line(element: &Element) -> String {
    xml::one_line(&element.text, LONGEST_TEXT)
}

fn decode(element: &Element) -> Option<Vec<u8>> {
    let compact: String = element.text.split_whitespace().collect();
    BASE64_STANDARD.decode(compact).ok().filter(|bytes| !bytes.is_empty())
}
