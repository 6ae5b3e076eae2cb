//! The Colombian tax id.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;
use utoipa::ToSchema;

use crate::infra::check_digit;
use crate::infra::message::{Message, deserialize_by_parsing, message};

const FEWEST_DIGITS: usize = 3;

/// A NIT. Dots and spaces are ignored; a check digit may follow a dash, and must then be right.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[schema(example = "900.123.456-8")]
pub struct Nit(String);

impl Nit {
    /// The digits, without the check digit.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn check_digit(&self) -> u32 {
        check_digit::of(&self.0)
    }

    /// Companies get nine digits that start with 8 or 9; a person's NIT is usually their cédula.
    pub fn looks_like_a_company(&self) -> bool {
        self.0.len() == 9 && self.0.starts_with(['8', '9'])
    }
}

/// Drops the separators that people type inside an identification number.
pub fn without_separators(text: &str) -> String {
    text.chars().filter(|character| !character.is_whitespace() && !matches!(character, '.' | ',')).collect()
}

impl FromStr for Nit {
    type Err = Message;

    fn from_str(text: &str) -> Result<Self, Message> {
        let compact = without_separators(text);
        // Word processors turn a hyphen into one of the longer dashes.
        let (digits, stated) = match compact.split_once(['-', '\u{2010}', '\u{2011}', '–', '—']) {
            Some((digits, stated)) => (digits, Some(stated)),
            None => (compact.as_str(), None),
        };
        let digits = digits.trim_start_matches('0');
        let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let well_formed = is_digits(digits)
            && (FEWEST_DIGITS..=check_digit::MOST_DIGITS).contains(&digits.len())
            && stated.is_none_or(|stated| stated.len() == 1 && is_digits(stated));
        if !well_formed {
            return Err(message!(
                "A NIT has 3 to 15 digits and, after a dash, its optional check digit: 900.123.456-8.",
                "Un NIT tiene de 3 a 15 dígitos y, tras un guion, su dígito de verificación opcional: 900.123.456-8."
            ));
        }
        let nit = Self(digits.to_owned());
        let expected = nit.check_digit();
        match stated {
            Some(stated) if stated != expected.to_string() => Err(message!(
                "The check digit of NIT {nit} is {expected}, not {stated}. One of the two is mistyped.",
                "El dígito de verificación del NIT {nit} es {expected}, no {stated}. Uno de los dos está mal escrito."
            )),
            _ => Ok(nit),
        }
    }
}
deserialize_by_parsing!(Nit);

impl fmt::Display for Nit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::dian::testing::seeded;

    #[test]
    fn check_digits_match_published_ones() {
        let published = [
            (800197268, 4),
            (901846280, 5),
            (900508908, 9),
            (901312112, 4),
            (830084433, 7),
            (890942325, 1),
            (99998888, 6),
        ];
        for (nit, digit) in published {
            assert_eq!(nit.to_string().parse::<Nit>().unwrap().check_digit(), digit, "{nit}");
        }
    }

    #[test]
    fn every_usual_spelling_is_the_same_nit() {
        for text in ["900123456", "900.123.456-8", "900 123 456 - 8", " 0900123456 ", "900,123,456–8"] {
            assert_eq!(text.parse::<Nit>().unwrap().as_str(), "900123456", "{text}");
        }
    }

    #[test]
    fn without_a_dash_every_digit_belongs_to_the_nit() {
        assert_eq!("9001234568".parse::<Nit>().unwrap().as_str(), "9001234568");
    }

    #[test]
    fn malformed_ones_are_refused() {
        for text in ["", "-8", "000", "900123456-", "900123456-88", "900-123-456", "NIT900", "1234567890123456"] {
            assert!(text.parse::<Nit>().is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn exactly_one_check_digit_is_accepted(digits in "[1-9][0-9]{2,14}") {
            let accepted = (0..10).filter(|digit| format!("{digits}-{digit}").parse::<Nit>().is_ok());
            prop_assert_eq!(accepted.count(), 1);
        }

        #[test]
        fn whatever_parses_is_plain_digits(text in "[0-9 .,–é-]{0,20}") {
            if let Ok(nit) = text.parse::<Nit>() {
                prop_assert!(nit.as_str().parse::<u64>().is_ok() && nit.check_digit() < 10);
            }
        }
    }
}
