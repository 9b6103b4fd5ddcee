//! A TCP server on loopback for what no HTTP library would do.

use std::io::{BufRead, BufReader, Read};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub struct RawServer {
    pub address: SocketAddr,
    closed: Arc<AtomicBool>,
}

impl RawServer {
    /// Each connection, with its number, gets a thread.
    pub fn new(handle: impl Fn(TcpStream, usize) -> std::io::Result<()> + Send + Sync + 'static) -> Self {
        let (listener, closed, handle) =
            (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<AtomicBool>::default(), Arc::new(handle));
        let server = Self { address: listener.local_addr().unwrap(), closed: closed.clone() };
        std::thread::spawn(move || {
            for (number, stream) in
                listener.incoming().flatten().take_while(|_| !closed.load(Ordering::Relaxed)).enumerate()
            {
                let handle = handle.clone();
                std::thread::spawn(move || stream.set_nodelay(true).and_then(|()| handle(stream, number)));
            }
        });
        server
    }

    /// Calls `answer` with each request's first line and body, for as long as it returns true.
    pub fn answering(
        answer: impl Fn(&str, &str, &mut TcpStream) -> std::io::Result<bool> + Send + Sync + 'static,
    ) -> Self {
        Self::new(move |mut stream, _| {
            let mut reader = BufReader::new(stream.try_clone()?);
            loop {
                let head: Vec<String> = reader
                    .by_ref()
                    .lines()
                    .map_while(Result::ok)
                    .take_while(|line| !line.is_empty())
                    .collect();
                let length = head
                    .iter()
                    .find_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
                let mut body = String::new();
                reader.by_ref().take(length.unwrap_or(0)).read_to_string(&mut body)?;
                if head.is_empty() || !answer(&head[0], &body, &mut stream)? {
                    return Ok(());
                }
            }
        })
    }

    pub fn url(&self) -> String {
        format!("http://{}/", self.address)
    }
}

impl Drop for RawServer {
    fn drop(&mut self) {
        self.closed.store(true, Ordering::Relaxed);
        let _ = TcpStream::connect(self.address);
    }
}
