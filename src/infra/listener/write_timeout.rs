//! Fails a connection whose client has stopped reading.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use rustix::io::Errno;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Sleep, sleep};

pub struct WriteTimeout<'a> {
    stream: &'a mut TcpStream,
    limit: Duration,
    /// Runs while a write is blocked.
    timer: Option<Pin<Box<Sleep>>>,
}

impl<'a> WriteTimeout<'a> {
    pub fn new(stream: &'a mut TcpStream, limit: Duration) -> Self {
        Self { stream, limit, timer: None }
    }
}

impl AsyncWrite for WriteTimeout<'_> {
    fn poll_write_vectored(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffers: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let Self { stream, limit, timer } = self.get_mut();
        let outcome = match Pin::new(&mut **stream).poll_write_vectored(context, buffers) {
            Poll::Ready(outcome) => outcome,
            Poll::Pending => {
                ready!(timer.get_or_insert_with(|| Box::pin(sleep(*limit))).as_mut().poll(context));
                // The kernel reports room only once much of its buffer is free, which takes a slow reader long.
                // A direct write shows whether the client has read anything at all.
                rustix::io::writev(&**stream, buffers)
                    .map_err(|errno| if errno == Errno::AGAIN { io::ErrorKind::TimedOut.into() } else { errno.into() })
            }
        };
        *timer = None;
        Poll::Ready(outcome)
    }

    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, buffer: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(buffer)])
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.stream).poll_shutdown(context)
    }
}

impl AsyncRead for WriteTimeout<'_> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.stream).poll_read(context, buffer)
    }
}
