//! Reading an archive that anyone may have written. No byte is trusted before its hash has matched.
//!
//! Reads block, which does no harm in a command that has nothing else to do.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Take};
use std::path::Path;

use anyhow::{Context, bail, ensure};
use indicatif::{HumanBytes, ProgressBar};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use zip::ZipArchive;
use zip::read::ZipFile;

use crate::audit;
use crate::backup::datasets::DATASETS;
use crate::backup::manifest::{
    FILE_LIST, FORMAT, Fingerprint, ListedFile, MANIFEST, Manifest, Meter, README, SECRETS, SIGNATURE,
};

pub const CHUNK: usize = 512 << 10;
const LARGEST_MANIFEST: u64 = 1 << 20;
const LONGEST_LINE: u64 = 64 << 20;

type Zip = ZipArchive<BufReader<File>>;

pub struct Archive {
    zip: Zip,
    pub(super) manifest: Manifest,
    pub(super) files: Vec<ListedFile>,
}

impl Archive {
    /// Checks the manifest, and that the archive holds what it lists and nothing else.
    pub fn open(path: &Path, public_key: Option<&str>) -> anyhow::Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        ensure!(metadata.is_file(), "it is not a file; give the zip itself, not a folder or a pipe");
        let mut zip = ZipArchive::new(BufReader::new(file)).context("it is not a zip archive, or it was cut short")?;
        let manifest = read_manifest(&mut zip)?;
        let is_expected = public_key.is_none_or(|key| key.trim().eq_ignore_ascii_case(&manifest.public_key));
        ensure!(is_expected, "it is signed by another key, {}", manifest.public_key);
        // The list is held in memory. Each of its lines stands for an entry whose headers alone take half as much.
        let list_size = manifest.entries.get(FILE_LIST).map_or(0, |list| list.size);
        ensure!(list_size / 2 <= metadata.len(), "it lists more files than it can hold");
        let mut archive = Self { zip, manifest, files: Vec::new() };
        let files = archive.rows(FILE_LIST)?.collect::<anyhow::Result<_>>()?;
        archive.files = files;
        archive.check_entry_names()?;
        Ok(archive)
    }

    pub fn describe(&self) -> String {
        let Manifest { tenant, created_at, public_key, secrets, .. } = &self.manifest;
        format!(
            "{} ({}) as of {}: {} files ({}), {} secrets, signed by {public_key}",
            &*tenant.name,
            &*tenant.slug,
            created_at.format("%Y-%m-%d %H:%M:%S UTC"),
            self.files.len(),
            HumanBytes(self.files.iter().map(|file| file.size).fold(0, u64::saturating_add)),
            if secrets.is_some() { "with" } else { "without" },
        )
    }

    /// Reads every entry, and compares it with its hash.
    pub fn verify(&mut self, progress: &ProgressBar) -> anyhow::Result<()> {
        let all = || {
            let listed = self.manifest.entries.iter().map(|(path, expected)| (path, expected.clone()));
            listed.chain(self.files.iter().map(|file| (&file.path, file.fingerprint())))
        };
        progress.set_length(all().map(|(_, expected)| expected.size).fold(0, u64::saturating_add));
        let mut buffer = vec![0; CHUNK];
        for (path, expected) in all() {
            let mut entry = Entry::open(&mut self.zip, path, expected)?;
            while let length @ 1.. = entry.read(&mut buffer)? {
                progress.inc(length as u64);
            }
        }
        Ok(())
    }

    /// The lines of an entry, parsed. One that the manifest does not list has none.
    pub(super) fn rows<'a, T: DeserializeOwned>(
        &'a mut self,
        path: &str,
    ) -> anyhow::Result<impl Iterator<Item = anyhow::Result<T>> + use<'a, T>> {
        let expected = self.manifest.entries.get(path).cloned();
        let mut reader = match expected {
            Some(expected) => Some(BufReader::new(Entry::open(&mut self.zip, path, expected)?)),
            None => None,
        };
        let path = path.to_owned();
        Ok((1_u64..).map_while(move |number| {
            next_row(reader.as_mut()?).with_context(|| format!("{path}, line {number}")).transpose()
        }))
    }

    pub(super) fn file(&mut self, index: usize) -> anyhow::Result<Entry<'_>> {
        let file = self.files.get(index).context("no such file is listed")?;
        Entry::open(&mut self.zip, &file.path, file.fingerprint())
    }

    /// For each hash, the place in the list of the first file that has it.
    pub(super) fn distinct_files(&self) -> HashMap<String, usize> {
        self.files.iter().enumerate().rev().map(|(index, file)| (file.sha256.clone(), index)).collect()
    }

    fn check_entry_names(&self) -> anyhow::Result<()> {
        for path in self.manifest.entries.keys() {
            let is_known = [README, FILE_LIST, SECRETS].contains(&path.as_str())
                || DATASETS.iter().any(|dataset| dataset.path() == *path);
            ensure!(is_known, "this version of Legajo does not know {path:?}; restore with a later one");
        }
        let paths = self.manifest.entries.keys().chain(self.files.iter().map(|file| &file.path)).map(String::as_str);
        let listed = HashSet::<&[u8]>::from_iter(paths.chain([MANIFEST, SIGNATURE]).map(str::as_bytes));
        // A program that packs the archive again adds an entry for each directory.
        if let Some(name) = self.zip.file_names_raw().find(|name| !listed.contains(name) && !name.ends_with(b"/")) {
            bail!("it was altered: {:?} is not in its manifest", String::from_utf8_lossy(name));
        }
        ensure!(!self.zip.has_duplicate_names(), "it was altered: two entries have the same name");
        Ok(())
    }
}

fn read_manifest(zip: &mut Zip) -> anyhow::Result<Manifest> {
    #[derive(Deserialize)]
    struct Format {
        format: u32,
    }

    let mut read = |path: &str| {
        let mut bytes = Vec::new();
        let entry = zip.by_name(path).with_context(|| format!("it is not a Legajo backup: cannot read {path}"))?;
        entry.take(LARGEST_MANIFEST).read_to_end(&mut bytes).with_context(|| format!("{path} is damaged"))?;
        anyhow::Ok(bytes)
    };
    let json = read(MANIFEST)?;
    let Format { format } = serde_json::from_slice(&json).context("manifest.json is damaged")?;
    ensure!(format == FORMAT, "it has format {format}, and this version of Legajo reads format {FORMAT}");
    let manifest: Manifest = serde_json::from_slice(&json).context("manifest.json is damaged")?;
    let signature = read(SIGNATURE)?;
    let is_signed = audit::signs_manifest(&manifest.public_key, &json, String::from_utf8_lossy(&signature).trim());
    ensure!(is_signed, "it was altered: manifest.json does not match its signature");
    Ok(manifest)
}

fn next_row<T: DeserializeOwned>(reader: &mut impl BufRead) -> anyhow::Result<Option<T>> {
    let mut line = Vec::new();
    match reader.take(LONGEST_LINE).read_until(b'\n', &mut line)? {
        0 => Ok(None),
        _ => Ok(Some(serde_json::from_slice(&line)?)),
    }
}

/// Ends in an error unless it gave exactly the expected bytes.
pub struct Entry<'a> {
    path: String,
    bytes: Take<ZipFile<'a, BufReader<File>>>,
    meter: Meter,
    expected: Fingerprint,
}

impl<'a> Entry<'a> {
    fn open(zip: &'a mut Zip, path: &str, expected: Fingerprint) -> anyhow::Result<Self> {
        let entry = zip.get_by_raw_name(path.as_bytes()).with_context(|| format!("{path:?} is missing or damaged"))?;
        let bytes = entry.take(expected.size.saturating_add(1));
        Ok(Self { path: path.to_owned(), bytes, meter: Meter::new(), expected })
    }
}

impl Read for Entry<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = |why: String| io::Error::other(format!("{:?} is damaged or was altered: {why}", self.path));
        let length = self.bytes.read(buffer).map_err(|error| damaged(error.to_string()))?;
        self.meter.add(&buffer[..length]);
        if length == 0 && !buffer.is_empty() && self.meter.fingerprint() != self.expected {
            return Err(damaged("it does not match its hash".to_owned()));
        }
        Ok(length)
    }
}
