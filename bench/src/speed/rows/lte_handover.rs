//! A target's whole path under `end-marker`: each forwarded packet is numbered, retained, ciphered with
//! EEA2 and sent to the radio, whose delivery status releases it. Bearers come in random order.

use anyhow::{Result, ensure};
use baton_cipher::{Algorithm, Kernel, Key};
use baton_engine::{Inlet, Link, Method, Pdcp, Plan, Retention, Snapshot, Step, Target};
use baton_wire::GtpSn;
use baton_wire::gtpu::{DeliveryStatus, Header};
use baton_wire::pdcp::SnBits;
use fastrand::Rng;

use crate::speed::in_memory::Testbed;
use crate::speed::node::{self, Neighbour, Timing};
use crate::speed::peers;
use crate::speed::reading::{Reading, Subject, Unit};
use crate::speed::receiver::{Offer, PACKET, Receiver, secrets};
use crate::speed::setup::Setup;
use crate::speed::timing::{Schedule, Trial};

const BEARER: u8 = 3;

/// The radio reports on a bearer after so many of its packets.
const REPORT_EVERY: u32 = 4;

/// Room for what a bearer retains between reports.
const RETAINED: usize = REPORT_EVERY as usize * 2048;

pub(super) fn measure(setup: &Setup) -> Result<Vec<Reading>> {
    let (name, kernel) = ("lte-handover", setup.kernel());
    let subject =
        Subject { name, kernel: Some(kernel), unit: Unit::GBPS, schedule: Schedule::PATH, target: Some(0.4) };
    Ok(vec![Reading::measure(subject, trial(kernel, 10_000, Timing::On)?, Some(peers::eea2(PACKET.len())?))?])
}

pub(super) fn trial(kernel: Kernel, bearers: usize, timing: Timing) -> Result<Trial<'static>> {
    let (mut testbed, mut rng) = (Testbed::new(kernel, bearers, bearers * RETAINED)?, Rng::with_seed(1));
    let (bits, method) = (SnBits::Twelve, Method::EndMarker);
    let status = Snapshot { method, ..Snapshot::default() };
    for index in 0..bearers {
        let key = Key::from(secrets(index).0);
        let link =
            Link::Pdcp(Pdcp::new(Neighbour::Radio.tunnel(index).teid, bits, BEARER, Algorithm::Eea2, key));
        let role = Target::new(Plan { method, ..Plan::default() }, Neighbour::Peer.path(), status, None);
        let install = Step::Install(node::spec(index, link, Retention::UntilDelivered), Some(role));
        testbed.node.steps(index, [install, Step::Status(status), Step::Arrived]);
    }
    let receiver = Receiver { keystream: peers::eea2_keystream()?, channel: BEARER, around: (0, 0) };
    let mut forwarded = vec![0; bearers];
    testbed.node.time(timing);
    Ok(Box::new(move |duration| {
        let rate = testbed.run(duration, &[Neighbour::Radio], &receiver, |testbed| {
            let index = rng.usize(..bearers);
            let (id, count) = (node::bearer(index), forwarded[index]);
            forwarded[index] += 1;
            let sequence = Some(GtpSn::of_count(count));
            let header = Header { sequence, ..Header::g_pdu(id.teid(Inlet::ForwardedDownlink)) };
            testbed.offer(Neighbour::Peer, header, &PACKET)?;
            if count % REPORT_EVERY == REPORT_EVERY - 1 {
                let mut header = Header::g_pdu(id.teid(Inlet::Radio));
                header.extensions.delivery_status = Some(DeliveryStatus::new(0, Some(count & bits.mask())));
                testbed.offer(Neighbour::Radio, header, &[])?;
            }
            Ok(Offer { bearer: index, count })
        })?;
        // The discard timer may have taken a few, and the store rounds lengths up.
        let unreported: u64 = forwarded.iter().map(|count| u64::from(count % REPORT_EVERY)).sum();
        let (held, due) = (testbed.node.audit()?, unreported * PACKET.len() as u64);
        ensure!((due / 2..=due * 5 / 4).contains(&held), "the node retains {held} octets of {due}");
        Ok(rate)
    }))
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_packet_reaches_the_radio_as_openssl_ciphers_it_and_is_retained_until_reported() {
        assert!(
            super::trial(baton_cipher::Kernel::best(), 50, super::Timing::On).unwrap()(Default::default())
                .unwrap()
                > 0.0
        );
    }
}
