//! Content in a bucket of Amazon S3 or of a store that speaks its protocol.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use aws_sdk_s3::Client;
use aws_sdk_s3::config::retry::RetryConfig;
use aws_sdk_s3::config::timeout::TimeoutConfig;
use aws_sdk_s3::config::{
    BehaviorVersion, Credentials, Region, RequestChecksumCalculation, ResponseChecksumValidation,
    StalledStreamProtectionConfig,
};
use aws_sdk_s3::error::ProvideErrorMetadata;
use aws_sdk_s3::primitives::ByteStream;
use aws_sdk_s3::types::CreateBucketConfiguration;
use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use secrecy::ExposeSecret;
use tokio::time::timeout;

use super::part_buffers::PartBuffers;
use super::{BlobError, BlobKey};
use crate::infra::config::S3Config;

const MIB: u64 = 1 << 20;
const SMALLEST_PART: u64 = 5 * MIB;
const MOST_PARTS: u64 = 10_000;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const CHECK_TIMEOUT: Duration = Duration::from_secs(5);
/// For an answer, or for the next bytes of a download.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Clone)]
pub struct Bucket {
    pub client: Client,
    pub name: Arc<str>,
    pub buffers: Arc<PartBuffers>,
}

impl Bucket {
    pub async fn open(config: &S3Config) -> anyhow::Result<Self> {
        let part_size = part_size(config.max_upload_bytes);
        let bucket = Self {
            client: client(config),
            name: config.bucket.as_str().into(),
            buffers: Arc::new(PartBuffers::new(part_size.try_into()?)),
        };
        match bucket.client.head_bucket().bucket(&config.bucket).send().await {
            Ok(_) => {}
            Err(error) if error.as_service_error().is_some_and(|error| error.is_not_found()) => {
                bucket.create(config).await?;
            }
            Err(error) => {
                let advice = match error.raw_response().map(|response| response.status().as_u16()) {
                    Some(401 | 403) => {
                        "access is denied: check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and their policy"
                    }
                    Some(301 | 400) => "check AWS_REGION and S3_BUCKET",
                    _ => "check S3_ENDPOINT and that the store is up",
                };
                return Err(error).context(format!("cannot use the bucket {}: {advice}", config.bucket));
            }
        }
        Ok(bucket)
    }

    pub fn fit_for(&self, size: u64) -> anyhow::Result<Self> {
        let (mut bucket, needed) = (self.clone(), part_size(size).try_into()?);
        if needed > self.buffers.part_size {
            bucket.buffers = Arc::new(PartBuffers::new(needed));
        }
        Ok(bucket)
    }

    async fn create(&self, config: &S3Config) -> anyhow::Result<()> {
        // Amazon wants every region named but its first. Other stores know their own.
        let location = (config.endpoint.is_none() && config.region != "us-east-1")
            .then(|| CreateBucketConfiguration::builder().location_constraint(config.region.as_str().into()).build());
        match self.client.create_bucket().bucket(&*self.name).set_create_bucket_configuration(location).send().await {
            // Another copy of Legajo may have created it just now.
            Err(error) if self.check().await.is_err() => Err(error)
                .context(format!("the bucket {} does not exist and cannot be created: check S3_BUCKET", self.name)),
            _ => Ok(()),
        }
    }

    pub async fn read(
        &self,
        key: BlobKey,
        range: Range<u64>,
    ) -> Result<BoxStream<'static, io::Result<Bytes>>, BlobError> {
        let request = self.client.get_object().bucket(&*self.name).key(key.to_string());
        let response = request.range(format!("bytes={}-{}", range.start, range.end - 1)).send().await;
        let object = response.map_err(|error| match error.code() {
            Some("NoSuchKey") => BlobError::Missing,
            Some("InvalidRange") => BlobError::TooShort,
            _ => BlobError::unavailable(error),
        })?;
        let length = range.end - range.start;
        if range.start > 0 && object.content_range.is_none() {
            return Err(BlobError::because("the store ignored the range"));
        }
        if object.content_length.is_some_and(|offered| u64::try_from(offered).is_ok_and(|offered| offered < length)) {
            return Err(BlobError::TooShort);
        }
        Ok(stream::try_unfold((object.body, length), next_chunk).boxed())
    }

    pub async fn delete(&self, key: BlobKey) -> Result<(), BlobError> {
        let key = key.to_string();
        match self.client.delete_object().bucket(&*self.name).key(&key).send().await {
            Err(error) if error.code() != Some("NoSuchKey") => return Err(BlobError::unavailable(error)),
            _ => {}
        }
        for upload_id in self.unfinished_uploads(&key).await? {
            self.abort(&key, &upload_id).await?;
        }
        Ok(())
    }

    pub async fn unfinished_uploads(&self, key: &str) -> Result<Vec<String>, BlobError> {
        let listing = self.client.list_multipart_uploads().bucket(&*self.name).prefix(key).send().await;
        let uploads = listing.map_err(BlobError::unavailable)?.uploads.unwrap_or_default();
        Ok(uploads
            .into_iter()
            .filter(|upload| upload.key() == Some(key))
            .filter_map(|upload| upload.upload_id)
            .collect())
    }

    pub async fn abort(&self, key: &str, upload_id: &str) -> Result<(), BlobError> {
        match self.client.abort_multipart_upload().bucket(&*self.name).key(key).upload_id(upload_id).send().await {
            Err(error) if error.code() != Some("NoSuchUpload") => Err(BlobError::unavailable(error)),
            _ => Ok(()),
        }
    }

    pub async fn put_note(&self, name: &str, bytes: Vec<u8>) -> Result<(), BlobError> {
        let request = self.client.put_object().bucket(&*self.name).key(name).body(bytes.into());
        request.send().await.map(drop).map_err(BlobError::unavailable)
    }

    pub async fn note(&self, name: &str) -> Result<Option<Vec<u8>>, BlobError> {
        match self.client.get_object().bucket(&*self.name).key(name).send().await {
            Ok(object) => {
                let body = timeout(SILENCE_TIMEOUT, object.body.collect()).await.map_err(BlobError::unavailable)?;
                Ok(Some(body.map_err(BlobError::unavailable)?.to_vec()))
            }
            Err(error) if error.code() == Some("NoSuchKey") => Ok(None),
            Err(error) => Err(BlobError::unavailable(error)),
        }
    }

    pub async fn check(&self) -> Result<(), BlobError> {
        let answer = timeout(CHECK_TIMEOUT, self.client.head_bucket().bucket(&*self.name).send()).await;
        answer.map_err(BlobError::unavailable)?.map(drop).map_err(BlobError::unavailable)
    }
}

async fn next_chunk((mut body, left): (ByteStream, u64)) -> io::Result<Option<(Bytes, (ByteStream, u64))>> {
    // Reading on to the body's end lets the connection be used again.
    match timeout(SILENCE_TIMEOUT, body.try_next()).await?.map_err(io::Error::other)? {
        Some(chunk) => match left.checked_sub(chunk.len() as u64) {
            Some(left) => Ok(Some((chunk, (body, left)))),
            None => Err(io::Error::other("the store sent more than the range")),
        },
        None if left == 0 => Ok(None),
        None => Err(io::ErrorKind::UnexpectedEof.into()),
    }
}

/// The smallest whole number of MiB with which the largest upload stays within S3's count of parts.
pub fn part_size(max_upload_bytes: u64) -> u64 {
    max_upload_bytes.div_ceil(MOST_PARTS).next_multiple_of(MIB).max(SMALLEST_PART)
}

/// Settings for a request that may take `extra` time on top of the usual.
pub fn allowing(extra: Duration) -> aws_sdk_s3::config::Builder {
    let timeouts = TimeoutConfig::builder().connect_timeout(CONNECT_TIMEOUT);
    aws_sdk_s3::Config::builder().timeout_config(timeouts.operation_attempt_timeout(SILENCE_TIMEOUT + extra).build())
}

fn client(config: &S3Config) -> Client {
    let keys =
        Credentials::new(&config.access_key_id, config.secret_access_key.expose_secret(), None, None, "settings");
    let mut builder = allowing(Duration::ZERO)
        .behavior_version(BehaviorVersion::latest())
        .region(Region::new(config.region.clone()))
        .credentials_provider(keys)
        .retry_config(RetryConfig::standard())
        // Several stores refuse the newer checksum headers. The signature covers each body's SHA-256 anyway.
        .request_checksum_calculation(RequestChecksumCalculation::WhenRequired)
        .response_checksum_validation(ResponseChecksumValidation::WhenRequired)
        // It gives up after seconds on a store that is merely busy; the time-outs here do its work.
        .stalled_stream_protection(StalledStreamProtectionConfig::disabled());
    if let Some(endpoint) = &config.endpoint {
        builder = builder.endpoint_url(endpoint.as_str().trim_end_matches('/')).force_path_style(true);
    }
    Client::from_conf(builder.build())
}
