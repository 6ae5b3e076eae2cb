//! Discounts, charges and tips, on a line or on the whole invoice.

use super::request::AdjustmentRequest;
use super::{Adjustment, AdjustmentKind};
use crate::dian::amount::Amount;
use crate::dian::problems::Problems;
use crate::infra::message::{Message, message};

pub fn price(
    request: AdjustmentRequest,
    kind: AdjustmentKind,
    base: Amount,
    pointer: &str,
    problems: &mut Problems,
) -> Option<Adjustment> {
    let reason = request.reason.filter(|reason| !reason.is_empty()).unwrap_or_else(|| usual_reason(kind).to_owned());
    problems.text(&reason, 500, format_args!("{pointer}/reason"));
    let (percent, amount) = match (request.percent, request.amount) {
        (Some(percent), None) => is_percentage(percent, &format!("{pointer}/percent"), problems)
            .then(|| (percent, base.percent(percent).rounded()))?,
        (None, Some(amount)) => {
            is_money(amount, &format!("{pointer}/amount"), problems).then(|| (amount.share_of(base), amount))?
        }
        _ => {
            problems.add(pointer, message!("Give either percent or amount.", "Indique percent o amount, solo uno."));
            return None;
        }
    };
    if amount > base {
        let rule = match kind {
            _ if pointer.starts_with("/lines/") => "FBE08",
            AdjustmentKind::Discount => "FAQ07",
            _ => "FAQ06",
        };
        problems.breaks(rule, format_args!("{pointer}/amount"), exceeds(kind, base));
        return None;
    }
    // DIAN wants a base above zero, so an adjustment of nothing is left out.
    (amount > Amount::ZERO).then_some(Adjustment { kind, reason, percent, base, amount })
}

fn exceeds(kind: AdjustmentKind, base: Amount) -> Message {
    if kind == AdjustmentKind::Discount {
        return message!("Exceeds the {base} that it applies to.", "Supera los {base} a los que se aplica.");
    }
    message!(
        "Exceeds the {base} that it applies to. Bill it as a line of its own.",
        "Supera los {base} a los que se aplica. Factúrelo en una línea aparte."
    )
}

pub fn price_each(
    requests: Option<Vec<AdjustmentRequest>>,
    kind: AdjustmentKind,
    base: Amount,
    pointer: &str,
    problems: &mut Problems,
) -> Vec<Adjustment> {
    let requests = requests.into_iter().flatten().enumerate();
    requests
        .filter_map(|(index, request)| price(request, kind, base, &format!("{pointer}/{index}"), problems))
        .collect()
}

/// The sum of the discounts, and the sum of the rest.
pub fn sums(adjustments: &[Adjustment]) -> (Amount, Amount) {
    let sum = |discounts: bool| {
        let chosen = adjustments.iter().filter(|adjustment| (adjustment.kind == AdjustmentKind::Discount) == discounts);
        chosen.map(|adjustment| adjustment.amount).sum()
    };
    (sum(true), sum(false))
}

fn usual_reason(kind: AdjustmentKind) -> &'static str {
    match kind {
        AdjustmentKind::Discount => "Descuento",
        AdjustmentKind::Charge => "Recargo",
        AdjustmentKind::Tip => "Propina",
    }
}

pub fn is_not_negative(value: Amount, pointer: &str, problems: &mut Problems) -> bool {
    if value < Amount::ZERO {
        problems.breaks("VLR01", pointer, message!("Must not be negative.", "No puede ser negativo."));
    }
    value >= Amount::ZERO
}

pub fn is_percentage(value: Amount, pointer: &str, problems: &mut Problems) -> bool {
    if value > Amount::HUNDRED {
        problems.add(pointer, message!("A percentage is at most 100.", "Un porcentaje es como máximo 100."));
        return false;
    }
    is_not_negative(value, pointer, problems)
}

pub fn is_money(value: Amount, pointer: &str, problems: &mut Problems) -> bool {
    if value.decimals() > 2 {
        problems.add(pointer, message!("An amount has at most 2 decimals.", "Un valor tiene como máximo 2 decimales."));
        return false;
    }
    is_not_negative(value, pointer, problems)
}
