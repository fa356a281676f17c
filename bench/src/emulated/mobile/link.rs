//! A mobile's end of one link: an LLC entity with SNDCP, a PDCP entity, or a bare tunnel.

use baton::Secret;
use baton::mobile::Profile;
use baton_cipher::{Algorithm, Ciphers, Key};
use baton_engine::{Kind, Method, Novelty, Number, Window};
use baton_wire::llc::{self, Control, Unnumbered};
use baton_wire::pdcp::{self, Count};
use baton_wire::sndcp::{self, Unitdata};
use baton_wire::{NpduNumber, Nu};

use super::acknowledged::Abm;
use crate::emulated::env::{Env, Uplink};
use crate::emulated::net::{Ciphering, put};
use crate::load::traffic::PacketId;

/// The standard's window for repeats (TS 44.064 8.4.2).
const REPEAT_WINDOW: i32 = 32;

/// How many N-PDUs may be partly received at once.
const PARTIALS: usize = 256;

/// One link of one flow, counted from its first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LinkId(pub u32);

pub(super) struct Link {
    pub id: LinkId,
    pub kind: Kind,
    pub algorithm: Algorithm,
    pub key: Key,
    pub iov_ui: u32,
    pub frame_size: u16,
    /// OC + V(U).
    pub up: Number,
    /// Wider than the standard's, so that a later copy is still known, and can be counted as late.
    received: Window<4>,
    partials: Vec<Partial>,
    pub abm: Option<Box<Abm>>,
}

struct Partial {
    npdu: NpduNumber,
    segments: [Option<Vec<u8>>; 16],
    last: Option<u8>,
}

/// What a good UI frame turns out to be.
pub(super) enum Unwrapped {
    Packet(NpduNumber, Vec<u8>),
    Segment,
    /// A second copy: of the last segment of this N-PDU if it says so, and whether it was beyond the standard's window.
    Repeat(Option<NpduNumber>, bool),
}

impl Link {
    pub(super) fn new(id: LinkId, kind: Kind, profile: &Profile, key: &Secret) -> Self {
        let algorithm = match kind {
            Kind::Gprs => profile.gprs_cipher,
            Kind::Lte => profile.lte_cipher,
            Kind::Tunnel => Algorithm::Eea0,
        };
        let (key, frame_size) = (key.for_cipher(algorithm), profile.frame_size);
        Self {
            id,
            kind,
            algorithm,
            key,
            iov_ui: 0,
            frame_size,
            up: Number(0),
            received: Window::new(Number(0)),
            partials: Vec::new(),
            abm: (kind == Kind::Gprs && profile.gprs_method == Method::Acknowledged).then(Box::default),
        }
    }

    /// The same key, on a new IOV.
    pub(super) fn restarted(&self, id: LinkId, iov_ui: u32, frame_size: u16) -> Self {
        let (key, received) = (self.key.clone(), Window::new(Number(0)));
        Self {
            id,
            key,
            iov_ui,
            frame_size,
            up: Number(0),
            received,
            partials: Vec::new(),
            abm: self.abm.as_ref().map(|_| Box::default()),
            ..*self
        }
    }

    pub(super) fn start_at(&mut self, down: Number, up: Number) {
        // Acknowledged mode always counts from zero.
        if self.abm.is_none() {
            (self.received, self.up) = (Window::new(down), up);
        }
    }

    /// OC + V(UR).
    pub(super) fn down(&self) -> Number {
        self.received.end()
    }

    /// The inputs for the last `len` octets of the PDU that has this count.
    pub(super) fn ciphering(&self, profile: &Profile, count: Number, len: usize) -> Option<Ciphering> {
        let (count, bearer) = match self.kind {
            Kind::Gprs => (llc::ui_cipher_input(self.iov_ui, profile.sapi, count.0), 0),
            _ => (count.0, profile.bearer_identity()),
        };
        self.ciphering_at(count, bearer, len)
    }

    pub(super) fn ciphering_at(&self, count: u32, bearer: u8, len: usize) -> Option<Ciphering> {
        (!self.algorithm.is_null()).then(|| Ciphering {
            algorithm: self.algorithm,
            key: self.key.clone(),
            count,
            bearer,
            len,
        })
    }

    /// Takes a deciphered UI frame whose FCS is good.
    pub(super) fn unwrap(&mut self, mut frame: Vec<u8>, count: Number) -> Result<Unwrapped, &'static str> {
        let (header, data) = segment_of(&frame)?;
        let late = self.received.end().since(count) > REPEAT_WINDOW;
        if self.received.insert(count) == Novelty::Repeat {
            return Ok(Unwrapped::Repeat((!header.more).then_some(header.npdu), late));
        }
        frame.truncate(frame.len() - llc::FCS_LEN);
        frame.drain(..data);
        if header.first && !header.more {
            return Ok(Unwrapped::Packet(header.npdu, frame));
        }
        // A partial so far behind has lost a segment, and its number will come round again.
        self.partials
            .retain(|partial| partial.npdu.signed_distance(header.npdu).unsigned_abs() < PARTIALS as u32);
        let place =
            self.partials.iter().position(|partial| partial.npdu == header.npdu).unwrap_or_else(|| {
                self.partials.push(Partial { npdu: header.npdu, segments: Default::default(), last: None });
                self.partials.len() - 1
            });
        let partial = &mut self.partials[place];
        partial.segments[usize::from(header.segment)] = Some(frame);
        partial.last = partial.last.or((!header.more).then_some(header.segment));
        if partial.last.is_none_or(|last| partial.segments[..=last.into()].iter().any(Option::is_none)) {
            return Ok(Unwrapped::Segment);
        }
        let whole: Vec<_> = self.partials.swap_remove(place).segments.into_iter().flatten().collect();
        Ok(Unwrapped::Packet(header.npdu, whole.concat()))
    }

    /// The PDUs that carry an uplink packet.
    pub(super) fn wrap(
        &mut self,
        env: &mut Env,
        profile: &Profile,
        flow: usize,
        number: Number,
        id: PacketId,
    ) -> Vec<Uplink> {
        let (mut packet, len) = (env.net.buffer(), env.contents.len(id));
        if self.kind == Kind::Lte {
            put(&mut packet, profile.sn_bits.header_len(), |room| {
                pdcp::emit_data(room, Count(number.0), profile.sn_bits)
            });
        }
        let at = packet.len();
        packet.resize(at + len, 0);
        env.contents.write(id, &mut packet[at..]);
        if self.kind != Kind::Gprs {
            let ciphering = self.ciphering(profile, number, len);
            return vec![Uplink {
                flow,
                bytes: packet,
                ciphering,
                packet: Some((number, id, true)),
                is_repeated: false,
            }];
        }
        let (mut frames, mut rest) = (Vec::new(), &packet[..]);
        while !rest.is_empty() {
            let sndcp =
                Unitdata::new(profile.nsapi, NpduNumber::of_count(number.0), frames.len() as u8, true);
            let (data, later) =
                rest.split_at(rest.len().min(usize::from(self.frame_size) - sndcp.header_len()));
            let sndcp = Unitdata { more: !later.is_empty(), ..sndcp };
            let control = Control::Ui {
                nu: Nu::of_count(self.up.0),
                ciphered: !self.algorithm.is_null(),
                protected: profile.protected,
            };
            let (header, mut bytes) =
                (llc::Header { sapi: profile.sapi, cr: false, duplicate: false, control }, env.net.buffer());
            put(&mut bytes, header.header_len(), |room| header.emit(room));
            put(&mut bytes, sndcp.header_len(), |room| sndcp.emit(room));
            bytes.extend_from_slice(data);
            append_fcs(&env.net.ciphers, &header, &mut bytes);
            let ciphering = self.ciphering(profile, self.up, bytes.len() - header.header_len());
            frames.push(Uplink {
                flow,
                bytes,
                ciphering,
                packet: Some((number, id, later.is_empty())),
                is_repeated: false,
            });
            (self.up, rest) = (self.up + 1, later);
        }
        env.net.recycle(packet);
        frames
    }
}

/// The SNDCP header of a deciphered UI frame, and where its data starts.
pub(super) fn segment_of(frame: &[u8]) -> Result<(Unitdata, usize), &'static str> {
    match frame.get(llc::UI_HEADER_LEN..frame.len().saturating_sub(llc::FCS_LEN)).map(sndcp::Header::parse) {
        Some(Ok((sndcp::Header::Unitdata(header), data))) => Ok((header, llc::UI_HEADER_LEN + data)),
        _ => Err("mobile_malformed"),
    }
}

pub(super) fn append_fcs(ciphers: &Ciphers, header: &llc::Header, frame: &mut Vec<u8>) {
    let fcs = ciphers.fcs(&frame[..header.fcs_coverage(frame.len() - header.header_len())]);
    frame.extend_from_slice(&fcs);
}

pub(super) fn is_intact(ciphers: &Ciphers, frame: &[u8]) -> bool {
    llc::Header::parse(frame).is_ok_and(|(header, information)| {
        ciphers.fcs(&frame[..header.fcs_coverage(information.len())]) == frame[information.end..]
    })
}

/// A U frame from the mobile.
pub(super) fn unnumbered(
    env: &Env,
    profile: &Profile,
    flow: usize,
    function: Unnumbered,
    response: bool,
    information: &[u8],
) -> Uplink {
    let header = llc::Header {
        sapi: profile.sapi,
        cr: response,
        duplicate: false,
        control: Control::U { poll_final: true, function },
    };
    let mut bytes = Vec::new();
    put(&mut bytes, header.header_len(), |room| header.emit(room));
    bytes.extend_from_slice(information);
    append_fcs(&env.net.ciphers, &header, &mut bytes);
    Uplink {
        flow,
        bytes,
        ciphering: None,
        packet: None,
        is_repeated: matches!(function, Unnumbered::Sabm | Unnumbered::Ua),
    }
}
