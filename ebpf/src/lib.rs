//! The XDP program that steers a node's traffic to its AF_XDP sockets, and its loader.
//!
//! Depends on no other part of baton.

#![warn(missing_docs)]

use std::net::IpAddr;
use std::os::fd::BorrowedFd;
use std::{error, io, iter};

use aya::maps::lpm_trie::{Key, LpmTrie};
use aya::maps::{Array, HashMap, Map, XskMap};
use aya::programs::links::FdLink;
use aya::programs::{Xdp, XdpMode};
use aya::{Ebpf, EbpfLoader};

/// The program with its maps, for one network device.
///
/// It is attached through a BPF link, so the kernel detaches it when this is dropped or the
/// process dies, however it dies.
#[derive(Debug)]
pub struct Steering {
    program: Ebpf,
    link: Option<FdLink>,
}

/// A failure of the loader or of the kernel.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    /// The system's error number, if the kernel refused.
    pub errno: Option<i32>,
}

impl Error {
    /// Keeps the innermost cause, unless the verifier or the driver has said more.
    fn of(error: impl error::Error + 'static) -> Self {
        let outer: &dyn error::Error = &error;
        let root = iter::successors(Some(outer), |error| error.source()).last().unwrap_or(outer);
        let errno = root.downcast_ref::<io::Error>().and_then(io::Error::raw_os_error);
        let said = outer.to_string();
        // After EINVAL aya tries again by netlink, whose refusal has the driver's own words.
        let explained =
            said.contains("Verifier output") && errno != Some(1) || said.contains("netlink error: [\"");
        Self { message: if explained { said } else { root.to_string() }, errno }
    }

    fn missing(name: &str) -> Self {
        Self { message: format!("the XDP object has no `{name}`"), errno: None }
    }
}

impl Steering {
    /// Loads a program that takes UDP to `ports` at any of `addresses`, each with its VLAN if it
    /// has one, and the fragments of such datagrams.
    pub fn load(addresses: &[(IpAddr, Option<u16>)], ports: &[u16]) -> Result<Self, Error> {
        let program = EbpfLoader::new()
            .btf(None)
            .map_max_entries("addresses", addresses.len().max(1) as u32)
            .load(aya::include_bytes_aligned!(concat!(env!("OUT_DIR"), "/steer.o")))
            .map_err(Error::of)?;
        let mut steering = Self { program, link: None };

        let mut map = HashMap::<_, [u8; 16], u16>::try_from(steering.map("addresses")?).map_err(Error::of)?;
        for &(address, vlan) in addresses {
            map.insert(mapped(address), vlan.unwrap_or(0), 0).map_err(Error::of)?;
        }
        let mut map = Array::<_, u64>::try_from(steering.map("ports")?).map_err(Error::of)?;
        for &port in ports {
            let word = u32::from(port / 64);
            let bits = map.get(&word, 0).map_err(Error::of)?;
            map.set(word, bits | 1 << (port % 64), 0).map_err(Error::of)?;
        }
        steering.xdp()?.load().map_err(Error::of)?;
        Ok(steering)
    }

    /// Also takes every packet for the `len` leading bits of `prefix`, except those for its own addresses.
    pub fn serve(&mut self, prefix: IpAddr, len: u8, vlan: Option<u16>) -> Result<(), Error> {
        let key = Key::new(u32::from(len) + if prefix.is_ipv4() { 96 } else { 0 }, mapped(prefix));
        let mut map = LpmTrie::<_, [u8; 16], u16>::try_from(self.map("prefixes")?).map_err(Error::of)?;
        map.insert(&key, vlan.unwrap_or(0), 0).map_err(Error::of)
    }

    /// Has each frame's arrival written over its Ethernet destination: the low 48 bits of
    /// `CLOCK_MONOTONIC` in nanoseconds, big-endian.
    #[doc(hidden)]
    pub fn stamp(&mut self) -> Result<(), Error> {
        Array::<_, u64>::try_from(self.map("stamping")?)
            .and_then(|mut map| map.set(0, 1, 0))
            .map_err(Error::of)
    }

    /// Attaches in the driver. There is no falling back to the kernel's slow generic mode.
    pub fn attach(&mut self, interface_index: u32) -> Result<(), Error> {
        let xdp = self.xdp()?;
        let id = xdp.attach_to_if_index(interface_index, XdpMode::Driver).map_err(Error::of)?;
        // On an old kernel aya attaches by netlink, which would outlive a crash. This undoes that.
        let link = FdLink::try_from(xdp.take_link(id).map_err(Error::of)?).map_err(|_| Error {
            message: "this kernel has no BPF links for XDP, which came in Linux 5.9".into(),
            errno: None,
        })?;
        self.link = Some(link);
        Ok(())
    }

    /// Sends the traffic of `queue` to an AF_XDP socket that is bound to it.
    pub fn steer(&mut self, queue: u32, socket: BorrowedFd<'_>) -> Result<(), Error> {
        XskMap::try_from(self.map("sockets")?)
            .and_then(|mut map| map.set(queue, socket, 0))
            .map_err(Error::of)
    }

    /// How many of the node's frames were dropped because their queue had no socket.
    pub fn unserved(&self) -> Option<u64> {
        Array::<_, u64>::try_from(self.program.map("unserved")?).ok()?.get(&0, 0).ok()
    }

    fn map(&mut self, name: &str) -> Result<&mut Map, Error> {
        self.program.map_mut(name).ok_or_else(|| Error::missing(name))
    }

    fn xdp(&mut self) -> Result<&mut Xdp, Error> {
        const NAME: &str = "baton_steer";
        self.program.program_mut(NAME).ok_or_else(|| Error::missing(NAME))?.try_into().map_err(Error::of)
    }
}

/// An address as the program keeps it, with IPv4 mapped into IPv6.
fn mapped(address: IpAddr) -> [u8; 16] {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().octets(),
        IpAddr::V6(address) => address.octets(),
    }
}
