//! Undoing a body's Content-Encoding.

use std::io::{self, Read};

use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};

const BROTLI_BUFFER_BYTES: usize = 4096;

/// At most `limit` bytes of the plain body. A coding that is not known, such as `identity`, leaves it as it is.
/// Of a body that `is_cut`, it is as much as can be made out.
pub fn unpack(packed: Vec<u8>, coding: &str, limit: usize, is_cut: bool) -> Result<Vec<u8>, String> {
    let coding = coding.trim().to_ascii_lowercase();
    let bytes = &packed[..];
    let plain = match coding.as_str() {
        "gzip" | "x-gzip" => read(MultiGzDecoder::new(bytes), limit, is_cut),
        // The standard wraps it as zlib does, and some servers do not.
        "deflate" => read(ZlibDecoder::new(bytes), limit, is_cut)
            .or_else(|_| read(DeflateDecoder::new(bytes), limit, is_cut)),
        "br" => read(brotli_decompressor::Decompressor::new(bytes, BROTLI_BUFFER_BYTES), limit, is_cut),
        "zstd" => zstd::Decoder::with_buffer(bytes).and_then(|decoder| read(decoder, limit, is_cut)),
        _ => return Ok(packed),
    };
    plain.map_err(|cause| format!("the body is not {coding}: {cause}"))
}

fn read(decoder: impl Read, limit: usize, is_cut: bool) -> io::Result<Vec<u8>> {
    let mut plain = Vec::new();
    match decoder.take(limit as u64).read_to_end(&mut plain) {
        Err(cause) if !is_cut || plain.is_empty() => Err(cause),
        _ => Ok(plain),
    }
}
