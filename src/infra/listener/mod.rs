//! Accepts HTTP connections, and closes those that make no progress.

#[cfg(test)]
mod tests;
mod write_timeout;

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::pin::pin;
use std::time::Duration;

use axum::Router;
use axum::extract::ConnectInfo;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use write_timeout::WriteTimeout;

const SHUTDOWN_GRACE: Duration = Duration::from_secs(10);
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(250);
const LINGER: Duration = Duration::from_secs(2);

/// Serves until `shutdown`, then lets open requests finish for a while. No connection outlives the call.
pub async fn serve(listener: TcpListener, router: Router, idle_timeout: Duration, shutdown: CancellationToken) {
    // Builds the routes once, instead of for each request.
    let router: Router = router.with_state(());
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            () = shutdown.cancelled() => break,
            Some(_) = connections.join_next() => {}
            accepted = listener.accept() => match accepted {
                Ok((stream, peer)) => {
                    connections.spawn(converse(stream, peer, router.clone(), idle_timeout, shutdown.child_token()));
                }
                Err(error) if matches!(error.kind(), ErrorKind::ConnectionAborted | ErrorKind::ConnectionReset) => {}
                Err(error) => {
                    // Most likely no file descriptor is free. Some will be, as connections close.
                    tracing::error!(%error, "cannot accept a connection");
                    sleep(ACCEPT_RETRY_DELAY).await;
                }
            },
        }
    }
    drop(listener);
    if timeout(SHUTDOWN_GRACE, async { while connections.join_next().await.is_some() {} }).await.is_err() {
        tracing::warn!(count = connections.len(), "dropping requests that did not finish in time");
        connections.shutdown().await;
    }
}

async fn converse(
    mut stream: TcpStream,
    peer: SocketAddr,
    router: Router,
    idle_timeout: Duration,
    shutdown: CancellationToken,
) {
    // It fails only on a connection that is already closed, which the first read reports.
    let _ = stream.set_nodelay(true);
    // A listener on `[::]` sees IPv4 clients as `::ffff:a.b.c.d`.
    let peer = SocketAddr::new(peer.ip().to_canonical(), peer.port());
    let service = service_fn(move |mut request: Request<Incoming>| {
        request.extensions_mut().insert(ConnectInfo(peer));
        router.clone().oneshot(request)
    });
    let outcome = {
        let mut builder = http1::Builder::new();
        // The header timer also runs between the requests of a kept-alive connection.
        builder.timer(TokioTimer::new()).header_read_timeout(idle_timeout);
        let io = TokioIo::new(WriteTimeout::new(&mut stream, idle_timeout));
        let mut connection = pin!(builder.serve_connection(io, service));
        match shutdown.run_until_cancelled(connection.as_mut()).await {
            Some(outcome) => outcome,
            None => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        }
    };
    match outcome {
        // Closing with unread input resets the connection, and a client that is still uploading would lose its answer.
        Ok(()) => {
            let mut sink = tokio::io::sink();
            shutdown.run_until_cancelled(timeout(LINGER, tokio::io::copy(&mut stream, &mut sink))).await;
        }
        Err(error) => tracing::debug!(%error, %peer, "connection ended early"),
    }
}
