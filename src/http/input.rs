//! Values that many requests share, checked and normalised as they are parsed.

use std::ops::Deref;
use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use chrono::{DateTime, Datelike, NaiveDate, TimeDelta, Utc};
use serde::{Deserialize, Deserializer, Serialize};
use unicode_normalization::UnicodeNormalization;
use utoipa::ToSchema;

use crate::infra::clock;
use crate::infra::message::{Message, deserialize_by_parsing, message};

pub const LONGEST_NAME: usize = 255;
const LONGEST_DESCRIPTION: usize = 4000;

/// For PATCH fields, with `#[serde(default, deserialize_with = "present")]`: an absent field is `None`, and
/// `null` reaches the inner type, which clears an `Option` and is an error for anything else.
pub fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}

/// For `true` or `false` in a query, in any letter case: Python and .NET write `True`.
pub fn flag<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
    String::deserialize(deserializer)?.to_ascii_lowercase().parse().map_err(serde::de::Error::custom)
}

/// Applies a PATCH field to the current value.
pub fn patch<T>(current: &mut T, change: Option<impl Into<T>>) {
    if let Some(value) = change {
        *current = value.into();
    }
}

/// Applies a PATCH field that `null` clears.
pub fn patch_nullable<T>(current: &mut Option<T>, change: Option<Option<impl Into<T>>>) {
    if let Some(value) = change {
        *current = value.map(Into::into);
    }
}

/// Base64 as people paste it: with line breaks, a `data:` prefix, or no padding.
pub fn decode_base64(text: &str) -> Result<Vec<u8>, Message> {
    let text = text.trim();
    let text = text.strip_prefix("data:").and_then(|url| url.split_once(',')).map_or(text, |(_, data)| data);
    let digits: String = text.split_whitespace().collect();
    STANDARD_NO_PAD
        .decode(digits.trim_end_matches('='))
        .map_err(|_| message!("Is not valid base64.", "No es base64 válido."))
}

macro_rules! checked_text {
    ($($(#[$attribute:meta])* $name:ident),+ $(,)?) => {$(
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
        $(#[$attribute])*
        pub struct $name(String);

        impl Deref for $name {
            type Target = str;

            fn deref(&self) -> &str {
                &self.0
            }
        }

        impl From<$name> for String {
            fn from(value: $name) -> Self {
                value.0
            }
        }

        deserialize_by_parsing!($name);
    )+};
}

checked_text! {
    /// One line of up to 255 characters, stored in Unicode's composed form.
    #[schema(min_length = 1, max_length = 255)]
    Name,
    /// Free text of up to 4,000 characters.
    #[schema(max_length = 4000)]
    Description,
    /// Stored in lower case.
    #[schema(max_length = 254, example = "contabilidad@example.com")]
    Email,
    /// Up to 63 letters, digits, dashes and underscores, stored in lower case.
    #[schema(min_length = 1, max_length = 63, example = "contador")]
    Slug,
}

fn composed(text: &str, longest: usize) -> Result<String, Message> {
    let text: String = text.trim().nfc().take(longest + 1).collect();
    if text.chars().count() > longest {
        return Err(message!("May have at most {longest} characters.", "Admite hasta {longest} caracteres."));
    }
    if text.contains('\0') {
        return Err(message!("Holds a NUL character.", "Contiene un carácter NUL."));
    }
    Ok(text)
}

impl FromStr for Name {
    type Err = Message;

    fn from_str(text: &str) -> Result<Self, Message> {
        let text = composed(text, LONGEST_NAME)?;
        // Zero-width and direction marks, which show nothing.
        let is_invisible = |letter| matches!(letter, '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}');
        if text.chars().all(|letter| is_invisible(letter) || letter.is_whitespace()) {
            return Err(message!("Must not be empty.", "No puede estar vacío."));
        }
        if text.contains(char::is_control) {
            return Err(message!(
                "Holds a line break or another control character.",
                "Contiene un salto de línea u otro carácter de control."
            ));
        }
        Ok(Self(text))
    }
}

impl FromStr for Description {
    type Err = Message;

    fn from_str(text: &str) -> Result<Self, Message> {
        composed(text, LONGEST_DESCRIPTION).map(Self)
    }
}

impl FromStr for Email {
    type Err = Message;

    fn from_str(text: &str) -> Result<Self, Message> {
        let text = composed(&text.to_lowercase(), 254)?;
        // Quoted and bracketed forms are legal, but no real mailbox needs them.
        if text.parse::<lettre::Address>().is_ok() && !text.contains(['"', '[']) {
            return Ok(Self(text));
        }
        Err(message!("Is not an e-mail address.", "No es una dirección de correo electrónico."))
    }
}

impl FromStr for Slug {
    type Err = Message;

    fn from_str(text: &str) -> Result<Self, Message> {
        let text = text.trim().to_ascii_lowercase();
        let well_formed = text.starts_with(|first: char| first.is_ascii_alphanumeric())
            && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        // Some lists take ids and slugs together, so a slug must not read as an id.
        if well_formed && text.len() <= 63 && !(text.len() == 36 && text.parse::<uuid::Uuid>().is_ok()) {
            return Ok(Self(text));
        }
        Err(message!(
            "Must have 1 to 63 letters without accents, digits, dashes or underscores, and start with a letter or a digit.",
            "Debe tener de 1 a 63 letras sin tilde, dígitos, guiones o guiones bajos, y empezar por una letra o un dígito."
        ))
    }
}

/// An RFC 3339 instant, or a date alone, which stands for that whole day in Bogotá.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ToSchema)]
#[schema(value_type = String, example = "2050-04-03")]
pub struct Moment([DateTime<Utc>; 2]);

impl Moment {
    pub fn start(self) -> DateTime<Utc> {
        self.0[0]
    }

    /// The last microsecond, which is as fine as PostgreSQL counts.
    pub fn end(self) -> DateTime<Utc> {
        self.0[1]
    }
}

impl FromStr for Moment {
    type Err = Message;

    fn from_str(text: &str) -> Result<Self, Message> {
        let in_range = |year: i32| (1900..=9998).contains(&year);
        if let Some(date) = text.parse::<NaiveDate>().ok().filter(|date| in_range(date.year())) {
            let start = clock::start_of_day(date);
            return Ok(Self([start, start + TimeDelta::days(1) - TimeDelta::microseconds(1)]));
        }
        // In a query string, the plus sign of an offset arrives as a space.
        let with_plus = text.rsplit_once(' ').map(|(time, offset)| format!("{time}+{offset}")).unwrap_or_default();
        match DateTime::parse_from_rfc3339(text).or_else(|_| DateTime::parse_from_rfc3339(&with_plus)) {
            Ok(instant) if in_range(instant.year()) => Ok(Self([instant.to_utc(); 2])),
            parsed if parsed.is_ok() || text.len() == 10 && text.parse::<NaiveDate>().is_ok() => Err(message!(
                "`{text:.40}` is not in the years 1900 to 9998.",
                "`{text:.40}` no está entre los años 1900 y 9998."
            )),
            _ => Err(message!(
                "`{text:.40}` is not a date such as 2027-04-03 or an instant such as 2027-04-03T15:00:00-05:00.",
                "`{text:.40}` no es una fecha como 2027-04-03 ni un instante como 2027-04-03T15:00:00-05:00."
            )),
        }
    }
}

deserialize_by_parsing!(Moment);

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_date_alone_is_that_day_in_bogota() {
        let day: Moment = "2027-04-03".parse().unwrap();
        assert_eq!(day.start().to_rfc3339(), "2027-04-03T05:00:00+00:00");
        assert_eq!(day.end().to_rfc3339(), "2027-04-04T04:59:59.999999+00:00");
        assert_eq!("2027-04-03T06:00:00 01:00".parse::<Moment>().unwrap().end(), day.start());
        for ambiguous in ["03/04/2027", "27-04-03", "2027-04-03T10:00:00", "2027-02-30"] {
            assert!(ambiguous.parse::<Moment>().unwrap_err().to_string().contains(ambiguous));
        }
    }

    #[test]
    fn addresses_and_slugs_ignore_case_and_spaces() {
        assert_eq!(&*" Pagos@Example.COM ".parse::<Email>().unwrap(), "pagos@example.com");
        assert_eq!(&*" Mi-Empresa ".parse::<Slug>().unwrap(), "mi-empresa");
        assert!("a@example.com\r\nBcc: b@example.com".parse::<Email>().is_err());
        assert!(uuid::Uuid::nil().to_string().parse::<Slug>().is_err());
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn composed_and_decomposed_names_are_the_same(text in "[a-zñáéíóúü한]{1,255}") {
            let name: Name = text.nfd().collect::<String>().parse().unwrap();
            prop_assert_eq!(&*name, text);
        }
    }
}
