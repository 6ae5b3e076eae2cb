#[path = "../../../tests/it/support/ports.rs"]
mod ports;
#[allow(dead_code, reason = "the integration tests use the rest")]
#[path = "../../../tests/it/support/seaweed.rs"]
mod seaweed;

use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use futures_util::future::join_all;
use futures_util::{FutureExt, TryStreamExt};

use super::*;
use crate::infra::config::S3Config;
use seaweed::Seaweed;

const PART: usize = 5 << 20;

fn new_key() -> BlobKey {
    BlobKey { tenant_id: Uuid::from_u128(7), id: Uuid::new_v4() }
}

/// Repeats with a prime period, so that a misplaced chunk or part shows.
fn content(size: usize) -> Bytes {
    let period: Vec<u8> = (0..65_521_u32).map(|at| (at.wrapping_mul(2_654_435_761) >> 24) as u8).collect();
    Bytes::from(period.repeat(size / period.len() + 1)).slice(..size)
}

async fn written(blobs: &Blobs, key: BlobKey, content: &Bytes) -> BlobWriter {
    let mut writer = blobs.create(key);
    for chunk in content.chunks(100_003) {
        writer.write(content.slice_ref(chunk)).await.unwrap();
    }
    writer
}

async fn read(blobs: &Blobs, key: BlobKey, range: Range<usize>) -> Result<Vec<u8>, BlobError> {
    let stream = blobs.open_range(key, range.start as u64..range.end as u64).await?;
    Ok(stream.try_collect::<Vec<_>>().await.unwrap().concat())
}

async fn eventually(what: &str, condition: impl AsyncFn() -> bool) {
    for _ in 0..3000 {
        if condition().await {
            return;
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    panic!("gave up waiting until {what}");
}

async fn content_comes_back_unchanged(blobs: &Blobs) {
    for size in [0, 1, 10 << 10, PART, PART + 1, 2 * PART, 4 * PART + 17] {
        let (key, content) = (new_key(), content(size));
        let stored = written(blobs, key, &content).await.finish().await.unwrap();
        assert_eq!(stored.size, size as u64);
        assert_eq!(stored.sha256, digest::digest(&SHA256, &content).as_ref());
        for range in [0..size, size / 3..size / 2, size.saturating_sub(1)..size, size..size] {
            assert!(read(blobs, key, range.clone()).await.unwrap() == content[range.clone()], "{range:?} of {size}");
        }
        for beyond in [0..size + 1, size..size + 1] {
            assert!(matches!(read(blobs, key, beyond).await, Err(BlobError::TooShort)), "beyond {size}");
        }
        blobs.delete(key).await.unwrap();
        blobs.delete(key).await.unwrap();
        assert!(matches!(read(blobs, key, 0..1).await, Err(BlobError::Missing)));
    }
}

async fn unfinished_writes_leave_nothing(blobs: &Blobs, has_leftovers: impl AsyncFn(BlobKey) -> bool) {
    let (dropped, crashed, content) = (new_key(), new_key(), content(PART + (1 << 20)));
    let writer = written(blobs, dropped, &content).await;
    std::mem::forget(written(blobs, crashed, &content).await);
    eventually("both reach storage", async || has_leftovers(dropped).await && has_leftovers(crashed).await).await;
    assert!(matches!(read(blobs, dropped, 0..1).await, Err(BlobError::Missing)));

    drop(writer);
    eventually("the dropped write is gone", async || !has_leftovers(dropped).await).await;
    assert!(has_leftovers(crashed).await);
    blobs.delete(crashed).await.unwrap();
    assert!(!has_leftovers(crashed).await);
}

async fn stalled_writers_hold_nobody_up(blobs: &Blobs) {
    let content = content(2 * PART + 1);
    let stalled = join_all((0..14).map(|_| written(blobs, new_key(), &content))).await;
    let key = new_key();
    written(blobs, key, &content).await.finish().await.unwrap();
    assert!(read(blobs, key, 0..content.len()).await.unwrap() == content);
    for writer in stalled {
        assert_eq!(writer.finish().await.unwrap().size, content.len() as u64);
    }
}

async fn on_disk(root: &Path) -> Blobs {
    Blobs::open(&StorageConfig::Disk { root: root.to_owned() }).await.unwrap()
}

#[tokio::test]
async fn the_data_folder_keeps_content() {
    let root = tempfile::tempdir().unwrap();
    let blobs = on_disk(root.path()).await;
    blobs.delete(new_key()).await.unwrap();
    content_comes_back_unchanged(&blobs).await;
    unfinished_writes_leave_nothing(&blobs, async |key| root.path().join(format!("{key}.part")).exists()).await;
    stalled_writers_hold_nobody_up(&blobs).await;

    blobs.check().await.unwrap();
    root.close().unwrap();
    assert!(blobs.check().await.is_err());
}

#[tokio::test]
#[ignore = "needs SeaweedFS; scripts/test installs it"]
async fn s3_keeps_content() {
    let seaweed = Seaweed::start();
    let settings: HashMap<_, _> = seaweed.settings().into_iter().collect();
    let config = S3Config {
        bucket: settings["S3_BUCKET"].clone(),
        endpoint: Some(seaweed.endpoint().parse().unwrap()),
        region: settings["AWS_REGION"].clone(),
        access_key_id: settings["AWS_ACCESS_KEY_ID"].clone(),
        secret_access_key: settings["AWS_SECRET_ACCESS_KEY"].clone().into(),
        max_upload_bytes: 1 << 30,
    };
    let open = async |config: S3Config| Blobs::open(&StorageConfig::S3(Box::new(config))).await;
    let (blobs, racing) = tokio::join!(open(config.clone()), open(config.clone()));
    let blobs = racing.and(blobs).unwrap();
    let Store::S3(bucket) = &blobs.0 else { panic!("not S3") };

    content_comes_back_unchanged(&blobs).await;
    let has_leftovers = async |key: BlobKey| !bucket.unfinished_uploads(&key.to_string()).await.unwrap().is_empty();
    unfinished_writes_leave_nothing(&blobs, has_leftovers).await;
    stalled_writers_hold_nobody_up(&blobs).await;

    let mut cancelled = blobs.create(new_key());
    assert!(cancelled.write(content(PART + 1)).now_or_never().is_none());
    assert!(cancelled.finish().await.is_err());

    let refusal = open(S3Config { secret_access_key: "wrong".into(), ..config }).await.err().unwrap();
    assert!(refusal.to_string().contains("AWS_SECRET_ACCESS_KEY"), "{refusal:#}");

    blobs.check().await.unwrap();
    drop(seaweed);
    assert!(blobs.check().await.is_err());
    assert!(matches!(read(&blobs, new_key(), 0..1).await, Err(BlobError::Unavailable(_))));
    assert!(blobs.create(new_key()).finish().await.is_err());
}

#[tokio::test]
async fn a_file_cut_short_during_a_download_is_an_error() {
    let root = tempfile::tempdir().unwrap();
    let (blobs, key) = (on_disk(root.path()).await, new_key());
    written(&blobs, key, &content(PART)).await.finish().await.unwrap();
    let download = blobs.open_range(key, 0..PART as u64).await.unwrap();
    std::fs::write(root.path().join(key.to_string()), "short").unwrap();
    assert_eq!(download.try_collect::<Vec<_>>().await.unwrap_err().kind(), io::ErrorKind::UnexpectedEof);
}

#[tokio::test]
async fn content_with_a_failed_write_is_never_stored() {
    let root = tempfile::tempdir().unwrap();
    let (blobs, key) = (on_disk(root.path()).await, new_key());
    let obstacle = root.path().join(key.tenant_id.to_string());
    std::fs::write(&obstacle, "").unwrap();
    let mut writer = blobs.create(key);
    assert!(writer.write(content(PART)).await.and(writer.write(content(PART)).await).is_err());
    std::fs::remove_file(obstacle).unwrap();
    assert!(writer.finish().await.is_err());
    assert!(matches!(read(&blobs, key, 0..1).await, Err(BlobError::Missing)));
}

#[test]
fn parts_reach_the_largest_upload() {
    let part_mib = [1, 50_000 << 20, (50_000 << 20) + 1, 50 << 30, 5 << 40].map(|limit| s3::part_size(limit) >> 20);
    assert_eq!(part_mib, [5, 5, 6, 6, 525]);
}
