//! Numbers, dates and ids as they are written in Colombia.

use crate::dian::amount::Amount;
use crate::dian::catalog::Catalog;
use crate::dian::party::{ID_TYPE_NIT, Party};
use crate::dian::reading::UblParty;

/// `1.234.567,50`
pub fn money(amount: Amount) -> String {
    let text = amount.to_string();
    let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, "00"));
    format!("{sign}{},{fraction}", in_thousands(whole))
}

/// As [`money`], with no trailing zeros.
pub fn number(amount: Amount) -> String {
    money(amount).trim_end_matches('0').trim_end_matches(',').to_owned()
}

/// `2027-04-03` becomes `03/04/2027`.
pub fn date(iso: &str) -> String {
    Vec::from_iter(iso.rsplit('-')).join("/")
}

/// Drops the offset, which is always Bogotá's.
pub fn moment(iso_date: &str, time: &str) -> String {
    format!("{} {time:.8}", date(iso_date)).trim().to_owned()
}

pub fn identification(party: &UblParty) -> String {
    match party.id_type.as_str() {
        _ if party.id == Party::final_consumer().id => party.id.clone(),
        ID_TYPE_NIT => format!("NIT {}-{}", in_thousands(&party.id), party.check_digit),
        other => format!("{} {}", Catalog::IdTypes.name_of(other), party.id),
    }
}

pub fn joined(parts: impl IntoIterator<Item = String>, separator: &str) -> String {
    Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(separator)
}

fn in_thousands(digits: &str) -> String {
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    Vec::from_iter(groups).join(".")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_group_thousands_and_a_comma_marks_decimals() {
        let amounts = ["0", "100", "1000", "-123456.5", "1234567.125"].map(|text| text.parse().unwrap());
        assert_eq!(amounts.map(money), ["0,00", "100,00", "1.000,00", "-123.456,50", "1.234.567,125"]);
        assert_eq!(amounts.map(number), ["0", "100", "1.000", "-123.456,5", "1.234.567,125"]);
        assert_eq!(moment("2027-04-03", "23:59:59-05:00"), "03/04/2027 23:59:59");
    }
}
