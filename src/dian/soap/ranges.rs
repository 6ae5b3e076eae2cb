//! Reads DIAN's list of the numbering ranges that are linked to a software.

use secrecy::SecretString;

use super::reply::one_line;
use super::{Reply, SOAP, Verdict};
use crate::dian::issuer::Resolution;
use crate::dian::xml::{self, Element};

const LIST: &str = "http://schemas.datacontract.org/2004/07/NumberRangeResponseList";
const RANGE: &str = "http://schemas.datacontract.org/2004/07/NumberRangeResponse";

#[derive(Debug)]
pub struct NumberRange {
    pub resolution: Resolution,
    pub technical_key: SecretString,
}

#[derive(Debug)]
pub struct RangesRefused {
    /// Whether asking again may help.
    pub is_temporary: bool,
    pub text: String,
}

impl From<Reply> for RangesRefused {
    fn from(reply: Reply) -> Self {
        let text = reply.remarks.into_iter().next().map(|remark| remark.text).unwrap_or_default();
        Self { is_temporary: reply.verdict != Verdict::Refused, text }
    }
}

/// `None` if the body is no such list.
pub fn read(body: &[u8]) -> Option<Result<Vec<NumberRange>, RangesRefused>> {
    let envelope = xml::parse(str::from_utf8(body).ok()?).ok()?;
    let result = envelope.child(SOAP, "Body")?.children.first()?.children.first()?;
    let code = one_line(result.child(LIST, "OperationCode")?);
    if code != "100" {
        let description = result.child(LIST, "OperationDescription").map(one_line).unwrap_or_default();
        return Some(Err(RangesRefused { is_temporary: code == "500", text: format!("{code} {description}") }));
    }
    // Ranges of support documents come in the same list, with no technical key.
    Some(Ok(result.child(LIST, "ResponseList")?.children.iter().filter_map(range).collect()))
}

fn range(element: &Element) -> Option<NumberRange> {
    let field = |name: &str| element.child(RANGE, name).map(one_line).filter(|text| !text.is_empty());
    let date = |name: &str| field(name)?.get(..10)?.parse().ok();
    let resolution = Resolution {
        number: field("ResolutionNumber")?,
        prefix: field("Prefix").unwrap_or_default().to_ascii_uppercase(),
        range_from: field("FromNumber")?.parse().ok()?,
        range_to: field("ToNumber")?.parse().ok()?,
        valid_from: date("ValidDateFrom")?,
        valid_to: date("ValidDateTo")?,
    };
    Some(NumberRange { resolution, technical_key: field("TechnicalKey")?.into() })
}
