//! Exact decimal numbers: money, quantities and rates.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, Sub};
use std::str::FromStr;

use rust_decimal::{Decimal, RoundingStrategy};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;
use utoipa::ToSchema;

use crate::infra::message::{Message, message};

const MOST_DECIMALS: u32 = 6;
/// Exclusive. Two inputs below it multiply without overflowing a `Decimal`, which holds 28 digits.
const LIMIT: i64 = 10_000_000_000_000;

/// A decimal with a point and up to six decimals. Requests may also give it as a JSON number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, ToSchema)]
#[schema(value_type = String, example = "25000.00")]
pub struct Amount(Decimal);

impl Amount {
    pub const ZERO: Self = Self(Decimal::ZERO);
    pub const ONE: Self = Self(Decimal::ONE);
    pub const HUNDRED: Self = Self(Decimal::ONE_HUNDRED);
    pub const CENT: Self = Self(Decimal::from_parts(1, 0, 0, false, 2));

    pub fn decimals(self) -> u32 {
        self.0.normalize().scale()
    }

    pub fn is_within_limit(self) -> bool {
        self.0.abs() < Decimal::from(LIMIT)
    }

    /// Saturates, so that the caller's check of the limit sees an overflow.
    pub fn times(self, factor: Self) -> Self {
        Self(self.0.saturating_mul(factor.0))
    }

    pub fn percent(self, rate: Self) -> Self {
        self.times(rate).times(Self::CENT)
    }

    /// Zero when the divisor is.
    pub fn divided_by(self, divisor: Self) -> Self {
        Self(self.0.checked_div(divisor.0).unwrap_or_default())
    }

    /// Which percentage of `whole` this is, with two decimals; zero of nothing.
    pub fn share_of(self, whole: Self) -> Self {
        self.times(Self::HUNDRED).divided_by(whole).rounded()
    }

    /// To cents, half to even.
    pub fn rounded(self) -> Self {
        Self(self.0.round_dp_with_strategy(2, RoundingStrategy::MidpointNearestEven))
    }

    /// To the six decimals that a unit price may have.
    pub fn rounded_finely(self) -> Self {
        Self(self.0.round_dp(MOST_DECIMALS))
    }

    pub fn truncated(self) -> Self {
        Self(self.0.trunc_with_scale(2))
    }
}

impl Add for Amount {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Amount {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Sum for Amount {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        amounts.fold(Self::ZERO, Add::add)
    }
}

/// Two decimals, and more only where they are not zero.
impl fmt::Display for Amount {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.0.normalize();
        let padding = match value.scale() {
            0 => ".00",
            1 => "0",
            _ => "",
        };
        write!(formatter, "{value}{padding}")
    }
}

impl FromStr for Amount {
    type Err = Message;

    fn from_str(text: &str) -> Result<Self, Message> {
        let text = text.trim();
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
        let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
        if !is_digits(whole) || !is_digits(fraction) {
            let text: String = text.chars().take(40).collect();
            return Err(message!(
                "\"{text}\" is not a plain number. Use a point for decimals and no thousands separator: 1500.50.",
                "«{text}» no es un número simple. Use punto para los decimales y no separe los miles: 1500.50."
            ));
        }
        bounded(Decimal::from_str_exact(text).ok())
    }
}

fn bounded(value: Option<Decimal>) -> Result<Amount, Message> {
    value.map(Amount).filter(|amount| amount.is_within_limit() && amount.decimals() <= MOST_DECIMALS).ok_or_else(|| {
        message!(
            "A number may have at most 13 digits before the point and 6 after it.",
            "Un número puede tener como máximo 13 dígitos antes del punto y 6 después."
        )
    })
}

/// JSON encoders write very small and very large numbers with an exponent.
fn from_json_number(text: &str) -> Result<Amount, Message> {
    match text.split_once(['e', 'E']) {
        None => text.parse(),
        Some((_, exponent)) if exponent.parse::<i8>().is_ok_and(|exponent| (-20..=20).contains(&exponent)) => {
            bounded(Decimal::from_scientific(text).ok())
        }
        Some(_) => bounded(None),
    }
}

impl<'de> Deserialize<'de> for Amount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let amount = match Value::deserialize(deserializer)? {
            Value::String(text) => text.parse(),
            Value::Number(number) => from_json_number(number.as_str()),
            _ => Err(message!("Must be a number, such as \"1500.50\".", "Debe ser un número, como \"1500.50\".")),
        };
        amount.map_err(Message::into_serde_error)
    }
}

impl Serialize for Amount {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::dian::testing::seeded;

    fn read(json: &str) -> Result<String, String> {
        serde_json::from_str::<Amount>(json).map(|amount| amount.to_string()).map_err(|error| error.to_string())
    }

    #[test]
    fn strings_and_numbers_keep_every_digit() {
        let cases = [
            (r#""25000""#, "25000.00"),
            (r#"" 0.5 ""#, "0.50"),
            ("9999999999999.999999", "9999999999999.999999"),
            ("1.2500000000", "1.25"),
            ("1.5E3", "1500.00"),
            ("1e-6", "0.000001"),
            ("-0", "0.00"),
        ];
        for (json, expected) in cases {
            assert_eq!(read(json).as_deref(), Ok(expected));
        }
    }

    #[test]
    fn local_spellings_are_refused_by_name() {
        for text in ["1.500,50", "1,500.50", "1.500.000", "1,5", "$1500", "1 500", "1_500", "1e3", "NaN", "", "."] {
            let error = read(&format!("\"{text}\"")).unwrap_err();
            assert!(error.contains(&format!("\"{text}\" is not a plain number")), "{error}");
        }
    }

    #[test]
    fn numbers_out_of_bounds_are_refused() {
        for json in ["10000000000000", "0.0000001", "1e400", "1e-400", "9e20", "0.30000000000000004"] {
            assert!(read(json).unwrap_err().contains("at most 13 digits"), "{json}");
        }
    }

    #[test]
    fn ties_round_to_the_even_cent() {
        let rounded = |text: &str| text.parse::<Amount>().unwrap().rounded().to_string();
        assert_eq!([rounded("0.125"), rounded("0.135"), rounded("0.1251")], ["0.12", "0.14", "0.13"]);
    }

    proptest! {
        #![proptest_config(seeded(512))]

        #[test]
        fn what_is_read_is_written_back_unchanged(json in r"-?[1-9][0-9]{0,32}(\.[0-9]{1,32})?(e-?[0-9]{1,3})?") {
            if let Ok(written) = read(&json) {
                prop_assert_eq!(read(&written), Ok(written.clone()));
                prop_assert_eq!(written.parse::<f64>(), json.parse::<f64>());
            }
        }
    }
}
