//! CSV that a spreadsheet opens safely.

/// Always quoted, because a spreadsheet set to Spanish splits at semicolons. What could run as a formula stays text.
pub fn cell(text: &str) -> String {
    let is_formula = text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    format!("\"{}{}\"", if is_formula { "'" } else { "" }, text.replace('"', "\"\""))
}
