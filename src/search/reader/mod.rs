//! `legajo read-text`: takes a file on standard input and prints a report on it.
//!
//! The server runs it as a child process, so a file that exhausts or crashes a parser harms nothing else.

mod office;
mod pdf;
mod plain;
mod tools;
mod xml;

use std::ffi::OsString;
use std::io::{Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use serde::{Deserialize, Serialize};

use super::indexing::{self, IndexedText};
use tools::Tools;

/// A file gets this many times its processor time by the clock: it yields to other work, and a scan has many pages.
pub(super) const PATIENCE: u32 = 5;
const MEMORY_BYTES: u64 = 1 << 30;
const NICENESS: i32 = 10;
const LONGEST_TEXT: usize = 1 << 20;

#[derive(clap::Args)]
pub struct Arguments {
    /// The processor time that each program may use
    #[arg(long, default_value_t = 60)]
    cpu_seconds: u64,
    /// The folders in which to look for Poppler and Tesseract
    #[arg(long, env = "PATH")]
    tools: OsString,
    /// The input is only the beginning of the file
    #[arg(long)]
    partial: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum TextStatus {
    #[default]
    Extracted,
    Truncated,
    Empty,
    Encrypted,
    Damaged,
    Unsupported,
    TooLarge,
    TimedOut,
    ToolMissing,
    Failed,
}

impl TextStatus {
    pub fn of_crash(exit: ExitStatus) -> Self {
        if exit.signal() == Some(Signal::XCPU.as_raw()) { Self::TimedOut } else { Self::Failed }
    }
}

/// Shown in the version's `metadata`, to people who may not download it too.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Facts {
    text_status: TextStatus,
    #[serde(skip_serializing_if = "Option::is_none")]
    page_count: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    author: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    producer: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ocr: Option<bool>,
}

#[derive(Serialize, Deserialize)]
pub struct Report {
    pub(super) facts: Facts,
    pub(super) text: IndexedText,
}

impl From<TextStatus> for Report {
    fn from(text_status: TextStatus) -> Self {
        Self { facts: Facts { text_status, ..Facts::default() }, text: IndexedText::default() }
    }
}

/// Text as it is gathered: on one line, with no control characters, up to the limit.
#[derive(Default)]
struct Text {
    gathered: String,
    is_cut: bool,
}

impl Text {
    fn push(&mut self, more: &str) {
        // Soft hyphens and zero-width marks sit inside words.
        for letter in more.chars().filter(|letter| !matches!(letter, '\u{ad}' | '\u{200b}' | '\u{feff}')) {
            if letter.is_whitespace() || letter.is_control() {
                if !self.gathered.is_empty() && !self.gathered.ends_with(' ') {
                    self.gathered.push(' ');
                }
            } else if self.is_full() {
                self.is_cut = true;
                return;
            } else {
                self.gathered.push(letter);
            }
        }
    }

    fn is_full(&self) -> bool {
        self.gathered.len() >= LONGEST_TEXT
    }
}

/// A value of a file's properties, fit to be shown.
fn fact(value: &str) -> Option<String> {
    let mut text = Text::default();
    text.push(value);
    Some(format!("{:.255}", text.gathered.trim_end())).filter(|fact| !fact.is_empty())
}

pub fn run(arguments: Arguments) -> anyhow::Result<()> {
    limit_this_process(arguments.cpu_seconds);
    let last_page_at = Instant::now() + Duration::from_secs(arguments.cpu_seconds) * (PATIENCE - 1);
    let tools = Tools { path: arguments.tools, last_page_at };
    let mut file = Vec::new();
    std::io::stdin().read_to_end(&mut file)?;

    let (mut text, mut facts) = (Text { is_cut: arguments.partial, ..Text::default() }, Facts::default());
    let outcome = read(&file, arguments.partial, &tools, &mut text, &mut facts);
    Ok(std::io::stdout().write_all(&serde_json::to_vec(&Report::on(outcome, &text, facts))?)?)
}

impl Report {
    /// Only for XML that Legajo wrote, which needs no process of its own. It takes the processor for a moment.
    pub fn on_own_xml(xml: &str) -> Self {
        let mut text = Text::default();
        Self::on(xml::gather(xml, &mut text), &text, Facts::default())
    }

    fn on(outcome: Result<(), TextStatus>, text: &Text, mut facts: Facts) -> Self {
        let (indexed, is_whole) = indexing::index_text(text.gathered.trim_end());
        facts.text_status = match outcome {
            // Even with some text, such as a scanner's stamp: the status is how such files are found to be read again.
            Err(TextStatus::ToolMissing) => TextStatus::ToolMissing,
            Err(status) if indexed.passages.is_empty() => status,
            Ok(()) if indexed.passages.is_empty() && !text.is_cut => TextStatus::Empty,
            Ok(()) if is_whole && !text.is_cut => TextStatus::Extracted,
            _ => TextStatus::Truncated,
        };
        Self { facts, text: indexed }
    }
}

/// Goes by the bytes alone, because names and stated types are often wrong.
fn read(file: &[u8], is_partial: bool, tools: &Tools, text: &mut Text, facts: &mut Facts) -> Result<(), TextStatus> {
    let whole = || if is_partial { Err(TextStatus::TooLarge) } else { Ok(file) };
    if file.starts_with(b"PK\x03\x04") {
        office::read(whole()?, text, facts)
    } else if office::is_encrypted(file) {
        Err(TextStatus::Encrypted)
    } else if pdf::is_pdf(file) {
        pdf::read(whole()?, tools, text, facts)
    } else if tools::is_image(file) {
        text.push(&tools.recognize(whole()?)?);
        facts.ocr = Some(true);
        Ok(())
    } else {
        let decoded = plain::decode(file).ok_or(TextStatus::Unsupported)?;
        if !xml::is_markup(&decoded) || xml::gather(&decoded, text).is_err() {
            text.gathered.clear();
            text.push(&decoded);
        }
        Ok(())
    }
}

/// The programs that this one starts inherit all of it. A system may refuse a limit, as macOS does for memory;
/// the server's clock still applies.
fn limit_this_process(cpu_seconds: u64) {
    let limits = [
        // The signal of the lower limit is what tells a time-out from a crash.
        (Resource::Cpu, cpu_seconds, cpu_seconds + 2),
        (Resource::As, MEMORY_BYTES, MEMORY_BYTES),
        (Resource::Core, 0, 0),
    ];
    for (resource, soft, hard) in limits {
        let allowed = getrlimit(resource).maximum.unwrap_or(u64::MAX);
        let _ = setrlimit(resource, Rlimit { current: Some(soft.min(allowed)), maximum: Some(hard.min(allowed)) });
    }
    let _ = rustix::process::nice(NICENESS);
    // When the machine runs out of memory, the kernel takes this process before the server or the database.
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");
}
