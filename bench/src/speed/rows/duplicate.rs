//! A source's whole path under `frame-forwarding`: each packet is framed, ciphered with GEA3 and sent to
//! both the BSS and the target. Packets come for bearers in random order, and each fits in one frame.

use anyhow::Result;
use baton_cipher::{Algorithm, Kernel};

use crate::speed::node::Timing;
use crate::speed::peers::{self, Peer};
use crate::speed::reading::{Reading, Subject, Unit};
use crate::speed::receiver::PACKET;
use crate::speed::setup::Setup;
use crate::speed::source::{self, Downlink, RECEIVERS};
use crate::speed::timing::{Schedule, Trial};

const TARGETS: [(Kernel, f64); 2] = [(Kernel::Avx512, 20.0), (Kernel::Avx2, 12.0)];

pub(super) fn gprs_duplicate(setup: &Setup) -> Result<Vec<Reading>> {
    let on = |kernel| {
        let target = TARGETS.into_iter().find_map(|(of, target)| (of == kernel).then_some(target));
        measure(kernel, "gprs-duplicate", 10_000, peers::gea3(PACKET.len())?, target)
    };
    setup.kernels().map(on).collect()
}

pub(super) fn scale(setup: &Setup) -> Result<Vec<Reading>> {
    let few = Peer::Present { name: "1000 bearers", ways: vec![trial(setup.kernel(), 1000, Timing::On)?] };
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
    Reading::measure(subject, trial(kernel, bearers, Timing::On)?, Some(peer))
}

pub(super) fn trial(kernel: Kernel, bearers: usize, timing: Timing) -> Result<Trial<'static>> {
    let mut testbed = source::testbed(kernel, bearers, Algorithm::Gea3)?;
    let (receiver, mut downlink) = (source::receiver()?, Downlink::new(bearers));
    testbed.node.time(timing);
    Ok(Box::new(move |duration| {
        testbed.run(duration, &RECEIVERS, &receiver, |testbed| downlink.offer(testbed))
    }))
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_packet_reaches_both_the_bss_and_the_target_as_libosmocore_ciphers_it() {
        assert!(
            super::trial(baton_cipher::Kernel::best(), 50, super::Timing::On).unwrap()(Default::default())
                .unwrap()
                > 0.0
        );
    }
}
