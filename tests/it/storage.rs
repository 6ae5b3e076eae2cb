//! Bytes in and out, on both stores, and what an upload that does not finish leaves behind.

use futures_util::future::join_all;
use rustix::process::Signal;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::seaweed::Seaweed;
use crate::support::{Client, Server, Setup, eventually, file_form, id_of, sha256_hex};

/// Larger than two S3 parts, and no stretch of it repeats.
pub fn large_file() -> Vec<u8> {
    (0..(14u32 << 18) + 3).flat_map(|word| word.wrapping_mul(2_654_435_761).to_le_bytes()).collect()
}

pub async fn assert_real_files_come_back(client: &Client) {
    for (name, bytes) in [
        ("contrato.pdf", include_bytes!("../fixtures/real/contrato.pdf").to_vec()),
        ("ventas.xlsx", include_bytes!("../fixtures/real/ventas.xlsx").to_vec()),
        ("vacío", Vec::new()),
        ("grande.bin", large_file()),
    ] {
        let path = format!("/documents/{}", id_of(&client.upload(name, &bytes).await));
        assert_eq!(client.get(&format!("{path}/versions")).await.expect(200)[0]["hash"], sha256_hex(&bytes));
        assert!(client.get(&format!("{path}/content")).await.bytes == bytes, "{name}");
        let tail = client.get(&format!("{path}/content")).header("range", "bytes=-100").await;
        assert_eq!(tail.bytes, bytes[bytes.len().saturating_sub(100)..], "{name}");
    }
}

#[tokio::test]
async fn real_files_come_back_from_the_data_folder() {
    assert_real_files_come_back(&Server::shared().company().await.admin).await;
}

#[tokio::test]
#[ignore = "needs SeaweedFS"]
async fn real_files_come_back_from_s3_and_never_touch_the_disk() {
    let s3 = Seaweed::start();
    let server = Setup::external().await.with(s3.settings()).start();
    let admin = server.company().await.admin;
    assert_real_files_come_back(&admin).await;
    assert!(!server.setup.data_folder().exists());
    admin.get("//readyz").await.expect(200);

    drop(s3);
    admin.get("//readyz").await.problem(503, "unavailable");
    admin.post_form("/documents/upload", file_form("a.txt", "a")).await.problem(503, "unavailable");
    assert_eq!(admin.get("/documents").await.expect(200)["total"], 4);
}

/// Sends the first part of an upload that claims to be larger, and leaves the connection open.
pub async fn send_first_bytes(server: &Server, client: &Client, count: usize) -> TcpStream {
    let mut socket = TcpStream::connect(server.url.trim_start_matches("http://")).await.unwrap();
    let head = format!(
        "POST /api/v1/documents/upload HTTP/1.1\r\nhost: legajo\r\nauthorization: Bearer {}\r\n\
         content-type: multipart/form-data; boundary=x\r\ncontent-length: 9000000\r\n\r\n\
         --x\r\ncontent-disposition: form-data; name=\"file\"; filename=\"a.bin\"\r\n\r\n",
        client.token.as_ref().unwrap()
    );
    socket.write_all(&[head.as_bytes(), &large_file()[..count]].concat()).await.unwrap();
    socket
}

async fn start_upload(server: &Server, client: &Client) -> TcpStream {
    let socket = send_first_bytes(server, client, 4 << 20).await;
    let tenant = id_of(&client.session["tenant"]);
    eventually("the upload reaches the store", async || server.stored_files(&tenant).pop()).await;
    socket
}

async fn assert_nothing_remains(server: &Server, client: &Client) {
    let tenant = id_of(&client.session["tenant"]);
    let jobs = format!("jobs WHERE tenant_id = '{tenant}'");
    let is_clean = async || (server.stored_files(&tenant).is_empty() && server.count(&jobs).await == 0).then_some(());
    eventually("the upload is cleaned up", is_clean).await;
    assert_eq!(client.get("/documents").await.expect(200)["total"], 0);
    assert_eq!(client.get("/tenants/me").await.expect(200)["usage"]["storageBytes"], 0);
}

async fn answer(mut socket: TcpStream) -> String {
    let mut answer = Vec::new();
    while !answer.ends_with(b"}") {
        assert_ne!(socket.read_buf(&mut answer).await.unwrap(), 0, "{}", String::from_utf8_lossy(&answer));
    }
    String::from_utf8(answer).unwrap()
}

#[tokio::test]
async fn an_interrupted_upload_gets_a_clear_error_and_leaves_nothing() {
    let server = Server::shared();
    let admin = server.company().await.admin;
    let mut cut_short = start_upload(server, &admin).await;
    cut_short.shutdown().await.unwrap();
    let answer = answer(cut_short).await;
    assert!(answer.starts_with("HTTP/1.1 400") && answer.contains("incomplete_body"), "{answer}");
    assert_nothing_remains(server, &admin).await;

    drop(start_upload(server, &admin).await);
    assert_nothing_remains(server, &admin).await;
}

#[tokio::test]
async fn a_stalled_oversized_or_crashed_upload_leaves_nothing() {
    let setup = Setup::external().await;
    let server = setup.clone().with([("LEGAJO_IDLE_TIMEOUT_SECONDS", 2), ("LEGAJO_MAX_UPLOAD_BYTES", 5 << 20)]).start();
    let admin = server.company().await.admin;
    let answer = answer(start_upload(&server, &admin).await).await;
    assert!(answer.starts_with("HTTP/1.1 408"), "{answer}");
    let too_large = admin.post_form("/documents/upload", file_form("a", vec![0; (5 << 20) + 1])).await;
    assert!(too_large.problem(413, "payload_too_large")["detail"].to_string().contains("5242880"));
    assert_nothing_remains(&server, &admin).await;

    let doomed = setup.start();
    let _socket = start_upload(&doomed, &admin).await;
    doomed.end_with(Signal::KILL);
    // Stands for the half minute after which an upload counts as dead.
    assert_eq!(server.execute("UPDATE jobs SET run_at = now()").await, 1);
    assert_nothing_remains(&server, &admin).await;
}

#[tokio::test]
async fn the_quota_holds_under_parallel_uploads() {
    let server = Server::shared();
    let (company, platform) = (server.company().await, server.platform_admin().await);
    let limit = |gigabytes| json!({"settings": {"limits": {"storageGb": gigabytes}}});
    let set_limit = |gigabytes| platform.patch(&format!("/platform/tenants/{}", company.id), limit(gigabytes));
    set_limit(Some(1.0 / 1024.0)).await.expect(200);
    company.admin.patch("/tenants/me", limit(None)).await.problem(403, "forbidden");

    let upload =
        |byte| company.admin.post_form("/documents/upload", file_form("a", vec![byte; 256 << 10])).into_future();
    let (stored, refused): (Vec<_>, Vec<_>) =
        join_all((0..12).map(upload)).await.into_iter().partition(|r| r.status == 201);
    assert_eq!(stored.len(), 4);
    refused.iter().for_each(|reply| _ = reply.problem(413, "quota_exceeded"));
    assert_eq!(company.admin.get("/tenants/me").await.expect(200)["usage"]["storageBytes"], 1 << 20);
    eventually("four files remain", async || (server.stored_files(&company.id).len() == 4).then_some(())).await;

    set_limit(None).await.expect(200);
    upload(99).await.expect(201);
}
