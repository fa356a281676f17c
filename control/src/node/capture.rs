//! Captures one bearer's frames on a running node.

use std::time::{Duration, SystemTime};

use baton_engine::{BearerId, Inlet, Step, Time, Tunnel};
use baton_io::{Mark, Tap};
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;

use super::contexts::Contexts;
use super::workers::Workers;
use crate::model::request::{Capture, Refusal, Reply, Ticket};
use crate::procedure::Env;
use crate::ue::{Bearer, Ue};

const MOST_FRAMES: usize = 4096;
const LONGEST: Duration = Duration::from_secs(60);

/// The room for each frame, on average.
const FRAME_ROOM: usize = 2048;

/// The one capture that may be running.
#[derive(Default)]
pub(super) struct Capturing(Option<Running>);

struct Running {
    ticket: Ticket,
    bearer: BearerId,
    /// When it began, on the node's clock and since 1970.
    began: (Time, Duration),
    end: Time,
}

fn outgoing(env: &Env, tunnel: Tunnel) -> Mark {
    Mark::Outgoing(env.hosts.address(tunnel.path), tunnel.teid)
}

/// What shows that a frame is this bearer's, outside a handover.
pub(super) fn marks_of_bearer(env: &Env, ue: &Ue, bearer: &Bearer) -> impl Iterator<Item = Mark> + use<> {
    let inlets = [Inlet::Core, Inlet::Radio, Inlet::ForwardedDownlink, Inlet::ForwardedUplink];
    let incoming =
        inlets.map(|inlet| bearer.id.teid(inlet)).into_iter().chain(bearer.alias).map(Mark::Incoming);
    let radio = outgoing(env, Tunnel { path: ue.radio, teid: bearer.radio_teid });
    incoming.chain([ue.llc_address(bearer).map_or(radio, Mark::Llc), outgoing(env, bearer.gateway_user)])
}

/// Those of the tunnels that a step gives a bearer.
pub(super) fn marks_of_step(env: &Env, step: &Step) -> impl Iterator<Item = Mark> {
    let tunnels = match *step {
        Step::Forward(to) => [Some(to.downlink), Some(to.uplink)],
        Step::Switched(core) => [core, None],
        _ => [None; 2],
    };
    tunnels.into_iter().flatten().map(|tunnel| outgoing(env, tunnel))
}

impl Capturing {
    pub(super) fn start(
        &mut self,
        env: &Env,
        contexts: &Contexts,
        workers: &mut Workers,
        ticket: Ticket,
        Capture { imsi, nsapi, frames, duration, now }: Capture,
    ) -> Result<(), Refusal> {
        if !(1..=MOST_FRAMES).contains(&frames) || duration > LONGEST {
            let bounds =
                format!("a capture takes 1 to {MOST_FRAMES} frames, for at most {} s", LONGEST.as_secs());
            return Err(Refusal::Invalid(bounds));
        } else if self.0.is_some() {
            return Err(Refusal::Conflict("another capture is running".into()));
        }
        let ue = &contexts.named(imsi)?.ue;
        let bearer = nsapi.map_or(ue.bearers.first(), |nsapi| ue.bearer(nsapi));
        let bearer = bearer.ok_or_else(|| Refusal::NotFound(format!("mobile {imsi} has no such bearer")))?;

        let marks = marks_of_bearer(env, ue, bearer);
        workers.of(bearer.id).tap(Tap::new(marks, frames, (frames * FRAME_ROOM).max(1 << 16)));
        let began = (env.now, now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default());
        self.0 = Some(Running { ticket, bearer: bearer.id, began, end: env.now + duration });
        Ok(())
    }

    /// Adds the tunnels that a step gives the bearer.
    pub(super) fn follow(&self, env: &Env, workers: &mut Workers, bearer: BearerId, step: &Step) {
        if self.0.as_ref().is_some_and(|running| running.bearer == bearer) {
            marks_of_step(env, step).for_each(|mark| workers.of(bearer).tap_also(mark));
        }
    }

    pub(super) fn poll(&mut self, env: &mut Env, workers: &mut Workers) {
        let Some(running) = &mut self.0 else { return };
        let worker = workers.of(running.bearer);
        if let Some(tap) = worker.finished_tap() {
            let reply = pcapng(&tap, running.began)
                .map_err(|error| Refusal::Conflict(format!("the capture failed: {error}")));
            env.reply(
                running.ticket,
                reply.map(|pcapng| Reply::Capture { frames: tap.frames().count(), pcapng }),
            );
            self.0 = None;
        } else if running.end <= env.now {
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
