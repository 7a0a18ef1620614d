//! Reads a log of any size a line at a time, in UTF-8 or whatever its byte-order mark says.

use std::io::{self, BufRead, BufReader, Read};

use cutwin_api::MAX_MESSAGE_BYTES;
use encoding_rs_io::DecodeReaderBytesBuilder;

#[derive(Debug, thiserror::Error)]
#[error("the line is over the limit of {MAX_MESSAGE_BYTES} bytes")]
pub(super) struct TooLong;

pub(super) struct Lines<'a> {
    reader: Box<dyn BufRead + 'a>,
    line: Vec<u8>,
}

impl<'a> Lines<'a> {
    pub(super) fn new(bytes: impl Read + 'a) -> Self {
        let text = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(bytes);
        Self { reader: Box::new(BufReader::with_capacity(1 << 16, text)), line: Vec::new() }
    }

    /// `None` at the end. A line over the limit is passed over without being kept.
    pub(super) fn next(&mut self) -> io::Result<Option<Result<&[u8], TooLong>>> {
        self.line.clear();
        let mut limited = self.reader.by_ref().take(MAX_MESSAGE_BYTES as u64 + 1);
        if limited.read_until(b'\n', &mut self.line)? == 0 {
            return Ok(None);
        }
        if self.line.len() > MAX_MESSAGE_BYTES && self.line.last() != Some(&b'\n') {
            self.reader.skip_until(b'\n')?;
            return Ok(Some(Err(TooLong)));
        }
        Ok(Some(Ok(&self.line)))
    }
}
