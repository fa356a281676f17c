//! DL Data Delivery Status (TS 38.425 5.5.2.2).

use crate::Error;
use crate::cursor::{Reader, Writer};

const PDU_TYPE: u16 = 1;

// The flags, in the first two octets.
const HIGHEST_TRANSMITTED: u16 = 0x0800;
const HIGHEST_DELIVERED: u16 = 0x0400;
const FINAL_FRAME: u16 = 0x0200;
const LOST_PACKETS: u16 = 0x0100;
const DELIVERED_RANGES: u16 = 0x0010;
const DATA_RATE: u16 = 0x0008;
const RETRANSMITTED: u16 = 0x0004;
const DELIVERED_RETRANSMITTED: u16 = 0x0002;
const CAUSE: u16 = 0x0001;

/// PDCP SNs from `start` to `end`, both included. The range may cross the wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SnRange {
    /// The first SN.
    pub start: u32,
    /// The last SN, which is in the range.
    pub end: u32,
}

/// What a radio has delivered to the UE.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DeliveryStatus {
    /// In octets.
    pub desired_buffer_size: u32,
    /// The highest PDCP SN delivered in sequence.
    pub highest_delivered: Option<u32>,
    /// The radio will report no more on this bearer.
    pub final_frame: bool,
    range_count: u8,
    ranges: [SnRange; Self::MAX_RANGES],
}

impl DeliveryStatus {
    /// Ranges beyond these are left out, which errs on the safe side: their packets count as undelivered.
    const MAX_RANGES: usize = 8;

    /// A report with no ranges beyond the highest SN delivered in sequence.
    pub fn new(desired_buffer_size: u32, highest_delivered: Option<u32>) -> Self {
        Self { desired_buffer_size, highest_delivered, ..Self::default() }
    }

    /// What was delivered out of sequence.
    #[inline]
    pub fn ranges(&self) -> &[SnRange] {
        &self.ranges[..self.range_count.into()]
    }

    /// Adds a range, and says whether there was room for it.
    pub fn push_range(&mut self, range: SnRange) -> bool {
        let Some(slot) = self.ranges.get_mut(usize::from(self.range_count)) else { return false };
        *slot = range;
        self.range_count += 1;
        true
    }

    /// `None` if the container holds another kind of frame.
    pub(super) fn parse(mut frame: Reader<'_>) -> Result<Option<Self>, Error> {
        let flags = frame.u16()?;
        if flags >> 12 != PDU_TYPE {
            return Ok(None);
        }
        let has = |flag: u16| flags & flag != 0;
        let len = |flag: u16, len: usize| if has(flag) { len } else { 0 };
        let mut status = Self { final_frame: has(FINAL_FRAME), ..Self::new(frame.u32()?, None) };
        frame.take(len(DATA_RATE, 4))?;
        if has(LOST_PACKETS) {
            let count = usize::from(frame.u8()?);
            frame.take(count * 6)?;
        }
        if has(HIGHEST_DELIVERED) {
            status.highest_delivered = Some(frame.u24()?);
        }
        frame.take(len(HIGHEST_TRANSMITTED, 3) + len(CAUSE, 1))?;
        frame.take(len(DELIVERED_RETRANSMITTED, 3) + len(RETRANSMITTED, 3))?;
        if has(DELIVERED_RANGES) {
            for _ in 0..frame.u8()? {
                status.push_range(SnRange { start: frame.u24()?, end: frame.u24()? });
            }
        }
        Ok(Some(status))
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        let ranges = usize::from(self.range_count);
        6 + self.highest_delivered.map_or(0, |_| 3) + usize::from(ranges > 0) + 6 * ranges
    }

    pub(super) fn emit(&self, writer: &mut Writer<'_>) {
        let flag = |flag: u16, set: bool| if set { flag } else { 0 };
        let flags = flag(HIGHEST_DELIVERED, self.highest_delivered.is_some())
            | flag(FINAL_FRAME, self.final_frame)
            | flag(DELIVERED_RANGES, self.range_count > 0);
        writer.u16(PDU_TYPE << 12 | flags).u32(self.desired_buffer_size);
        if let Some(sn) = self.highest_delivered {
            writer.u24(sn);
        }
        if self.range_count > 0 {
            writer.u8(self.range_count);
        }
        for range in self.ranges() {
            writer.u24(range.start).u24(range.end);
        }
    }
}
