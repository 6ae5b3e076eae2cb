//! Splitting text into words, and reducing each to the form that is indexed. Documents and queries share it.

use std::ops::Range;

use rust_stemmers::{Algorithm, Stemmer};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::infra::check_digit;

/// In bytes. A CUFE has 96.
const LONGEST_WORD: usize = 128;
/// A longer run of letters and digits is a hash, whose pieces mean nothing.
const LONGEST_CODE: usize = 24;
/// Below this, `1.5` would be found as `15`.
const SHORTEST_IDENTIFIER: usize = 5;
pub const MOST_IDENTIFIER_PARTS: usize = 6;

pub struct Word {
    /// In lower case and without accents; only letters and digits.
    pub folded: String,
    pub span: Range<usize>,
    /// It follows the word before with no space, as in `F-2027` or `FE123`.
    pub is_attached: bool,
}

impl Word {
    pub fn is_number(&self) -> bool {
        self.folded.bytes().all(|byte| byte.is_ascii_digit())
    }

    /// Accents are already gone, so that they can never decide a match. The stemmer relies on them, though, and
    /// what it would get wrong without them is put right here.
    pub fn stem(&self) -> String {
        let mut word = self.folded.as_str();
        if word.len() < 4 || !word.bytes().all(|byte| byte.is_ascii_lowercase()) {
            return word.to_owned();
        }
        // `intereses` and `almacenes` must lose what `interes` and `almacen` do.
        if ["eses", "enes", "anes", "ones"].iter().any(|ending| word.ends_with(ending)) {
            word = &word[..word.len() - 2];
        }
        let accented = word.strip_suffix("cion").map(|root| format!("{root}ción"));
        let stem = Stemmer::create(Algorithm::Spanish).stem(accented.as_deref().unwrap_or(word));
        // What is left of `-ía` and `-ió`.
        stem.strip_suffix('i').filter(|root| root.len() > 3).unwrap_or(&stem).to_owned()
    }
}

pub fn split(text: &str) -> Vec<Word> {
    let mut words: Vec<Word> = Vec::new();
    let mut at = 0;
    while let Some(skipped) = text[at..].find(char::is_alphanumeric) {
        let start = at + skipped;
        let run = &text[start..start + run_length(&text[start..])];
        let mut is_attached = !words.is_empty() && matches!(&text[at..start], "" | "-" | "–" | "‑" | "." | "/" | "_");
        at = start;
        while at < start + run.len() {
            let rest = &text[at..start + run.len()];
            let length = match grouped_number_length(&text[at..], is_attached || text[..at].ends_with(',')) {
                _ if run.len() > LONGEST_CODE => rest.len(),
                Some(length) => length,
                None => piece_length(rest),
            };
            let folded = fold(&text[at..at + length]);
            if (1..=LONGEST_WORD).contains(&folded.len()) {
                words.push(Word { folded, span: at..at + length, is_attached });
            }
            (at, is_attached) = (at + length, true);
        }
    }
    words
}

/// The words written as one, if together they are an identifier such as `F-2027-001`.
pub fn identifier(parts: &[Word]) -> Option<String> {
    let is_whole = (2..=MOST_IDENTIFIER_PARTS).contains(&parts.len())
        && parts[1..].iter().all(|part| part.is_attached)
        && parts.last().is_some_and(Word::is_number);
    let joined = is_whole.then(|| parts.iter().map(|part| part.folded.as_str()).collect::<String>());
    joined.filter(|joined| (SHORTEST_IDENTIFIER..=LONGEST_WORD).contains(&joined.len()))
}

/// Each lexeme under which the word at `index` is found: its stem, and the identifiers that start with it.
pub fn lexemes(words: &[Word], index: usize) -> impl Iterator<Item = String> {
    let attached = words[index + 1..].iter().take(MOST_IDENTIFIER_PARTS - 1).take_while(|word| word.is_attached);
    let joined = (1..=attached.count()).filter_map(move |more| identifier(&words[index..=index + more]));
    std::iter::once(words[index].stem()).chain(joined).chain(nit_within(&words[index]))
}

/// A company's NIT, where its check digit was typed straight after it.
fn nit_within(word: &Word) -> Option<String> {
    let (nit, digit) = word.folded.split_at_checked(9).filter(|_| word.is_number() && word.folded.len() == 10)?;
    (nit.starts_with(['8', '9']) && digit == check_digit::of(nit).to_string()).then(|| nit.to_owned())
}

/// Chinese and Japanese put no spaces between words, so each character counts as one.
fn run_length(text: &str) -> usize {
    let stands_alone = |letter: char| ('\u{2e80}'..='\u{9fff}').contains(&letter);
    let continues = |letter: char| letter.is_alphanumeric() || (!letter.is_ascii() && is_combining_mark(letter));
    match text.chars().next() {
        Some(first) if stands_alone(first) => first.len_utf8(),
        _ => text.find(|letter| stands_alone(letter) || !continues(letter)).unwrap_or(text.len()),
    }
}

/// Up to the next change between letters and digits.
fn piece_length(run: &str) -> usize {
    let is_number = run.starts_with(|first: char| first.is_ascii_digit());
    run.find(|letter: char| letter.is_ascii_digit() != is_number).unwrap_or(run.len())
}

/// `900.123.456`, `1'500.000` and `1,500` are one number. Spaces also separate columns, so they join only a company's
/// NIT. So do commas, which join nothing that `continues` an identifier or a row, as in `F-2027-001,250`.
fn grouped_number_length(text: &str, continues: bool) -> Option<usize> {
    let digits = |text: &str| text.bytes().take(4).take_while(u8::is_ascii_digit).count();
    let head = Some(digits(text)).filter(|head| (1..=3).contains(head))?;
    let separator = text[head..].chars().next().and_then(group_separator)?;
    let (mut rest, mut groups) = (&text[head..], 0);
    while let Some(group) = rest.strip_prefix(|mark| group_separator(mark) == Some(separator))
        && digits(group) == 3
        && groups < 8
    {
        (rest, groups) = (&group[3..], groups + 1);
    }
    let is_one_number = match separator {
        ' ' => (head, groups) == (3, 2) && text.starts_with(['8', '9']),
        ',' => {
            // As in `7,120,cajas` and `7,900.123.456`.
            let has_next_column = rest.strip_prefix(',').is_some_and(|next| next.starts_with(|first| first != ' '));
            !(continues || has_next_column || rest.strip_prefix('.').is_some_and(|next| digits(next) == 3))
        }
        _ => true,
    };
    (groups > 0 && is_one_number).then_some(text.len() - rest.len())
}

/// In Colombia an apostrophe takes the place of the dot after the millions.
fn group_separator(mark: char) -> Option<char> {
    match mark {
        '.' | '\'' | '’' | '´' => Some('.'),
        ' ' | '\u{a0}' | '\u{202f}' => Some(' '),
        ',' => Some(','),
        _ => None,
    }
}

fn fold(word: &str) -> String {
    if word.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return word.to_ascii_lowercase();
    }
    // Through upper case, which makes `ß` and `ss`, or the two Greek sigmas, the same.
    let lower = word.nfkd().flat_map(char::to_uppercase).flat_map(char::to_lowercase);
    lower.filter(|letter| letter.is_alphanumeric() && !is_combining_mark(*letter)).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn stems(text: &str) -> Vec<String> {
        split(text).iter().map(Word::stem).collect()
    }

    #[test]
    fn forms_of_a_word_share_a_stem_with_or_without_accents() {
        let families = [
            "facturación FACTURACION facturaciones factura facturas facturó",
            "resolución resolucion resoluciones",
            "retención retencion retenciones",
            "interés interes intereses",
            "almacén almacenes",
            "garantía garantia garantías",
            "recibió recibio recibir recibos",
            "servicio servicios",
            "camión camiones",
            "orden órdenes",
            "pagaré pagare pagarés",
            "compañía compania COMPAÑÍAS",
            "ДОГОВОР договор",
        ];
        let mut seen = Vec::new();
        for family in families {
            let mut found = stems(family);
            found.dedup();
            assert_eq!(found.len(), 1, "{found:?}");
            assert!(!seen.contains(&found), "{found:?}");
            seen.push(found);
        }
    }

    #[test]
    fn numbers_are_read_as_people_group_them() {
        assert_eq!(stems("900.123.456-8"), ["900123456", "8"]);
        assert_eq!(stems("7,900.123.456"), ["7", "900123456"]);
        assert_eq!(stems("NIT900 123 456"), ["nit", "900123456"]);
        assert_eq!(stems("$1.500,50 y 100 200 300"), ["1500", "50", "y", "100", "200", "300"]);
        assert_eq!(Vec::from_iter(lexemes(&split("F-2027-001.pdf"), 0)), ["f", "f2027", "f2027001"]);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn case_and_accents_never_change_a_stem(text in "[a-záéíóúüñ ]{0,12}(ción|ía|és|ó)?") {
            let plain = deunicode::deunicode(&text);
            for variant in [text.to_uppercase(), text.nfd().collect(), plain] {
                prop_assert_eq!(stems(&variant), stems(&text));
            }
        }

        #[test]
        fn any_text_gives_ordered_words_that_need_no_escaping(text in "(\\PC|[0-9 .,'\\\\-]){0,60}") {
            let words = split(&text);
            prop_assert!(words.is_sorted_by(|a, b| a.span.end <= b.span.start));
            for lexeme in (0..words.len()).flat_map(|index| lexemes(&words, index)) {
                prop_assert!(!lexeme.is_empty() && lexeme.chars().all(char::is_alphanumeric), "{}", lexeme);
            }
        }
    }
}
