use std::sync::Arc;

use axum::body::{Body, Bytes};
use axum::http::StatusCode;
use axum::routing::{get, post};
use futures_util::stream;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::Notify;
use tokio::task::JoinHandle;

use super::*;

const IDLE: Duration = Duration::from_millis(500);
const PATIENCE: Duration = Duration::from_secs(60);

struct Server {
    address: SocketAddr,
    shutdown: CancellationToken,
    task: JoinHandle<()>,
}

impl Server {
    async fn start(router: Router) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (address, shutdown) = (listener.local_addr().unwrap(), CancellationToken::new());
        Self { address, task: tokio::spawn(serve(listener, router, IDLE, shutdown.clone())), shutdown }
    }

    async fn send(&self, request: &str) -> TcpStream {
        let mut client = TcpStream::connect(self.address).await.unwrap();
        client.write_all(request.as_bytes()).await.unwrap();
        client
    }
}

async fn read_until_closed(mut client: TcpStream) -> String {
    let mut answer = String::new();
    timeout(PATIENCE, client.read_to_string(&mut answer)).await.expect("the connection stayed open").unwrap();
    answer
}

#[tokio::test]
async fn silent_and_idle_connections_are_closed() {
    let peer = async |ConnectInfo(peer): ConnectInfo<SocketAddr>| peer.to_string();
    let server = Server::start(Router::new().route("/", get(peer))).await;
    let (silent, unfinished) = (server.send("").await, server.send("GET / HTTP/1.1\r\nHo").await);
    let kept_alive = server.send("GET / HTTP/1.1\r\n\r\n").await;
    let address = kept_alive.local_addr().unwrap().to_string();
    assert!(read_until_closed(kept_alive).await.ends_with(&address));
    assert_eq!(read_until_closed(silent).await, "");
    assert!(!read_until_closed(unfinished).await.contains("200 OK"));
}

#[tokio::test]
async fn a_slow_upload_and_a_slow_handler_are_waited_for() {
    let echo = async |body: String| {
        sleep(IDLE * 2).await;
        body
    };
    let server = Server::start(Router::new().route("/", post(echo))).await;
    let mut client = server.send("POST / HTTP/1.1\r\nContent-Length: 5\r\n\r\n").await;
    for byte in *b"lento" {
        sleep(IDLE / 2).await;
        client.write_u8(byte).await.unwrap();
    }
    assert!(read_until_closed(client).await.ends_with("lento"));
}

#[tokio::test]
async fn a_slow_steady_download_completes() {
    const SIZE: usize = 16 << 20;
    let server = Server::start(Router::new().route("/", get(async || "x".repeat(SIZE)))).await;
    let mut client = server.send("GET / HTTP/1.1\r\n\r\n").await;
    let mut start = vec![0; 3 << 20];
    for piece in start.chunks_mut(64 << 10) {
        client.read_exact(piece).await.unwrap();
        sleep(IDLE / 10).await;
    }
    let answer = String::from_utf8(start).unwrap() + &read_until_closed(client).await;
    assert_eq!(answer.split_once("\r\n\r\n").unwrap().1.len(), SIZE);
}

#[tokio::test]
async fn a_client_that_stops_reading_is_dropped() {
    let body_dropped = CancellationToken::new();
    let token = body_dropped.clone();
    let endless = async move || {
        let chunk = |guard| async { Some((std::io::Result::Ok(Bytes::from_static(&[0; 4096])), guard)) };
        Body::from_stream(stream::unfold(token.drop_guard(), chunk))
    };
    let server = Server::start(Router::new().route("/", get(endless))).await;
    let _client = server.send("GET / HTTP/1.1\r\n\r\n").await;
    assert!(timeout(PATIENCE, body_dropped.cancelled()).await.is_ok());
}

#[tokio::test]
async fn an_early_refusal_reaches_a_client_that_is_still_sending() {
    let server = Server::start(Router::new().route("/", post(async || StatusCode::PAYLOAD_TOO_LARGE))).await;
    let request = format!("POST / HTTP/1.1\r\nContent-Length: 16000000\r\n\r\n{}", "x".repeat(16_000_000));
    assert!(read_until_closed(server.send(&request).await).await.starts_with("HTTP/1.1 413"));
}

#[tokio::test]
async fn shutdown_finishes_open_requests_and_drops_those_that_hang() {
    let entered = Arc::new(Notify::new());
    let taking = |duration| {
        let entered = entered.clone();
        get(async move || {
            entered.notify_one();
            sleep(duration).await;
            "done"
        })
    };
    let server = Server::start(Router::new().route("/short", taking(IDLE)).route("/hung", taking(PATIENCE * 9))).await;
    let hung = server.send("GET /hung HTTP/1.1\r\n\r\n").await;
    entered.notified().await;
    let short = server.send("GET /short HTTP/1.1\r\n\r\n").await;
    entered.notified().await;

    server.shutdown.cancel();
    assert!(read_until_closed(short).await.ends_with("done"));
    assert!(TcpStream::connect(server.address).await.is_err());
    assert_eq!(read_until_closed(hung).await, "");
    server.task.await.unwrap();
}
