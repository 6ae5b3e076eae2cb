//! File names and media types, on the way in and on the way out.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::http::input::Name;
use crate::infra::message::Message;

const UNKNOWN_TYPE: &str = "application/octet-stream";
const UNNAMED: &str = "archivo";
const ENCODED_IN_FILENAME: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Drops any folder in front, as old browsers on Windows send it.
pub fn filename(sent: &str) -> Result<String, Message> {
    let last = sent.rsplit(['/', '\\']).next().unwrap_or_default();
    let name = if matches!(last.trim(), "" | "." | "..") { UNNAMED } else { last };
    name.parse::<Name>().map(Into::into)
}

/// A type without its parameters, in lower case.
pub fn plain_type(text: &str) -> Option<String> {
    let parsed: mime::Mime = text.parse().ok()?;
    let is_whole = !parsed.subtype().as_str().is_empty() && !parsed.essence_str().contains('*');
    Some(parsed.essence_str().to_owned()).filter(|essence| is_whole && essence.len() <= 255)
}

/// The client's word, else the extension of one of the file's names, else its first bytes.
pub fn guess_type(sent_type: Option<&str>, names: &[&str], first_bytes: &[u8]) -> String {
    let by_extension = |name: &&str| mime_guess::from_path(name).first_raw().filter(|kind| *kind != UNKNOWN_TYPE);
    let by_name = || names.iter().find_map(by_extension);
    let by_content = || infer::get(first_bytes).map(|kind| kind.mime_type());
    let sent = sent_type.and_then(plain_type).filter(|kind| kind != UNKNOWN_TYPE);
    sent.unwrap_or_else(|| by_name().or_else(by_content).unwrap_or(UNKNOWN_TYPE).to_owned())
}

/// Types that a browser shows without running anything in them.
pub fn is_safe_inline(mime_type: &str) -> bool {
    let (family, kind) = mime_type.split_once('/').unwrap_or_default();
    match family {
        "image" => ["png", "jpeg", "gif", "webp", "avif", "bmp", "tiff"].contains(&kind),
        // Browsers treat any `+xml` type as a document.
        "audio" | "video" => !kind.contains('+'),
        _ => mime_type == "application/pdf" || mime_type == "text/plain",
    }
}

pub fn content_disposition(disposition: &str, filename: &str) -> String {
    let is_plain = |letter: char| matches!(letter, ' '..='~') && !"\"\\%/;".contains(letter);
    let ascii = deunicode::deunicode(filename).replace(|letter| !is_plain(letter), "_");
    let encoded = utf8_percent_encode(filename, ENCODED_IN_FILENAME);
    format!("{disposition}; filename=\"{ascii:.255}\"; filename*=UTF-8''{encoded}")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn names_lose_their_folder_and_nothing_else() {
        for (sent, stored) in [
            (r"C:\Users\ana\Acta; 100%, final.pdf", "Acta; 100%, final.pdf"),
            ("../../etc/passwd", "passwd"),
            ("an\u{303}o \"dos\".txt", "año \"dos\".txt"),
            ("", UNNAMED),
        ] {
            assert_eq!(filename(sent).unwrap(), stored);
        }
        assert!(filename("a\0b").unwrap_err().to_string().contains("NUL"));
    }

    #[test]
    fn nothing_that_can_run_is_shown_inline() {
        for unsafe_type in ["text/html", "image/svg+xml", "application/xml", "video/x+xml", UNKNOWN_TYPE] {
            assert!(!is_safe_inline(unsafe_type), "{unsafe_type}");
        }
        assert!(is_safe_inline("application/pdf"));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_name_survives_the_header(name in "\\PC{1,60}") {
            let header = content_disposition("attachment", &name);
            prop_assert!(header.bytes().all(|byte| matches!(byte, b' '..=b'~')));
            prop_assert_eq!(header.matches(['"', ';']).count(), 4);
            let encoded = header.rsplit_once("UTF-8''").unwrap().1;
            prop_assert_eq!(percent_encoding::percent_decode_str(encoded).decode_utf8().unwrap(), name);
        }
    }
}
