//! Receiving a multipart form with one file.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;

use super::{Contents, Staged, naming};
use crate::http::codes::{PAYLOAD_TOO_LARGE, codes};
use crate::http::multipart::{Form, Part};
use crate::http::{ApiError, ApiResult};
use crate::infra::db::TenantDb;
use crate::infra::message::message;
use crate::tenants::quota;

const MOST_FIELDS: usize = 16;
const LONGEST_FIELD: usize = 512 << 10;
/// Enough to tell a file's type from its first bytes.
const SNIFFED_BYTES: usize = 8 << 10;

codes! {
    CONTENT_MISMATCH = 400 "content_mismatch",
        "The file is not the one that was announced", "El archivo no coincide con el anunciado";
}

pub struct ReceivedFile {
    pub content: Staged,
    sent_name: Option<String>,
    sent_type: Option<String>,
    first_bytes: Vec<u8>,
}

impl Contents {
    /// Streams the part named `file` to the store, and reads the other parts as `Fields`. An empty field is absent.
    pub async fn receive<Fields: DeserializeOwned>(
        &self,
        db: &TenantDb,
        form: &mut Form,
    ) -> ApiResult<(ReceivedFile, Fields)> {
        let declared_length = form.declared_length.unwrap_or_default();
        let least_size = declared_length.saturating_sub((MOST_FIELDS * LONGEST_FIELD) as u64);
        let (mut file, mut fields) = (None, BTreeMap::new());
        while let Some(part) = form.next_part().await? {
            let name = part.name().to_owned();
            if fields.contains_key(&name) || (name == "file" && file.is_some()) {
                return Err(message!("Is given more than once.", "Aparece más de una vez.")
                    .at(format!("/{name:.60}"))
                    .into());
            }
            if name == "file" {
                file = Some(self.receive_file(db, part, least_size).await?);
            } else if fields.len() < MOST_FIELDS {
                fields.insert(name, part.text(LONGEST_FIELD).await?);
            } else {
                return Err(message!("The form has too many fields.", "El formulario tiene demasiados campos.")
                    .at("")
                    .into());
            }
        }
        fields.retain(|_, text| !text.trim().is_empty());
        let file = file.ok_or_else(|| message!("Is required.", "Es obligatorio.").at("/file"))?;
        Ok((file, form.parse(&serde_json::to_vec(&fields)?)?))
    }

    async fn receive_file(&self, db: &TenantDb, mut part: Part<'_>, least_size: u64) -> ApiResult<ReceivedFile> {
        let mut tx = db.begin().await?;
        let room = quota::room(&mut tx).await?;
        self.check_size(least_size, room)?;
        let (reservation, mut writer) = self.reserve(db, tx).await?;
        let (mut size, mut first_bytes) = (0, Vec::new());
        while let Some(chunk) = part.chunk().await? {
            size += chunk.len() as u64;
            self.check_size(size, room)?;
            first_bytes.extend_from_slice(&chunk[..chunk.len().min(SNIFFED_BYTES - first_bytes.len())]);
            writer.write(chunk).await?;
        }
        // What a browser sends for a file input that was left empty. An empty file has a name.
        if size == 0 && part.file_name() == Some("") {
            return Err(message!("No file was chosen.", "No se eligió ningún archivo.").at("/file").into());
        }
        let (sent_name, sent_type) = (part.file_name().map(Into::into), part.content_type().map(Into::into));
        Ok(ReceivedFile { content: reservation.finish(writer).await?, sent_name, sent_type, first_bytes })
    }

    /// Stops a hopeless upload early. The quota's last word is in the version's transaction.
    fn check_size(&self, size: u64, room: Option<i64>) -> Result<(), ApiError> {
        let most = self.max_upload_bytes;
        if size > most {
            let limit = message!("A file may have at most {most} bytes.", "Un archivo admite hasta {most} bytes.");
            return Err(PAYLOAD_TOO_LARGE.because(limit));
        }
        if room.is_some_and(|room| size.cast_signed() > room) { Err(quota::exceeded()) } else { Ok(()) }
    }
}

impl ReceivedFile {
    pub fn filename(&self, stated: Option<&str>) -> ApiResult<String> {
        let name = naming::filename(stated.or(self.sent_name.as_deref()).unwrap_or_default());
        Ok(name.map_err(|problem| problem.at("/filename"))?)
    }

    pub fn mime_type(&self, stated: Option<&str>, filename: &str) -> ApiResult<String> {
        let Some(stated) = stated else {
            let names = [filename, self.sent_name.as_deref().unwrap_or_default()];
            return Ok(naming::guess_type(self.sent_type.as_deref(), &names, &self.first_bytes));
        };
        let unreadable =
            || message!("Must be a type such as application/pdf.", "Debe ser un tipo como application/pdf.");
        naming::plain_type(stated).ok_or_else(|| unreadable().at("/mimeType").into())
    }

    pub fn check_stated(&self, size: Option<&str>, sha256: Option<[u8; 32]>) -> ApiResult<()> {
        let (actual_size, actual_hash) = (self.content.stored.size, hex::encode(self.content.stored.sha256));
        let wrong_size = size.filter(|size| size.parse() != Ok(actual_size)).map(|_| {
            message!("The file has {actual_size} bytes.", "El archivo tiene {actual_size} bytes.").at("/size")
        });
        let wrong_hash = sha256.filter(|hash| *hash != self.content.stored.sha256).map(|_| {
            message!("The file's SHA-256 is {actual_hash}.", "El SHA-256 del archivo es {actual_hash}.").at("/hash")
        });
        match Vec::from_iter(wrong_size.into_iter().chain(wrong_hash)) {
            errors if errors.is_empty() => Ok(()),
            errors => Err(CONTENT_MISMATCH.with_fields(errors)),
        }
    }
}
