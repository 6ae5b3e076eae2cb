//! One upload to S3: a plain PUT if it fits in a part, equal parts otherwise.
//!
//! An upload owns the one part that it is filling. A full part is sent in the background if the shared budget has
//! room, and in the foreground if not. Nobody ever waits for the budget, and only requests to the store hold it, so
//! it cannot deadlock and a stalled client cannot keep it from others.

use std::mem;
use std::time::Duration;

use aws_sdk_s3::types::{CompletedMultipartUpload, CompletedPart};
use tokio::runtime::Handle;
use tokio::task::JoinSet;

use super::s3::{Bucket, allowing};
use super::{BlobError, BlobKey};

const MOST_PARTS_IN_FLIGHT: usize = 2;
/// Past this size the buffer takes a whole part's room at once, instead of being copied as it grows.
const SMALL_FILE: usize = 256 * 1024;
/// The slowest link to the store that still works.
const SLOWEST_BYTES_A_SECOND: u64 = 32 * 1024;
/// Joining thousands of parts can take a store minutes.
const COMPLETION_TIME: Duration = Duration::from_secs(600);

pub struct S3Upload {
    bucket: Bucket,
    key: String,
    buffer: Vec<u8>,
    /// Set while a multipart upload is open.
    upload_id: Option<String>,
    parts_started: i32,
    sending: JoinSet<Result<CompletedPart, BlobError>>,
    sent: Vec<CompletedPart>,
}

impl S3Upload {
    pub fn new(bucket: Bucket, key: BlobKey) -> Self {
        let key = key.to_string();
        Self {
            bucket,
            key,
            buffer: Vec::new(),
            upload_id: None,
            parts_started: 0,
            sending: JoinSet::new(),
            sent: Vec::new(),
        }
    }

    pub async fn write(&mut self, mut chunk: &[u8]) -> Result<(), BlobError> {
        let part_size = self.bucket.buffers.part_size;
        while !chunk.is_empty() {
            if self.buffer.len() == part_size {
                Box::pin(self.send_part()).await?;
            }
            let is_large = self.upload_id.is_some() || self.buffer.len() + chunk.len() > SMALL_FILE;
            if is_large && self.buffer.capacity() < part_size {
                let start = mem::replace(&mut self.buffer, self.bucket.buffers.take());
                self.buffer.extend_from_slice(&start);
            }
            let room = part_size - self.buffer.len();
            let (now, later) = chunk.split_at(room.min(chunk.len()));
            self.buffer.extend_from_slice(now);
            chunk = later;
        }
        Ok(())
    }

    pub async fn finish(mut self) -> Result<(), BlobError> {
        if self.upload_id.is_none() {
            return self.put_whole().await;
        }
        self.send_part().await?;
        self.wait_until_in_flight(0).await?;
        self.sent.sort_by_key(CompletedPart::part_number);
        let parts = CompletedMultipartUpload::builder().set_parts(Some(mem::take(&mut self.sent))).build();
        let request = self.bucket.client.complete_multipart_upload().bucket(&*self.bucket.name).key(&self.key);
        let request = request.set_upload_id(self.upload_id.clone()).multipart_upload(parts);
        request.customize().config_override(allowing(COMPLETION_TIME)).send().await.map_err(BlobError::unavailable)?;
        self.upload_id = None;
        Ok(())
    }

    async fn put_whole(&mut self) -> Result<(), BlobError> {
        let body = self.bucket.buffers.lend(mem::take(&mut self.buffer));
        let patience = allowing(time_to_send(&body));
        let request = self.bucket.client.put_object().bucket(&*self.bucket.name).key(&self.key);
        let request = request.content_length(body.len() as i64).body(body.into());
        request.customize().config_override(patience).send().await.map(drop).map_err(BlobError::unavailable)
    }

    async fn send_part(&mut self) -> Result<(), BlobError> {
        if self.upload_id.is_none() {
            self.upload_id = Some(self.begin().await?);
        }
        self.wait_until_in_flight(MOST_PARTS_IN_FLIGHT - 1).await?;
        self.parts_started += 1;
        let (number, body) = (self.parts_started, self.bucket.buffers.lend(mem::take(&mut self.buffer)));
        let patience = allowing(time_to_send(&body));
        let request = self.bucket.client.upload_part().bucket(&*self.bucket.name).key(&self.key);
        let request = request.set_upload_id(self.upload_id.clone()).part_number(number);
        let request = request.content_length(body.len() as i64).body(body.into());

        let permit = self.bucket.buffers.try_overlap();
        let may_overlap = permit.is_some();
        self.sending.spawn(async move {
            let _permit = permit;
            let part = request.customize().config_override(patience).send().await.map_err(BlobError::unavailable)?;
            Ok(CompletedPart::builder().part_number(number).set_e_tag(part.e_tag).build())
        });
        if may_overlap { Ok(()) } else { self.wait_until_in_flight(0).await }
    }

    async fn begin(&self) -> Result<String, BlobError> {
        let request = self.bucket.client.create_multipart_upload().bucket(&*self.bucket.name).key(&self.key);
        let upload = request.send().await.map_err(BlobError::unavailable)?;
        upload.upload_id.ok_or_else(|| BlobError::because("the store gave no upload id"))
    }

    async fn wait_until_in_flight(&mut self, at_most: usize) -> Result<(), BlobError> {
        while self.sending.len() > at_most
            && let Some(outcome) = self.sending.join_next().await
        {
            self.sent.push(outcome.map_err(BlobError::unavailable)??);
        }
        Ok(())
    }
}

impl Drop for S3Upload {
    fn drop(&mut self) {
        let (Some(upload_id), Ok(runtime)) = (self.upload_id.take(), Handle::try_current()) else { return };
        let (bucket, key, mut sending) = (self.bucket.clone(), mem::take(&mut self.key), mem::take(&mut self.sending));
        runtime.spawn(async move {
            // A part that lands after the abort would be kept by the store.
            while sending.join_next().await.is_some() {}
            if let Err(error) = bucket.abort(&key, &upload_id).await {
                tracing::warn!(%error, key, "cannot abort an unfinished upload");
            }
        });
    }
}

fn time_to_send(body: &[u8]) -> Duration {
    Duration::from_secs(body.len() as u64 / SLOWEST_BYTES_A_SECOND)
}
