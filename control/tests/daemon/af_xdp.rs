//! A node on AF_XDP, in a private network with one other host.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::process::Command;
use std::time::Duration;

use baton_io::{Namespace, VethEnd};
use baton_wire::{Mac, gtpu, ns};
use rustix::process::Signal;
use serde_json::json;

use crate::site::{KEY, Site, baton, eventually, imsi};

const NODE: &str = "198.18.0.1";
const HOST: &str = "198.18.0.2";

/// The node's namespace and the host's, or `None` outside CI if we may not make them.
fn private_network() -> Option<[Namespace; 2]> {
    let namespaces = match Namespace::new() {
        Err(error) if error.kind() == ErrorKind::PermissionDenied && std::env::var("CI").is_err() => {
            eprintln!("not run: {error}");
            return None;
        }
        first => [first.unwrap(), Namespace::new().unwrap()],
    };
    let end = |side: usize| VethEnd {
        namespace: &namespaces[side],
        name: "eth0",
        mac: Mac([2, 0, 0, 0, 0, 1 + side as u8]),
    };
    Namespace::connect([end(0), end(1)], 1, 1500).unwrap();
    for (namespace, address) in namespaces.iter().zip([NODE, HOST]) {
        let add =
            || Command::new("ip").args(["address", "add", &format!("{address}/24"), "dev", "eth0"]).status();
        assert!(namespace.run(add).unwrap().unwrap().success());
    }
    Some(namespaces)
}

#[test]
fn the_host_stays_reachable_and_a_killed_node_is_replaced() {
    let Some([inside, outside]) = private_network() else { return };
    let site = Site::new();
    let config = format!(
        "name = 'a'\naddress = '{NODE}'\napi.socket = 'a.sock'\nlog.format = 'json'\nlimits.held = '8MiB'\n\
         io = {{ backend = 'af-xdp', cores = 'any', interface = [{{ name = 'eth0' }}] }}\n\
         cell = [{{ id = 10, technology = 'gsm', radio = '{HOST}' }}]"
    );
    let bss = outside.run(|| UdpSocket::bind((HOST, ns::PORT))).unwrap().unwrap();
    bss.set_read_timeout(Some(Duration::from_millis(50))).unwrap();
    let server = inside.run(|| TcpListener::bind((NODE, 0))).unwrap().unwrap();

    for life in 1..=2 {
        let mut node = inside.run(|| site.launch(0, &config, baton())).unwrap();
        assert!(node.logged("started").unwrap()["io"].as_str().unwrap().starts_with("af-xdp"));
        let bearer = json!({ "gateway_teid": 1, "profile": { "gprs_cipher": "gea0" } });
        let mobile = json!({ "imsi": imsi(0), "cell": 10, "key": KEY, "gateway": HOST, "bearer": [bearer] });
        let teid = node.add(json!([mobile]))[0].bearers[0].teid;

        let (mut g_pdu, packet) = ([life; gtpu::HEADER_LEN + 64], [life; 64]);
        gtpu::Header::g_pdu(teid).emit(&mut g_pdu, packet.len()).unwrap();
        eventually("a packet comes back on Gb", || {
            let mut frame = [0; 256];
            bss.send_to(&g_pdu, (NODE, gtpu::PORT)).unwrap();
            bss.recv(&mut frame).is_ok() && frame.windows(packet.len()).any(|carried| carried == packet)
        });

        let mut caller = outside.run(|| TcpStream::connect(server.local_addr().unwrap())).unwrap().unwrap();
        server.accept().unwrap().0.write_all(b"the kernel answers").unwrap();
        let mut answer = String::new();
        caller.read_to_string(&mut answer).unwrap();
        assert_eq!(answer, "the kernel answers");
        node.stop(Signal::KILL);
    }
}
