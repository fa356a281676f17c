//! Indirect forwarding through NextEPC's SGW. The rig's frames to and from it cross real sockets.

use std::net::{IpAddr, Ipv4Addr, UdpSocket};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use baton::Outcome;
use baton::config::CellNumber;
use baton::request::{Reply, Request};
use baton_wire::gtpc::s11::{CREATE_SESSION, FromSgw, ToSgw};
use baton_wire::gtpc::{self, Cause, Details, Endpoint, Header, Message};
use baton_wire::{Teid, gtpu};

use crate::loopback::in_private;
use crate::process::Process;
use crate::rig::*;

const SGW: IpAddr = IpAddr::V4(Ipv4Addr::new(198, 18, 3, 1));

fn start(folder: &Path) -> Process {
    // It binds no address to send from, so the route gives it its own.
    let route = format!("address add {SGW} dev lo\nroute add local 198.18.0.0/16 dev lo src {SGW}\n");
    let config = format!(
        "logger:\n  file: {}/log\nparameter:\n  no_ipv6: true\nsgw:\n  gtpc:\n    addr: {SGW}\n  gtpu:\n    addr: {SGW}\n",
        folder.display()
    );
    std::fs::write(folder.join("route"), route).and(std::fs::write(folder.join("sgw.yaml"), config)).unwrap();
    assert!(Command::new("ip").arg("-batch").arg(folder.join("route")).status().unwrap().success());
    let mut command = Command::new("nextepc-sgwd");
    command.arg("-f").arg(folder.join("sgw.yaml")).arg("-p").arg(folder.join("pid"));
    Process(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().expect("nextepc-sgw is installed"))
}

fn read(datagram: &[u8]) -> (Header, FromSgw) {
    let (header, elements) = Header::parse(datagram).unwrap();
    (header, FromSgw::parse(&datagram[elements]).unwrap())
}

/// Plays the MME, at the source's address, and the PGW. Returns the SGW's TEID for the session.
fn create_session(mme: &UdpSocket) -> Teid {
    let (pgw, mut room) = (UdpSocket::bind((GATEWAY, gtpc::PORT)).unwrap(), [0; 2000]);
    let say = |socket: &UdpSocket, message: ToSgw, teid, sequence| {
        let mut room = [0; 500];
        let len = message.emit(teid, sequence, &mut room).unwrap();
        socket.send_to(&room[..len], (SGW, gtpc::PORT)).unwrap();
    };
    let own = Endpoint { address: address(A), teid: Teid(7) };
    let request = ToSgw::CreateSession { imsi: imsi(1), apn: "internet", mme: own, pgw: GATEWAY, cell: 11 };
    pgw.set_read_timeout(Some(ms(500))).and(mme.set_read_timeout(Some(ms(30_000)))).unwrap();
    let passed_on = (0..60).find_map(|_| {
        say(mme, request, Teid(0), 1);
        pgw.recv(&mut room).ok()
    });
    let (header, sgw) = read(&room[..passed_on.expect("the SGW starts")]);
    let anchor = Endpoint { address: GATEWAY, teid: Teid(9) };
    let created = ToSgw::SessionCreated { control: anchor, user: anchor, ue: Ipv4Addr::new(10, 0, 0, 1) };
    say(&pgw, created, sgw.sender.unwrap().teid, header.sequence);
    let len = mme.recv(&mut room).unwrap();
    let (header, sgw) = read(&room[..len]);
    assert_eq!(header.kind, CREATE_SESSION + 1);
    sgw.sender.unwrap().teid
}

/// A tick, in at least as much real time.
fn tick(rig: &mut Rig, sockets: &[UdpSocket]) {
    let seen = rig.log.len();
    rig.tick();
    for (_, frame) in rig.log[seen..].iter().filter(|(_, frame)| frame.to.ip() == SGW) {
        let is_its =
            |socket: &&UdpSocket| socket.local_addr().unwrap() == (frame.from.ip(), frame.to.port()).into();
        sockets.iter().find(is_its).unwrap().send_to(&frame.payload, frame.to).unwrap();
    }
    std::thread::sleep(ms(1));
    let mut room = [0; 2000];
    for socket in sockets {
        while let Ok((len, from)) = socket.recv_from(&mut room) {
            rig.send(Frame { from, to: socket.local_addr().unwrap(), payload: room[..len].into() });
        }
    }
}

#[test]
fn an_lte_handover_forwards_through_nextepcs_sgw_and_loses_nothing() {
    in_private(|| {
        let folder = tempfile::tempdir().unwrap();
        let _sgw = start(folder.path());
        let ends = [(A, gtpc::PORT), (A, gtpu::PORT), (B, gtpu::PORT)];
        let sockets = ends.map(|(node, port)| UdpSocket::bind((address(node), port)).unwrap());
        let session = create_session(&sockets[0]);
        sockets.iter().for_each(|socket| socket.set_nonblocking(true).unwrap());

        // The rig's gateway has the session under the same TEID, and sends its downlink.
        let mut rig = Rig::with(|node, config| {
            config.peers[0].forward_via = (node == A).then_some(SGW);
            config.timers.marker = baton::text::Span::from_secs(2);
        });
        let mut spec = spec(1, 11);
        spec.bearers[0].gateway_teid = session;
        rig.add(spec);
        rig.gateway.streaming = true;
        let ticket = rig.post(A, Request::Handover { imsi: imsi(1), cell: CellNumber(21) });
        let is_deleted =
            |pdu: gtpc::Pdu| pdu.message == Message::DeleteIndirectTunnelResponse { cause: Cause::Accepted };
        let (limit, mut seen) = (Instant::now() + ms(60_000), 0);
        while !rig.log[seen..].iter().filter_map(|(_, frame)| frame.gtp_c()).any(is_deleted) {
            assert!(Instant::now() < limit, "{:?}", rig.notices);
            rig.gateway.streaming &= rig.gateway.sessions[&session.0].sent < 1000;
            seen = rig.log.len();
            tick(&mut rig, &sockets);
        }
        assert!(matches!(rig.reply(ticket), Ok(Reply::Handover { outcome: Outcome::Completed, .. })));
        rig.gateway.streaming = false;
        rig.run(ms(10));
        assert!(rig.radios.mobile(1).heard.clone().into_iter().eq(0..rig.gateway.sessions[&session.0].sent));

        let to_target = |from| rig.frames().filter(move |frame| frame.ends() == (from, address(B)));
        let packets = |from| {
            to_target(from)
                .filter_map(Frame::gtp_u)
                .filter(|(header, _)| header.message == gtpu::Message::GPdu)
        };
        assert!(packets(SGW).count() >= 20 && packets(address(A)).count() == 0);
        let request = &rig.frames().find(|frame| frame.to == (SGW, gtpc::PORT).into()).unwrap().payload;
        assert_eq!(
            (Header::parse(request).unwrap().0.teid, Details::parse(request).unwrap().uplink.len()),
            (session, 1)
        );
        rig.assert_clean([0, 1, 0]);
    });
}
