//! How load is sent: keys of `[load]`, and flags of `load`.

use std::path::PathBuf;

use crate::base::error::Result;
use crate::base::settings::{Key, Secret, settings};
use crate::base::units::Seconds;

settings! {
    pub struct ClientOptions {
        /// The number of sending threads
        #[setting(heading("Sending"), within(1, 1_024), unset("one for each 100,000 requests a second at the peak, up to the number of cores"))]
        threads: Option<usize>,
        /// The maximum number of open requests. More requests wait inside loadtide
        #[setting(heading("Sending"), within(1, 10_000_000))]
        max_in_flight: usize = 8_192,
        /// The maximum number of requests that wait inside loadtide. More requests are dropped
        #[setting(heading("Sending"), at_most(100_000_000))]
        max_queue: usize = 100_000,
        /// The time limit for a request, from connecting to the end of the reply. A wait inside loadtide has the same limit
        #[setting(heading("Sending"), within(0.001, 86_400))]
        timeout: Seconds = Seconds(10.0),
        /// How long to wait for open requests after the load ends
        #[setting(heading("Sending"), unset("until they time out"))]
        drain: Option<Seconds>,
        /// If loadtide stalls, it drops the requests that are later than this, and sends the others at once
        #[setting(heading("Sending"), at_least(0.001))]
        catch_up: Seconds = Seconds(1.0),
        /// The run is invalid if over 5 % of the requests are sent later than this, or if over 1 % are sent later
        /// than 20 times this
        #[setting(heading("Sending"))]
        max_lateness: Seconds = Seconds(0.005),
        /// Stop the run as soon as it can no longer be valid, or can no longer meet a threshold on its requests
        #[setting(heading("Sending"))]
        fail_fast: bool,
        /// Busy-wait between sends. This gives the most exact timing, but uses a whole core for each thread
        #[setting(heading("Sending"))]
        spin: bool,

        /// The number of connections that are kept open and used in turn
        #[setting(heading("Connections"), unset("a tenth of the peak rate, from 2 to 16; none if each connection carries one request"))]
        min_connections: Option<usize>,
        /// The maximum number of connections
        #[setting(heading("Connections"), within(1, 10_000_000), unset("the value of `max_in_flight`"))]
        max_connections: Option<usize>,
        /// Replace each connection after 50 % to 100 % of this time, so that new pods get load. 0 turns this off
        #[setting(heading("Connections"))]
        connection_lifetime: Seconds = Seconds(10.0),
        /// Replace each connection after 50 % to 100 % of this number of requests. 0 turns this off
        #[setting(heading("Connections"))]
        connection_requests: u64,
        /// Count a request as failed if its HTTP/1.1 connection closes without a reply. By default, it is sent once
        /// more if that is safe
        #[setting(heading("Connections"))]
        no_resend: bool,
        /// Use only HTTP/1.1. By default, http:// URLs use HTTP/1.1, and for https:// URLs the server chooses
        #[setting(heading("Connections"), alias("http1.1"))]
        http1: bool,
        /// Use only HTTP/2, also without TLS
        #[setting(heading("Connections"), alias("http2-prior-knowledge"), conflicts("http1"))]
        http2: bool,
        /// The maximum number of open requests on one HTTP/2 connection. The server may set a lower limit
        #[setting(heading("Connections"), at_least(1))]
        max_streams: usize = 128,
        /// The time between DNS lookups of a host name
        #[setting(heading("Connections"), at_least(0.1))]
        dns_refresh: Seconds = Seconds(10.0),
        /// Use these addresses instead of DNS, each written as HOST:PORT:ADDRESS[,ADDRESS]. The host * matches any host
        #[setting(heading("Connections"), value_name("HOST:PORT:ADDRESS"))]
        resolve: Vec<String>,
        /// Send requests through this HTTP proxy. The measured latency then includes the proxy
        #[setting(heading("Connections"), short('x'), value_name("URL"), secret(Secret::Url), unset("no proxy, even if HTTP_PROXY is set"))]
        proxy: Option<String>,
        /// Connect to this Unix socket instead of the host in the URL
        #[setting(heading("Connections"), conflicts("proxy"), conflicts("resolve"), conflicts("source_addresses"))]
        unix_socket: Option<PathBuf>,
        /// The local IP addresses to send from. New connections use them in turn
        #[setting(heading("Connections"), long("source-address"), alias("interface"), value_name("ADDRESS"), unset("chosen by the operating system"))]
        source_addresses: Vec<String>,

        /// Trust the CA certificates in this PEM file instead of the system's certificates
        #[setting(heading("TLS"))]
        cacert: Option<PathBuf>,
        /// A PEM file with the client certificate chain
        #[setting(heading("TLS"))]
        cert: Option<PathBuf>,
        /// A PEM file with the private key of the client certificate
        #[setting(heading("TLS"), requires("cert"), unset("read from the certificate's file"))]
        key: Option<PathBuf>,
        /// Do not verify the server's certificate
        #[setting(heading("TLS"), short('k'))]
        insecure: bool,
        /// Do a full TLS handshake for every connection, as new visitors do. By default, connections resume earlier sessions
        #[setting(heading("TLS"), alias("no-sessionid"))]
        no_tls_resumption: bool,
    }
}

impl ClientOptions {
    /// The rules between its keys. `table` is `[load]`.
    pub fn check(&self, table: &Key) -> Result<()> {
        let cap = self.max_connections.unwrap_or(self.max_in_flight);
        let is_within_cap = self.min_connections.is_none_or(|least| least <= cap);
        table.require("min_connections", is_within_cap, "be at most the cap on connections")?;
        table.require("http2", !(self.http1 && self.http2), "not be set with `http1`")?;
        let uses_ip = self.proxy.is_some() || !self.resolve.is_empty() || !self.source_addresses.is_empty();
        table.require(
            "unix_socket",
            self.unix_socket.is_none() || !uses_ip,
            "not be set with `proxy`, `resolve` or `source_addresses`",
        )?;
        table.require("key", self.key.is_none() || self.cert.is_some(), "come with `cert`")
    }
}

settings! {
    /// Sending from many processes.
    pub struct LaunchOptions {
        /// A command that starts the workers that send the load, such as 'mpirun -np 4' or 'srun -n 100'
        #[setting(heading("Many machines"), value_name("COMMAND"), secret(Secret::CommandLine))]
        launcher: Option<String>,
        /// The time that the workers have to start before the load begins
        #[setting(heading("Many machines"), unset("5s"))]
        launch_time: Option<Seconds>,
    }
}
