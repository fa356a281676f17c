//! No input panics a parser, and what a parser accepts can be written and read again.

use baton_wire::datagram::Datagram;
use baton_wire::pdcp::{self, SnBits};
use baton_wire::{Nsapi, bssgp, gtpc, gtpu, ip, llc, neighbour, ns, sndcp};

use crate::{samples, written};

const ROUNDS: usize = 30_000;

/// Feeds `parse` damaged copies of `valid`. It says whether it accepted one, and must do both often.
fn damage(valid: impl IntoIterator<Item = Vec<u8>>, parse: impl Fn(&[u8]) -> bool) {
    let valid: Vec<_> = valid.into_iter().filter(|bytes| bytes.len() < 1000).collect();
    let mut rng = fastrand::Rng::with_seed(3);
    let mut accepted = 0;
    for _ in 0..ROUNDS {
        let mut bytes = valid[rng.usize(..valid.len())].clone();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..=bytes.len());
            match (rng.u8(..8), bytes.get_mut(at)) {
                (0, _) => bytes.truncate(at),
                (1, _) | (_, None) => bytes.insert(at, rng.u8(..)),
                (2, Some(octet)) => *octet = if rng.bool() { 0 } else { 0xFF },
                (3 | 4, Some(octet)) => *octet ^= 1 << rng.u8(..8),
                (_, Some(octet)) => *octet = rng.u8(..),
            }
        }
        accepted += usize::from(parse(&bytes));
    }
    assert!((ROUNDS / 100..ROUNDS * 99 / 100).contains(&accepted), "{accepted} of {ROUNDS} were accepted");
}

#[test]
fn outer_headers_survive() {
    let frames = [false, true].map(|v6| samples::frame(v6, v6.then_some(1), 2152, 0, &[44; 24]));
    damage(frames.clone(), |frame| Datagram::parse(frame).is_ok_and(|(_, range)| frame.get(range).is_some()));
    let packets = frames.map(|frame| frame[frame.len() - if frame.len() > 80 { 72 } else { 52 }..].to_vec());
    damage(packets, |packet| {
        ip::Header::parse(packet).inspect(|(_, range)| assert!(packet.get(range.clone()).is_some())).is_ok()
    });
    damage(samples::neighbour().iter().map(|message| written(|out| message.emit(out))), |frame| {
        let Ok(message) = neighbour::Message::parse(frame) else { return false };
        message.reply(samples::MACS[0]).emit(&mut [0; neighbour::MAX_LEN]).unwrap();
        true
    });
}

#[test]
fn gtpu_survives() {
    damage(samples::gtpu(), |datagram| {
        let Ok((header, payload)) = gtpu::Header::parse(datagram) else { return false };
        let _ = gtpu::ErrorIndication::parse(&datagram[payload]);
        let mut out = [0; 128];
        let len = header.emit(&mut out, 0).unwrap();
        assert_eq!(gtpu::Header::parse(&out), Ok((header, len..len)));
        true
    });
}

#[test]
fn gtpc_survives() {
    damage(samples::gtpc().iter().map(|pdu| written(|out| pdu.emit(out))), |datagram| {
        let _ = gtpc::set_sequence(&mut datagram.to_vec(), 1);
        let Ok(pdu) = gtpc::Pdu::parse(datagram) else { return false };
        let mut out = [0; 4096];
        let len = pdu.emit(&mut out).unwrap();
        assert_eq!(gtpc::Pdu::parse(&out[..len]).unwrap().message, pdu.message);
        true
    });
}

#[test]
fn gb_survives() {
    damage(samples::ns().iter().map(|pdu| written(|out| pdu.emit(out))), |datagram| {
        ns::Pdu::parse(datagram).is_ok()
    });
    damage(samples::bssgp().iter().map(|pdu| written(|out| pdu.emit(out))), |bytes| {
        let Ok(pdu) = bssgp::Pdu::parse(bytes) else { return false };
        let mut out = [0; 2048];
        let len = pdu.emit(&mut out).unwrap();
        assert_eq!(bssgp::Pdu::parse(&out[..len]).unwrap().tlli(), pdu.tlli());
        true
    });
    let down = written(|out| bssgp::DlUnitdata::new(samples::TLLI).emit(out, 9));
    let up = written(|out| bssgp::UlUnitdata::new(samples::TLLI, samples::SOURCE).emit(out, 9));
    damage([down, up].map(|header| [header, vec![0; 9]].concat()), |pdu| {
        let frame = bssgp::DlUnitdata::parse(pdu)
            .map(|found| found.1)
            .or(bssgp::UlUnitdata::parse(pdu).map(|found| found.1));
        frame.inspect(|frame| assert!(pdu.get(frame.clone()).is_some())).is_ok()
    });
}

#[test]
fn link_layers_survive() {
    damage(
        samples::llc().iter().map(|header| [written(|out| header.emit(out)), vec![0; 6]].concat()),
        |frame| {
            let Ok((header, information)) = llc::Header::parse(frame) else { return false };
            let _ = sndcp::Header::parse(&frame[information]);
            let mut out = [0; 64];
            let len = header.emit(&mut out).unwrap();
            assert_eq!(llc::Header::parse(&out[..len + llc::FCS_LEN]), Ok((header, len..len)));
            true
        },
    );
    let offer = written(|out| sndcp::xid::sample_offer(Nsapi(5), out));
    damage([written(|out| samples::xid(&offer).emit(out))], |bytes| llc::Xid::parse(bytes).is_ok());
    damage([offer], |offer| sndcp::xid::decline(offer, &mut [0; 300]).is_ok());
    for bits in [SnBits::Twelve, SnBits::Fifteen, SnBits::Eighteen] {
        damage([vec![0; 5], vec![0x80; 5]], |pdu| pdcp::Pdu::parse(pdu, bits).is_ok());
    }
}
