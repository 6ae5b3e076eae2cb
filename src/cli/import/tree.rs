//! Reading the tree on disk, and the name that each entry will have on the server.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::report::Report;
use crate::http::input::Name;

pub struct Entry {
    pub path: PathBuf,
    pub name: Name,
}

pub struct Directory {
    pub path: PathBuf,
    pub files: Vec<Entry>,
    pub children: Vec<(Name, Directory)>,
}

impl Directory {
    pub fn file_count(&self) -> u64 {
        self.files.len() as u64 + self.children.iter().map(|(_, child)| child.file_count()).sum::<u64>()
    }
}

/// A name that is not UTF-8 most likely came from Windows.
pub fn readable(name: &OsStr) -> String {
    let from_windows = || encoding_rs::WINDOWS_1252.decode_without_bom_handling(name.as_bytes()).0;
    name.to_str().map_or_else(from_windows, Into::into).into_owned()
}

/// Whatever is left out goes in the report.
pub fn scan(path: &Path, report: &Report) -> Directory {
    let (mut files, mut folders) = (Vec::new(), Vec::new());
    let listed = std::fs::read_dir(path).and_then(|entries| {
        for entry in entries {
            let entry = entry?;
            match entry.file_type() {
                Ok(kind) if kind.is_file() => files.push(entry.path()),
                Ok(kind) if kind.is_dir() => folders.push(entry.path()),
                // A link could lead out of the tree, or round in a circle.
                Ok(kind) if kind.is_symlink() => report.note(&entry.path(), "skipped: a symbolic link"),
                Ok(_) => report.note(&entry.path(), "skipped: a pipe, a socket or a device"),
                Err(error) => report.failed(&entry.path(), 0, error),
            }
        }
        Ok(())
    });
    if let Err(error) = listed {
        report.failed(path, 0, error);
    }
    let children = with_names(folders, report).into_iter().map(|folder| (folder.name, scan(&folder.path, report)));
    Directory { path: path.to_owned(), children: children.collect(), files: with_names(files, report) }
}

/// Of several entries that would have one name, the one that is already spelt that way keeps it.
fn with_names(paths: Vec<PathBuf>, report: &Report) -> Vec<Entry> {
    let mut entries = Vec::new();
    for path in paths {
        match readable(path.file_name().unwrap_or_default()).parse() {
            Ok(name) => entries.push(Entry { path, name }),
            Err(problem) => report.failed(&path, 0, format!("its name cannot be used: {problem}")),
        }
    }
    entries.sort_by_cached_key(|entry| (entry.path.file_name() != Some(OsStr::new(&*entry.name)), entry.path.clone()));
    let mut taken = HashMap::new();
    entries.retain(|Entry { path, name }| {
        let (first, name) = (taken.entry(name.to_string()).or_insert_with(|| path.clone()), &**name);
        if first != path {
            report.failed(path, 0, format!("another entry of its folder also reads as `{name}`; rename one of them"));
        } else if path.file_name().and_then(OsStr::to_str).is_none() {
            report.note(path, format!("its name is not UTF-8, and was read as `{name}`"));
        }
        first == path
    });
    entries
}
