//! The `[io]` table: how a node reaches the network, and where its workers run.

use std::fmt;
use std::net::IpAddr;

use baton_io::{Backend, InterfaceSettings, IpNet, Settings};
use baton_wire::Mac;
use serde::de::value::SeqAccessDeserializer;
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::text::same_word;

/// The `[io]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Io {
    /// What moves frames to and from the network.
    #[serde(with = "BackendName")]
    pub backend: Backend,
    /// Where the workers run.
    pub cores: Cores,
    /// Workers never sleep.
    pub busy_poll: bool,
    /// The longest outer IP packet, in place of the interface's own.
    pub mtu: Option<u16>,
    /// Frames in each receive ring.
    pub receive_ring: u32,
    /// Frames in each transmit ring.
    pub transmit_ring: u32,
    /// Each worker's buffers beyond those in its rings.
    pub spare_buffers: usize,
    /// Chooses a transmit queue by flow.
    pub spread_transmit: bool,
    /// Further arguments for DPDK.
    pub eal_arguments: Vec<String>,
    /// UDP needs none.
    #[serde(rename = "interface")]
    pub interfaces: Vec<Interface>,
}

impl Default for Io {
    fn default() -> Self {
        let ports = Settings::new(Backend::Udp, Vec::new());
        Self {
            backend: ports.backend,
            cores: Cores::Auto,
            busy_poll: ports.busy_poll,
            mtu: ports.mtu,
            receive_ring: ports.receive_ring,
            transmit_ring: ports.transmit_ring,
            spare_buffers: ports.spare_buffers,
            spread_transmit: ports.spread_transmit,
            eal_arguments: ports.eal_arguments,
            interfaces: Vec::new(),
        }
    }
}

#[derive(Deserialize)]
#[serde(remote = "Backend", rename_all = "kebab-case")]
enum BackendName {
    AfXdp,
    Dpdk,
    Udp,
}

/// The cores that workers are pinned to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cores {
    /// The last of those that the process may use, if that leaves one for the control thread.
    Auto,
    /// Workers are not pinned.
    Any,
    /// One for each worker.
    Listed(Vec<usize>),
}

impl<'de> Deserialize<'de> for Cores {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct WordOrList;
        impl<'de> Visitor<'de> for WordOrList {
            type Value = Cores;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("\"auto\", \"any\" or a list such as [2, 3] or \"2-5\"")
            }

            fn visit_str<E: Error>(self, word: &str) -> Result<Cores, E> {
                match word {
                    _ if same_word(word, "auto") => Ok(Cores::Auto),
                    _ if same_word(word, "any") => Ok(Cores::Any),
                    _ if word.trim().starts_with(|it: char| it.is_ascii_digit()) => {
                        let ranges = word
                            .split(',')
                            .take(1024)
                            .map(crate::text::numbers)
                            .collect::<Result<Vec<_>, _>>();
                        Ok(Cores::Listed(ranges.map_err(E::custom)?.into_iter().flatten().collect()))
                    }
                    _ => Err(E::invalid_value(serde::de::Unexpected::Str(word), &self)),
                }
            }

            fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Cores, A::Error> {
                Vec::deserialize(SeqAccessDeserializer::new(list)).map(Cores::Listed)
            }
        }
        deserializer.deserialize_any(WordOrList)
    }
}

/// An `[[io.interface]]` table.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct Interface {
    /// A kernel interface, or for DPDK a PCI address or a virtual device.
    pub name: String,
    /// By default the node's own address.
    #[serde(default)]
    pub addresses: Vec<IpAddr>,
    /// The 802.1Q tag of its frames.
    pub vlan: Option<u16>,
    /// How many DPDK sets up.
    pub queues: Option<u16>,
    /// Routes beside the kernel's, or for DPDK in their place.
    #[serde(default)]
    pub routes: Vec<Route>,
    /// Link addresses that need no resolving.
    #[serde(default)]
    pub neighbours: Vec<Neighbour>,
}

/// A static route.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Route {
    /// The destinations.
    #[serde(deserialize_with = "prefix")]
    pub to: IpNet,
    /// The router. Without one, the destinations are on the link.
    pub via: Option<IpAddr>,
}

pub(crate) fn prefix<'de, D: Deserializer<'de>>(deserializer: D) -> Result<IpNet, D::Error> {
    let text = String::deserialize(deserializer)?;
    let parsed = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    parsed.map_err(|_| D::Error::custom("expected an address, or a prefix such as \"192.0.2.0/24\""))
}

/// A host on the link.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Neighbour {
    /// Its IP address.
    pub address: IpAddr,
    /// Its link address.
    pub mac: Mac,
}

impl Io {
    /// What a node with this address opens.
    pub(crate) fn ports(&self, address: IpAddr, workers: usize) -> Settings {
        let (io, own) = (self, [address]);
        let settings = |interface: &Interface| InterfaceSettings {
            name: interface.name.clone(),
            addresses: if interface.addresses.is_empty() { own.into() } else { interface.addresses.clone() },
            vlan: interface.vlan,
            queues: interface.queues,
            routes: interface.routes.iter().map(|&Route { to, via }| baton_io::Route { to, via }).collect(),
            neighbours: interface.neighbours.iter().map(|known| (known.address, known.mac)).collect(),
        };
        let interfaces = match &io.interfaces[..] {
            [] => vec![InterfaceSettings::new("any", &own)],
            listed => listed.iter().map(settings).collect(),
        };
        Settings {
            cores: match &io.cores {
                Cores::Listed(cores) => cores.iter().copied().map(Some).collect(),
                Cores::Auto | Cores::Any => vec![None; workers],
            },
            mtu: io.mtu,
            receive_ring: io.receive_ring,
            transmit_ring: io.transmit_ring,
            spare_buffers: io.spare_buffers,
            busy_poll: io.busy_poll,
            spread_transmit: io.spread_transmit,
            eal_arguments: io.eal_arguments.clone(),
            ..Settings::new(io.backend, interfaces)
        }
    }
}
