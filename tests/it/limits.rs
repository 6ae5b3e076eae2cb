//! Each limit is refused by name, by a server that has too little memory to hold what it is sent.

use std::io::{Cursor, Read};
use std::time::Duration;

use base64::Engine;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use reqwest::Method;
use reqwest::multipart::{Form, Part};
use rustix::process::{Resource, Rlimit, prlimit};
use serde_json::json;

use crate::dian::{self, receiving::receive};
use crate::support::{Call, Setup, id_of, text};

const CAP: u64 = 256 << 20;
/// Refusals take milliseconds. This only keeps a server that goes on reading from hanging the test.
const PATIENCE: Duration = Duration::from_secs(60);

/// A server can answer this only by not waiting for its end.
fn endless(start: &'static str) -> reqwest::Body {
    let pieces = stream::iter([Bytes::from(start)]).chain(stream::repeat(Bytes::from(vec![b'a'; 64 << 10])));
    reqwest::Body::wrap_stream(pieces.map(std::io::Result::Ok))
}

fn endless_file() -> Form {
    Form::new().part("file", Part::stream(endless("<Invoice>")).file_name("sin-fin.xml"))
}

/// Its one entry is larger than the cap.
fn zip_bomb() -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    zip.start_file("factura.xml", zip::write::SimpleFileOptions::default()).unwrap();
    std::io::copy(&mut "<Invoice>".as_bytes().chain(std::io::repeat(b' ').take(CAP)), &mut zip).unwrap();
    zip.finish().unwrap().into_inner()
}

async fn assert_refused(call: Call, status: u16, naming: &str) {
    let reply = tokio::time::timeout(PATIENCE, call.header("accept-language", "en").into_future()).await;
    let detail = text(&reply.unwrap_or_else(|_| panic!("no answer about {naming}")).expect(status)["detail"]);
    assert!(detail.contains(naming), "`{detail}` does not name {naming}");
}

#[tokio::test]
async fn every_limit_is_refused_by_name_under_a_memory_cap() {
    // Each thread's stack counts towards the cap.
    let settings = [("TOKIO_WORKER_THREADS", 2), ("LEGAJO_MAX_UPLOAD_BYTES", 30_000_000)];
    let server = Setup::external().await.with(settings).start();
    prlimit(Some(server.pid()), Resource::Data, Rlimit { current: Some(CAP), maximum: Some(CAP) }).unwrap();
    let admin = server.company().await.admin;
    dian::make_ready(&admin, json!({})).await;
    let mut deepest = json!(null);
    for _ in 0..64 {
        deepest = id_of(&admin.post("/folders", json!({"name": "n", "parentId": deepest})).await.expect(201)).into();
    }
    let raw = |path| admin.call(Method::POST, path);
    let invoice = |lines: usize| {
        let line = json!({"description": "Café ".repeat(50), "quantity": 1, "unitPrice": 500});
        admin.post("/dian/documents", json!({"lines": vec![line; lines]}))
    };
    let certificate = json!({"certBase64": base64::prelude::BASE64_STANDARD.encode(vec![0; (1 << 20) + 1])});
    let readers = Vec::from_iter((0..1001).map(|_| uuid::Uuid::new_v4()));
    let long_field = Form::new().part("document", Part::stream(endless("{")));

    for (call, status, naming) in [
        (raw("/documents").body(endless(r#"{"name": ""#)), 413, "2 MiB"),
        (raw("/auth/login").body(vec![b' '; (2 << 20) + 1]), 413, "2 MiB"),
        (raw("/documents").body(r#"{"a":"#.repeat(400_000)), 400, "32 levels"),
        (raw("/documents").body(format!(r#"{{"metadata": {{"a": [{}0]}}}}"#, "0,".repeat(200_000))), 400, "64 KiB"),
        (admin.post("/documents", json!({"name": "a".repeat(2_000_000)})), 400, "255"),
        (admin.post("/folders", json!({"name": "n", "parentId": deepest})), 400, "64"),
        (admin.post("/documents", json!({"name": "a", "acl": {"readers": readers}})), 400, "1000"),
        (invoice(1001), 400, "1,000 lines"),
        (invoice(1000), 413, "500 KB"),
        (admin.post("/dian/config/certificate", certificate), 413, "1 MiB"),
        (admin.post_form("/dian/received", endless_file()), 413, "20 MiB"),
        (receive(&admin, zip_bomb()), 413, "20 MiB"),
        (admin.post_form("/documents/upload", endless_file()), 413, "30000000 bytes"),
        (admin.post_form("/documents/upload", long_field), 413, "512 KiB"),
    ] {
        assert_refused(call, status, naming).await;
    }

    assert!(admin.items("/documents").await.is_empty());
    assert_eq!(dian::issue(&admin, dian::simple_invoice()).await["status"], "signed");
    // Some sandboxes accept the limit and do not enforce it.
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.pid().as_raw_nonzero())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:").or(line.strip_prefix("VmRSS:"))).unwrap();
    assert!(peak.trim().trim_end_matches(" kB").parse::<u64>().unwrap() << 10 < CAP, "{peak}");
}
