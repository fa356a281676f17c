//! From a file's bytes to UTF-8 with `\n` line ends.

use std::io::{self, Read};
use std::path::Path;

use super::error::Error;
use super::input::Input;
use super::units::Bytes;
use crate::memory;

/// Room for some 100,000 bearers in one config.
pub const MAX_FILE_BYTES: usize = 16 << 20;

/// How many times a text's length is held at once on its way to a tree.
const COPIES: u64 = 6;

/// Reads a text file, and stops early in one that is too long or never ends.
pub fn read(path: impl AsRef<Path>) -> Result<String, Error> {
    read_from(&path.as_ref().display().to_string(), Input::open(&path))
}

/// Reads standard input, however long its writer takes.
pub fn read_standard_input(name: &str) -> Result<String, Error> {
    read_from(name, Ok(io::stdin()))
}

fn read_from(name: &str, source: io::Result<impl Read>) -> Result<String, Error> {
    let mut bytes = Vec::new();
    source.and_then(|source| source.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)).map_err(
        |error| Error { file: name.into(), line: None, cause: format!("cannot read it: {error}") },
    )?;
    decode(name, &bytes)
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, with any system's line ends.
pub fn decode(name: &str, bytes: &[u8]) -> Result<String, Error> {
    let refuse = |line, cause| Error { file: name.into(), line, cause };
    if bytes.len() > MAX_FILE_BYTES {
        return Err(refuse(None, format!("it is longer than the limit of {}", Bytes(MAX_FILE_BYTES as u64))));
    }
    memory::ensure(COPIES * bytes.len() as u64)
        .map_err(|short| refuse(None, format!("reading it {short}")))?;
    // A code page is not guessed: what cannot be decoded becomes NUL, which no text holds.
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes),
        _ => bytes
            .utf8_chunks()
            .flat_map(|chunk| [chunk.valid(), if chunk.invalid().is_empty() { "" } else { "\0" }])
            .collect(),
    };
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    match text.split_once('\0') {
        None => Ok(text),
        Some((before, _)) => Err(refuse(
            Some(before.matches('\n').count() + 1),
            "this is not UTF-8 or UTF-16 text; save the file as UTF-8".into(),
        )),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.chunks(2).map(|pair| pair.try_into().map_or(0, unit));
    char::decode_utf16(units).map(|letter| letter.unwrap_or('\0')).collect()
}
