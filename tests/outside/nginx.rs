//! Every protocol against a server that shares no code with the driver.

use std::collections::HashSet;
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;

use serde_json::Value;

use crate::support::mock::{ALL, Protocol, over};
use crate::support::relay::distant;
use crate::support::{PATIENT, Ran, Running, Sandbox, assert_within, free_port, outcomes, tls, wait_until};

const LARGE_BYTES: usize = 3 << 20;

struct Nginx {
    _process: Running,
    sandbox: Sandbox,
    protocol: Protocol,
    port: u16,
}

impl Nginx {
    fn start(protocol: Protocol, directives: &str) -> Self {
        let (sandbox, port) = (Sandbox::new(), free_port());
        let tls = if protocol.is_tls() { "ssl" } else { "" };
        let http2 = if protocol.is_http2() { "http2" } else { "" };
        let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {kind};"))
            .concat();
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; error_log error.log; events {{ worker_connections 900; }}
            http {{ {folders} log_format short '$server_protocol $status $body_bytes_sent $ssl_client_verify $connection'; access_log access.log short;
              server {{ listen 127.0.0.1:{port} {tls} {http2}; root .; {directives}
                ssl_certificate server.pem; ssl_certificate_key server.pem; ssl_client_certificate ca.pem;
                location = /empty {{ return 200 ''; }}
                location = /204 {{ return 204; }}
                location = /304 {{ return 304; }}
                location = /chunked {{ ssi on; ssi_types *; }}
                location = /gzip {{ gzip on; gzip_types *; }}
              }} }}"
        );
        sandbox
            .write("nginx.conf", config)
            .write("server.pem", &tls::PKI.server)
            .write("ca.pem", &tls::PKI.authority);
        let text = "x".repeat(100_000) + "the end";
        sandbox.write("small", "the end").write("chunked", &text).write("gzip", &text);
        sandbox.write("large", "x".repeat(LARGE_BYTES - 7) + "the end");
        std::fs::set_permissions(sandbox.path(""), std::fs::Permissions::from_mode(0o755)).unwrap();
        let words = format!("-p {} -c nginx.conf -e error.log", sandbox.path("").display());
        let mut process = Running::of(&mut sandbox.program("nginx", &words));
        wait_until("nginx", || {
            assert!(process.child().try_wait().unwrap().is_none(), "{}", sandbox.read("error.log"));
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
        Self { _process: process, sandbox, protocol, port }
    }

    /// The flags start with the URL's path.
    fn load(&self, flags: &str) -> Ran {
        let (url, own) = self.protocol.target(format!("127.0.0.1:{}", self.port), &self.sandbox);
        self.sandbox
            .write("access.log", "")
            .run(&format!("load {url}{flags} {own} {PATIENT} --spacing even --out out --force --json"))
    }

    /// Asserts that both sides saw this many requests succeed, and that nginx logged each with this text.
    #[track_caller]
    fn assert_served(&self, summary: &Value, count: usize, logged: &str) {
        assert_eq!(outcomes(summary), [count as u64, 0, 0, 0, 0], "{summary:#}");
        let version = if self.protocol.is_http2() { "HTTP/2.0" } else { "HTTP/1.1" };
        // A line is logged after its reply has left.
        wait_until("the log", || self.sandbox.read("access.log").lines().count() >= count);
        let log = self.sandbox.read("access.log");
        assert!(
            log.lines().count() == count
                && log.lines().all(|line| line.starts_with(version) && line.contains(logged)),
            "{log}"
        );
    }
}

#[test]
#[ignore = "needs nginx"]
fn every_shape_of_reply_is_read_to_its_end_on_one_connection() {
    over(ALL, |protocol| {
        let nginx = Nginx::start(protocol, "");
        for (flags, logged) in [
            ("/small --expect-body 'the end'", " 200 7 "),
            ("/large --expect-body 'the end'", &format!(" 200 {LARGE_BYTES} ")),
            ("/chunked --expect-body 'the end'", " 200 100"),
            ("/gzip -H 'Accept-Encoding: gzip' --expect-body 'the end'", " 200 "),
            ("/empty", " 200 0 "),
            ("/large -X HEAD", " 200 0 "),
            ("/chunked -X HEAD", " 200 0 "),
            ("/204", " 204 0 "),
            ("/304", " 304 0 "),
        ] {
            let summary =
                nginx.load(&format!("{flags} --rate 20 --duration 500ms --max-connections 1")).json();
            nginx.assert_served(&summary, 10, logged);
            assert_eq!(summary["connections"]["opened"], 1, "{flags}");
        }
    });
}

#[test]
#[ignore = "needs nginx"]
fn no_request_is_lost_or_sent_twice_when_the_server_retires_connections() {
    over(ALL, |protocol| {
        let nginx = Nginx::start(protocol, "keepalive_requests 25;");
        let summary = nginx.load("/small --rate 1000 --duration 2s --min-connections 2").json();
        nginx.assert_served(&summary, 2000, " 200 7 ");
        let log = nginx.sandbox.read("access.log");
        let used = log.lines().map(|line| line.rsplit(' ').next()).collect::<HashSet<_>>().len();
        assert!(used >= 2000 / 25, "{used}");
    });
}

#[test]
#[ignore = "needs nginx"]
fn a_distant_server_that_keeps_no_connection_is_not_blamed() {
    for (directives, flags) in [("", "--connection-requests 1"), ("keepalive_timeout 0;", "")] {
        over(ALL, |protocol| {
            let mut nginx = Nginx::start(protocol, directives);
            let relay = distant(([127, 0, 0, 1], nginx.port).into());
            nginx.port = relay.address.port();
            let summary = nginx.load(&format!("/small --rate 30 --duration 4s {flags}")).json();
            nginx.assert_served(&summary, 120, " 200 7 ");
            println!("{protocol:?}, {directives}{flags}: the median is {} ms", summary["latency_ms"]["p50"]);
            assert_within(&summary, "latency_ms.p50", 40.0..=400.0);
        });
    }
}

#[test]
#[ignore = "needs nginx"]
fn a_client_certificate_is_presented_and_its_lack_is_no_success() {
    over([Protocol::TlsHttp1, Protocol::TlsHttp2], |protocol| {
        let nginx = Nginx::start(protocol, "ssl_verify_client on; ssl_protocols TLSv1.2 TLSv1.3;");
        nginx.sandbox.write("client.pem", &tls::PKI.client);
        nginx.assert_served(
            &nginx.load("/small --rate 20 --duration 500ms --cert client.pem").json(),
            10,
            "SUCCESS",
        );
        let without = nginx.load("/small --rate 20 --duration 500ms").json();
        assert_eq!((outcomes(&without), &without["statuses"]["400"]), ([0, 10, 0, 0, 0], &10.into()));
    });
}
