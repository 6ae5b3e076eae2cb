//! Progress while an import runs, and the account of it at the end.

use std::cell::RefCell;
use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::ensure;
use indicatif::{ProgressBar, ProgressStyle};

use super::upload::Outcome;

/// With no terminal to draw on, a line is printed each time this many more files are done.
const FILES_PER_LINE: u64 = 250;

pub struct Report {
    root: PathBuf,
    bar: ProgressBar,
    tally: RefCell<Tally>,
}

#[derive(Default)]
struct Tally {
    created: u64,
    versioned: u64,
    unchanged: u64,
    notes: Vec<String>,
    failures: Vec<String>,
}

impl Report {
    pub fn new(root: &Path) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} files, {eta} left");
        let bar = ProgressBar::no_length().with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self { root: root.to_owned(), bar, tally: RefCell::default() }
    }

    pub fn expect(&self, files: u64) {
        self.bar.set_length(files);
    }

    pub fn note(&self, path: &Path, note: impl Display) {
        self.tally.borrow_mut().notes.push(self.line(path, note));
    }

    /// `files` is how many of the expected ones this settles.
    pub fn failed(&self, path: &Path, files: u64, reason: impl Display) {
        self.tally.borrow_mut().failures.push(self.line(path, reason));
        self.advance(files);
    }

    pub fn done(&self, path: &Path, outcome: Outcome) {
        let mut tally = self.tally.borrow_mut();
        match outcome {
            Outcome::Created => tally.created += 1,
            Outcome::Versioned => tally.versioned += 1,
            Outcome::Unchanged => tally.unchanged += 1,
            Outcome::Superseded(version) => {
                tally.unchanged += 1;
                tally.notes.push(self.line(path, format!("it is version {version}; someone has added a newer one")));
            }
        }
        self.advance(1);
    }

    fn advance(&self, files: u64) {
        self.bar.inc(files);
        let done = self.bar.position();
        if self.bar.is_hidden() && done / FILES_PER_LINE > (done - files) / FILES_PER_LINE {
            eprintln!("{done}/{} files", self.bar.length().unwrap_or(done));
        }
    }

    /// The path is quoted, so that no byte of a name can act on the terminal.
    fn line(&self, path: &Path, text: impl Display) -> String {
        let inside = path.strip_prefix(&self.root).ok().filter(|inside| !inside.as_os_str().is_empty());
        format!("{:?}: {text}", inside.unwrap_or(path))
    }

    pub fn finish(&self) -> anyhow::Result<()> {
        self.bar.finish_and_clear();
        let Tally { created, versioned, unchanged, mut notes, mut failures } = self.tally.take();
        let (mut out, failed) = (std::io::stdout().lock(), failures.len());
        notes.sort();
        failures.sort();
        notes.iter().try_for_each(|note| writeln!(out, "note: {note}"))?;
        writeln!(out, "{created} created, {versioned} updated, {unchanged} unchanged, {failed} failed")?;
        failures.iter().try_for_each(|failure| writeln!(out, "failed: {failure}"))?;
        ensure!(failed == 0, "not everything was imported; fix what is listed and run it again");
        Ok(())
    }
}
