//! The compressions that are read. Each takes several streams that were joined, as `cat` joins them.

use std::io;

use super::Bytes;

/// The most memory that an xz stream may ask for. `xz -9` needs 65 MiB.
const XZ_MEMORY_KIB: u32 = 512 << 10;

pub struct Compression {
    pub name: &'static str,
    starts: fn(&[u8]) -> bool,
    pub open: for<'a> fn(Bytes<'a>) -> io::Result<Bytes<'a>>,
}

const COMPRESSIONS: &[Compression] = &[
    Compression {
        name: "gzip",
        starts: |head| head.starts_with(b"\x1f\x8b"),
        open: |bytes| Ok(Box::new(flate2::read::MultiGzDecoder::new(bytes))),
    },
    Compression {
        name: "zstd",
        // pzstd starts with a frame that decoders skip.
        starts: |head| matches!(head, [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..]),
        open: |bytes| Ok(Box::new(zstd::Decoder::new(bytes)?)),
    },
    Compression {
        name: "bzip2",
        starts: |head| matches!(head, [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..]),
        open: |bytes| Ok(Box::new(bzip2::read::MultiBzDecoder::new(bytes))),
    },
    Compression {
        name: "xz",
        starts: |head| head.starts_with(b"\xfd7zXZ"),
        open: |bytes| Ok(Box::new(lzma_rust2::XzReader::new_mem_limit(bytes, true, XZ_MEMORY_KIB))),
    },
];

pub fn of(head: &[u8]) -> Option<&'static Compression> {
    COMPRESSIONS.iter().find(|compression| (compression.starts)(head))
}
