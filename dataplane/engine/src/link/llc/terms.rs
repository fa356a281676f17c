//! What a mobile has agreed to take on an acknowledged link (TS 44.064 8.9).

use baton_wire::Sapi;
use baton_wire::llc::Xid;

use super::arq::Arq;
use super::entity::FRAME_SIZES;

/// m counts in this many octets.
const BUFFER_UNIT: u32 = 16;

#[derive(Clone, Copy, Debug)]
pub(super) struct Terms {
    pub n201_i: u16,
    kd: u8,
    /// 0 for no limit.
    md: u16,
}

impl Terms {
    /// A whole window of the largest frames.
    pub(super) const WIDEST: Self =
        Self { n201_i: *FRAME_SIZES.end(), kd: Arq::WINDOW as u8, md: *FRAME_SIZES.end() };

    /// Until others are negotiated (table 9).
    pub(super) fn initial(sapi: Sapi) -> Self {
        let (kd, md) = match sapi.0 {
            3 => (16, 1520),
            5 => (8, 760),
            9 => (4, 380),
            _ => (2, 190),
        };
        Self { n201_i: 1503, kd, md }
    }

    /// With the values of a response.
    pub(super) fn with(self, xid: &Xid) -> Self {
        Self {
            n201_i: xid.n201_i.unwrap_or(self.n201_i).max(*FRAME_SIZES.start()),
            kd: xid.kd.unwrap_or(self.kd),
            md: xid.md.unwrap_or(self.md),
        }
    }

    /// As a peer is told them: N201-I, then mD and kD above it.
    pub(super) fn pack(self) -> u64 {
        u64::from(self.n201_i) | u64::from(self.md) << 16 | u64::from(self.kd) << 32
    }

    pub(super) fn unpack(bits: u64) -> Self {
        Self {
            n201_i: (bits as u16).max(*FRAME_SIZES.start()),
            md: (bits >> 16) as u16,
            kd: (bits >> 32) as u8,
        }
    }

    /// How many frames may be outstanding.
    pub(super) fn window(self) -> u32 {
        let fitting =
            if self.md == 0 { u32::MAX } else { u32::from(self.md) * BUFFER_UNIT / u32::from(self.n201_i) };
        fitting.min(self.kd.into()).clamp(1, Arq::WINDOW as u32)
    }
}

impl Arq {
    /// What an end proposes in SABM, so that the whole window may be used on any SAPI.
    pub fn offer() -> Xid<'static> {
        let Terms { n201_i, kd, md } = Terms::WIDEST;
        let (k, m) = (Some(kd), Some(md));
        Xid { n201_i: Some(n201_i), kd: k, ku: k, md: m, mu: m, ..Xid::default() }
    }
}
