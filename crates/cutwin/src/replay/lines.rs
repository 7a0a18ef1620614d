//! Reads a log of any size a line at a time, in UTF-8 or whatever its byte-order mark says.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read},
    path::Path,
};

use cutwin_api::MAX_MESSAGE_BYTES;
use encoding_rs_io::DecodeReaderBytesBuilder;

pub(super) fn open(path: &Path) -> io::Result<impl BufRead + use<>> {
    let source: Box<dyn Read> =
        if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let decoded = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(source);
    Ok(BufReader::with_capacity(1 << 16, decoded))
}

/// Fills `line` with the next one, or gives `None` at the end. A line over the limit is passed
/// over without being kept, and gives the inner error.
pub(super) fn next(
    reader: &mut impl BufRead,
    line: &mut Vec<u8>,
) -> io::Result<Option<Result<(), String>>> {
    line.clear();
    if reader.take(MAX_MESSAGE_BYTES as u64 + 1).read_until(b'\n', line)? == 0 {
        return Ok(None);
    }
    if line.len() > MAX_MESSAGE_BYTES && line.last() != Some(&b'\n') {
        reader.skip_until(b'\n')?;
        return Ok(Some(Err(format!("the line is over the limit of {MAX_MESSAGE_BYTES} bytes"))));
    }
    Ok(Some(Ok(())))
}
