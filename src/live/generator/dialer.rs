//! Opening connections: choosing an address, and carrying TCP and TLS through to a protocol.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, OnceLock};

use mio::net::TcpStream;
use mio::{Interest, Registry, Token};
use rustix::io::Errno;
use rustls::{ClientConfig, ClientConnection};

use super::connection::Connection;
use super::http1::Http1;
use super::http2::Http2;
use super::request::{Fault, Origin};
use super::resolver::{Answer, Lookup, Resolver};
use super::tls;
use super::wire::Wire;
use crate::base::error::Result;
use crate::base::units::{Nanos, SECOND};
use crate::experiment::ClientOptions;
use crate::record::Outcome;

/// How long an address that failed is passed over, if there are others.
const AVOID_FOR: Nanos = 5 * SECOND;

/// Failures to connect that are this machine's and not the target's: it has no descriptor, port or memory left.
const OUT_OF_RESOURCES: [Errno; 6] =
    [Errno::MFILE, Errno::NFILE, Errno::ADDRNOTAVAIL, Errno::NOBUFS, Errno::NOMEM, Errno::NOSPC];

pub type Connect = Arc<dyn Fn(SocketAddr) -> io::Result<TcpStream> + Send + Sync>;

/// The way to the network, which tests replace.
#[derive(Clone)]
pub struct Network {
    pub lookup: Lookup,
    pub connect: Connect,
}

impl Default for Network {
    fn default() -> Self {
        Self { lookup: super::resolver::system_lookup(), connect: Arc::new(TcpStream::connect) }
    }
}

/// Shared by the threads of a run.
#[derive(Clone)]
pub struct Dialer {
    pub resolver: Resolver,
    connect: Connect,
    options: Arc<ClientOptions>,
    /// Made when first needed, since the system's roots take time and memory.
    tls: Arc<OnceLock<Result<Arc<ClientConfig>>>>,
}

/// One origin's addresses, taken in turn.
#[derive(Debug, Default)]
pub struct Rotation {
    next: usize,
    avoided: Vec<Avoided>,
}

#[derive(Debug)]
struct Avoided {
    address: IpAddr,
    until: Nanos,
}

impl Rotation {
    pub fn starting_at(next: usize) -> Self {
        Self { next, avoided: Vec::new() }
    }

    fn pick(&mut self, addresses: &[IpAddr], now: Nanos) -> IpAddr {
        self.avoided.retain(|avoided| avoided.until > now);
        let usable: Vec<IpAddr> =
            addresses.iter().copied().filter(|address| !self.avoids(*address)).collect();
        let choice = if usable.is_empty() { addresses } else { &usable };
        self.next += 1;
        choice[(self.next - 1) % choice.len()]
    }

    fn avoids(&self, address: IpAddr) -> bool {
        self.avoided.iter().any(|avoided| avoided.address == address)
    }
}

pub enum Dialed {
    Started(Box<Wire>, IpAddr),
    AwaitingName,
    Failed(Fault, Option<IpAddr>),
}

impl Dialer {
    pub fn new(options: &ClientOptions, network: Network) -> Result<Self> {
        let resolver = Resolver::start(network.lookup, options.dns_refresh.duration());
        let dialer = Self {
            resolver,
            connect: network.connect,
            options: Arc::new(options.clone()),
            tls: Arc::default(),
        };
        if options.cacert.is_some() || options.cert.is_some() {
            dialer.tls_config()?;
        }
        Ok(dialer)
    }

    fn tls_config(&self) -> Result<Arc<ClientConfig>> {
        self.tls.get_or_init(|| tls::config(&self.options)).clone()
    }

    pub fn dial(
        &self,
        origin: &Origin,
        rotation: &mut Rotation,
        registry: &Registry,
        token: Token,
        now: Nanos,
    ) -> Dialed {
        let address = match self.resolver.answer(&origin.host) {
            Answer::Pending => return Dialed::AwaitingName,
            Answer::Failed(why) => return Dialed::Failed(Fault::new(Outcome::Dns, why), None),
            Answer::Addresses(addresses) => rotation.pick(&addresses, now),
        };
        let session = match origin.tls.then(|| self.session(origin)).transpose() {
            Ok(session) => session,
            Err(why) => return Dialed::Failed(Fault::new(Outcome::Tls, why), None),
        };
        let opened = (self.connect)(SocketAddr::new(address, origin.port)).and_then(|mut stream| {
            stream.set_nodelay(true)?;
            registry.register(&mut stream, token, Interest::READABLE | Interest::WRITABLE).map(|()| stream)
        });
        match opened {
            Ok(stream) => Dialed::Started(Box::new(Wire::new(stream, session)), address),
            Err(cause) => {
                let is_ours =
                    Errno::from_io_error(&cause).is_some_and(|code| OUT_OF_RESOURCES.contains(&code));
                let outcome = if is_ours { Outcome::NoResources } else { Outcome::Connect };
                Dialed::Failed(Fault::new(outcome, cause.to_string()), Some(address))
            }
        }
    }

    fn session(&self, origin: &Origin) -> Result<ClientConnection, String> {
        let name = origin
            .server_name
            .clone()
            .try_into()
            .map_err(|_| format!("{} is no name for TLS", origin.server_name))?;
        ClientConnection::new(self.tls_config().map_err(|error| error.message().to_owned())?, name)
            .map_err(|fault| fault.to_string())
    }

    /// Notes that an address failed, and says whether the name has one that has not.
    pub fn has_other_address(
        &self,
        origin: &Origin,
        rotation: &mut Rotation,
        failed: IpAddr,
        now: Nanos,
    ) -> bool {
        if !rotation.avoids(failed) {
            rotation.avoided.push(Avoided { address: failed, until: now + AVOID_FOR });
        }
        match self.resolver.answer(&origin.host) {
            Answer::Addresses(all) => all.iter().any(|address| !rotation.avoids(*address)),
            Answer::Pending | Answer::Failed(_) => false,
        }
    }

    /// The protocol for a wire that is established.
    pub fn speak(&self, wire: Wire) -> Result<Box<dyn Connection>, Fault> {
        match wire.chose_http2().unwrap_or(self.options.http2) {
            true => Ok(Box::new(Http2::new(wire, self.options.max_streams)?)),
            false if self.options.http2 => Err(Fault::new(Outcome::Tls, "the server does not offer HTTP/2")),
            false => Ok(Box::new(Http1::new(wire))),
        }
    }
}
