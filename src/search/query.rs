//! What a person typed, as PostgreSQL's `tsquery` notation. Only quotation marks have a meaning of their own.

use std::str::FromStr;

use super::words::{self, Word};
use crate::infra::check_digit;
use crate::infra::message::{Message, deserialize_by_parsing, message};

pub const MOST_WORDS: usize = 50;
/// Outside quotation marks, these are not required of a document.
const FILLERS: [&str; 22] = [
    "a", "al", "con", "de", "del", "e", "el", "en", "la", "las", "lo", "los", "o", "para", "por", "que", "se", "su",
    "sus", "un", "una", "y",
];

/// A document must have every term.
pub struct SearchQuery(Vec<Term>);

/// Words that must follow one another, unless the document writes them as one identifier.
struct Term {
    stems: Vec<String>,
    identifier: Option<String>,
}

impl Term {
    fn of(words: &[Word]) -> Self {
        Self { stems: words.iter().map(Word::stem).collect(), identifier: words::identifier(words) }
    }

    fn notation(&self, operator: &str) -> String {
        let words = Vec::from_iter(self.stems.iter().map(|stem| format!("'{stem}'"))).join(operator);
        match &self.identifier {
            Some(identifier) => format!("({words} | '{identifier}')"),
            None => format!("({words})"),
        }
    }
}

impl FromStr for SearchQuery {
    type Err = Message;

    fn from_str(text: &str) -> Result<Self, Message> {
        let (mut terms, mut fillers) = (Vec::new(), Vec::new());
        for (index, part) in text.split(['"', '“', '”', '«', '»']).enumerate() {
            let is_quoted = index % 2 == 1;
            let words = without_check_digits(part, is_quoted);
            for group in words.chunk_by(|_, next| is_quoted || next.is_attached) {
                match group {
                    [word] if !is_quoted && FILLERS.contains(&word.folded.as_str()) => fillers.push(Term::of(group)),
                    _ => terms.push(Term::of(group)),
                }
            }
        }
        let terms = if terms.is_empty() { fillers } else { terms };
        if terms.iter().map(|term| term.stems.len()).sum::<usize>() > MOST_WORDS {
            return Err(message!("May have at most {MOST_WORDS} words.", "Admite hasta {MOST_WORDS} palabras."));
        }
        Ok(Self(terms))
    }
}

deserialize_by_parsing!(SearchQuery);

/// A NIT is the same with or without its check digit. In the middle of a phrase the digit keeps its place.
fn without_check_digits(text: &str, is_quoted: bool) -> Vec<Word> {
    let mut words = words::split(text);
    for index in (1..words.len()).rev() {
        let (nit, digit) = (&words[index - 1], &words[index]);
        let ends_term = words.get(index + 1).is_none_or(|next| !is_quoted && !next.is_attached);
        let has_dash = matches!(text[nit.span.end..digit.span.start].trim(), "-" | "–");
        if ends_term && has_dash && is_check_digit(nit, digit) {
            words.remove(index);
        }
    }
    words
}

fn is_check_digit(nit: &Word, digit: &Word) -> bool {
    nit.is_number() && (6..=10).contains(&nit.folded.len()) && digit.folded == check_digit::of(&nit.folded).to_string()
}

impl SearchQuery {
    fn notation(&self, within_term: &str, between_terms: &str) -> String {
        Vec::from_iter(self.0.iter().map(|term| term.notation(within_term))).join(between_terms)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn exactly(&self) -> String {
        self.notation(" <-> ", " & ")
    }

    /// In any order, which is all that the index can tell.
    pub(super) fn all_words(&self) -> String {
        self.notation(" & ", " & ")
    }

    pub(super) fn any_term(&self) -> String {
        self.notation(" <-> ", " | ")
    }

    pub(super) fn any_word(&self) -> String {
        self.notation(" | ", " | ")
    }

    pub(super) fn phrases(&self) -> impl Iterator<Item = String> {
        self.0.iter().filter(|term| term.stems.len() > 1).map(|term| term.notation(" <-> "))
    }

    /// The index of the term that starts at the first of `words`, given as each one's lexemes.
    pub(super) fn term_at(&self, words: &[Vec<String>]) -> Option<usize> {
        self.0.iter().position(|term| {
            let in_order = term.stems.iter().zip(words).filter(|(stem, lexemes)| lexemes.contains(stem));
            in_order.count() == term.stems.len()
                || term.identifier.as_ref().zip(words.first()).is_some_and(|(joined, first)| first.contains(joined))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn queries_become_words_phrases_and_identifiers() {
        for (typed, meant) in [
            ("contratos de bodega", "('contrat') & ('bodeg')"),
            ("“canon de” de", "('canon' <-> 'de')"),
            ("\"sin cerrar", "('sin' <-> 'cerr')"),
            ("de la", "('de') & ('la')"),
            ("F-2027-001", "('f' <-> '2027' <-> '001' | 'f2027001')"),
            ("900 123 456 - 8", "('900123456')"),
            ("900123456-7", "('900123456' <-> '7' | '9001234567')"),
            ("!(x | 'z'):* &", "('x') & ('z')"),
        ] {
            assert_eq!(typed.parse::<SearchQuery>().unwrap().exactly(), meant);
        }
    }
}
