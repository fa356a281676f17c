//! An input is a script. Each step is an octet for its kind, two for a length, and so many more.

use std::net::IpAddr;

use baton::gateway::Query;
use baton_wire::pfcp::*;
use baton_wire::{Teid, gtpu};

use super::forms::*;
use super::rig::{CP, Letter, Rig, STARTED, association, host, written};
use crate::{Target, pfcp_samples};

/// A PFCP datagram as it is; one to the newest session; GTP-U; a frame; so many tenths of a second.
const PFCP: u8 = 0;
const ADDRESSED: u8 = 1;
const GTP: u8 = 2;
const FRAME: u8 = 3;
const WAIT: u8 = 4;

const BYSTANDER: IpAddr = host(13);

/// A node with the bystander's session and another to play with.
fn begin() -> (Rig, u64, Letter) {
    let mut rig = Rig::new(|_| {});
    rig.cp.set_ip(BYSTANDER);
    rig.associate();
    let bystander = rig.establish([10, 45, 9, 9].into()).accepted().seid();
    rig.modify(bystander, updating(&[switch(1, (host(99), Teid(99)))])).accepted();
    rig.cp.set_ip(CP);
    let session = rig.activate();
    (rig, bystander, session)
}

/// Control planes are trusted with each other's Node IDs, so a script that has the bystander's is not run.
fn check(mut script: &[u8]) -> bool {
    if script.windows(4).any(|octets| octets == [192, 0, 2, 13])
        || script.windows(6).any(|text| text == b"0.2.13")
    {
        return false;
    }
    let (mut rig, bystander, session) = begin();
    let (mut seid, mut is_clean) = (session.seid(), true);
    while let Some((&[kind, high, low], rest)) = script.split_first_chunk() {
        let (octets, rest) = rest.split_at(rest.len().min(u16::from_be_bytes([high, low]).into()));
        script = rest;
        match kind % 5 {
            GTP => rig.send_gtp(SOURCE.0, octets),
            // A frame could pass for the bystander's PFCP.
            FRAME if octets.windows(2).any(|port| port == PORT.to_be_bytes()) => {}
            FRAME => rig.arrive(octets.into()),
            WAIT => rig.wait(100 * u64::from(octets.first().copied().unwrap_or(0))),
            kind => {
                let mut datagram = octets.to_vec();
                if let Some(field) = datagram.get_mut(4..12).filter(|_| kind == ADDRESSED) {
                    field.copy_from_slice(&seid.to_be_bytes());
                }
                is_clean &= request(&mut rig, &mut seid, &datagram);
            }
        }
        rig.unread.clear();
    }
    rig.arrive(plain(SERVER, [10, 45, 9, 9].into(), 1));
    assert_eq!(rig.carried(), [((host(99), Teid(99)), Some(1), Some(1))]);
    assert!(rig.ask(Query::Session(bystander)).is_some());

    // Nothing outlives its control plane.
    rig.request(0, Message::AssociationReleaseRequest(association(CP, STARTED)));
    let status = rig.status();
    assert!(status.associations.len() > 1 || (status.sessions, status.held_bytes) == (1, 0), "{status:?}");
    is_clean
}

/// False if it is refused, and then the session must be as it was.
fn request(rig: &mut Rig, seid: &mut u64, datagram: &[u8]) -> bool {
    let look = |rig: &mut Rig, seid| format!("{:?}", (rig.ask(Query::Session(seid)), rig.status().sessions));
    let before = look(rig, *seid);
    rig.unread.clear();
    rig.send(datagram);
    let letters = rig.letters();
    let responses: Vec<_> =
        letters.iter().filter_map(|letter| letter.pdu().message.response().copied()).collect();
    let is_refused = responses.iter().any(|response| !response.cause.is_accepted());
    if is_refused && Header::parse(datagram).is_ok_and(|(header, _)| !header.follow_on) {
        assert_eq!(look(rig, *seid), before);
    }
    *seid = responses.iter().find_map(|response| response.f_seid).map_or(*seid, |f_seid| f_seid.seid);
    !is_refused
}

fn step(kind: u8, octets: &[u8]) -> Vec<u8> {
    [&[kind][..], &(octets.len() as u16).to_be_bytes(), octets].concat()
}

fn seeds() -> Vec<Vec<u8>> {
    let (_, _, session) = begin();
    let change = |sequence, request: SessionRequest<'_>| {
        step(ADDRESSED, &written(0, sequence, Message::SessionModificationRequest(request)))
    };
    let (idle, moved, first) = ([buffer(1)], [switch(1, TARGET)], [Urr { id: 1, ..Urr::default() }]);
    let down = step(FRAME, &plain(SERVER, UE, 1));
    let up = step(GTP, &tunnelled(session.teid(2), Some(1), (UE, SERVER), 2));
    let mut complaint = [0; 64];
    let len =
        gtpu::ErrorIndication { teid: SOURCE.1, address: SOURCE.0 }.emit(&mut complaint).expect("it fits");
    let deletion = step(ADDRESSED, &written(0, 19, Message::SessionDeletionRequest(Empty {})));
    let second = smf_session(CP, [10, 45, 0, 3].into(), |message| written(0, 10, message));
    let restart = written(0, 11, Message::AssociationSetupRequest(association(CP, STARTED + 1)));
    let mut seeds = vec![
        [
            change(12, updating(&idle)),
            down.clone(),
            step(WAIT, &[40]),
            change(13, updating(&moved)),
            up.clone(),
        ]
        .concat(),
        [step(PFCP, &second), change(12, updating(&moved)), deletion.clone(), step(GTP, &complaint[..len])]
            .concat(),
        [
            down.clone(),
            change(12, SessionRequest { query_urrs: (&first).into(), ..updating(&idle) }),
            down.clone(),
            step(PFCP, &restart),
        ]
        .concat(),
    ];
    // Every element that the parser knows, in whichever requests this node accepts.
    pfcp_samples::each(|mut pdu, _| {
        if let Message::SessionModificationRequest(request) = &mut pdu.message {
            (request.update_qers, request.update_urrs) = (request.create_qers, request.create_urrs);
            (request.create_qers, request.create_urrs) = Default::default();
            let script =
                [change(12, *request), down.clone(), up.clone(), step(WAIT, &[20]), deletion.clone()]
                    .concat();
            seeds.extend(check(&script).then_some(script));
        }
    });
    seeds
}

/// A gateway's control thread and two workers.
pub const GATEWAY: Target = Target { check, seeds };
