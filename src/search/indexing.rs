//! From text to PostgreSQL's `tsvector` notation.

use std::collections::BTreeMap;
use std::fmt::Write;

use serde::{Deserialize, Serialize};

use super::query::MOST_WORDS;
use super::words::{self, Word};

/// With its overlap, a passage stays under PostgreSQL's 256 positions for one lexeme.
const WORDS_IN_PASSAGE: usize = 200;
const LAST_POSITION: usize = 16_383;
/// Both vectors of a document must fit together in PostgreSQL's 1 MiB.
const LABEL_BYTES: usize = 200_000;
const TEXT_BYTES: usize = 700_000;
/// More occurrences of a word add next to nothing to the rank.
const COUNTED_OCCURRENCES: usize = 8;

pub struct Labels {
    pub name: Option<String>,
    pub description: Option<String>,
    pub tags: Vec<String>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct IndexedText {
    pub words: String,
    pub passages: Vec<String>,
    pub passage_words: Vec<String>,
}

#[derive(Default)]
struct Vector<'a> {
    positions: BTreeMap<&'a str, Vec<(usize, char)>>,
    /// What PostgreSQL will need to store it, or a little more.
    bytes: usize,
}

impl<'a> Vector<'a> {
    fn add(&mut self, lexeme: &'a str, position: usize, weight: char) {
        let positions = self.positions.entry(lexeme).or_default();
        self.bytes += if positions.is_empty() { lexeme.len() + 5 } else { 2 };
        positions.push((position.min(LAST_POSITION), weight));
    }

    fn count(&mut self, lexeme: &'a str) {
        let seen = self.positions.get(lexeme).map_or(0, Vec::len);
        if seen < COUNTED_OCCURRENCES {
            self.add(lexeme, seen + 1, 'D');
        }
    }

    fn notation(&self) -> String {
        let mut text = String::new();
        for (lexeme, positions) in &self.positions {
            let _ = write!(text, " '{lexeme}'");
            for (index, (position, weight)) in positions.iter().enumerate() {
                let _ = write!(text, "{}{position}{weight}", if index == 0 { ':' } else { ',' });
            }
        }
        text
    }
}

fn lexemes_by_word(words: &[Word]) -> Vec<Vec<String>> {
    (0..words.len()).map(|index| words::lexemes(words, index).collect()).collect()
}

/// The name weighs most, then the tags, then the description.
pub fn label_words(labels: &Labels) -> String {
    let weighted = (labels.name.iter().map(|name| (name, 'A')))
        .chain(labels.tags.iter().map(|tag| (tag, 'B')))
        .chain(labels.description.iter().map(|description| (description, 'C')));
    let fields = Vec::from_iter(weighted.map(|(text, weight)| (lexemes_by_word(&words::split(text)), weight)));
    let (mut vector, mut position) = (Vector::default(), 0);
    for (field, weight) in &fields {
        for lexemes in field {
            position += 1;
            if vector.bytes < LABEL_BYTES {
                lexemes.iter().for_each(|lexeme| vector.add(lexeme, position, *weight));
            }
        }
        // No phrase runs from one field into the next.
        position += 1;
    }
    vector.notation()
}

/// Also says whether all of the text fitted.
pub fn index_text(text: &str) -> (IndexedText, bool) {
    let words = words::split(text);
    let lexemes = lexemes_by_word(&words);
    let (mut indexed, mut whole) = (IndexedText::default(), Vector::default());
    let mut start = 0;
    while start < words.len() && whole.bytes < TEXT_BYTES {
        let end = words.len().min(start + WORDS_IN_PASSAGE + MOST_WORDS);
        let mut passage = Vector::default();
        for (offset, of_word) in lexemes[start..end].iter().enumerate() {
            for lexeme in of_word {
                passage.add(lexeme, offset + 1, 'D');
                if offset < WORDS_IN_PASSAGE && whole.bytes < TEXT_BYTES {
                    whole.count(lexeme);
                }
            }
        }
        let text_start = if start == 0 { 0 } else { words[start].span.start };
        indexed.passages.push(text[text_start..words.get(end).map_or(text.len(), |next| next.span.start)].to_owned());
        indexed.passage_words.push(passage.notation());
        start += WORDS_IN_PASSAGE;
    }
    indexed.words = whole.notation();
    (indexed, start >= words.len() && whole.bytes < TEXT_BYTES)
}
