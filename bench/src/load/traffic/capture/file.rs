//! The containers: pcap and pcapng, plain or in gzip. They are streamed, so a pipe will do.

use std::borrow::Cow;
use std::io::{self, ErrorKind, Read};
use std::time::Duration;

use flate2::read::MultiGzDecoder;
use pcap_file::Endianness;
use pcap_file::pcap::{PcapParseError, PcapParser, PcapTsResolution};
use pcap_file::pcapng::blocks::{
    ENHANCED_PACKET_BLOCK, INTERFACE_DESCRIPTION_BLOCK, PACKET_BLOCK, SECTION_HEADER_BLOCK,
    SIMPLE_PACKET_BLOCK,
};
use pcap_file::pcapng::{Block, PcapNgParseError, PcapNgParser, RawBlock};

use super::outcome::Cause;

const GZIP: &[u8] = &[0x1F, 0x8B];
const PCAPNG: &[u8] = &[0x0A, 0x0D, 0x0D, 0x0A];

/// A longer record is damage, and not a file that was cut off. Tools keep at most 256 KiB of a frame.
const LONGEST_RECORD: usize = 1 << 20;
/// A pcapng block that is only passed over, such as one of TLS keys, may be longer.
const LONGEST_BLOCK: usize = 16 << 20;
/// A section's descriptions of interfaces are kept. This is room for thousands.
const INTERFACE_BYTES: usize = 1 << 20;

const CHUNK: u64 = 256 << 10;

pub(super) struct Frame<'a> {
    pub(super) time: Duration,
    pub(super) link_type: u16,
    pub(super) bytes: Cow<'a, [u8]>,
    /// The capture kept all of it.
    pub(super) is_whole: bool,
}

pub(super) enum Ending {
    Clean,
    CutOff,
    Damaged(String),
}

/// Why a record was not parsed.
enum Stop {
    /// It has about this many octets, and not all of them have come.
    Incomplete(usize),
    Invalid(String),
    Refused(Cause),
}

/// What follows a record, and its frame if it has one.
type Parsed<'a> = Result<(&'a [u8], Option<Frame<'a>>), Stop>;

/// What has been learnt from the records so far.
enum Format {
    Unknown,
    Pcap(PcapParser),
    Pcapng(Box<Section>),
}

struct Section {
    parser: PcapNgParser,
    interface_bytes: usize,
    time: Duration,
}

/// Gives each frame of a capture of at most `limit` octets to `take`.
pub(super) fn frames(
    mut source: impl Read,
    limit: u64,
    mut take: impl FnMut(Frame<'_>) -> Result<(), Cause>,
) -> Result<Ending, Cause> {
    let mut magic = Vec::new();
    source.by_ref().take(2).read_to_end(&mut magic)?;
    let (is_packed, source) = (magic == GZIP, io::Cursor::new(magic).chain(source));
    let source: Box<dyn Read> =
        if is_packed { Box::new(MultiGzDecoder::new(source)) } else { Box::new(source) };
    let (mut source, mut format, mut buffer) = (source.take(limit + 1), Format::Unknown, Vec::new());
    loop {
        let read = source.by_ref().take(CHUNK).read_to_end(&mut buffer);
        if source.limit() == 0 {
            return Err(Cause::TooLarge { limit, unit: "bytes" });
        }
        let mut rest = &buffer[..];
        loop {
            match format.parse(rest) {
                Ok((after, frame)) => rest = frame.map_or(Ok(()), &mut take).map(|()| after)?,
                Err(Stop::Incomplete(len)) if len <= format.longest(rest) => break,
                Err(Stop::Incomplete(len)) => {
                    return Ok(Ending::Damaged(format!("a record claims {len} bytes")));
                }
                Err(Stop::Invalid(detail)) => return Ok(Ending::Damaged(detail)),
                Err(Stop::Refused(cause)) => return Err(cause),
            }
        }
        buffer.drain(..buffer.len() - rest.len());
        return match read {
            Ok(1..) => continue,
            Err(error) if is_packed && error.kind() == ErrorKind::InvalidInput => {
                Ok(Ending::Damaged(error.to_string()))
            }
            Err(error) if error.kind() != ErrorKind::UnexpectedEof => Err(error.into()),
            _ if matches!(format, Format::Unknown) => Err(Cause::NotACapture),
            Ok(0) if buffer.is_empty() => Ok(Ending::Clean),
            _ => Ok(Ending::CutOff),
        };
    }
}

impl Format {
    fn parse<'a>(&mut self, bytes: &'a [u8]) -> Parsed<'a> {
        let rest;
        (rest, *self) = match self {
            Self::Pcap(parser) => return pcap_record(parser, bytes),
            Self::Pcapng(section) => return section.block(bytes),
            Self::Unknown if bytes.starts_with(PCAPNG) => {
                let (rest, parser) = PcapNgParser::new(bytes)?;
                (rest, Self::Pcapng(Box::new(Section { parser, interface_bytes: 0, time: Duration::ZERO })))
            }
            Self::Unknown => match PcapParser::new(bytes) {
                Ok((rest, parser)) => (rest, Self::Pcap(parser)),
                Err(PcapParseError::IncompleteBuffer(len, _)) => return Err(Stop::Incomplete(len)),
                Err(_) => return Err(Stop::Refused(Cause::NotACapture)),
            },
        };
        Ok((rest, None))
    }

    /// The most octets that the record which begins so may have.
    fn longest(&self, record: &[u8]) -> usize {
        let Self::Pcapng(section) = self else { return LONGEST_RECORD };
        let is_read =
            |kind| has_frame(kind) || matches!(kind, SECTION_HEADER_BLOCK | INTERFACE_DESCRIPTION_BLOCK);
        if section.word(record, 0).is_some_and(is_read) { LONGEST_RECORD } else { LONGEST_BLOCK }
    }
}

fn pcap_record<'a>(parser: &PcapParser, bytes: &'a [u8]) -> Parsed<'a> {
    // Raw records, because tools write lengths and times that the checked ones refuse.
    let (rest, record) = parser.next_raw_packet(bytes).map_err(|error| match error {
        PcapParseError::IncompleteBuffer(len, _) => Stop::Incomplete(len),
        error => invalid(error),
    })?;
    let header = parser.header();
    let tick = if header.ts_resolution == PcapTsResolution::NanoSecond { 1 } else { 1000 };
    let time = Duration::from_secs(record.ts_sec.into()) + Duration::from_nanos(tick) * record.ts_frac;
    let is_whole = record.incl_len >= record.orig_len;
    // The upper half of the field says how long a frame's FCS is.
    Ok((
        rest,
        Some(Frame { time, link_type: u32::from(header.datalink) as u16, bytes: record.data, is_whole }),
    ))
}

impl Section {
    fn block<'a>(&mut self, bytes: &'a [u8]) -> Parsed<'a> {
        // Raw blocks, so that a fault in one that we have no use for does no harm.
        let (rest, raw) = self.parser.next_raw_block(bytes)?;
        match raw.type_ {
            SECTION_HEADER_BLOCK => self.interface_bytes = 0,
            INTERFACE_DESCRIPTION_BLOCK => self.interface_bytes += raw.initial_len as usize,
            _ => {}
        }
        if self.interface_bytes > INTERFACE_BYTES {
            let limit = INTERFACE_BYTES as u64;
            return Err(Stop::Refused(Cause::TooLarge { limit, unit: "bytes that describe interfaces" }));
        }
        if !has_frame(raw.type_) {
            return Ok((rest, None));
        }
        let state = self.parser.state();
        let (interface, time, len, bytes) =
            match self.without_options(raw).try_into_block(state).map_err(invalid)? {
                Block::EnhancedPacket(block) => {
                    (block.interface_id as usize, block.timestamp, block.original_len, block.data)
                }
                Block::Packet(block) => {
                    (block.interface_id.into(), block.timestamp, block.original_len, block.data)
                }
                // It has no time of its own.
                Block::SimplePacket(block) => (0, self.time, block.original_len, block.data),
                _ => return Ok((rest, None)),
            };
        self.time = time;
        let interface =
            state.interfaces().get(interface).ok_or_else(|| Stop::Invalid("unknown interface".into()))?;
        let is_whole = bytes.len() >= len as usize;
        Ok((rest, Some(Frame { time, link_type: u32::from(interface.linktype) as u16, bytes, is_whole })))
    }

    /// The parser would refuse a packet for its comment, if that is not UTF-8.
    fn without_options<'a>(&self, mut raw: RawBlock<'a>) -> RawBlock<'a> {
        if let (ENHANCED_PACKET_BLOCK, Cow::Borrowed(body)) = (raw.type_, &mut raw.body) {
            let end = self.word(body, 12).map(|captured| 20 + (captured as usize).next_multiple_of(4));
            *body = end.and_then(|end| body.get(..end)).unwrap_or(body);
        }
        raw
    }

    fn word(&self, bytes: &[u8], at: usize) -> Option<u32> {
        let is_big = self.parser.section().endianness == Endianness::Big;
        bytes.get(at..)?.first_chunk().copied().map(if is_big {
            u32::from_be_bytes
        } else {
            u32::from_le_bytes
        })
    }
}

fn has_frame(block_type: u32) -> bool {
    matches!(block_type, ENHANCED_PACKET_BLOCK | SIMPLE_PACKET_BLOCK | PACKET_BLOCK)
}

fn invalid(error: impl Into<anyhow::Error>) -> Stop {
    Stop::Invalid(format!("{:#}", error.into()))
}

impl From<PcapNgParseError> for Stop {
    fn from(error: PcapNgParseError) -> Self {
        match error {
            PcapNgParseError::IncompleteBuffer(len, _) => Self::Incomplete(len),
            error => invalid(error),
        }
    }
}
