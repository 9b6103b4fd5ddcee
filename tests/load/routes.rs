//! The way to the server: proxies, Unix sockets, fixed and source addresses, and resumed TLS sessions.

use std::collections::BTreeSet;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::unix::net::UnixListener;
use std::sync::{Arc, Mutex};

use crate::support::mock::{ALL, Mock, Protocol, over};
use crate::support::raw::RawServer;
use crate::support::{PATIENT, Running, Sandbox, outcomes, relay, tls};

const FEW: &str = "--rate 20 --duration 200ms --spacing even --json";
const OK: &[u8] = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n";

type Notes<T> = Arc<Mutex<Vec<T>>>;

/// Empty at the end of the connection.
fn read_head(reader: &mut impl BufRead) -> String {
    let lines: Vec<String> =
        reader.lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    lines.join("\n")
}

fn answer_all(stream: impl Read + Write) -> io::Result<()> {
    let mut reader = BufReader::new(stream);
    while !read_head(&mut reader).is_empty() {
        reader.get_mut().write_all(OK)?;
    }
    Ok(())
}

/// It notes each head, tunnels to `backend` whatever is asked for, and answers other requests itself.
fn proxy(backend: SocketAddr, heads: Notes<String>) -> RawServer {
    RawServer::new(move |mut client, _| {
        let mut reader = BufReader::new(client.try_clone()?);
        loop {
            let head = read_head(&mut reader);
            if head.is_empty() {
                return Ok(());
            }
            heads.lock().unwrap().push(head.clone());
            client.write_all(OK)?;
            if head.starts_with("CONNECT") {
                let mut server = TcpStream::connect(backend)?;
                let mut to_server = server.try_clone()?;
                std::thread::spawn(move || io::copy(&mut reader, &mut to_server));
                return io::copy(&mut server, &mut client).map(drop);
            }
        }
    })
}

#[test]
fn a_proxy_forwards_plain_requests_and_tunnels_the_others() {
    over(ALL, |protocol| {
        let mock = Mock::ok(protocol);
        let heads = Notes::default();
        let near = proxy(mock.setup.address, heads.clone());
        let far = relay::distant(near.address);
        let summary = mock
            .load(&format!("/a?b --rate 20 --duration 200ms -x http://me:hunter2@{}", far.address))
            .json();
        assert_eq!(outcomes(&summary), [4, 0, 0, 0, 0]);
        let (start, tunnelled) = match protocol {
            Protocol::Http1 => (format!("GET {}/a?b HTTP/1.1\n", mock.url()), 0),
            _ => (format!("CONNECT {} HTTP/1.1\n", mock.setup.address), 4),
        };
        let heads = heads.lock().unwrap();
        let is_right = |head: &String| {
            head.starts_with(&start) && head.contains("Proxy-Authorization: Basic bWU6aHVudGVyMg==")
        };
        assert!(!heads.is_empty() && heads.iter().all(is_right), "{heads:?}");
        assert_eq!(mock.count(), tunnelled);
        assert!(mock.seen().iter().all(|seen| seen.header("proxy-authorization").is_none()));
        assert!(!mock.sandbox.everything_in("out").contains("hunter2"));
    });
}

#[test]
fn a_proxys_refusal_is_named_and_one_in_the_environment_stays_unused() {
    let mock = Mock::ok(Protocol::TlsHttp1);
    let refusing =
        RawServer::answering(|_, _, stream| stream.write_all(b"HTTP/1.1 407 No\r\n\r\n").map(|()| true));
    mock.load(&format!("--rate 1 --proxy {}", refusing.address))
        .exits(3)
        .noting("through the proxy")
        .noting("407, so it wants a password");
    mock.load(&format!("--rate 1 --proxy socks5://{}", refusing.address)).refused(&["not socks5"]);
    let mut command = mock.sandbox.command(&mock.words("--rate 20 --duration 200ms"));
    Running::of(command.env("HTTP_PROXY", refusing.url()).env("https_proxy", refusing.url()))
        .finish()
        .exits(0)
        .noting("HTTP_PROXY is set but not used");
    assert_eq!(mock.count(), 4);
    let mut once = mock.sandbox.command(&mock.words("--once"));
    Running::of(once.env("HTTP_PROXY", refusing.url())).finish().noting("HTTP_PROXY is set but not used");
}

#[test]
fn a_unix_socket_takes_the_place_of_the_urls_host() {
    let sandbox = Sandbox::new();
    let load = format!("load http://localhost:1/ --unix-socket app.sock {FEW} {PATIENT}");
    sandbox.run(&load).exits(3).noting("at app.sock");
    let listener = UnixListener::bind(sandbox.path("app.sock")).unwrap();
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            std::thread::spawn(move || answer_all(stream));
        }
    });
    assert_eq!(outcomes(&sandbox.run(&load).json()), [4, 0, 0, 0, 0]);
}

#[test]
fn resolve_fixes_a_names_address_and_must_apply() {
    let mock = Mock::ok(Protocol::Http1);
    let port = mock.setup.address.port();
    let load = |entry: &str| {
        mock.sandbox.run(&format!("load http://shop.localhost:{port}/ --resolve '{entry}' {FEW} {PATIENT}"))
    };
    for host in ["Shop.localhost", "*"] {
        assert_eq!(outcomes(&load(&format!("{host}:{port}:127.0.0.1")).json()), [4, 0, 0, 0, 0]);
    }
    assert_eq!(mock.seen()[0].host, format!("shop.localhost:{port}"));
    load("shop.localhost:1:127.0.0.1").refused(&[&format!("shop.localhost:{port}:ADDRESS")]);
    load("shop.localhost:127.0.0.1").refused(&["how to resolve"]);
}

/// Only Linux has all of 127.0.0.0/8 without being told.
#[cfg(target_os = "linux")]
#[test]
fn connections_take_the_source_addresses_in_turn() {
    let peers = Notes::default();
    let noted = peers.clone();
    let server = RawServer::new(move |stream, _| {
        noted.lock().unwrap().push(stream.peer_addr()?.ip().to_string());
        answer_all(stream)
    });
    let load = |sources: &str| {
        Sandbox::new().run(&format!(
            "load {} --source-address {sources} --connection-requests 1 {FEW} {PATIENT}",
            server.url()
        ))
    };
    assert_eq!(outcomes(&load("127.0.0.2,127.0.0.3").json()), [4, 0, 0, 0, 0]);
    assert_eq!(
        BTreeSet::from_iter(peers.lock().unwrap().clone()),
        ["127.0.0.2".to_owned(), "127.0.0.3".to_owned()].into()
    );
    load("eth0").refused(&["not an IP address"]);
}

#[test]
fn tls_sessions_are_resumed_unless_that_is_turned_off() {
    for (flag, is_resumed) in [("", true), ("--no-tls-resumption", false)] {
        let kinds = Notes::default();
        let noted = kinds.clone();
        let config = tls::server_config(&tls::PKI.server, b"http/1.1", false);
        let server = RawServer::new(move |mut stream, _| {
            let mut session = rustls::ServerConnection::new(config.clone()).unwrap();
            while session.is_handshaking() {
                session.complete_io(&mut stream)?;
            }
            noted.lock().unwrap().push(session.handshake_kind());
            answer_all(rustls::StreamOwned::new(session, stream))
        });
        // One at a time, so that each connection comes after a session's ticket has.
        let flags = format!("-k --connection-requests 1 --max-connections 1 {flag} {FEW} {PATIENT}");
        assert_eq!(
            outcomes(&Sandbox::new().run(&format!("load https://{} {flags}", server.address)).json()),
            [4, 0, 0, 0, 0]
        );
        assert_eq!(kinds.lock().unwrap().contains(&Some(rustls::HandshakeKind::Resumed)), is_resumed);
    }
}
