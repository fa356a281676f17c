//! A mobile's frames are checked, and its UI frames joined into N-PDUs.

use baton_wire::llc::{self, Control, Unnumbered};
use baton_wire::sndcp::{self, Unitdata};
use baton_wire::{Error, NpduNumber, Nu};

use super::entity::{Llc, has_fcs_of, is_intact};
use super::xid::UplinkNumbers;
use crate::buffer::Packet;
use crate::counters::DropReason;
use crate::number::Number;
use crate::shared::Context;
use crate::transport::Hop;
use crate::window::Novelty;

/// The size of the window of received frames.
const REMEMBERED_FRAMES: i32 = 64;

impl Llc {
    /// Takes a frame from the mobile. A UI frame comes back to `deciphered`.
    pub(crate) fn receive(
        &mut self,
        cx: &mut Context,
        hop: Hop,
        frame: Packet,
        may_negotiate: bool,
    ) -> UplinkNumbers {
        let (header, information) = match llc::Header::parse(&frame) {
            Ok(parsed) => parsed,
            Err(Error::LlcControl) if has_fcs_of(cx, &frame, frame.len() - llc::FCS_LEN) => {
                self.reject(cx, hop, frame, DropReason::MalformedLink);
                return UplinkNumbers::Continue;
            }
            Err(_) => {
                cx.discard(frame, DropReason::MalformedLink);
                return UplinkNumbers::Continue;
            }
        };
        match header.control {
            // Only a target may set the flag.
            _ if header.duplicate => self.reject(cx, hop, frame, DropReason::StrayFlag),
            Control::Ui { ciphered, .. } if ciphered == self.algorithm.is_null() => {
                cx.discard(frame, if ciphered { DropReason::BadFcs } else { DropReason::SentClear });
            }
            Control::Ui { nu, .. } => {
                // Only a frame that the window still covers is behind. Any other is ahead (8.4.2).
                let oldest = self.received.end().offset(-REMEMBERED_FRAMES);
                let count = oldest + Nu::of_count(oldest.0).distance(nu).into();
                cx.decipher(frame, self.ciphering(count, llc::UI_HEADER_LEN as u8), count);
            }
            Control::U { .. } if !is_intact(cx, &header, &frame) => cx.discard(frame, DropReason::BadFcs),
            Control::U { function: Unnumbered::Xid, .. } => {
                match self.take_xid(cx, hop, header.cr, &frame[information], may_negotiate) {
                    Ok(numbers) => {
                        cx.consume(frame);
                        return numbers;
                    }
                    Err(reason) => cx.discard(frame, reason),
                }
            }
            Control::U { function: Unnumbered::Null, .. } => cx.consume(frame),
            Control::U { function: Unnumbered::Frmr, .. } => cx.discard(frame, DropReason::FrameRejected),
            Control::U { function, poll_final } => {
                if !header.cr && matches!(function, Unnumbered::Sabm | Unnumbered::Disc) {
                    self.refuse(cx, hop, poll_final);
                }
                cx.discard(frame, DropReason::Unsupported);
            }
            Control::I { .. } | Control::S { .. } => {
                if !header.cr && is_intact(cx, &header, &frame) {
                    self.refuse(cx, hop, false);
                }
                cx.discard(frame, DropReason::Unsupported);
            }
        }
        UplinkNumbers::Continue
    }

    /// Returns the N-PDU that this frame completes.
    pub(crate) fn deciphered(
        &mut self,
        cx: &mut Context,
        mut frame: Packet,
        count: Number,
    ) -> Option<(Packet, NpduNumber)> {
        match self.unwrap(cx, &mut frame, count) {
            Ok(header) => Some((self.reassembly.accept(cx, header, frame)?, header.npdu)),
            Err(reason) => {
                cx.discard(frame, reason);
                None
            }
        }
    }

    fn unwrap(
        &mut self,
        cx: &mut Context,
        frame: &mut Packet,
        count: Number,
    ) -> Result<Unitdata, DropReason> {
        let (header, information) = llc::Header::parse(frame).map_err(|_| DropReason::MalformedLink)?;
        if !is_intact(cx, &header, frame) {
            return Err(DropReason::BadFcs);
        } else if self.received.insert(count) == Novelty::Repeat {
            return Err(DropReason::Repeat);
        }
        self.follow_uplink(cx, count);
        frame.narrow(information.start, information.len());
        match sndcp::Header::parse(frame).map_err(|_| DropReason::MalformedLink)? {
            // Only a first segment has number 0, or the tail of an N-PDU could pass for the whole.
            (sndcp::Header::Unitdata(header), _) if header.first != (header.segment == 0) => {
                Err(DropReason::MalformedLink)
            }
            (sndcp::Header::Unitdata(header), data)
                if header.nsapi == self.nsapi && header.compression == 0 =>
            {
                frame.narrow(data, frame.len());
                Ok(header)
            }
            _ => Err(DropReason::Unsupported),
        }
    }
}
