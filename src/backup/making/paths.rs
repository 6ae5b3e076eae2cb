//! Where each version lies in an archive, for a person who unpacks it.

use std::collections::HashMap;

use uuid::Uuid;

use crate::folders::{Directory, with_extension_of};

pub struct Version {
    pub folder_id: Option<Uuid>,
    pub document_id: Uuid,
    pub name: Option<String>,
    pub is_trashed: bool,
    pub version: i32,
    pub filename: String,
}

#[derive(Default)]
struct Place {
    /// Empty, or ending in a slash.
    path: String,
    names: Directory,
}

/// It remembers the folders, and the documents of one folder at a time.
#[derive(Default)]
pub struct Paths {
    places: HashMap<Option<Uuid>, Place>,
    folder_id: Option<Option<Uuid>>,
    folder: Place,
    document_id: Option<Uuid>,
    document: String,
}

impl Paths {
    /// Each folder comes after its parent.
    pub fn add_folder(&mut self, id: Uuid, parent_id: Option<Uuid>, name: &str) {
        let parent = self.places.entry(parent_id).or_default();
        let path = format!("{}{}/", parent.path, parent.names.claim(name));
        self.places.insert(Some(id), Place { path, ..Place::default() });
    }

    /// Versions come folder by folder and document by document, the current one first.
    pub fn claim(&mut self, version: &Version) -> String {
        let Version { folder_id, document_id, name, is_trashed, version, filename } = version;
        if self.folder_id.replace(*folder_id) != Some(*folder_id) {
            self.folder = self.places.remove(folder_id).unwrap_or_default();
        }
        if self.document_id.replace(*document_id) == Some(*document_id) {
            return format!(
                "versions/{}/{}",
                self.document,
                Directory::default().claim(&format!("{version} {filename}"))
            );
        }
        let name = with_extension_of(name.as_ref().unwrap_or(filename), filename);
        self.document = format!("{}{}", self.folder.path, self.folder.names.claim(&name));
        format!("{}/{}", if *is_trashed { "trash" } else { "documents" }, self.document)
    }
}
