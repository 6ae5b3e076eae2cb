//! Load shedding, the request time-out and graceful shutdown.

use std::process::Stdio;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use reqwest::multipart::{Form, Part};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;
use sqlx::{Connection, PgConnection};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

use crate::dian;
use crate::monitoring::{metric, watched};
use crate::support::{Client, Reply, Server, Setup, eventually, id_of};

/// Requests for folders hang until the connection is closed.
async fn block_folders(server: &Server) -> PgConnection {
    let mut blocker = server.database().await;
    sqlx::raw_sql("BEGIN; LOCK folders").execute(&mut blocker).await.unwrap();
    blocker
}

/// An upload whose file is what the test sends, until it drops the sender.
async fn open_upload(server: &Server, client: &Client) -> (mpsc::Sender<&'static str>, JoinHandle<Reply>) {
    let (sender, mut pieces) = mpsc::channel(1);
    let file = stream::poll_fn(move |context| pieces.poll_recv(context)).map(std::io::Result::Ok);
    let form = Form::new().part("file", Part::stream(reqwest::Body::wrap_stream(file)).file_name("lento.txt"));
    let reply = tokio::spawn(client.post_form("/documents/upload", form).into_future());
    sender.send("a").await.unwrap();
    eventually("the upload is under way", async || (server.count("jobs").await > 0).then_some(())).await;
    (sender, reply)
}

async fn until_at_work(server: &Server, requests: f64) {
    let at_work = async || metric(server, "http_requests_in_progress").await.filter(|found| *found == requests);
    eventually("that many are at work", at_work).await;
}

#[tokio::test]
async fn a_full_server_sheds_requests_but_not_health_checks_and_slow_clients_do_not_fill_it() {
    let server = watched().await.with([("LEGAJO_MAX_REQUESTS", 2), ("LEGAJO_IDLE_TIMEOUT_SECONDS", 600)]).start();
    let admin = server.company().await.admin;
    let (file, upload) = open_upload(&server, &admin).await;
    until_at_work(&server, 0.0).await;

    let blocker = block_folders(&server).await;
    let stuck = [(); 2].map(|()| tokio::spawn(admin.get("/folders").into_future()));
    until_at_work(&server, 2.0).await;
    let shed = admin.get("/auth/me").await;
    shed.problem(503, "overloaded");
    assert_eq!(shed.header("retry-after"), "1");
    admin.get("//healthz").await.expect(200);
    admin.get("//readyz").await.expect(200);
    assert_eq!(metric(&server, r#"http_requests_abandoned_total{reason="overloaded"}"#).await, Some(1.0));

    drop(file);
    blocker.close().await.unwrap();
    for request in stuck {
        request.await.unwrap().expect(200);
    }
    upload.await.unwrap().expect(201);
    until_at_work(&server, 0.0).await;
    admin.get("/auth/me").await.expect(200);
}

#[tokio::test]
async fn a_stuck_request_times_out_and_longer_transfers_do_not() {
    const LIMIT: Duration = Duration::from_secs(5);
    let setup = Setup::external().await;
    let admin = setup.start().company().await.admin;
    let server =
        setup.with([("LEGAJO_REQUEST_TIMEOUT_SECONDS", LIMIT.as_secs()), ("LEGAJO_IDLE_TIMEOUT_SECONDS", 600)]).start();
    let admin = admin.at(&server);
    let (file, upload) = open_upload(&server, &admin).await;
    // Larger than the sockets' buffers.
    let large = admin.upload("grande.bin", vec![0; 16 << 20]).await;
    let download = admin.get(&format!("/documents/{}/content", id_of(&large))).0.send().await.unwrap();

    let blocker = block_folders(&server).await;
    let stuck = admin.post("/folders", json!({"name": "Actas"})).await;
    stuck.problem(503, "timed_out");
    blocker.close().await.unwrap();
    assert!(admin.items("/folders").await.is_empty());

    file.send("b").await.unwrap();
    drop(file);
    let uploaded = id_of(&upload.await.unwrap().expect(201));
    assert_eq!(admin.get(&format!("/documents/{uploaded}/content")).await.bytes, "ab");
    assert_eq!(download.bytes().await.unwrap().len(), 16 << 20);
}

#[tokio::test]
async fn told_to_stop_the_server_turns_unready_and_finishes_what_it_has() {
    let server = std::sync::Arc::new(Setup::external().await.with([("LEGAJO_DRAIN_SECONDS", 5)]).start());
    let admin = server.company().await.admin;
    let (file, upload) = open_upload(&server, &admin).await;
    let stopping = server.clone();
    let exit = tokio::task::spawn_blocking(move || stopping.end_with(Signal::TERM));

    eventually("it is not ready", async || (admin.get("//readyz").await.status == 503).then_some(())).await;
    admin.get("/auth/me").await.expect(200);
    eventually("it stops listening", async || admin.get("//healthz").0.send().await.err()).await;
    drop(file);
    upload.await.unwrap().expect(201);
    assert!(exit.await.unwrap().success());
    assert_eq!(server.count("documents").await, 1);
}

#[tokio::test]
async fn a_start_that_waits_for_the_store_ends_when_told_to() {
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let endpoint = format!("http://{}", silent.local_addr().unwrap());
    let store = ["S3_BUCKET", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"].map(|name| (name, "silent-store"));
    let setup = Setup::external().await.with(store).with([("S3_ENDPOINT", endpoint)]);
    let mut command = tokio::process::Command::from(setup.command(env!("CARGO_BIN_EXE_legajo")));
    let mut process = command.arg("serve").stderr(Stdio::null()).kill_on_drop(true).spawn().unwrap();
    let _held = tokio::select! {
        connection = silent.accept() => connection.unwrap(),
        exit = process.wait() => panic!("it never called the store: {exit:?}"),
    };
    kill_process(Pid::from_raw(process.id().unwrap().cast_signed()).unwrap(), Signal::TERM).unwrap();
    // Had it gone on waiting, it would have given up with an error.
    assert!(process.wait().await.unwrap().success());
}

#[tokio::test]
async fn a_request_that_waits_for_dian_gets_its_number_when_the_server_stops() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/", silent.local_addr().unwrap());
    let server = Setup::external().await.with([("DIAN_URL_HABILITACION", url)]).start();
    let admin = server.company().await.admin;
    dian::make_ready(&admin, json!({"autoSend": true})).await;
    let waiting = admin.post("/dian/documents", dian::simple_invoice()).header("prefer", "wait=60");
    let waiting = tokio::spawn(waiting.into_future());
    let listed = eventually("it is numbered", async || admin.items("/dian/documents").await.pop()).await;

    assert!(tokio::task::spawn_blocking(move || server.stop()).await.unwrap().success());
    assert_eq!(waiting.await.unwrap().expect(202)["number"], listed["number"]);
}
