//! Taxes and withholdings: on each line, and added up for the header.

use std::collections::BTreeMap;

use super::Tax;
use super::adjustments::{is_not_negative, is_percentage};
use super::request::TaxRequest;
use crate::dian::amount::Amount;
use crate::dian::problems::Problems;
use crate::infra::message::message;

pub const IVA: &str = "01";
pub const ICA: &str = "03";
pub const INC: &str = "04";
const RETE_IVA: &str = "05";
const BAGS: &str = "22";
const IBUA: &str = "34";

const TAXES: &[&str] = &[IVA, ICA, INC, BAGS, "32", "33", IBUA, "35"];
const WITHHOLDINGS: &[&str] = &[RETE_IVA, "06", "07"];

/// The unit that a tax is charged by, if it is not a percentage.
fn unit_of(code: &str) -> Option<&'static str> {
    match code {
        BAGS | "32" => Some("NIU"),
        "33" => Some("GRM"),
        IBUA => Some("ML"),
        _ => None,
    }
}

/// What a line offers to be taxed.
#[derive(Clone, Copy)]
pub struct Taxable {
    pub base: Amount,
    pub quantity: Amount,
}

/// Prices the taxes of one invoice, line after line.
#[derive(Default)]
pub struct TaxLedger {
    /// For each tax and rate, how far the rounded lines have strayed from the exact sum.
    drift: BTreeMap<(String, Amount), Amount>,
}

impl TaxLedger {
    /// Sorted by code, which puts IVA first.
    pub fn taxes(
        &mut self,
        requests: &[TaxRequest],
        line: Taxable,
        pointer: &str,
        problems: &mut Problems,
    ) -> Vec<Tax> {
        self.price_each(requests, TAXES, |_| line, pointer, problems)
    }

    pub fn withholdings(
        &mut self,
        requests: &[TaxRequest],
        line: Taxable,
        taxes: &[Tax],
        pointer: &str,
        problems: &mut Problems,
    ) -> Vec<Tax> {
        let iva = taxes.iter().filter(|tax| tax.code == IVA).map(|tax| tax.amount).sum();
        let taxable = |code: &str| if code == RETE_IVA { Taxable { base: iva, ..line } } else { line };
        self.price_each(requests, WITHHOLDINGS, taxable, pointer, problems)
    }

    fn price_each(
        &mut self,
        requests: &[TaxRequest],
        allowed: &[&str],
        taxable: impl Fn(&str) -> Taxable,
        pointer: &str,
        problems: &mut Problems,
    ) -> Vec<Tax> {
        let mut taxes: Vec<Tax> = Vec::new();
        for (index, request) in requests.iter().enumerate() {
            let pointer = format!("{pointer}/{index}");
            if !allowed.contains(&request.code.as_str()) {
                let codes = allowed.join(", ");
                let message = message!("Must be one of: {codes}.", "Debe ser uno de: {codes}.");
                problems.breaks(
                    if allowed == TAXES { "FAX16" } else { "FAY12" },
                    format_args!("{pointer}/code"),
                    message,
                );
            } else if taxes.iter().any(|tax| tax.code == request.code) {
                let message = message!("A line takes each tax once.", "Una línea lleva cada tributo una sola vez.");
                problems.breaks("FAX01", format_args!("{pointer}/code"), message);
            } else if let Some(tax) = exact(request, taxable(&request.code), &pointer, problems) {
                taxes.push(self.round(tax));
            }
        }
        taxes.sort_by(|left, right| left.code.cmp(&right.code));
        taxes
    }

    /// The header adds up the rounded lines, and DIAN wants it within two pesos of base × rate. Hundreds of
    /// half cents could exceed that, so past one peso of drift a line rounds the other way.
    fn round(&mut self, tax: Tax) -> Tax {
        let drift = self.drift.entry((tax.code.clone(), tax.rate)).or_default();
        let mut amount = tax.amount.rounded();
        let strayed = *drift + amount - tax.amount;
        if strayed > Amount::ONE {
            amount = amount - Amount::CENT;
        } else if strayed < Amount::ZERO - Amount::ONE {
            amount = amount + Amount::CENT;
        }
        *drift = *drift + amount - tax.amount;
        Tax { amount, ..tax }
    }
}

/// What a price that includes these taxes is made of: base × the first value + the second.
pub fn markup(requests: &[TaxRequest], quantity: Amount) -> (Amount, Amount) {
    // Faulty taxes are reported when they are priced.
    let of_one_peso = |request| exact(request, Taxable { base: Amount::ONE, quantity }, "", &mut Problems::default());
    requests.iter().filter_map(of_one_peso).fold((Amount::ONE, Amount::ZERO), |(factor, fixed), tax| {
        match tax.unit_code {
            None => (factor + tax.amount, fixed),
            Some(_) => (factor, fixed + tax.amount.rounded()),
        }
    })
}

fn exact(request: &TaxRequest, line: Taxable, pointer: &str, problems: &mut Problems) -> Option<Tax> {
    let code = request.code.clone();
    if code == BAGS && request.units.is_some_and(|units| units != line.quantity) {
        let message = message!(
            "DIAN taxes as many bags as the line's quantity. Put the bags on a line of their own.",
            "La DIAN grava tantas bolsas como la cantidad de la línea. Ponga las bolsas en una línea aparte."
        );
        problems.breaks("FAX07", format_args!("{pointer}/units"), message);
    }
    let units = if code == BAGS { Some(line.quantity) } else { request.units };
    match (unit_of(&code), request.percent, request.per_unit, units) {
        (None, Some(rate), None, None) => is_percentage(rate, &format!("{pointer}/percent"), problems).then(|| Tax {
            code,
            rate,
            base: line.base,
            unit_code: None,
            amount: line.base.percent(rate),
        }),
        (Some(unit), None, Some(rate), Some(units)) => {
            let valid = is_not_negative(rate, &format!("{pointer}/perUnit"), problems)
                & is_not_negative(units, &format!("{pointer}/units"), problems);
            let amount = if code == IBUA { units.percent(rate) } else { units.times(rate) };
            valid.then(|| Tax { code, rate, base: units, unit_code: Some(unit.to_owned()), amount })
        }
        (None, ..) => {
            let message = message!(
                "Tax {code} needs percent, and nothing else.",
                "El tributo {code} necesita percent, y nada más."
            );
            problems.breaks("FAX14", pointer, message);
            None
        }
        (Some(_), ..) => {
            let message = message!(
                "Tax {code} takes perUnit and units, and no percent.",
                "El tributo {code} lleva perUnit y units, y no percent."
            );
            problems.breaks("FAX11", pointer, message);
            None
        }
    }
}

/// One entry for each tax and rate, sorted by both.
pub fn add_up<'a>(taxes: impl Iterator<Item = &'a Tax>) -> Vec<Tax> {
    let mut sums: BTreeMap<(&str, Amount), Tax> = BTreeMap::new();
    for tax in taxes {
        sums.entry((&tax.code, tax.rate))
            .and_modify(|sum| (sum.base, sum.amount) = (sum.base + tax.base, sum.amount + tax.amount))
            .or_insert_with(|| tax.clone());
    }
    sums.into_values().collect()
}
