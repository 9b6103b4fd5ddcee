//! A TCP relay on loopback that delays what it passes on, as a real network does.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use super::raw::RawServer;

pub const ROUND_TRIP: Duration = Duration::from_millis(40);

/// Bytes and the end of either side arrive half a round trip late. TCP's own handshake is not delayed.
pub fn distant(backend: SocketAddr) -> RawServer {
    RawServer::new(move |client, _| {
        let server = TcpStream::connect(backend)?;
        server.set_nodelay(true)?;
        std::thread::scope(|scope| {
            scope.spawn(|| pass_on(&client, &server));
            pass_on(&server, &client)
        })
    })
}

fn pass_on(mut from: &TcpStream, mut to: &TcpStream) -> io::Result<()> {
    let (sender, pieces) = mpsc::channel();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            loop {
                let length = from.read(&mut buffer).unwrap_or(0);
                let due = Instant::now() + ROUND_TRIP / 2;
                if sender.send((due, buffer[..length].to_vec())).is_err() || length == 0 {
                    return;
                }
            }
        });
        for (due, piece) in pieces {
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            to.write_all(&piece)?;
        }
        to.shutdown(Shutdown::Write)
    })
}
