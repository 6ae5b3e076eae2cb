//! Rows of wrapped text that flow from page to page.

use unicode_normalization::UnicodeNormalization;

use super::canvas::{Canvas, Ink, Style};
use super::styles::{HEADING, RULE, TINT};

pub const LEFT: f32 = 36.0;
pub const BODY_WIDTH: f32 = 540.0;
pub const BOTTOM: f32 = 732.0;
const LINE_HEIGHT: f32 = 11.0;
const PADDING: f32 = 4.0;
/// A taller row is split, so that it leaves no large gap behind.
const TALLEST_WHOLE_ROW: f32 = 120.0;

/// A width, and what it holds. A figure is set to the right, and shrinks in place of wrapping.
#[derive(Clone, Copy)]
pub enum Column {
    Text(f32),
    Figure(f32),
}

pub type Heading = &'static [(Column, &'static str)];
/// One printed line.
pub type Line = (String, Style);

pub struct Sheet {
    pub canvas: Canvas,
    /// Where the body starts on every page.
    top: f32,
    y: f32,
    /// That of the open table, which each new page repeats.
    heading: Heading,
}

impl Sheet {
    pub fn new() -> anyhow::Result<Self> {
        Ok(Self { canvas: Canvas::new()?, top: 0.0, y: 0.0, heading: &[] })
    }

    pub fn start_at(&mut self, top: f32) {
        (self.top, self.y) = (top, top);
    }

    /// Leaves a gap, and moves to a new page unless that many rows fit on this one.
    pub fn section(&mut self, heading: Heading, rows: usize) {
        (self.heading, self.y) = (&[], self.y + if self.y > self.top { 10.0 } else { 0.0 });
        self.make_room((rows + 1) as f32 * (LINE_HEIGHT + PADDING));
        self.heading = heading;
        self.draw_heading();
    }

    /// Each cell is paragraphs, under the heading's columns.
    pub fn table_row(&mut self, cells: &[Vec<Line>]) {
        let columns = self.heading.iter().zip(cells).map(|((column, _), paragraphs)| {
            (*column, paragraphs.iter().flat_map(|(text, style)| self.set(*column, text, *style)).collect())
        });
        let columns = Vec::from_iter(columns);
        self.columns(&columns);
        self.canvas.fill(RULE, [[LEFT, self.y, BODY_WIDTH, 0.3]]);
    }

    pub fn row(&mut self, cells: &[(Column, &str)], style: Style) {
        let columns = Vec::from_iter(cells.iter().map(|(column, text)| (*column, self.set(*column, text, style))));
        self.columns(&columns);
    }

    /// The lines that a text takes in a column.
    pub fn set(&mut self, column: Column, text: &str, style: Style) -> Vec<Line> {
        let lines = match column {
            Column::Text(width) => self.wrap(text, width - 2.0 * PADDING, style),
            Column::Figure(_) => text.lines().map(str::to_owned).collect(),
        };
        lines.into_iter().map(|line| (line, style)).collect()
    }

    /// Draws lines that are already set, side by side.
    pub fn columns(&mut self, columns: &[(Column, Vec<Line>)]) {
        let count = columns.iter().map(|(_, lines)| lines.len()).max().unwrap_or_default();
        self.make_room((count as f32 * LINE_HEIGHT).min(TALLEST_WHOLE_ROW));
        for index in 0..count {
            self.make_room(LINE_HEIGHT);
            self.y += LINE_HEIGHT;
            let (mut x, baseline) = (LEFT, self.y - 0.5);
            for (column, lines) in columns {
                let (Column::Text(width) | Column::Figure(width)) = *column;
                match (column, lines.get(index).filter(|(text, _)| !text.is_empty())) {
                    (_, None) => {}
                    (Column::Text(_), Some((text, style))) => self.canvas.text(x + PADDING, baseline, text, *style),
                    (Column::Figure(_), Some((text, style))) => {
                        self.canvas.text_to(x + width - PADDING, width - 2.0 * PADDING, baseline, text, *style);
                    }
                }
                x += width;
            }
        }
        self.y += PADDING;
    }

    /// One line on a coloured band, which starts `indent` from the left and has `air` above and below.
    pub fn banded_row(&mut self, cells: &[(Column, &str)], style: Style, ink: Ink, indent: f32, air: f32) {
        let height = LINE_HEIGHT + PADDING + 2.0 * air;
        self.make_room(height);
        self.canvas.fill(ink, [[LEFT + indent, self.y, BODY_WIDTH - indent, height]]);
        self.y += air;
        self.row(cells, style);
        self.y += air;
    }

    fn make_room(&mut self, height: f32) {
        if self.y + height > BOTTOM && self.y > self.top {
            self.canvas.add_page();
            self.y = self.top;
            self.draw_heading();
        }
    }

    fn draw_heading(&mut self) {
        if !self.heading.is_empty() {
            self.banded_row(self.heading, HEADING, TINT, 0.0, 1.0);
        }
    }

    /// Breaks between words, and inside a word that is wider than the line.
    fn wrap(&mut self, text: &str, width: f32, style: Style) -> Vec<String> {
        let is_joiner = |letter: &char| matches!(letter, '\u{200d}' | '\u{fe0e}' | '\u{fe0f}');
        let text: String = text.nfc().filter(|letter| !is_joiner(letter)).collect();
        let (mut lines, space) = (Vec::new(), self.canvas.width(" ", style));
        for paragraph in text.split(['\r', '\n']).filter(|paragraph| !paragraph.trim().is_empty()) {
            let (mut line, mut used) = (String::new(), 0.0);
            for word in paragraph.split_whitespace() {
                let word_width = self.canvas.width(word, style);
                if !line.is_empty() && used + space + word_width > width {
                    lines.push(std::mem::take(&mut line));
                    used = 0.0;
                } else if !line.is_empty() {
                    line.push(' ');
                    used += space;
                }
                for letter in word.chars() {
                    let advance = self.canvas.width(letter.encode_utf8(&mut [0; 4]), style);
                    if word_width > width && used + advance > width {
                        lines.push(std::mem::take(&mut line));
                        used = 0.0;
                    }
                    line.push(letter);
                    used += advance;
                }
            }
            lines.push(line);
        }
        lines
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::dian::pdf::styles::PLAIN;
    use crate::dian::testing::seeded;

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn wrapping_fits_and_loses_nothing(text in "([a-zÑ漢😀]{1,70}[ \r\n\t]{1,2}){0,12}") {
            let mut sheet = Sheet::new().unwrap();
            let lines = sheet.wrap(&text, 100.0, PLAIN);
            prop_assert!(lines.iter().all(|line| sheet.canvas.width(line, PLAIN) < 100.01));
            prop_assert_eq!(lines.concat().replace(' ', ""), text.replace(char::is_whitespace, ""));
        }
    }
}
