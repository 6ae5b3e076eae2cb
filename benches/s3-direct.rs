//! The baseline for large files: sends a file to S3 and reads it back with the SDK alone, and prints the seconds
//! that each way took. `scripts/bench` runs it, with the settings of its own SeaweedFS.

use std::env;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use aws_sdk_s3::config::{
    BehaviorVersion, Credentials, Region, RequestChecksumCalculation, ResponseChecksumValidation,
};
use aws_sdk_s3::types::{CompletedMultipartUpload, CompletedPart};
use aws_sdk_s3::{Client, Config};
use futures_util::{StreamExt, TryStreamExt, stream};

const PART_BYTES: u64 = 8 << 20;
const PARTS_AT_ONCE: usize = 4;
const KEY: &str = "direct";

#[tokio::main]
async fn main() -> Result<()> {
    let setting = |name| env::var(name).with_context(|| format!("{name} is not set: run scripts/bench"));
    let keys = Credentials::new(setting("AWS_ACCESS_KEY_ID")?, setting("AWS_SECRET_ACCESS_KEY")?, None, None, "bench");
    let config = Config::builder()
        .behavior_version(BehaviorVersion::latest())
        .endpoint_url(setting("S3_ENDPOINT")?)
        .force_path_style(true)
        .region(Region::new("us-east-1"))
        .credentials_provider(keys)
        .request_checksum_calculation(RequestChecksumCalculation::WhenRequired)
        .response_checksum_validation(ResponseChecksumValidation::WhenRequired);
    let (client, bucket) = (Client::from_conf(config.build()), setting("S3_BUCKET")?);
    let file = File::open(env::args().nth(1).context("name a file")?)?;

    let started = Instant::now();
    upload(&client, &bucket, &file).await?;
    let uploaded = Instant::now();
    let (mut body, mut size) = (client.get_object().bucket(&bucket).key(KEY).send().await?.body, 0);
    while let Some(chunk) = body.try_next().await? {
        size += chunk.len() as u64;
    }
    ensure!(size == file.metadata()?.len(), "the object came back with another size");
    println!("{} {}", (uploaded - started).as_secs_f64(), uploaded.elapsed().as_secs_f64());
    Ok(())
}

async fn upload(client: &Client, bucket: &str, file: &File) -> Result<()> {
    let size = file.metadata()?.len();
    let id = client.create_multipart_upload().bucket(bucket).key(KEY).send().await?.upload_id;
    let send_part = async |index: u64| -> Result<CompletedPart> {
        let (start, number) = (index * PART_BYTES, i32::try_from(index + 1)?);
        let mut part = vec![0; PART_BYTES.min(size - start).try_into()?];
        file.read_exact_at(&mut part, start)?;
        let request = client.upload_part().bucket(bucket).key(KEY).set_upload_id(id.clone()).part_number(number);
        let sent = tokio::spawn(request.body(part.into()).send()).await??;
        Ok(CompletedPart::builder().part_number(number).set_e_tag(sent.e_tag).build())
    };
    let parts = stream::iter(0..size.div_ceil(PART_BYTES)).map(send_part).buffered(PARTS_AT_ONCE).try_collect().await?;
    let parts = CompletedMultipartUpload::builder().set_parts(Some(parts)).build();
    client.complete_multipart_upload().bucket(bucket).key(KEY).set_upload_id(id).multipart_upload(parts).send().await?;
    Ok(())
}
