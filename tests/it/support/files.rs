//! Folders, filed documents and grants, made through the API.

use std::collections::BTreeMap;
use std::io::{Cursor, Read};

use serde_json::{Value, json};

use super::{Call, Client, file_form, id_of, text};

impl Client {
    /// Returns the new folder's id.
    pub async fn folder(&self, name: &str, parent: Option<&str>) -> String {
        id_of(&self.post("/folders", json!({"name": name, "parentId": parent})).await.expect(201))
    }

    pub fn upload_into(&self, folder: &str, filename: &str, bytes: impl AsRef<[u8]>) -> Call {
        self.post_form("/documents/upload", file_form(filename, bytes).text("folderId", folder.to_owned()))
    }

    /// Uploads a file whose content is its name, and returns the document's id.
    pub async fn file(&self, folder: &str, filename: &str) -> String {
        id_of(&self.upload_into(folder, filename, filename).await.expect(201))
    }

    /// `object` is a path such as `/folders/{id}`. Returns the grant's own path.
    pub async fn grant(&self, object: &str, to: &Client, level: &str) -> String {
        self.grant_with(object, json!({"userId": to.id(), "level": level})).await
    }

    pub async fn grant_with(&self, object: &str, terms: Value) -> String {
        format!("{object}/grants/{}", id_of(&self.post(&format!("{object}/grants"), terms).await.expect(201)))
    }

    /// The names on a list's first page.
    pub async fn names(&self, path: &str) -> Vec<String> {
        self.items(path).await.iter().map(|item| text(&item["name"])).collect()
    }

    /// The entries of a folder's zip, with their content.
    pub async fn archive(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let reply = self.get(&format!("/folders/{folder}/archive")).await;
        reply.expect(200);
        unzip(&reply.bytes)
    }
}

pub fn unzip(archive: &[u8]) -> BTreeMap<String, Vec<u8>> {
    let mut zip = zip::ZipArchive::new(Cursor::new(archive)).unwrap();
    let entries = (0..zip.len()).map(|index| {
        let (mut entry, mut bytes) = (zip.by_index(index).unwrap(), Vec::new());
        entry.read_to_end(&mut bytes).unwrap();
        (String::from_utf8(entry.name_raw().to_vec()).unwrap(), bytes)
    });
    entries.collect()
}
