//! A connection whose client must read what it asks for.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::Sleep;

use super::clients::Seat;

const LONGEST_STALL: Duration = Duration::from_secs(15);

/// While a write waits on the client, nothing more is read from it: on a WebSocket, every message
/// would otherwise start a call whose answer piles up here. A write that stalls for long ends it.
pub struct Guarded {
    stream: TcpStream,
    stall: Option<Pin<Box<Sleep>>>,
    reader: Option<Waker>,
    has_failed: bool,
    /// Here, so that it lasts through an upgrade.
    _seat: Seat,
}

impl Guarded {
    pub fn new(stream: TcpStream, seat: Seat) -> Self {
        Self { stream, stall: None, reader: None, has_failed: false, _seat: seat }
    }
}

impl AsyncRead for Guarded {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.has_failed {
            return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
        }
        if self.stall.is_some() {
            self.reader = Some(context.waker().clone());
            return Poll::Pending;
        }
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Guarded {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[io::IoSlice::new(bytes)])
    }

    /// Otherwise hyper copies each reply to a buffer, which the connection then keeps.
    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let mut written = Pin::new(&mut self.stream).poll_write_vectored(context, parts);
        if written.is_pending() {
            let stall = self.stall.get_or_insert_with(|| Box::pin(tokio::time::sleep(LONGEST_STALL)));
            std::task::ready!(stall.as_mut().poll(context));
            (self.has_failed, written) = (true, Poll::Ready(Err(io::ErrorKind::TimedOut.into())));
        } else {
            self.stall = None;
        }
        self.reader.take().into_iter().for_each(Waker::wake);
        written
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
