//! Rows of wrapped text that flow from page to page.

use unicode_normalization::UnicodeNormalization;

use super::canvas::{Canvas, Style};

pub const LEFT: f32 = 36.0;
pub const BODY_WIDTH: f32 = 540.0;
pub const TOP: f32 = 156.0;
pub const BOTTOM: f32 = 732.0;
pub const PLAIN: Style = Style { size: 8.5, is_bold: false };
pub const BOLD: Style = Style { size: 8.5, is_bold: true };
pub const RULE_GRAY: f32 = 0.8;
const BAND_GRAY: f32 = 0.92;
const LINE_HEIGHT: f32 = 11.0;
const PADDING: f32 = 3.0;
/// A taller row is split, so that it leaves no large gap behind.
const TALLEST_WHOLE_ROW: f32 = 120.0;

/// A width, and what it holds. A figure is set to the right, and shrinks in place of wrapping.
#[derive(Clone, Copy)]
pub enum Column {
    Text(f32),
    Label(f32),
    Figure(f32),
}

pub type Heading = &'static [(Column, &'static str)];

pub struct Sheet {
    pub canvas: Canvas,
    y: f32,
    /// That of the open table, which each new page repeats.
    heading: Heading,
}

impl Sheet {
    pub fn new() -> anyhow::Result<Self> {
        Ok(Self { canvas: Canvas::new()?, y: TOP, heading: &[] })
    }

    /// Leaves a gap, and moves to a new page unless that many rows fit on this one.
    pub fn section(&mut self, heading: Heading, rows: usize) {
        (self.heading, self.y) = (&[], self.y + if self.y > TOP { 8.0 } else { 0.0 });
        self.make_room((rows + 1) as f32 * (LINE_HEIGHT + PADDING));
        self.heading = heading;
        self.draw_heading();
    }

    pub fn table_row(&mut self, cells: &[String]) {
        self.row(&Vec::from_iter(self.heading.iter().zip(cells).map(|((column, _), text)| (*column, &**text))), PLAIN);
        self.canvas.fill(RULE_GRAY, [[LEFT, self.y, BODY_WIDTH, 0.3]]);
    }

    pub fn row(&mut self, cells: &[(Column, &str)], style: Style) {
        let wrapped = Vec::from_iter(cells.iter().map(|(column, text)| match *column {
            Column::Text(width) => self.wrap(text, width - 2.0 * PADDING, style),
            Column::Label(width) => self.wrap(text, width - 2.0 * PADDING, BOLD),
            Column::Figure(_) => text.lines().map(str::to_owned).collect(),
        }));
        let count = wrapped.iter().map(Vec::len).max().unwrap_or_default();
        self.make_room((count as f32 * LINE_HEIGHT).min(TALLEST_WHOLE_ROW));
        for index in 0..count {
            self.make_room(LINE_HEIGHT);
            self.y += LINE_HEIGHT;
            let mut x = LEFT;
            for ((column, _), lines) in cells.iter().zip(&wrapped) {
                x += self.cell(x, *column, lines.get(index).map_or("", String::as_str), style);
            }
        }
        self.y += PADDING;
    }

    /// Returns the column's width.
    fn cell(&mut self, x: f32, column: Column, text: &str, style: Style) -> f32 {
        let (Column::Text(width) | Column::Label(width) | Column::Figure(width)) = column;
        let baseline = self.y - 1.0;
        match column {
            _ if text.is_empty() => {}
            Column::Text(_) => self.canvas.text(x + PADDING, baseline, text, style),
            Column::Label(_) => self.canvas.text(x + PADDING, baseline, text, BOLD),
            Column::Figure(_) => {
                let natural = self.canvas.width(text, style);
                let scale = ((width - 2.0 * PADDING) / natural).min(1.0);
                let fitted = Style { size: style.size * scale, ..style };
                self.canvas.text(x + width - PADDING - natural * scale, baseline, text, fitted);
            }
        }
        width
    }

    fn make_room(&mut self, height: f32) {
        if self.y + height > BOTTOM && self.y > TOP {
            self.canvas.add_page();
            self.y = TOP;
            self.draw_heading();
        }
    }

    fn draw_heading(&mut self) {
        if !self.heading.is_empty() {
            self.canvas.fill(BAND_GRAY, [[LEFT, self.y, BODY_WIDTH, LINE_HEIGHT + PADDING]]);
            self.row(self.heading, BOLD);
        }
    }

    /// Breaks between words, and inside a word that is wider than the line.
    pub fn wrap(&mut self, text: &str, width: f32, style: Style) -> Vec<String> {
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
