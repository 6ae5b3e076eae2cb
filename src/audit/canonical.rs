//! The bytes of an event that are hashed. This is a lasting format, described in docs/audit.md.

use std::collections::BTreeMap;
use std::fmt::Display;

use serde_json::value::RawValue;

use super::store::AuditEvent;
use crate::infra::random::sha256;

pub const FORMAT: i32 = 1;

/// The SHA-256 of the event, in hex.
pub fn digest(event: &AuditEvent) -> serde_json::Result<String> {
    let mut form = Form(format!("legajo audit event {FORMAT}\n"));
    form.text(event.id).optional(event.tenant_id).text(event.timestamp.timestamp_micros());
    form.text(&event.action).text(event.result).optional(event.reason.as_ref());
    form.optional(event.actor_id).optional(event.api_key_id).mark('[');
    for role in &event.roles {
        form.text(role);
    }
    form.mark(']').optional(event.document_id).optional(event.version);
    form.optional(event.entity_type.as_ref()).optional(event.entity_id);
    form.optional(event.ip.as_ref()).optional(event.user_agent.as_ref()).optional(event.request_id);
    form.json(event.changes.as_ref().map_or("null", |changes| changes.0.get()), 0)?;
    Ok(hex::encode(sha256(form.0.as_bytes())))
}

/// Far beyond what a request can hold. It keeps a crafted export from overflowing the stack.
const DEEPEST: usize = 128;

struct Form(String);

impl Form {
    fn mark(&mut self, mark: char) -> &mut Self {
        self.0.push(mark);
        self
    }

    fn text(&mut self, value: impl Display) -> &mut Self {
        let text = value.to_string();
        self.0 += &format!("{}:{text}", text.len());
        self
    }

    fn optional(&mut self, value: Option<impl Display>) -> &mut Self {
        match value {
            Some(value) => self.text(value),
            None => self.mark('n'),
        }
    }

    /// Works on the text, so that no setting of serde's decides the order of keys or the precision of a number.
    fn json(&mut self, json: &str, depth: usize) -> serde_json::Result<()> {
        match json.chars().next() {
            _ if depth > DEEPEST => return Err(serde::de::Error::custom("the changes are nested too deeply")),
            Some('{') => {
                self.mark('{');
                for (name, value) in serde_json::from_str::<BTreeMap<String, &RawValue>>(json)? {
                    self.text(name).json(value.get(), depth + 1)?;
                }
                self.mark('}')
            }
            Some('[') => {
                self.mark('[');
                for value in serde_json::from_str::<Vec<&RawValue>>(json)? {
                    self.json(value.get(), depth + 1)?;
                }
                self.mark(']')
            }
            Some('"') => self.text(serde_json::from_str::<String>(json)?),
            Some(initial @ ('n' | 't' | 'f')) => self.mark(initial),
            _ => self.mark('#').text(number(json).map_err(<serde_json::Error as serde::de::Error>::custom)?),
        };
        Ok(())
    }
}

/// One spelling for each value: `-1.50` and `-0.15E1` are both `-15e-1`.
fn number(json: &str) -> Result<String, std::num::ParseIntError> {
    let (sign, unsigned) = json.strip_prefix('-').map_or(("", json), |rest| ("-", rest));
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all_digits = format!("{whole}{fraction}");
    let digits = all_digits.trim_end_matches('0');
    let exponent = i64::from(exponent.parse::<i32>()?) + (whole.len() as i64 - digits.len() as i64);
    Ok(match digits.trim_start_matches('0') {
        "" => "0".to_owned(),
        digits => format!("{sign}{digits}e{exponent}"),
    })
}

#[cfg(test)]
pub(super) mod tests {
    use proptest::prelude::*;

    use super::*;

    pub const EXAMPLE: &str = r#"{"id":"00000000-0000-0000-0000-000000000001",
        "tenantId":"00000000-0000-0000-0000-000000000002","timestamp":"2027-01-01T00:00:00.000001Z",
        "action":"document_updated","result":"SUCCESS","roles":["admin"],"version":3,
        "changes":{"before":null,"after":{"año":[1.50,true],"a":""}}}"#;

    fn form(json: &str) -> String {
        let mut form = Form(String::new());
        form.json(json, 0).unwrap();
        form.0
    }

    /// The digest is `sha256sum` of the bytes that docs/audit.md spells out.
    #[test]
    fn the_hashed_form_never_changes() {
        assert_eq!(
            digest(&serde_json::from_str(EXAMPLE).unwrap()).unwrap(),
            "f67e166cded2fa49c6951c2a71d303e97f7cfd76a121cb6121306f71ff9c7948"
        );
    }

    #[test]
    fn spelling_does_not_count_but_meaning_does() {
        assert_eq!(form(r#"{"b": "\u00f1", "a": [100, -0.0]}"#), form(r#"{"a":[1E+2,0],"b":"ñ"}"#));
        assert_eq!(form(r#"{"$serde_json::private::Number":"x"}"#), "{28:$serde_json::private::Number1:x}");
        let distinct = ["1", "-1", "10", "0.1", r#""1e0""#, "[1]", r#"["a","b"]"#, r#"["ab"]"#, r#"{"a":"b"}"#, "null"];
        assert_eq!(std::collections::BTreeSet::from_iter(distinct.map(form)).len(), distinct.len());
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_number_keeps_its_value(whole in -9999..9999, fraction in "[0-9]{1,6}", exponent in -20..20) {
            let json = format!("{whole}.{fraction}e{exponent}");
            prop_assert_eq!(number(&json).unwrap().parse::<f64>().unwrap(), json.parse::<f64>().unwrap());
            prop_assert_eq!(number(&json), number(&format!("{whole}{fraction}0E{}", exponent - 1 - fraction.len() as i32)));
        }
    }
}
