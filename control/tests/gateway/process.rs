//! `baton run`, `check`, `doctor`, `status` and `session` for a gateway, in a network namespace.

use std::io::{Read, Write};
use std::net::{IpAddr, Ipv4Addr, UdpSocket};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use baton_io::Namespace;
use baton_wire::pfcp::*;
use baton_wire::{Teid, gtpu};

use crate::forms::*;
use crate::rig::{Letter, STARTED, association, written};

#[path = "../support/process.rs"]
pub(crate) mod guard;

const CONFIG: &str = r#"version = 1
role = "gateway"
name = "upf"
address = "127.0.0.7"
io.cores = "any"
api.socket = "api.sock"
limits = { sessions = 16, held = "4MiB" }

[pfcp]
address = "127.0.0.8"
control_planes = ["127.0.0.4"]

[[network]]
name = "internet"
prefixes = ["10.45.0.0/16"]
tun = "baton0"
"#;
const SMF: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 4));
const GNB: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 41));

fn baton(folder: &Path, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_baton"));
    command.args(line.split(' ')).current_dir(folder).env_clear().env("BATON_NODE", "./api.sock");
    command
}

/// Its exit status, and all that it printed.
fn run(folder: &Path, line: &str) -> (i32, String) {
    let output = baton(folder, line).output().unwrap();
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[track_caller]
fn prints(folder: &Path, line: &str, status: i32, parts: &[&str]) {
    let (code, text) = run(folder, line);
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(code == status && parts.iter().all(|part| words.contains(part)), "{code}: {text}");
}

#[test]
fn the_samples_are_valid_and_each_mistake_gets_its_line() {
    let (folder, root) = (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_MANIFEST_DIR")));
    for sample in std::fs::read_dir(root.join("examples/gateway")).unwrap() {
        let name = sample.unwrap().file_name().into_string().unwrap();
        prints(root, &format!("check examples/gateway/{name}"), 0, &["is valid: gateway"]);
    }
    let pod =
        std::fs::read_to_string(root.join("../deploy/kubernetes/gateway/baton-gateway-0.toml")).unwrap();
    std::fs::write(folder.path().join("token"), "0123456789abcdef").unwrap();
    std::fs::write(folder.path().join("pod.toml"), pod.replace('$', "")).unwrap();
    prints(folder.path(), "check pod.toml", 0, &["on dpdk, 1 data network"]);

    for (right, wrong, complaint) in [
        ("\"gateway\"", "\"gatewy\"", "line 2: `role` is \"access\" or \"gateway\""),
        ("role = \"gateway\"", "", "line 9: [pfcp] needs `role = \"gateway\"`"),
        ("[\"127.0.0.4\"]", "[]", "line 11: [pfcp] needs `control_planes`"),
        ("\"127.0.0.4\"", "\"::1\"", "line 11: ::1/128 and 127.0.0.8 are of different IP versions"),
        ("0/16\"", "0/16\", \"10.45.1.0/24\"", "line 15: 10.45.1.0/24 overlaps 10.45.0.0/16"),
        ("tun =", "interface =", "line 16: the udp back end takes `tun`"),
        ("tun =", "tunn =", "line 16: unknown key"),
        ("sessions = 16", "sessions = 5000000", "line 7: `sessions` is 5000000; use 1 to 4194304"),
    ] {
        std::fs::write(folder.path().join("upf.toml"), CONFIG.replace(right, wrong)).unwrap();
        prints(folder.path(), "check upf.toml", 2, &[complaint]);
    }
}

/// Where the user's IP header and its payload start in a G-PDU with a QFI.
const IP: usize = 16;
const ICMP: usize = IP + 20;

fn echo_request(teid: Teid) -> Vec<u8> {
    let mut message = tunnelled(teid, Some(1), (UE, SERVER), 7);
    (message[IP + 9], message[ICMP]) = (1, 8);
    for (covered, at) in [(IP..ICMP, IP + 10), (ICMP..message.len(), ICMP + 2)] {
        message[at..at + 2].fill(0);
        let sum: u32 =
            message[covered].as_chunks().0.iter().map(|&word| u32::from(u16::from_be_bytes(word))).sum();
        message[at..at + 2].copy_from_slice(&(!(sum % 0xFFFF) as u16).to_be_bytes());
    }
    message
}

/// Sends a request until it is answered.
fn exchange(socket: &UdpSocket, request: &[u8]) -> Letter {
    let mut room = vec![0; 16_384];
    for _ in 0..300 {
        socket.send_to(request, ("127.0.0.8", PORT)).unwrap();
        while let Ok((len, from)) = socket.recv_from(&mut room) {
            if Pdu::parse(&room[..len]).unwrap().sequence == Pdu::parse(request).unwrap().sequence {
                assert_eq!(from.to_string(), "127.0.0.8:8805");
                return Letter(room[..len].into()).accepted();
            }
        }
    }
    panic!("the node does not answer");
}

#[test]
fn a_ue_pings_through_a_running_node_and_its_operator_sees_the_session() {
    match Namespace::new() {
        Ok(namespace) => namespace.run(ping_and_look).unwrap(),
        Err(error) if std::env::var_os("CI").is_none() => eprintln!("not run: {error}"),
        Err(error) => panic!("{error}"),
    }
}

fn ping_and_look() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    std::fs::write(folder.join("upf.toml"), CONFIG).unwrap();
    prints(folder, "doctor upf.toml", 0, &["fine /dev/net/tun", "IPv4 forwarding"]);
    let start = || guard::Process(baton(folder, "run upf.toml").stderr(Stdio::null()).spawn().unwrap());
    let node = start();
    let (smf, gnb) = (UdpSocket::bind((SMF, PORT)).unwrap(), UdpSocket::bind((GNB, gtpu::PORT)).unwrap());
    smf.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
    gnb.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    let setup = written(0, 1, Message::AssociationSetupRequest(association(SMF, STARTED)));
    let started = exchange(&smf, &setup).response().recovery;
    let api = baton::api::Client::new(baton::api::Address::Unix(folder.join("api.sock")), None);
    let follow = |name: &str| {
        let order = format!(r#"{{"subscriber": "{name}"}}"#);
        api.call::<baton::trace::Started>("POST", "/v1/trace", order.as_bytes()).unwrap().id
    };
    // The words of each event, once there has been one with `last`.
    let traced = |id: u64, last: &str| {
        let (mut all, began) = (Vec::new(), std::time::Instant::now());
        while !all.iter().any(|words| words == last) {
            assert!(began.elapsed() < Duration::from_secs(20), "{all:?}");
            let page: baton::trace::Page = api.get(&format!("/v1/trace/{id}")).unwrap();
            all.extend(page.events.into_iter().map(|it| format!("{:?} {}", it.kind, it.message.unwrap())));
            std::thread::sleep(Duration::from_millis(10));
        }
        all
    };
    let trace = follow("001010000000001");
    let session = exchange(&smf, &smf_session(SMF, UE, |message| written(0, 2, message)));
    let seid = session.seid();
    exchange(
        &smf,
        &written(seid, 3, Message::SessionModificationRequest(updating(&[switch(1, (GNB, SOURCE.1))]))),
    );

    assert!(
        Command::new("ip")
            .args(["address", "add", "198.51.100.1/32", "dev", "lo"])
            .status()
            .unwrap()
            .success()
    );
    let Some(FTeid::Given(n3, _)) = session.response().created_pdrs.iter().next().unwrap().f_teid else {
        panic!()
    };
    let (request, mut room) = (echo_request(n3), [0; 2000]);
    gnb.send_to(&request, ("127.0.0.7", gtpu::PORT)).unwrap();
    let len = gnb.recv(&mut room).unwrap();
    assert_eq!(
        (&room[4..8], room[ICMP], &room[ICMP + 4..len]),
        (&SOURCE.1.0.to_be_bytes()[..], 0, &request[ICMP + 4..])
    );

    let story = traced(trace, "Out GTP-U GPdu");
    for way in ["In PFCP SessionEstablishmentRequest", "Out PFCP SessionEstablishmentResponse"]
        .into_iter()
        .chain(["In PFCP SessionModificationRequest", "In GTP-U GPdu", "Out IP", "In IP"])
    {
        assert!(story.iter().any(|words| words == way), "{way}: {story:?}");
    }

    let row = format!("{seid:#x} 127.0.0.4 001010000000001 internet 10.45.0.2 FORW 0x000000a1@127.0.0.41");
    prints(folder, "session list", 0, &[&row]);
    for name in [&format!("{seid:#x}"), "10.45.0.2", "001010000000001"] {
        let parts = [
            "1 65535 core internet 1 1 1 1 100 10.45.0.2",
            "ff02::2/128",
            "1 1 1000000 kbit/s",
            "1 0 0 100 VOLTH",
        ];
        prints(folder, &format!("session show {name}"), 0, &parts);
    }
    prints(folder, "session show 0x5", 2, &["no session has SEID 0x5"]);
    prints(folder, "session show 10.45.0.2 --json", 0, &[r#""passed":{"packets":1,"octets":100}"#]);
    prints(folder, "status", 0, &["gateway upf: 1 worker, 1 session", "127.0.0.4 1 up"]);
    for (path, part) in [
        ("/metrics", "baton_association_sessions{node_id=\"127.0.0.4\"} 1\n"),
        ("/openapi.json", "/v1/sessions/{session}"),
    ] {
        let (mut api, mut reply) = (UnixStream::connect(folder.join("api.sock")).unwrap(), String::new());
        write!(api, "GET {path} HTTP/1.1\r\nhost: node\r\nconnection: close\r\n\r\n").unwrap();
        api.read_to_string(&mut reply).unwrap();
        assert!(reply.contains(part), "{reply}");
    }

    // As many rules as a session may have: each message is several times a frame's length.
    let (urrs, filter) =
        ((2..=32).map(|id| urr(id, 1 << 30)).collect::<Vec<_>>(), flow("permit out ip from any to assigned"));
    let pdi = Pdi {
        sdf_filters: (&filter).into(),
        network_instance: None,
        ..from(Interface::ACCESS, choose(None))
    };
    for (sequence, ids, urrs) in [(4, 5..50, &urrs[..]), (5, 50..129, &[])] {
        let pdrs: Vec<_> = ids.map(|id| pdr(id, pdi, 2)).collect();
        let request =
            SessionRequest { create_pdrs: pdrs[..].into(), create_urrs: urrs.into(), ..Default::default() };
        let letter = exchange(&smf, &written(seid, sequence, Message::SessionModificationRequest(request)));
        assert_eq!(letter.response().created_pdrs.len(), pdrs.len());
    }
    let trace = follow("10.45.0.2");
    prints(folder, "status", 0, &["1 session"]);
    let deleted = exchange(&smf, &written(seid, 6, Message::SessionDeletionRequest(Empty {})));
    assert_eq!(deleted.response().final_reports.len(), 32);

    assert!(
        traced(trace, "Out PFCP SessionDeletionResponse").contains(&"In PFCP SessionDeletionRequest".into())
    );

    // However soon it is back, a control plane can tell that it has restarted.
    drop(node);
    let _again = start();
    assert!(exchange(&smf, &setup).response().recovery > started);
}
