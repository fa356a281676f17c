//! Private networks, for the bench and for tests.

use std::fs::File;
use std::os::fd::{AsFd, AsRawFd};
use std::{io, panic, thread};

use baton_wire::Mac;
use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};

use super::link::header;
use super::netlink::{Body, Netlink};
use crate::{Error, sys};

const VETH_INFO_PEER: u16 = 1;

/// A network namespace without a name. The kernel removes it, with its interfaces, once this value
/// and every socket and process in it are gone, so not even a crash leaves anything behind.
#[derive(Debug)]
pub struct Namespace(File);

/// One end of a veth pair.
#[derive(Clone, Copy, Debug)]
pub struct VethEnd<'a> {
    /// Where it is to be.
    pub namespace: &'a Namespace,
    /// Its name there.
    pub name: &'a str,
    /// Its Ethernet address.
    pub mac: Mac,
}

impl Namespace {
    /// A namespace with only its loopback interface, which is up.
    pub fn new() -> Result<Self, Error> {
        let create = || {
            sys::unshare_network()?;
            set_up("lo")?;
            File::open("/proc/thread-self/ns/net")
        };
        on_own_thread(create).map(Self).map_err(|error| {
            Error::os("create a network namespace", &error).with_fix("that needs root or CAP_SYS_ADMIN")
        })
    }

    /// Runs `work` on a thread inside the namespace. The sockets, threads and processes that it
    /// makes stay inside.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> Result<T, Error> {
        on_own_thread(|| {
            move_into_link_name_space(self.0.as_fd(), Some(LinkNameSpaceType::Network)).map(|()| work())
        })
        .map_err(|error| Error::os("enter a network namespace", &error.into()))
    }

    /// Makes a veth pair with `queues` each way, and brings it up.
    pub fn connect(ends: [VethEnd<'_>; 2], queues: u32, mtu: u16) -> Result<(), Error> {
        let [near, far] = ends.map(|end| {
            header(0, 0)
                .with_text(libc::IFLA_IFNAME, end.name)
                .with(libc::IFLA_ADDRESS, &end.mac.0)
                .with(libc::IFLA_MTU, &u32::from(mtu).to_ne_bytes())
                .with(libc::IFLA_NUM_RX_QUEUES, &queues.to_ne_bytes())
                .with(libc::IFLA_NUM_TX_QUEUES, &queues.to_ne_bytes())
                .with(libc::IFLA_NET_NS_FD, &end.namespace.0.as_raw_fd().to_ne_bytes())
        });
        let data = Body::new(&[]).with(VETH_INFO_PEER, &far.0);
        let info = Body::new(&[]).with_text(libc::IFLA_INFO_KIND, "veth").with(libc::IFLA_INFO_DATA, &data.0);
        let request = near.with(libc::IFLA_LINKINFO, &info.0);
        let failed =
            |error| Error::os(format_args!("create veth pair {}, {}", ends[0].name, ends[1].name), &error);
        let flags = libc::NLM_F_CREATE | libc::NLM_F_EXCL;
        ends[0]
            .namespace
            .run(|| Netlink::open()?.request(libc::RTM_NEWLINK, flags, &request))?
            .map_err(failed)?;
        ends.iter().try_for_each(|end| end.namespace.run(|| set_up(end.name))?.map_err(failed))
    }
}

fn set_up(name: &str) -> io::Result<()> {
    let request = header(0, libc::IFF_UP as u32).with_text(libc::IFLA_IFNAME, name);
    Netlink::open()?.request(libc::RTM_SETLINK, 0, &request).map(drop)
}

fn on_own_thread<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(work).join()).unwrap_or_else(|payload| panic::resume_unwind(payload))
}
