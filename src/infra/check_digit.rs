//! The check digit of a Colombian tax id.

/// One for each digit, from the rightmost.
const WEIGHTS: [u32; 15] = [3, 7, 13, 17, 19, 23, 29, 37, 41, 43, 47, 53, 59, 67, 71];
pub const MOST_DIGITS: usize = WEIGHTS.len();

/// Takes ASCII digits alone.
pub fn of(digits: &str) -> u32 {
    let sum: u32 = digits.bytes().rev().zip(WEIGHTS).map(|(digit, weight)| u32::from(digit - b'0') * weight).sum();
    match sum % 11 {
        remainder @ (0 | 1) => remainder,
        remainder => 11 - remainder,
    }
}
