//! Captures one bearer's frames on a running node.

use std::time::{Duration, SystemTime};

use baton_engine::{BearerId, Inlet, Kind, LlcAddress, Time};
use baton_io::{Mark, Tap};
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;

use super::Node;
use crate::mobile::require;
use crate::request::{Capture, Refusal, Reply, Ticket};

const MOST_FRAMES: usize = 4096;
const LONGEST: Duration = Duration::from_secs(60);

/// The room for each frame, on average.
const FRAME_ROOM: usize = 2048;

pub(super) struct Running {
    ticket: Ticket,
    worker: usize,
    /// When it began, on the node's clock and since 1970.
    began: (Time, Duration),
    end: Time,
}

impl Node {
    pub(super) fn start_capture(&mut self, ticket: Ticket, capture: Capture) -> Result<(), Refusal> {
        let Capture { imsi, nsapi, frames, duration, now } = capture;
        require((1..=MOST_FRAMES).contains(&frames) && duration <= LONGEST, || {
            format!("a capture takes 1 to {MOST_FRAMES} frames, for at most {} s", LONGEST.as_secs())
        })
        .map_err(Refusal::Invalid)?;
        require(self.capture.is_none(), || "another capture is running".into()).map_err(Refusal::Conflict)?;
        let context = self.contexts.get(self.serving(imsi)?);
        let found = context.and_then(|context| {
            let mut flows = context.mobile.flows.iter();
            Some((&context.mobile, flows.find(|flow| nsapi.is_none_or(|nsapi| nsapi == flow.profile.nsapi))?))
        });
        let (mobile, flow) =
            found.ok_or_else(|| Refusal::NotFound(format!("mobile {imsi} has no such bearer")))?;

        let inlets = [Inlet::Core, Inlet::Radio, Inlet::ForwardedDownlink, Inlet::ForwardedUplink];
        let incoming =
            inlets.map(|inlet| flow.bearer.teid(inlet)).into_iter().chain(flow.alias).map(Mark::Incoming);
        let to_radio = match mobile.kind() {
            Kind::Gprs => {
                Mark::Llc(LlcAddress { bvci: mobile.cell.bvci(), tlli: mobile.tlli, sapi: flow.profile.sapi })
            }
            _ => Mark::Outgoing(self.cx.routes.remote(mobile.radio), flow.radio_teid),
        };
        let marks = incoming.chain([to_radio, self.cx.mark(flow.gateway_user)]);
        let (bearer, began): (BearerId, _) =
            (flow.bearer, now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default());
        let worker = bearer.index() % self.cx.workers.len();
        self.cx.workers[worker].tap(Tap::new(marks, frames, (frames * FRAME_ROOM).max(1 << 16)));
        self.cx.tapped = Some(bearer);
        self.capture =
            Some(Running { ticket, worker, began: (self.cx.now, began), end: self.cx.now + duration });
        Ok(())
    }

    pub(super) fn finish_capture(&mut self) {
        let Some(running) = &mut self.capture else { return };
        let worker = &mut self.cx.workers[running.worker];
        if let Some(tap) = worker.finished_tap() {
            let reply = pcapng(&tap, running.began)
                .map_err(|error| Refusal::Conflict(format!("the capture failed: {error}")));
            let reply = reply.map(|pcapng| Reply::Capture { frames: tap.frames().count(), pcapng });
            self.replies.push_back((running.ticket, reply));
            (self.capture, self.cx.tapped) = (None, None);
        } else if running.end <= self.cx.now {
            running.end = Time::NEVER;
            worker.end_tap();
        }
    }
}

fn pcapng(tap: &Tap, (began, since_1970): (Time, Duration)) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let mut writer = PcapNgWriter::new(Vec::new())?;
    writer.write_pcapng_block(InterfaceDescriptionBlock::new(DataLink::ETHERNET, 0))?;
    for (at, incoming, frame) in tap.frames() {
        writer.write_pcapng_block(EnhancedPacketBlock {
            interface_id: 0,
            timestamp: since_1970 + at.since(began),
            original_len: frame.len() as u32,
            data: frame.into(),
            options: vec![EnhancedPacketOption::Flags(if incoming { 1 } else { 2 })],
        })?;
    }
    Ok(writer.into_inner())
}
