//! Content: from a request to the store and back, in chunks, with no transaction open.

mod download;
pub mod integrity;
mod naming;
mod staging;
mod upload;

pub use download::{Disposition, FileRequest, StoredFile};
pub use naming::content_disposition;
pub use staging::{DISCARD_CONTENT, Staged, discard_content};

use crate::infra::blobs::Blobs;

#[derive(Clone)]
pub struct Contents {
    blobs: Blobs,
    max_upload_bytes: u64,
}

impl Contents {
    pub fn new(blobs: Blobs, max_upload_bytes: u64) -> Self {
        Self { blobs, max_upload_bytes }
    }
}
