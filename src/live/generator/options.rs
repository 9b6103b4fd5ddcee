//! How load is sent: flags of `load`, and keys of `[load]`.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::base::units::Seconds;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
pub struct ClientOptions {
    /// Sending threads [default: one for each 100,000/s of the peak, up to the cores]
    #[arg(long, value_name = "N", help_heading = "Sending")]
    pub threads: Option<usize>,
    /// The most requests open at once; further ones wait on our side
    #[arg(long, value_name = "N", default_value_t = Self::default().max_in_flight, help_heading = "Sending")]
    pub max_in_flight: usize,
    /// The most requests waiting on our side; further ones are dropped
    #[arg(long, value_name = "N", default_value_t = Self::default().max_queue, help_heading = "Sending")]
    pub max_queue: usize,
    /// The limit on a request, from connecting to the end of the body, and separately on its wait on our side
    #[arg(long, value_name = "D", default_value_t = Self::default().timeout, help_heading = "Sending")]
    pub timeout: Seconds,
    /// How long open requests may take after the profile ends [default: until they time out]
    #[arg(long, value_name = "D", help_heading = "Sending")]
    pub drain: Option<Seconds>,
    /// After a pause of the generator, arrivals overdue by more than this are dropped and the rest sent at once
    #[arg(long, value_name = "D", default_value_t = Self::default().catch_up, help_heading = "Sending")]
    pub catch_up: Seconds,
    /// The run is invalid if over 5 % of the requests leave later than this, or over 1 % twenty times later
    #[arg(long, value_name = "D", default_value_t = Self::default().max_lateness, help_heading = "Sending")]
    pub max_lateness: Seconds,
    /// Wait for each send without sleeping: the most exact timing, for a whole core a thread
    #[arg(long, help_heading = "Sending")]
    pub spin: bool,

    /// Connections kept open and used in turn [default: a tenth of the peak rate, from 2 to 16]
    #[arg(long, value_name = "N", help_heading = "Connections")]
    pub min_connections: Option<usize>,
    /// The most connections [default: as --max-in-flight]
    #[arg(long, value_name = "N", help_heading = "Connections")]
    pub max_connections: Option<usize>,
    /// Replace a connection after between half of this and all of it, so that new replicas get load; 0 never does
    #[arg(long, value_name = "D", default_value_t = Self::default().connection_lifetime, help_heading = "Connections")]
    pub connection_lifetime: Seconds,
    /// Likewise after this many requests; 0 never does
    #[arg(long, value_name = "N", default_value_t, help_heading = "Connections")]
    pub connection_requests: u64,
    /// Speak only HTTP/1.1 [default: that in the clear, and whatever the server chooses over TLS]
    #[arg(long, alias = "http1.1", help_heading = "Connections")]
    pub http1: bool,
    /// Speak only HTTP/2, in the clear too
    #[arg(long, alias = "http2-prior-knowledge", conflicts_with = "http1", help_heading = "Connections")]
    pub http2: bool,
    /// The most requests at once on one HTTP/2 connection, if the server allows as many
    #[arg(long, value_name = "N", default_value_t = Self::default().max_streams, help_heading = "Connections")]
    pub max_streams: usize,
    /// How often names are resolved again
    #[arg(long, value_name = "D", default_value_t = Self::default().dns_refresh, help_heading = "Connections")]
    pub dns_refresh: Seconds,

    /// Trust this PEM file's authorities in place of the system's
    #[arg(long, value_name = "FILE", help_heading = "TLS")]
    pub cacert: Option<PathBuf>,
    /// A client certificate chain in PEM
    #[arg(long, value_name = "FILE", help_heading = "TLS")]
    pub cert: Option<PathBuf>,
    /// Its private key in PEM [default: in the certificate's file]
    #[arg(long, value_name = "FILE", requires = "cert", help_heading = "TLS")]
    pub key: Option<PathBuf>,
    /// Accept any server certificate
    #[arg(long, short = 'k', help_heading = "TLS")]
    pub insecure: bool,
}

impl Default for ClientOptions {
    fn default() -> Self {
        Self {
            threads: None,
            max_in_flight: 8_192,
            max_queue: 100_000,
            timeout: Seconds(10.0),
            drain: None,
            catch_up: Seconds(1.0),
            max_lateness: Seconds(0.005),
            spin: false,
            min_connections: None,
            max_connections: None,
            connection_lifetime: Seconds(10.0),
            connection_requests: 0,
            http1: false,
            http2: false,
            max_streams: 128,
            dns_refresh: Seconds(10.0),
            cacert: None,
            cert: None,
            key: None,
            insecure: false,
        }
    }
}

impl ClientOptions {
    /// Each key with whether it holds, and the end of the sentence "It must …".
    pub fn rules(&self) -> [(&'static str, bool, &'static str); 11] {
        let most_connections = self.max_connections.unwrap_or(self.max_in_flight);
        [
            (
                "threads",
                self.threads.is_none_or(|count| (1..=1024).contains(&count)),
                "lie between 1 and 1,024",
            ),
            ("max_in_flight", (1..=10_000_000).contains(&self.max_in_flight), "lie between 1 and 10,000,000"),
            ("max_queue", self.max_queue <= 100_000_000, "be at most 100,000,000"),
            ("timeout", (1e-3..=86_400.0).contains(&self.timeout.0), "lie between 1ms and 1d"),
            ("catch_up", self.catch_up.0 >= 1e-3, "be 1ms or more"),
            ("max_connections", (1..=10_000_000).contains(&most_connections), "lie between 1 and 10,000,000"),
            (
                "min_connections",
                self.min_connections <= Some(most_connections),
                "be at most the cap on connections",
            ),
            ("max_streams", self.max_streams > 0, "be 1 or more"),
            ("dns_refresh", self.dns_refresh.0 >= 0.1, "be 100ms or more"),
            ("http2", !(self.http1 && self.http2), "not be set with `http1`"),
            ("key", self.key.is_none() || self.cert.is_some(), "come with `cert`"),
        ]
    }
}
