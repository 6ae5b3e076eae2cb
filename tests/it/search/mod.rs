//! Reading the text of files, and finding documents by it.

mod extraction;
mod queries;

use serde_json::Value;

use crate::support::{Client, eventually, id_of, text};

pub fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/fixtures/search/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

impl Client {
    /// The current version's metadata, once its text has been read.
    pub async fn facts(&self, document: &Value) -> Value {
        eventually("the text is read", async || {
            let versions = self.get(&format!("/documents/{}/versions", id_of(document))).await.expect(200);
            let metadata = &versions.as_array().unwrap().last().unwrap()["metadata"];
            (metadata["textStatus"] != "pending").then(|| metadata.clone())
        })
        .await
    }

    pub async fn upload_and_read(&self, filename: &str, bytes: impl AsRef<[u8]>) -> Value {
        let document = self.upload(filename, bytes).await;
        self.facts(&document).await;
        document
    }

    pub async fn search(&self, query: &str) -> Vec<Value> {
        self.items(&search_path(query)).await
    }

    pub async fn names_found(&self, query: &str) -> Vec<String> {
        self.search(query).await.iter().map(|document| text(&document["name"])).collect()
    }
}

pub fn search_path(query: &str) -> String {
    format!("/documents?q={}", String::from_iter(form_urlencoded::byte_serialize(query.as_bytes())))
}
