//! Osmocom's Gb stack as the BSS.

use std::io::{BufRead, BufReader};
use std::net::UdpSocket;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Instant;

use baton::request::{Reply, Request};
use baton_cipher::Algorithm;
use baton_wire::gtpu;

use crate::loopback::{Live, NODE, in_private};
use crate::process::Process;
use crate::rig::{imsi, ms, spec};

#[test]
fn libosmogb_brings_the_link_up_exchanges_llc_frames_at_its_own_pace_suspends_and_reads_paging() {
    let folder = tempfile::tempdir().unwrap();
    let (program, source) =
        (folder.path().join("bss"), concat!(env!("CARGO_MANIFEST_DIR"), "/tests/node/osmocom_bss.c"));
    let libraries = ["-rdynamic", "-losmogb", "-losmogsm", "-losmocore", "-ltalloc"];
    let compiler = Command::new("cc").args([source, "-o"]).arg(&program).args(libraries).output().unwrap();
    assert!(
        compiler.status.success(),
        "it needs libosmocore-dev: {}",
        String::from_utf8_lossy(&compiler.stderr)
    );
    in_private(|| {
        let mut live = Live::new("[[cell]]\nid = 10\ntechnology = 'gsm'\nradio = '127.0.0.3'");
        let mut mobile = spec(1, 10);
        (mobile.gateway, mobile.bearers[0].profile.gprs_cipher) = ([127, 0, 0, 2].into(), Algorithm::Gea0);
        let gateway = UdpSocket::bind((mobile.gateway, gtpu::PORT)).unwrap();
        gateway.set_nonblocking(true).unwrap();
        let Ok(Reply::Mobiles { mobiles, .. }) = live.ask(Request::Add(vec![mobile])) else { panic!() };

        let mut command = Command::new(&program);
        let mut bss = Process(
            command
                .args(["127.0.0.3", &NODE.to_string()])
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        );
        let (printed, (sender, lines)) = (BufReader::new(bss.0.stdout.take().unwrap()), mpsc::channel());
        std::thread::spawn(move || {
            printed.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        for expected in
            ["UNBLOCKED", "BVC-RESET-ACK", "BVC-RESET-ACK", "BVC-UNBLOCK-ACK", "FLOW-CONTROL-BVC-ACK"]
        {
            assert_eq!(live.until(|_| lines.try_recv().ok()), expected);
        }

        let started = Instant::now();
        for serial in 0..10 {
            let mut datagram = [serial; 8 + 490];
            gtpu::Header::g_pdu(mobiles[0].bearers[0].teid).emit(&mut datagram, 490).unwrap();
            gateway.send_to(&datagram, (NODE, gtpu::PORT)).unwrap();
        }
        for serial in 0..10 {
            let mut room = [0; 600];
            let packet = live.until(|_| {
                let len = gateway.recv(&mut room).ok()?;
                let (header, packet) = gtpu::Header::parse(&room[..len]).unwrap();
                (header.message == gtpu::Message::GPdu).then_some(packet)
            });
            assert_eq!(room[packet], [serial; 490]);
        }
        // Of 5,000 octets the bucket takes 1,000 at once, and the rest at 10,000 a second.
        assert!(started.elapsed() >= ms(399), "{:?}", started.elapsed());
        (0..10).for_each(|_| assert_eq!(live.until(|_| lines.try_recv().ok()), "DL-UNITDATA"));
        for expected in ["SUSPEND-ACK", "RESUME-ACK", "FLOW-CONTROL-BVC-ACK"] {
            assert_eq!(live.until(|_| lines.try_recv().ok()), expected);
        }
        let mut datagram = [0; 8 + 20];
        gtpu::Header::g_pdu(mobiles[0].bearers[0].teid).emit(&mut datagram, 20).unwrap();
        gateway.send_to(&datagram, (NODE, gtpu::PORT)).unwrap();
        for expected in ["PAGING-PS".into(), format!("{} in 001-01-1-1", imsi(1))] {
            assert_eq!(live.until(|_| lines.try_recv().ok()), expected);
        }
        let Ok(Reply::Status(status)) = live.ask(Request::Status) else { panic!() };
        assert_eq!(status.drops.iter().find(|(_, count)| **count > 0), None);
    });
}
