//! The colours and the type. All stay legible on a black-and-white printer.

use super::canvas::{Ink, Style};

pub const BLACK: Ink = [0.0; 3];
pub const NAVY: Ink = [0.09, 0.2, 0.36];
pub const TINT: Ink = [0.91, 0.94, 0.97];
pub const RULE: Ink = [0.8, 0.83, 0.87];

pub const PLAIN: Style = Style { size: 8.5, is_bold: false, ink: BLACK };
pub const BOLD: Style = Style { is_bold: true, ..PLAIN };
pub const MUTED: Style = Style { ink: [0.34, 0.37, 0.42], ..PLAIN };
pub const SMALL: Style = Style { size: 7.0, ..MUTED };
pub const HEADING: Style = Style { ink: NAVY, ..BOLD };
pub const TITLE: Style = Style { size: 10.5, ..HEADING };
pub const NAME: Style = Style { size: 14.0, ..HEADING };
pub const NOTICE: Style = Style { size: 7.5, ink: [0.68, 0.1, 0.1], ..BOLD };
pub const TOTAL: Style = Style { size: 10.5, ink: [1.0; 3], ..BOLD };
