//! Entry names that unpack on any common file system, each to a file of its own.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

const LONGEST_BYTES: usize = 255;
const LONGEST_EXTENSION: usize = 16;

/// The names given out in one directory, as a file system that ignores case sees them, each with the last number tried.
#[derive(Default)]
pub struct Directory(HashMap<String, u32>);

impl Directory {
    pub fn claim(&mut self, wanted: &str) -> String {
        let safe = harmless(wanted);
        let (stem, extension) = split_extension(&safe);
        let numbered = |number: u32| {
            let suffix = if number == 1 { extension.to_owned() } else { format!(" ({number}){extension}") };
            let fitted = format!("{}{suffix}", &stem[..stem.floor_char_boundary(LONGEST_BYTES - suffix.len())]);
            without_bad_ending(fitted)
        };
        let plain = folded(&numbered(1));
        let mut number = self.0.get(&plain).map_or(1, |last| last + 1);
        while self.0.contains_key(&folded(&numbered(number))) {
            number += 1;
        }
        self.0.insert(folded(&numbered(number)), 1);
        self.0.insert(plain, number);
        numbered(number)
    }
}

/// A document's name, ending as its file's does so that it opens with the right program.
pub fn with_extension_of(name: &str, filename: &str) -> String {
    let (_, extension) = split_extension(filename);
    // What follows the dot in `Acta v1.2` or `Sr. Pérez` is no extension.
    let is_type = extension.contains(char::is_alphabetic) && !extension.contains(' ');
    if !is_type || name.to_lowercase().ends_with(&extension.to_lowercase()) {
        name.to_owned()
    } else {
        format!("{name}{extension}")
    }
}

fn split_extension(name: &str) -> (&str, &str) {
    let dot = name.rfind('.').filter(|dot| *dot > 0 && name.len() - dot <= LONGEST_EXTENSION);
    name.split_at(dot.unwrap_or(name.len()))
}

fn folded(name: &str) -> String {
    name.to_lowercase().to_uppercase().nfc().collect()
}

fn harmless(name: &str) -> String {
    let name = name.replace(|letter: char| letter.is_control() || r#"/\:*?"<>|"#.contains(letter), "_");
    let base = name.split('.').next().unwrap_or_default().trim_end().to_ascii_uppercase();
    let port_number = base.strip_prefix("COM").or(base.strip_prefix("LPT"));
    let is_device = ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&base.as_str())
        || port_number.is_some_and(|number| number.chars().count() == 1 && number.starts_with(char::is_numeric));
    without_bad_ending(if is_device || name.is_empty() { format!("_{name}") } else { name })
}

/// Windows drops a final dot or space. This also disarms `.` and `..`.
fn without_bad_ending(mut name: String) -> String {
    if name.ends_with(['.', ' ']) {
        name.pop();
        name.push('_');
    }
    name
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use proptest::prelude::*;

    use super::*;

    #[test]
    fn names_change_only_as_far_as_they_must() {
        let mut directory = Directory::default();
        for (wanted, given) in [
            ("Año 2027; 100%.pdf", "Año 2027; 100%.pdf"),
            ("acta.pdf", "acta.pdf"),
            ("acta (2).pdf", "acta (2).pdf"),
            ("ACTA.pdf", "ACTA (3).pdf"),
            ("..", "._"),
            (r"C:\a/../b", "C__a_.._b"),
            ("nul.txt", "_nul.txt"),
            ("COM1", "_COM1"),
            ("compra", "compra"),
        ] {
            assert_eq!(directory.claim(wanted), given);
        }
        assert_eq!(directory.claim(&format!("{}.pdf", "ñ".repeat(250))), format!("{}.pdf", "ñ".repeat(125)));
        assert_eq!(with_extension_of("Contrato v1.2", "scan.PDF"), "Contrato v1.2.PDF");
        assert_eq!(with_extension_of("Contrato.pdf", "scan.PDF"), "Contrato.pdf");
        for filename in ["Acta v1.2", "Sr. Pérez", "LEAME"] {
            assert_eq!(with_extension_of("Contrato", filename), "Contrato");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn claimed_names_are_distinct_and_fit(wanted in prop::collection::vec("(한{84})?[aAñÑ2()./\\\\ ]{0,6}", 1..30)) {
            let (mut directory, mut seen) = (Directory::default(), HashSet::new());
            for name in wanted.iter().map(|name| directory.claim(name)) {
                prop_assert!((1..=LONGEST_BYTES).contains(&name.len()));
                prop_assert!(!name.contains(['/', '\\']) && !name.ends_with(['.', ' ']));
                prop_assert!(seen.insert(name.to_lowercase()));
            }
        }
    }
}
