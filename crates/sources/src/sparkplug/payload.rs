//! Decodes a message, which may hold another that is compressed.

use std::io::Read;

use flate2::read::{DeflateDecoder, GzDecoder, ZlibDecoder};
use srad_types::payload::{Message as _, Payload};

const COMPRESSED: &str = "SPBV1.0_COMPRESSED";
const UNPACKED_BYTES_MAX: u64 = 4 << 20;

/// Its text follows the message's topic.
#[derive(Debug, thiserror::Error)]
pub enum PayloadError {
    #[error("is not Sparkplug B: {0}")]
    NotSparkplug(String),
    #[error("is compressed, and cannot be unpacked: {0}")]
    Damaged(std::io::Error),
    #[error("unpacks to over {} MiB", UNPACKED_BYTES_MAX >> 20)]
    TooLarge,
    #[error("is compressed twice")]
    Nested,
}

fn plain(bytes: &[u8]) -> Result<Payload, PayloadError> {
    Payload::decode(bytes).map_err(|why| PayloadError::NotSparkplug(why.to_string()))
}

fn is_compressed(payload: &Payload) -> bool {
    payload.uuid.as_deref() == Some(COMPRESSED)
}

pub(super) fn decode(bytes: &[u8]) -> Result<Payload, PayloadError> {
    let outer = plain(bytes)?;
    if !is_compressed(&outer) {
        return Ok(outer);
    }
    let body = outer.body.as_deref().unwrap_or_default();
    // The body's own first bytes say more surely than the metric that names the algorithm.
    let decoder: Box<dyn Read> = match body {
        [0x1F, 0x8B, ..] => Box::new(GzDecoder::new(body)),
        [first, second, ..]
            if first & 0x0F == 8 && u16::from_be_bytes([*first, *second]) % 31 == 0 =>
        {
            Box::new(ZlibDecoder::new(body))
        }
        _ => Box::new(DeflateDecoder::new(body)),
    };
    let mut unpacked = Vec::new();
    if decoder
        .take(UNPACKED_BYTES_MAX + 1)
        .read_to_end(&mut unpacked)
        .map_err(PayloadError::Damaged)? as u64
        > UNPACKED_BYTES_MAX
    {
        return Err(PayloadError::TooLarge);
    }
    let inner = plain(&unpacked)?;
    if is_compressed(&inner) {
        return Err(PayloadError::Nested);
    }
    Ok(Payload {
        seq: inner.seq.or(outer.seq),
        timestamp: inner.timestamp.or(outer.timestamp),
        ..inner
    })
}

#[cfg(test)]
mod tests {
    use flate2::{
        Compression,
        read::{DeflateEncoder, GzEncoder, ZlibEncoder},
    };
    use proptest::prelude::*;

    use super::*;

    fn packed(bytes: &[u8], way: u8) -> Vec<u8> {
        let mut encoder: Box<dyn Read> = match way {
            0 => Box::new(GzEncoder::new(bytes, Compression::fast())),
            1 => Box::new(ZlibEncoder::new(bytes, Compression::fast())),
            _ => Box::new(DeflateEncoder::new(bytes, Compression::fast())),
        };
        let mut body = Vec::new();
        encoder.read_to_end(&mut body).unwrap();
        Payload { uuid: Some(COMPRESSED.into()), body: Some(body), ..Payload::default() }
            .encode_to_vec()
    }

    #[test]
    fn a_message_that_unpacks_without_end_is_refused() {
        assert!(matches!(decode(&packed(&vec![0; 5 << 20], 0)), Err(PayloadError::TooLarge)));
        assert!(matches!(decode(&packed(&packed(b"", 1), 1)), Err(PayloadError::Nested)));
    }

    proptest! {
        #[test]
        fn a_compressed_message_is_read_whole_and_a_torn_one_never(way in 0u8..3, seq: u64, torn_off in 1usize..12) {
            let inner = Payload { seq: Some(seq), ..crate::sparkplug::metric::rebirth_request(1_000_000) };
            let bytes = packed(&inner.encode_to_vec(), way);
            prop_assert_eq!(decode(&bytes).unwrap(), inner);
            prop_assert!(decode(&bytes[..bytes.len() - torn_off]).is_err());
        }
    }
}
