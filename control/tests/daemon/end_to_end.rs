//! Real applications, Osmocom's GGSN and two nodes on AF_XDP, each in a namespace of its own.

use std::io::{ErrorKind, Read, Write};
use std::net::{IpAddr, Shutdown, TcpListener, TcpStream, UdpSocket};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use baton::request::{Reply, Request, State};
use baton_io::{Namespace, VethEnd};
use baton_wire::{Mac, ns};
use serde_json::json;
use tun_tap::{Iface, Mode};

use crate::handset::Handset;
use crate::process::Process;
use crate::site::{CELLS, KEY, NAMES, SECRET, Site, baton, eventually, imsi};

const NODES: [&str; 2] = ["198.18.0.1", "198.18.0.2"];
const RADIOS: [&str; 2] = ["198.18.0.11", "198.18.0.12"];
const GGSN: &str = "198.18.0.21";
const SERVER: &str = Site::SERVER;

const PINGS: usize = 300;
const LONGEST: Duration = Duration::from_secs(60);

fn ip(namespace: &Namespace, arguments: &str) {
    let status = namespace.run(|| Command::new("ip").args(arguments.split(' ')).status());
    assert!(status.unwrap().unwrap().success(), "ip {arguments}");
}

/// Joins each node to a bridge in `core`, which has the radios' and the gateway's addresses.
fn wire(core: &Namespace, nodes: &[Namespace; 2]) {
    ip(core, "link add lan up type bridge");
    for (side, node) in nodes.iter().enumerate() {
        let end = |namespace, name, end| VethEnd { namespace, name, mac: Mac([2, 0, 0, 0, end, side as u8]) };
        let port = ["to-a", "to-b"][side];
        Namespace::connect([end(node, "eth0", 0), end(core, port, 1)], 1, 1700).unwrap();
        ip(core, &format!("link set {port} master lan"));
        ip(node, &format!("address add {}/24 dev eth0", NODES[side]));
    }
    [RADIOS[0], RADIOS[1], GGSN].iter().for_each(|host| ip(core, &format!("address add {host}/24 dev lan")));
}

fn config(side: usize) -> String {
    let (name, peer, other) = (NAMES[side], NAMES[1 - side], 1 - side);
    format!(
        "name = '{name}'\naddress = '{}'\napi.socket = '{name}.sock'\nlog.format = 'json'\nlimits.held = '16MiB'\n\
         io = {{ backend = 'af-xdp', cores = 'any', interface = [{{ name = 'eth0' }}] }}\n\
         timers = {{ retransmit = '100ms', tries = 50, completion = '10s', marker = '300ms' }}\n\
         peer = [{{ name = '{peer}', address = '{}', secrets = ['{SECRET}'] }}]\n\
         cell = [{{ id = {}, technology = 'gsm', radio = '{}' }}, {{ id = {}, technology = 'gsm', node = '{peer}' }}]",
        NODES[side], NODES[other], CELLS[side], RADIOS[side], CELLS[other]
    )
}

/// Sends paced data until told to stop, and checks that the server's echo of it is the same.
fn transfer(mut stream: TcpStream, stop: &AtomicBool) -> usize {
    stream.set_read_timeout(Some(LONGEST)).unwrap();
    let (mut random, mut total, began) = (fastrand::Rng::with_seed(1), 0, Instant::now());
    while !stop.load(Relaxed) && began.elapsed() < LONGEST {
        let (mut sent, mut echoed) = ([0; 16_000], [0; 16_000]);
        random.fill(&mut sent);
        stream.write_all(&sent).unwrap();
        stream.read_exact(&mut echoed).unwrap();
        assert_eq!(sent, echoed);
        total += sent.len();
        thread::sleep(Duration::from_millis(2));
    }
    stream.shutdown(Shutdown::Write).unwrap();
    total
}

#[test]
fn ping_and_tcp_through_osmo_ggsn_survive_repeated_handovers_on_af_xdp() {
    let core = match Namespace::new() {
        Err(error) if error.kind() == ErrorKind::PermissionDenied && std::env::var("CI").is_err() => {
            return eprintln!("not run: {error}");
        }
        core => core.unwrap(),
    };
    let (site, phone, servers) =
        (Site::new(), Namespace::new().unwrap(), [0, 1].map(|_| Namespace::new().unwrap()));
    wire(&core, &servers);
    let _ggsn = Process(core.run(|| site.ggsn(GGSN).spawn()).unwrap().expect("osmo-ggsn is installed"));
    let radios = RADIOS.map(|radio| core.run(|| UdpSocket::bind((radio, ns::PORT))).unwrap().unwrap());
    let nodes = [0, 1].map(|side| servers[side].run(|| site.launch(side, &config(side), baton())).unwrap());
    eventually("the peers meet", || nodes.iter().all(|node| node.client.status().unwrap().peers[0].met));

    let mobile = json!({ "imsi": imsi(0), "cell": CELLS[0], "key": KEY, "gateway": GGSN, "apn": "internet", "bearer": [{}] });
    let view = nodes[0].add(json!([mobile])).remove(0);
    let tun = phone.run(|| Iface::without_packet_info("gprs", Mode::Tun)).unwrap().unwrap();
    ip(&phone, &format!("address add {}/24 dev gprs", view.bearers[0].address.unwrap()));
    ip(&phone, "link set gprs up");
    let mut handset = Handset::new(tun, NODES.map(|node| node.parse::<IpAddr>().unwrap()), radios, &view);
    let server = core.run(|| TcpListener::bind((SERVER, 0))).unwrap().unwrap();
    let (moved, finished, began) = (AtomicBool::new(false), AtomicBool::new(false), Instant::now());

    thread::scope(|scope| {
        let radio = scope.spawn(|| {
            while !finished.load(Relaxed) && began.elapsed() < LONGEST {
                handset.turn();
                thread::sleep(Duration::from_micros(200));
            }
            handset.saved
        });
        let stream = phone
            .run(|| TcpStream::connect_timeout(&server.local_addr().unwrap(), LONGEST))
            .unwrap()
            .unwrap();
        let (echo, _) = server.accept().unwrap();
        echo.set_read_timeout(Some(LONGEST)).unwrap();
        scope.spawn(move || std::io::copy(&mut &echo, &mut &echo).unwrap());
        let tcp = scope.spawn(|| transfer(stream, &moved));
        let arguments = format!("-q -c {PINGS} -i 0.01 -W 10 {SERVER}");
        let ping = scope.spawn(|| {
            phone.run(move || Command::new("ping").args(arguments.split(' ')).output()).unwrap().unwrap()
        });

        for from in (0..8).map(|turn| turn % 2) {
            let outcome = nodes[from].json(&format!("handover {} {}", imsi(0), CELLS[1 - from]));
            assert!(outcome.to_string().contains("completed"), "{outcome}");
            eventually("the mobile settles", || {
                let shown = nodes[1 - from].client.request(Request::Show(imsi(0)));
                matches!(shown, Ok(Reply::Mobiles { mobiles, .. }) if mobiles[0].state == State::Serving)
            });
            thread::sleep(Duration::from_millis(100));
        }
        moved.store(true, Relaxed);
        let (transferred, pinged) =
            (tcp.join().unwrap(), String::from_utf8(ping.join().unwrap().stdout).unwrap());
        finished.store(true, Relaxed);
        assert!(
            pinged.contains(&format!("{PINGS} packets transmitted, {PINGS} received, 0% packet loss")),
            "{pinged}"
        );
        assert!(transferred > 0);
        assert!(radio.join().unwrap() > 0, "no packet depended on forwarding");
    });
}
