//! gRPC's messages within a body.

use bytes::Bytes;
use prost::Message;

use crate::live::generator::workload::expectation::GRPC_PREFIX_BYTES;

pub fn framed(message: &impl Message) -> Bytes {
    let length = message.encoded_len();
    let mut frame = Vec::with_capacity(GRPC_PREFIX_BYTES + length);
    // It is not compressed.
    frame.push(0);
    frame.extend((length as u32).to_be_bytes());
    frame.extend(message.encode_to_vec());
    frame.into()
}

/// The first message of a body, if it is whole and not compressed.
pub fn unframed(body: &[u8]) -> Option<&[u8]> {
    let ([0, length @ ..], rest) = body.split_first_chunk::<GRPC_PREFIX_BYTES>()? else { return None };
    rest.get(..u32::from_be_bytes(*length) as usize)
}
