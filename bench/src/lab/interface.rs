//! The emulator's ports on an interface of the machine, which leads to something that already runs.

use std::net::{IpAddr, UdpSocket};

use anyhow::{Context, Result};
use baton_io::{Backend, InterfaceSettings, Opened, Settings};

use super::io::Io;

/// The depth of each queue.
const RING: u32 = 16_384;

pub(crate) struct Interface<'a> {
    pub io: Io,
    pub name: &'a str,
    /// The hosts that the emulator plays, and the length of their prefix.
    pub hosts: &'a [IpAddr],
    pub prefix_len: u8,
    /// In place of those of an access node's neighbours.
    pub udp_ports: Option<Vec<u16>>,
    pub ports: usize,
    pub mtu: u16,
    pub eal_arguments: Option<&'a str>,
}

impl Interface<'_> {
    /// With the back end in use, and why `Auto` did not get AF_XDP. `peers` are who must reach the hosts.
    pub(crate) fn open(&self, peers: &str) -> Result<(Opened, Io, Option<baton_io::Error>)> {
        for &host in self.hosts.iter().filter(|_| self.io != Io::Dpdk) {
            UdpSocket::bind((host, 0)).with_context(|| {
                let Self { prefix_len, name, .. } = self;
                format!("{peers} could not reach {host}; run `ip address add {host}/{prefix_len} dev {name}`")
            })?;
        }
        Ok(match self.io {
            Io::Auto => match self.open_on(Backend::AfXdp) {
                Ok(opened) => (opened, Io::AfXdp, None),
                Err(why) => (self.open_on(Backend::Udp)?, Io::Udp, Some(why)),
            },
            Io::Dpdk => (self.open_on(Backend::Dpdk)?, self.io, None),
            Io::Udp => (self.open_on(Backend::Udp)?, self.io, None),
            Io::AfXdp | Io::Memory => (self.open_on(Backend::AfXdp)?, Io::AfXdp, None),
        })
    }

    fn open_on(&self, backend: Backend) -> Result<Opened, baton_io::Error> {
        let usual = Settings::new(backend, vec![InterfaceSettings::new(self.name, self.hosts)]);
        baton_io::open(&Settings {
            cores: vec![None; self.ports],
            receive_ring: RING,
            transmit_ring: RING,
            mtu: (backend != Backend::AfXdp).then_some(self.mtu),
            eal_arguments: self
                .eal_arguments
                .iter()
                .flat_map(|all| all.split_whitespace())
                .map(String::from)
                .collect(),
            udp_ports: self.udp_ports.clone().unwrap_or(usual.udp_ports.clone()),
            ..usual
        })
    }
}
