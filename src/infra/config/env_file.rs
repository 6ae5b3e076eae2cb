//! Reads `.env`. The usual crates expand `$NAME`, which silently changes passwords.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::infra::private_files::if_present;

pub fn read(path: &Path) -> Result<HashMap<String, String>> {
    // Python projects often keep a virtual environment under this name.
    if path.is_dir() {
        return Ok(HashMap::new());
    }
    let bytes = if_present(std::fs::read(path)).with_context(|| format!("cannot read {}", path.display()))?;
    parse(&bytes.unwrap_or_default())
}

fn parse(bytes: &[u8]) -> Result<HashMap<String, String>> {
    let likely_encoding = match bytes {
        [_, 0, ..] => UTF_16LE,
        [0, ..] => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    let (text, ..) = likely_encoding.decode(bytes);
    (1..)
        .zip(text.replace("\r\n", "\n").split(['\n', '\r']).map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
        .map(|(number, line)| {
            assignment(line).with_context(|| format!("line {number} of .env must be NAME=value, with any quote closed"))
        })
        .collect()
}

fn assignment(line: &str) -> Option<(String, String)> {
    let (name, value) = line.strip_prefix("export ").unwrap_or(line).split_once('=')?;
    let name = name.trim();
    if name.is_empty() || name.contains(char::is_whitespace) {
        return None;
    }
    let value = match value.trim_start().split_at_checked(1) {
        Some((quote @ ("\"" | "'"), rest)) => until_closing(quote, rest)?,
        _ => without_comment(value).trim(),
    };
    Some((name.into(), value.into()))
}

fn until_closing<'a>(quote: &str, text: &'a str) -> Option<&'a str> {
    let ends_the_line = |at: &usize| without_comment(&text[at + 1..]).trim().is_empty();
    text.match_indices(quote).map(|(at, _)| at).find(ends_the_line).map(|at| &text[..at])
}

fn without_comment(text: &str) -> &str {
    let start = text.match_indices('#').find(|(at, _)| text[..*at].ends_with(char::is_whitespace));
    start.map_or(text, |(at, _)| &text[..at])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn values_stay_literal() {
        for (line, value) in [
            ("A=pa$HOME${x}\\n", "pa$HOME${x}\\n"),
            ("  export A =  b=c  ", "b=c"),
            ("A=#b#c # note", "#b#c"),
            ("A= # note", ""),
            ("A=\"b # c\" # \"note\"", "b # c"),
            ("A='it's'", "it's"),
            ("A=ñ", "ñ"),
        ] {
            assert_eq!(parse(line.as_bytes()).unwrap()["A"], value, "{line}");
        }
    }

    #[test]
    fn every_editors_encoding_gives_the_same_settings() {
        let text = "# note\r\n\r\nA=año\r\n";
        let marked = format!("\u{feff}{text}");
        let mut files = vec![marked.clone().into_bytes(), WINDOWS_1252.encode(text).0.into_owned()];
        for text in [text, &marked] {
            files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        }
        for file in files {
            assert_eq!(parse(&file).unwrap(), HashMap::from([("A".into(), "año".into())]), "{file:?}");
        }
    }

    #[test]
    fn a_broken_line_is_named_by_number_and_not_repeated() {
        for file in ["A=1\nhunter2", "A=1\nB=\"hunter2", "A=1\n=hunter2"] {
            let error = format!("{:#}", parse(file.as_bytes()).unwrap_err());
            assert!(error.contains("line 2") && !error.contains("hunter2"), "{error}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_quoted_value_comes_back_unchanged(value in "[^'\\p{Cc}]{0,40}") {
            prop_assert_eq!(&parse(format!("A = '{value}' # note\r\n").as_bytes()).unwrap()["A"], &value);
        }
    }
}
