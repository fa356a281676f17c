//! Two private hosts on a veth pair. Each calls its end `eth0`.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, UdpSocket};
use std::process::Command;

use baton_io::{Backend, Error, InterfaceSettings, Namespace, Opened, Settings, VethEnd};
use baton_wire::Mac;

use crate::traffic::{PATIENCE, ip};

pub(crate) const NODE: [&str; 2] = ["198.18.0.1", "2001:db8::1"];
pub(crate) const PEER: [&str; 2] = ["198.18.0.2", "2001:db8::2"];
pub(crate) const NODE_MAC: Mac = Mac([2, 0, 0, 0, 0, 1]);
pub(crate) const PEER_MAC: Mac = Mac([2, 0, 0, 0, 0, 2]);

pub(crate) struct Host {
    pub(crate) namespace: Namespace,
    addresses: [&'static str; 2],
}

/// DPDK's TAP driver signals the whole process, which interrupts any thread that waits with a timeout.
pub(crate) struct Socket(UdpSocket);

impl Socket {
    pub(crate) fn recv_from(&self, room: &mut [u8]) -> io::Result<(usize, SocketAddr)> {
        loop {
            match self.0.recv_from(room) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        }
    }

    pub(crate) fn recv(&self, room: &mut [u8]) -> io::Result<usize> {
        self.recv_from(room).map(|(len, _)| len)
    }
}

impl std::ops::Deref for Socket {
    type Target = UdpSocket;

    fn deref(&self) -> &UdpSocket {
        &self.0
    }
}

/// The node and its peer, or `None` outside CI if we may not make them.
pub(crate) fn pair(queues: u32, mtu: u16) -> Option<(Host, Host)> {
    let node = match Namespace::new() {
        Err(error) if error.kind() == ErrorKind::PermissionDenied && std::env::var("CI").is_err() => {
            eprintln!("not run: {error}");
            return None;
        }
        namespace => Host { namespace: namespace.unwrap(), addresses: NODE },
    };
    let peer = Host { namespace: Namespace::new().unwrap(), addresses: PEER };
    let ends = [(&node, NODE_MAC), (&peer, PEER_MAC)];
    let ends = ends.map(|(host, mac)| VethEnd { namespace: &host.namespace, name: "eth0", mac });
    Namespace::connect(ends, queues, mtu).unwrap();
    Some((node, peer))
}

impl Host {
    pub(crate) fn new(namespace: Namespace, addresses: [&'static str; 2]) -> Self {
        Self { namespace, addresses }
    }

    /// Runs `ip` on this host.
    pub(crate) fn ip(&self, arguments: &str) -> String {
        self.run("ip", arguments)
    }

    pub(crate) fn run(&self, program: &str, arguments: &str) -> String {
        let run = || Command::new(program).args(arguments.split(' ')).output().expect(program);
        let output = self.namespace.run(run).unwrap();
        assert!(
            output.status.success(),
            "{program} {arguments}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    /// Gives the host's kernel its addresses too.
    pub(crate) fn address_kernel(&self) {
        self.ip(&format!("address add {}/24 dev eth0", self.addresses[0]));
        self.ip(&format!("address add {}/64 dev eth0 nodad", self.addresses[1]));
    }

    pub(crate) fn socket(&self, address: &str, port: u16) -> Socket {
        let socket = self.namespace.run(|| UdpSocket::bind((address, port))).unwrap().unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Socket(socket)
    }

    /// Opens AF_XDP on `eth0`, with the settings as `adjust` leaves them.
    pub(crate) fn try_open(&self, adjust: impl FnOnce(&mut Settings)) -> Result<Opened, Error> {
        let interface = InterfaceSettings::new("eth0", &self.addresses.map(ip));
        let mut settings = Settings { receive_ring: 2048, ..Settings::new(Backend::AfXdp, vec![interface]) };
        adjust(&mut settings);
        self.namespace.run(|| baton_io::open(&settings)).unwrap()
    }

    pub(crate) fn open(&self) -> Opened {
        self.try_open(|_| ()).unwrap()
    }
}
