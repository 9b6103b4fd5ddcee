//! Our HTTP/1.1 parser against hyper's, on generated replies split at every byte.

use http_body_util::{BodyExt, Empty};
use hyper_util::rt::TokioIo;
use loadtide::internals::live::generator::{ReplyParser, Wanted};
use proptest::prelude::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

/// The status and body, or nothing for an error.
type Reading = Option<(u16, Vec<u8>)>;

fn by_hyper(reply: &[u8], is_head: bool) -> Reading {
    let (ours, mut theirs) = tokio::io::duplex(1 << 20);
    let client = async {
        let (mut sender, connection) =
            hyper::client::conn::http1::handshake(TokioIo::new(ours)).await.ok()?;
        tokio::spawn(connection);
        let request = http::Request::builder()
            .method(if is_head { "HEAD" } else { "GET" })
            .body(Empty::<bytes::Bytes>::new())
            .unwrap();
        let response = sender.send_request(request).await.ok()?;
        Some((response.status().as_u16(), response.collect().await.ok()?.to_bytes().to_vec()))
    };
    let server = async move { theirs.read_u8().await.and(theirs.write_all(reply).await) };
    tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap()
        .block_on(async { tokio::join!(client, server).0 })
}

fn by_us<'a>(pieces: impl IntoIterator<Item = &'a [u8]>, is_head: bool) -> Reading {
    let mut parser = ReplyParser::new(is_head, true);
    for piece in pieces {
        if let Some(parsed) = parser.feed(piece, &Wanted::EVERYTHING).ok()? {
            return Some((parsed.reply.status, parsed.reply.body));
        }
    }
    parser.finish().map(|reply| (reply.status, reply.body))
}

fn framed_body() -> impl Strategy<Value = String> {
    let text = || "[a-z0\r\n]{0,20}";
    let chunk =
        ("[a-z\r\n]{1,20}", prop::sample::select(&["", ";x=1", " ", ";q=\"a b\""][..]), any::<bool>())
            .prop_map(|(data, extension, upper)| {
                format!(
                    "{}{extension}\r\n{data}\r\n",
                    if upper { format!("0{:X}", data.len()) } else { format!("{:x}", data.len()) }
                )
            });
    let codings =
        prop::sample::select(&["chunked", "Chunked", "gzip, chunked", "chunked\r\nContent-Length: 3"][..]);
    let chunked =
        (codings, prop::collection::vec(chunk, 0..4), prop::sample::select(&["", "X-Sum: 1\r\n"][..]))
            .prop_map(|(coding, chunks, trailer)| {
                format!("Transfer-Encoding: {coding}\r\n\r\n{}0\r\n{trailer}\r\n", chunks.concat())
            });
    let broken = [
        "Content-Length: 2\r\nContent-Length: 3\r\n\r\nabc",
        "Content-Length: -2\r\n\r\nab",
        "Content-Length: 99999999999999999999\r\n\r\n",
        "Transfer-Encoding: chunked\r\n\r\n2\r\nabc\r\n0\r\n\r\n",
        "Transfer-Encoding: chunked\r\n\r\n\r\n\r\n",
        "Transfer-Encoding: chunked\r\n\r\nfffffffffffffffff\r\n",
        "No colon\r\n\r\n",
    ];
    prop_oneof![
        3 => text().prop_map(|body| format!("content-LENGTH: {}\r\n\r\n{body}", body.len())),
        1 => text().prop_map(|body| format!("Content-Length: {0}, {0}\r\n\r\n{body}", body.len())),
        2 => text().prop_map(|body| format!("\r\n{body}")),
        1 => text().prop_map(|body| format!("Transfer-Encoding: gzip\r\n\r\n{body}")),
        4 => chunked,
        2 => prop::sample::select(broken.to_vec()).prop_map(String::from),
    ]
}

fn reply() -> impl Strategy<Value = Vec<u8>> {
    let interim = prop::sample::select(
        &["", "", "HTTP/1.1 100 Continue\r\n\r\n", "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n"][..],
    );
    let status = prop::sample::select(
        &[
            "1.1 200 OK",
            "1.1 200 OK",
            "1.1 404",
            "1.0 200 OK",
            "1.1 204 No Content",
            "1.1 304 Not Modified",
            "1.1 599 Odd",
        ][..],
    );
    let headers = prop::collection::vec("X-[A-Za-z]{1,6}: ?[ -~]{0,12}\r?\n", 0..4);
    (interim, status, headers, framed_body(), prop::option::weighted(0.2, any::<prop::sample::Index>()))
        .prop_map(|(interim, status, headers, body, cut)| {
            // hyper refuses that, and we read it as curl does.
            let status = if body.starts_with("Transfer-Encoding") {
                status.replace("1.0", "1.1")
            } else {
                status.into()
            };
            let mut bytes = format!("{interim}HTTP/{status}\r\n{}{body}", headers.concat()).into_bytes();
            bytes.truncate(cut.map_or(bytes.len(), |cut| cut.index(bytes.len())));
            bytes
        })
}

/// curl 7.88 reads each of these as 200 and `ok`.
#[test]
fn the_slips_that_curl_accepts_are_read_wherever_the_reply_is_split() {
    let many = format!("HTTP/1.1 200 OK{}", "\r\nX: 1".repeat(400));
    let heads = [
        "HTTP/1.1 200 OK\r\nX: folded\r\n onto\r\n\ttwo more lines",
        "HTTP/1.1 200 OK\r\nX : a space before the colon",
        "HTTP/1.1 200 OK\r\nBad Header: 1",
        "HTTP/1.1 200 OK\r\nX: a\x01b",
        "HTTP/1.1 200 OK\r\n: no name",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: identity",
        "HTTP/1.1  200  OK",
        "HTTP/1.1 200OK",
        "HTTP/1.1 200 \x01K",
        "http/1.1 200 OK",
        &many,
    ];
    let others = [
        "HTTP/1.1 200 OK\r\nContent-Length: +2\r\n\r\nok",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\nok\n0\n\n",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nX: 1\n\n",
        "HTTP/1.0 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n",
    ];
    let sized =
        heads.map(|head| format!("{head}\r\nContent-Length: 2\r\n\r\nok, and what follows the reply"));
    for reply in sized.into_iter().chain(others.map(String::from)) {
        for split in 0..=reply.len() {
            let (first, second) = reply.as_bytes().split_at(split);
            assert_eq!(by_us([first, second], false), Some((200, b"ok".to_vec())), "at {split}: {reply:?}");
        }
    }
}

proptest! {
    #![proptest_config(crate::support::seeded(1500))]

    #[test]
    fn it_reads_what_hyper_reads_wherever_the_reply_is_split(reply in reply(), is_head in prop::bool::weighted(0.1)) {
        let (expected, shown) = (by_hyper(&reply, is_head), String::from_utf8_lossy(&reply));
        for split in 0..=reply.len() {
            prop_assert_eq!(&by_us([&reply[..split], &reply[split..]], is_head), &expected, "split at {}: {:?}", split, shown);
        }
        prop_assert_eq!(&by_us(reply.chunks(1), is_head), &expected, "byte by byte: {:?}", shown);
    }
}
