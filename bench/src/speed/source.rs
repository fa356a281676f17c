//! A source whose GPRS bearers all duplicate under `frame-forwarding`. Each packet fits in one frame.

use anyhow::Result;
use baton_cipher::{Algorithm, Kernel, Key};
use baton_engine::{
    Attempt, FRAME_SIZES, Forwarding, Inlet, Link, Llc, LlcAddress, LlcState, Number, Plan, Retention,
    Source, Step,
};
use baton_wire::gtpu::Header;
use baton_wire::llc::FCS_LEN;
use baton_wire::sndcp::Unitdata;
use baton_wire::{Bvci, Nsapi, Sapi, Tlli};
use fastrand::Rng;

use super::in_memory::Testbed;
use super::node::{self, Neighbour};
use super::peers;
use super::receiver::{Offer, PACKET, Receiver, secrets};

const SAPI: Sapi = Sapi(3);

/// Who gets a copy of each frame.
pub(super) const RECEIVERS: [Neighbour; 2] = [Neighbour::Radio, Neighbour::Peer];

pub(super) fn testbed(kernel: Kernel, bearers: usize, algorithm: Algorithm) -> Result<Testbed> {
    let mut testbed = Testbed::new(kernel, bearers, 0)?;
    for index in 0..bearers {
        let address = LlcAddress { bvci: Bvci(2), tlli: Tlli(0xC000_0000 + index as u32), sapi: SAPI };
        let (key, iov) = secrets(index);
        let state = LlcState::first(iov, address.sapi, Number(0), Number(0), *FRAME_SIZES.end());
        let link = Link::Llc(Llc::new(address, Nsapi(5), algorithm, Key::from(key), true, state));
        let tunnel = Neighbour::Peer.tunnel(index);
        testbed.node.steps(
            index,
            [
                Step::Install(node::spec(index, link, Retention::None), None),
                Step::Prepare(Source::new(Attempt(1), Plan::default())),
                Step::Forward(Forwarding { downlink: tunnel, uplink: tunnel, direct: None }),
            ],
        );
    }
    Ok(testbed)
}

/// Checks frames against libosmocore's GEA3.
pub(super) fn receiver() -> Result<Receiver> {
    Ok(Receiver {
        keystream: peers::gea3_keystream()?,
        channel: SAPI.0,
        around: (Unitdata::FIRST_LEN, FCS_LEN),
    })
}

/// The gateway's packets.
pub(super) struct Downlink {
    rng: Rng,
    sent: Vec<u32>,
}

impl Downlink {
    pub(super) fn new(bearers: usize) -> Self {
        Self { rng: Rng::with_seed(1), sent: vec![0; bearers] }
    }

    /// Queues a packet for a bearer that is chosen at random.
    pub(super) fn offer(&mut self, testbed: &mut Testbed) -> Result<Offer> {
        let bearer = self.rng.usize(..self.sent.len());
        let count = self.sent[bearer];
        self.sent[bearer] += 1;
        let header = Header::g_pdu(node::bearer(bearer).teid(Inlet::Core));
        testbed.offer(Neighbour::Gateway, header, &PACKET).map(|()| Offer { bearer, count })
    }
}
