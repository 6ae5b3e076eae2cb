//! The `Content-Disposition` of a multipart part. No two kinds of client write it alike.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use encoding_rs::{Encoding, WINDOWS_1252};
use percent_encoding::percent_decode_str;

#[derive(Debug, Default, PartialEq)]
pub struct PartNames {
    pub field: String,
    pub file: Option<String>,
}

pub fn parse(header: &[u8]) -> PartNames {
    // Older Windows programs send their own code page.
    let header = str::from_utf8(header).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(header).0, Into::into);
    let (mut names, mut extended) = (PartNames::default(), None);
    let mut rest = &*header;
    while let Some((before, after)) = rest.split_once('=') {
        let value;
        (value, rest) = split_value(after.trim_start());
        match before.rsplit(';').next().unwrap_or_default().trim().to_ascii_lowercase().as_str() {
            "name" => names.field = value,
            // Browsers, curl and Python write a quotation mark in this way, and leave other percent signs alone.
            "filename" => names.file = encoded_word(&value).or_else(|| Some(value.replace("%22", "\""))),
            "filename*" => extended = extended_value(&value),
            _ => {}
        }
    }
    PartNames { file: extended.or(names.file), ..names }
}

/// A backslash escapes only a quotation mark, because Windows paths come with theirs unescaped. Some clients
/// escape nothing, so a quotation mark closes the value only where a parameter can end.
fn split_value(text: &str) -> (String, &str) {
    let Some(quoted) = text.strip_prefix('"') else {
        let (value, rest) = text.split_once(';').unwrap_or((text, ""));
        return (value.trim_end().to_owned(), rest);
    };
    let closes = |at: &usize| {
        let after = quoted[at + 1..].trim();
        matches!(after, "" | ";") || (after.starts_with(';') && !quoted[..*at].ends_with('\\'))
    };
    let end = quoted.match_indices('"').map(|(at, _)| at).find(closes).unwrap_or(quoted.len());
    (quoted[..end].replace("\\\"", "\""), quoted.get(end + 1..).unwrap_or_default())
}

/// RFC 8187: `UTF-8''a%C3%B1o.txt`.
fn extended_value(value: &str) -> Option<String> {
    let (charset, rest) = value.split_once('\'')?;
    let (_language, encoded) = rest.split_once('\'')?;
    decode(charset, &Vec::from_iter(percent_decode_str(encoded)))
}

/// RFC 2047, as .NET writes it: `=?utf-8?B?YcOxby50eHQ=?=`.
fn encoded_word(value: &str) -> Option<String> {
    let (charset, encoded) = value.strip_prefix("=?")?.strip_suffix("?=")?.split_once("?B?")?;
    decode(charset, &STANDARD.decode(encoded).ok()?)
}

fn decode(charset: &str, bytes: &[u8]) -> Option<String> {
    Encoding::for_label(charset.as_bytes())?.decode_without_bom_handling_and_without_replacement(bytes).map(Into::into)
}

#[cfg(test)]
mod tests {
    use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_name_survives_each_way_of_writing_it(name in "([a-zñ文 ;=\"',%]|name=|filename=){1,12}") {
            let parameters = [
                format!("filename=\"{}\"", name.replace('"', "%22")),
                format!("filename=\"{}\"", name.replace('"', "\\\"")),
                format!("filename=\"=?utf-8?B?{}?=\"", STANDARD.encode(&name)),
                format!("filename=other; filename*=utf-8''{}", utf8_percent_encode(&name, NON_ALPHANUMERIC)),
            ];
            for file in parameters {
                for header in [format!("form-data; name=\"file\"; {file}"), format!("form-data; {file}; name=file")] {
                    let expected = PartNames { field: "file".to_owned(), file: Some(name.clone()) };
                    prop_assert_eq!(parse(header.as_bytes()), expected, "{}", header);
                }
            }
        }

        #[test]
        fn a_header_with_no_parameter_of_ours_names_nothing(noise in "[\"\\\\;= ñ*']{0,20}") {
            prop_assert_eq!(parse(noise.as_bytes()), PartNames::default());
        }
    }
}
