//! A source's whole path under `frame-forwarding`: each packet is framed, ciphered with GEA3 and sent to
//! both the BSS and the target. Packets come for bearers in random order, and each fits in one frame.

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

use crate::speed::in_memory::Testbed;
use crate::speed::node::{self, Neighbour};
use crate::speed::peers::{self, Peer};
use crate::speed::reading::{Reading, Subject, Unit};
use crate::speed::receiver::{Offer, PACKET, Receiver, secrets};
use crate::speed::setup::Setup;
use crate::speed::timing::{Schedule, Trial};

const SAPI: Sapi = Sapi(3);
const TARGETS: [(Kernel, f64); 2] = [(Kernel::Avx512, 20.0), (Kernel::Avx2, 12.0)];

pub(super) fn gprs_duplicate(setup: &Setup) -> Result<Vec<Reading>> {
    let on = |kernel| {
        let target = TARGETS.into_iter().find_map(|(of, target)| (of == kernel).then_some(target));
        measure(kernel, "gprs-duplicate", 10_000, peers::gea3(PACKET.len())?, target)
    };
    setup.kernels().map(on).collect()
}

pub(super) fn scale(setup: &Setup) -> Result<Vec<Reading>> {
    let few = Peer::Present { name: "1000 bearers", ways: vec![trial(setup.kernel(), 1000)?] };
    Ok(vec![measure(setup.kernel(), "scale", 1_000_000, few, Some(0.8))?])
}

fn measure(
    kernel: Kernel,
    name: &'static str,
    bearers: usize,
    peer: Peer,
    target: Option<f64>,
) -> Result<Reading> {
    let subject = Subject { name, kernel: Some(kernel), unit: Unit::GBPS, schedule: Schedule::PATH, target };
    Reading::measure(subject, trial(kernel, bearers)?, Some(peer))
}

fn trial(kernel: Kernel, bearers: usize) -> Result<Trial<'static>> {
    let (mut testbed, mut rng) = (Testbed::new(kernel, bearers, 0)?, Rng::with_seed(1));
    for index in 0..bearers {
        let address = LlcAddress { bvci: Bvci(2), tlli: Tlli(0xC000_0000 + index as u32), sapi: SAPI };
        let (key, iov) = secrets(index);
        let state = LlcState::first(iov, address.sapi, Number(0), Number(0), *FRAME_SIZES.end());
        let link = Link::Llc(Llc::new(address, Nsapi(5), Algorithm::Gea3, Key::from(key), true, state));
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
    let receiver = Receiver {
        keystream: peers::gea3_keystream()?,
        channel: SAPI.0,
        around: (Unitdata::FIRST_LEN, FCS_LEN),
    };
    let mut sent = vec![0; bearers];
    Ok(Box::new(move |duration| {
        testbed.run(duration, &[Neighbour::Radio, Neighbour::Peer], &receiver, |testbed| {
            let bearer = rng.usize(..bearers);
            let count = sent[bearer];
            sent[bearer] += 1;
            let header = Header::g_pdu(node::bearer(bearer).teid(Inlet::Core));
            testbed.offer(Neighbour::Gateway, header, &PACKET).map(|()| Offer { bearer, count })
        })
    }))
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_packet_reaches_both_the_bss_and_the_target_as_libosmocore_ciphers_it() {
        assert!(super::trial(baton_cipher::Kernel::best(), 50).unwrap()(Default::default()).unwrap() > 0.0);
    }
}
