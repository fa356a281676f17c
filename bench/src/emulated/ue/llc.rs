//! The MS's LLC frames (TS 44.064), and SNDCP's segments in them (TS 44.065).

use baton_cipher::Ciphers;
use baton_wire::NpduNumber;
use baton_wire::Sapi;
use baton_wire::llc::{self, Control};
use baton_wire::sndcp::{self, Unitdata};

use crate::emulated::net::{Net, put};

/// How many N-PDUs may be partly received at once.
const PARTIALS: u32 = 256;

/// A frame whose information is whatever `fill` appends.
pub(super) fn frame(
    net: &mut Net,
    sapi: Sapi,
    response: bool,
    control: Control,
    fill: impl FnOnce(&mut Vec<u8>),
) -> Vec<u8> {
    let (header, mut frame) = (llc::Header { sapi, cr: response, duplicate: false, control }, net.buffer());
    put(&mut frame, header.header_len(), |room| header.emit(room));
    fill(&mut frame);
    let fcs = net.ciphers.fcs(&frame[..header.fcs_coverage(frame.len() - header.header_len())]);
    frame.extend_from_slice(&fcs);
    frame
}

pub(crate) fn is_intact(ciphers: &Ciphers, frame: &[u8]) -> bool {
    llc::Header::parse(frame).is_ok_and(|(header, information)| {
        ciphers.fcs(&frame[..header.fcs_coverage(information.len())]) == frame[information.end..]
    })
}

/// The SNDCP header of a deciphered UI frame, and where its data starts.
pub(super) fn segment_of(frame: &[u8]) -> Option<(Unitdata, usize)> {
    match sndcp::Header::parse(frame.get(llc::UI_HEADER_LEN..frame.len().checked_sub(llc::FCS_LEN)?)?) {
        Ok((sndcp::Header::Unitdata(header), data)) => Some((header, llc::UI_HEADER_LEN + data)),
        _ => None,
    }
}

/// N-PDUs of which some segments have come, in any order.
#[derive(Default)]
pub(super) struct Reassembly(Vec<Partial>);

struct Partial {
    npdu: NpduNumber,
    segments: [Option<Vec<u8>>; 16],
    last: Option<u8>,
}

impl Reassembly {
    /// Returns the N-PDU, if this segment makes it whole.
    pub(super) fn add(&mut self, header: &Unitdata, data: Vec<u8>) -> Option<Vec<u8>> {
        if header.first && !header.more {
            return Some(data);
        }
        // A partial so far behind has lost a segment, and its number will come round again.
        self.0.retain(|partial| partial.npdu.signed_distance(header.npdu).unsigned_abs() < PARTIALS);
        let place = self.0.iter().position(|partial| partial.npdu == header.npdu).unwrap_or_else(|| {
            self.0.push(Partial { npdu: header.npdu, segments: Default::default(), last: None });
            self.0.len() - 1
        });
        let partial = &mut self.0[place];
        partial.segments[usize::from(header.segment)] = Some(data);
        partial.last = partial.last.or((!header.more).then_some(header.segment));
        let is_whole = partial.segments[..=partial.last?.into()].iter().all(Option::is_some);
        is_whole
            .then(|| self.0.swap_remove(place).segments.into_iter().flatten().collect::<Vec<_>>().concat())
    }
}
