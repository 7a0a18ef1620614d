//! Unpacks a compressed log as it is read. Its first bytes tell how, whatever it is called.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use liblzma::{
    bufread::XzDecoder,
    stream::{CONCATENATED, Stream},
};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

/// Twice what `xz -9` needs.
const XZ_MEMORY_MAX: u64 = 128 << 20;
const MAGIC_BYTES: u64 = 6;
pub(super) const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

pub(super) fn unpacked<'a>(mut bytes: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let mut magic = Vec::new();
    bytes.by_ref().take(MAGIC_BYTES).read_to_end(&mut magic)?;
    let whole = BufReader::with_capacity(1 << 16, Cursor::new(magic.clone()).chain(bytes));
    Ok(match magic.as_slice() {
        [0x1F, 0x8B, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(whole)),
        [0xFD, b'7', b'z', b'X', b'Z', 0] => {
            let stream = Stream::new_stream_decoder(XZ_MEMORY_MAX, CONCATENATED)?;
            Box::new(XzDecoder::new_stream(whole, stream))
        }
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Box::new(bzip2::bufread::MultiBzDecoder::new(whole)),
        [0x28, 0xB5, 0x2F, 0xFD, ..] => {
            Box::new(Zstd { source: whole, frame: FrameDecoder::new() })
        }
        zip if zip.starts_with(ZIP_MAGIC) => {
            return Err(io::Error::other("a zip archive can be read only as a file of its own"));
        }
        [b'7', b'z', 0xBC, 0xAF, ..] | [b'R', b'a', b'r', b'!', ..] => {
            return Err(io::Error::other("only gzip, xz, bzip2, zstd and zip can be unpacked"));
        }
        _ => Box::new(whole),
    })
}

/// The library's own reader stops after one frame, and a log that was added to has several.
struct Zstd<R> {
    source: R,
    frame: FrameDecoder,
}

impl<R: BufRead> Read for Zstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.frame.can_collect() == 0 {
            if !self.frame.is_finished() {
                let strategy = BlockDecodingStrategy::UptoBlocks(1);
                self.frame.decode_blocks(&mut self.source, strategy).map_err(io::Error::other)?;
            } else if self.source.fill_buf()?.is_empty() {
                return Ok(0);
            } else {
                self.frame.reset(&mut self.source).map_err(io::Error::other)?;
            }
        }
        self.frame.read(buffer)
    }
}
