//! The few words of a passage that show why it matched.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::query::SearchQuery;
use super::words;

const WORDS_BEFORE: usize = 8;
const WORDS_FROM_MATCH: usize = 24;
const LONGEST: usize = 500;

/// Plain text around the place that has the most terms, or the passage's start if none has any.
pub fn of(passage: &str, query: &SearchQuery) -> String {
    let words = words::split(passage);
    let lexemes = Vec::from_iter((0..words.len()).map(|index| Vec::from_iter(words::lexemes(&words, index))));
    let terms = Vec::from_iter((0..words.len()).map(|index| query.term_at(&lexemes[index..])));
    let terms_near = |index: usize| BTreeSet::from_iter(terms[index..].iter().take(WORDS_FROM_MATCH).flatten()).len();
    let matches = (0..words.len()).filter(|index| terms[*index].is_some());
    let best = matches.min_by_key(|index| Reverse(terms_near(*index))).unwrap_or(0);

    let is_near = |index: &usize| words[best].span.start - words[*index].span.start < LONGEST / 3;
    let first = (best.saturating_sub(WORDS_BEFORE)..best).find(is_near).unwrap_or(best);
    let start = words.get(first).map_or(0, |word| word.span.start);
    let end = words.get(best + WORDS_FROM_MATCH).map_or(passage.len(), |next| next.span.start);
    let end = passage.floor_char_boundary(end.min(start + LONGEST));
    let ellipsis = |is_cut: bool| if is_cut { "…" } else { "" };
    format!("{}{}{}", ellipsis(first > 0), passage[start..end].trim(), ellipsis(end < passage.len()))
}
