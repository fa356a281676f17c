//! Finding, starting and closing a DPDK device.

use std::collections::BTreeSet;
use std::ffi::CStr;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::{io, mem};

use baton_dpdk_sys as rte;
use baton_wire::Mac;

use super::eal::{self, c_string, check, find};
use super::link;
use super::mempool::Mempool;
use crate::frame::address_bits;
use crate::{Error, InterfaceSettings, PortCounters, Rss, Settings};

/// A device that this process has taken. It is closed on drop.
pub(super) struct Device {
    pub(super) id: u16,
    pub(super) name: String,
    pub(super) driver: String,
    pub(super) mac: Mac,
    info: rte::rte_eth_dev_info,
    mempools: Vec<Arc<Mempool>>,
    /// Where it waits to be closed.
    group: Arc<Group>,
}

// SAFETY: the pointers in `info` lead to DPDK's own state, and are used only in `exclusively`.
unsafe impl Send for Device {}
// SAFETY: as above.
unsafe impl Sync for Device {}

/// What a device was configured with.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) receive_queues: u16,
    pub(super) transmit_queues: u16,
    pub(super) receive_ring: u16,
    pub(super) transmit_ring: u16,
    pub(super) checksum_offload: bool,
    /// Whether it has fewer receive queues than were asked for.
    pub(super) short_of_queues: bool,
    /// Whether it is a NIC with several receive queues and no hash to spread frames over them.
    pub(super) lacks_rss: bool,
    /// Whether its hash leaves out ports.
    pub(super) hashes_addresses: bool,
    /// Whether it passes only the VLANs that it is told of.
    vlan_filter: bool,
}

/// The devices that some node of this process has.
static TAKEN: Mutex<Vec<u16>> = Mutex::new(Vec::new());
/// The group for each memif socket.
static GROUPS: Mutex<Vec<(String, Weak<Group>)>> = Mutex::new(Vec::new());

fn locked<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Device {
    /// Takes the device that `arguments` name, and plugs it in if the EAL has not.
    pub(super) fn take(arguments: &str) -> Result<Self, Error> {
        let name = crate::settings::device_name(arguments);
        let (c_name, c_arguments) = (c_string(name)?, c_string(arguments)?);
        let (id, info, mac) = eal::exclusively(|| {
            // Drivers return -1 for anything, which would read as a lack of permission.
            let refused = |_| io::Error::other("DPDK refused it, and its own messages give the cause");
            // SAFETY: the string is valid for the call.
            let probe = || check(unsafe { rte::rte_dev_probe(c_arguments.as_ptr()) }).map_err(refused);
            let id = match find(&c_name) {
                Some(id) => id,
                None => probe().and_then(|()| find(&c_name).ok_or(io::ErrorKind::NotFound.into()))?,
            };
            if locked(&TAKEN).contains(&id) {
                return Err(io::ErrorKind::ResourceBusy.into());
            }
            let (mut info, mut mac) = (rte::rte_eth_dev_info::default(), rte::rte_ether_addr::default());
            // SAFETY: both write only the structure that they are given.
            unsafe {
                check(rte::rte_eth_dev_info_get(id, &raw mut info))?;
                check(rte::rte_eth_macaddr_get(id, &raw mut mac))?;
            }
            locked(&TAKEN).push(id);
            link::follow(id);
            Ok((id, info, Mac(mac.addr_bytes)))
        })
        .map_err(|error| {
            Error::os(format_args!("take DPDK device {name}"), &error).with_fix(if eal::is_pci(name) {
                "DPDK may lack its driver: run `apt install librte-meta-net`. \
                 An Intel 800 also needs its firmware: run `apt install firmware-misc-nonfree`"
            } else {
                "name a free PCI address, or a virtual device such as net_memif0 with its arguments"
            })
        })?;
        // SAFETY: DPDK gives every device a driver name.
        let driver = unsafe { CStr::from_ptr(info.driver_name) }.to_string_lossy().into_owned();
        let socket = arguments.split(',').find(|pair| pair.starts_with("socket=")).unwrap_or_default();
        let group = if driver == MEMIF { Group::on(socket) } else { Arc::default() };
        Ok(Self { id, name: name.into(), driver, mac, info, mempools: Vec::new(), group })
    }

    /// Whether its rings hold mbufs. Memif copies to and from buffers of its own.
    pub(super) fn holds_mbufs(&self) -> bool {
        self.driver != MEMIF
    }

    /// Sets up as many of `queues` as the device has, with RSS and the offloads that it offers.
    pub(super) fn configure(
        &mut self,
        queues: u16,
        tagged: bool,
        (mtu, rss): (u16, Rss),
        settings: &Settings,
    ) -> Result<Shape, Error> {
        let Self { id, name, info, driver, .. } = &*self;
        if info.max_rx_queues == 0 || info.max_tx_queues == 0 {
            return Err(Error::new(format!("{name} cannot both receive and send")));
        }
        let mut conf = rte::rte_eth_conf::default();
        // Memif claims a limit of 1500, but carries whatever its `bsize` holds.
        if self.holds_mbufs() {
            let limit = info.max_rx_pktlen.saturating_sub(18).min(info.max_mtu.into());
            if u32::from(mtu) > limit {
                let cause = format!("{name} cannot carry an MTU of {mtu}");
                return Err(Error::new(cause).with_fix(format!("use {limit} or less")));
            }
            conf.rxmode.mtu = mtu.into();
        }
        let [receive_ring, transmit_ring] =
            [settings.receive_ring, settings.transmit_ring].map(|size| size.min(1 << 15) as u16);
        // Not the kinds for fragments: some NICs would hash those, and leave whole datagrams on queue 0.
        let ignores_ports = eal::is_pci(name) && rss.ignores_ports(mtu);
        let hashed = info.flow_type_rss_offloads
            & if ignores_ports { rte::RSS_ADDRESSES } else { rte::RSS_IP_AND_UDP };
        let (receive, transmit) = match &**driver {
            // Its host spreads frames over all its pairs of queues, by ports unless it is told otherwise.
            "net_virtio" if ignores_ports && hashed == 0 => (1, 1),
            _ if ignores_ports && hashed == 0 => (1, queues),
            "net_vmxnet3" => (queues.next_power_of_two(), queues),
            _ => (queues, queues),
        };
        let mut shape = Shape {
            receive_queues: receive.min(info.max_rx_queues),
            transmit_queues: transmit.min(info.max_tx_queues),
            receive_ring,
            transmit_ring,
            checksum_offload: info.tx_offload_capa & rte::TX_OFFLOAD_UDP_CKSUM != 0,
            short_of_queues: info.max_rx_queues < queues,
            lacks_rss: eal::is_pci(name) && queues.min(info.max_rx_queues) > 1 && hashed == 0,
            hashes_addresses: ignores_ports && queues.min(info.max_rx_queues) > 1,
            vlan_filter: tagged && info.rx_offload_capa & rte::RX_OFFLOAD_VLAN_FILTER != 0,
        };
        conf.rxmode.offloads = info.rx_offload_capa & rte::RX_OFFLOAD_UDP_CKSUM;
        conf.rxmode.offloads |= if shape.vlan_filter { rte::RX_OFFLOAD_VLAN_FILTER } else { 0 };
        conf.txmode.offloads = info.tx_offload_capa & rte::TX_OFFLOAD_UDP_CKSUM;
        if shape.receive_queues > 1 && hashed != 0 {
            conf.rxmode.mq_mode = rte::RTE_ETH_MQ_RX_RSS;
            conf.rx_adv_conf.rss_conf.rss_hf = hashed;
        }
        // SAFETY: the device is ours and stopped, and the pointers are valid for the calls.
        eal::exclusively(|| unsafe {
            check(rte::rte_eth_dev_configure(
                *id,
                shape.receive_queues,
                shape.transmit_queues,
                &raw const conf,
            ))?;
            check(rte::rte_eth_dev_adjust_nb_rx_tx_desc(
                *id,
                &raw mut shape.receive_ring,
                &raw mut shape.transmit_ring,
            ))
        })
        .map_err(|error| Error::os(format_args!("configure {name} with {queues} queues"), &error))?;
        // Some drivers take the configured MTU only as the size of their buffers.
        if settings.mtu.is_some() && self.holds_mbufs() {
            // SAFETY: the device is ours, configured and stopped.
            eal::exclusively(|| if_supported(unsafe { rte::rte_eth_dev_set_mtu(*id, mtu) }))
                .map_err(|error| Error::os(format_args!("set the MTU of {name} to {mtu}"), &error))?;
        }
        Ok(shape)
    }

    /// The NUMA node that the device is on, or -1.
    pub(super) fn socket(&self) -> i32 {
        // SAFETY: takes no pointers.
        unsafe { rte::rte_eth_dev_socket_id(self.id) }
    }

    /// Starts it, with each receive queue on the mempool of the worker that `owner` names.
    pub(super) fn start(
        &mut self,
        shape: Shape,
        mempools: &[Arc<Mempool>],
        owner: impl Fn(u16) -> usize,
    ) -> Result<(), Error> {
        self.mempools = mempools.to_vec();
        let (id, socket) = (self.id, self.socket() as u32);
        // SAFETY: the device is ours and configured in this shape, and it now holds the mempools.
        // A null configuration stands for the driver's default with the device's offloads.
        eal::exclusively(|| unsafe {
            for queue in 0..shape.receive_queues {
                let mempool = mempools[owner(queue)].raw();
                check(rte::rte_eth_rx_queue_setup(
                    id,
                    queue,
                    shape.receive_ring,
                    socket,
                    std::ptr::null(),
                    mempool,
                ))?;
            }
            for queue in 0..shape.transmit_queues {
                check(rte::rte_eth_tx_queue_setup(id, queue, shape.transmit_ring, socket, std::ptr::null()))?;
            }
            check(rte::rte_eth_dev_start(id))
        })
        .map_err(|error| Error::os(format_args!("start {}", self.name), &error))
    }

    /// Opens its filters to the VLANs of `interfaces`, and to solicitations for their addresses. A
    /// virtual function may not turn its filters off.
    pub(super) fn admit(&self, shape: Shape, interfaces: &[&InterfaceSettings]) -> Result<(), Error> {
        let Self { id, name, .. } = self;
        for vlan in interfaces.iter().filter_map(|interface| interface.vlan).filter(|_| shape.vlan_filter) {
            // SAFETY: takes no pointers.
            eal::exclusively(|| if_supported(unsafe { rte::rte_eth_dev_vlan_filter(*id, vlan, 1) }))
                .map_err(|error| Error::os(format_args!("receive VLAN {vlan} on {name}"), &error))?;
        }
        let groups = solicited_groups(interfaces.iter().flat_map(|interface| &interface.addresses));
        let mut groups: Vec<_> =
            groups.into_iter().map(|addr_bytes| rte::rte_ether_addr { addr_bytes }).collect();
        if groups.is_empty() {
            return Ok(());
        }
        // SAFETY: the list is valid for the call.
        eal::exclusively(|| unsafe {
            check(rte::rte_eth_dev_set_mc_addr_list(*id, groups.as_mut_ptr(), groups.len() as u32))
                .or_else(|_| if_supported(rte::rte_eth_allmulticast_enable(*id)))
        })
        .map_err(|error| Error::os(format_args!("receive neighbour solicitations on {name}"), &error))
    }

    /// What it has lost, if it says. A virtual function waits for its host to answer.
    pub(super) fn losses(&self) -> Option<PortCounters> {
        let mut stats = rte::rte_eth_stats::default();
        // SAFETY: writes only the structure that it is given.
        eal::exclusively(|| check(unsafe { rte::rte_eth_stats_get(self.id, &raw mut stats) })).ok()?;
        Some(PortCounters {
            receive_overrun: stats.imissed,
            receive_starved: stats.rx_nombuf,
            receive_damaged: stats.ierrors,
            // Virtual devices count a frame as failed each time that they ask us to try it again.
            transmit_refused: if eal::is_pci(&self.name) { stats.oerrors } else { 0 },
            ..PortCounters::default()
        })
    }
}

/// A device that lacks a setting has no need of it.
fn if_supported(code: i32) -> io::Result<()> {
    if code == -libc::ENOTSUP { Ok(()) } else { check(code) }
}

/// The Ethernet groups on which neighbours ask for `addresses`, and the one for all nodes, on which
/// they announce their own changes (RFC 4291 2.7.1, RFC 2464 7).
fn solicited_groups<'a>(addresses: impl Iterator<Item = &'a IpAddr>) -> BTreeSet<[u8; 6]> {
    let groups = |address: &IpAddr| {
        let [.., a, b, c] = address_bits(*address).to_be_bytes();
        [[0x33, 0x33, 0xff, a, b, c], [0x33, 0x33, 0, 0, 0, 1]]
    };
    addresses.filter(|address| address.is_ipv6()).flat_map(groups).collect()
}

impl Drop for Device {
    fn drop(&mut self) {
        let mempools = mem::take(&mut self.mempools);
        locked(&self.group.finished).push(Finished {
            id: self.id,
            bus_device: self.info.device,
            _mempools: mempools,
        });
    }
}

const MEMIF: &str = "net_memif";

/// Devices that close together, when the last is dropped.
///
/// When one end of a memif link closes, the driver unmaps the other end's rings from its interrupt
/// thread, even while a worker reads them. So both ends in one process wait for each other, and
/// close on that thread.
#[derive(Default)]
struct Group {
    memif: bool,
    finished: Mutex<Vec<Finished>>,
}

struct Finished {
    id: u16,
    bus_device: *mut rte::rte_device,
    _mempools: Vec<Arc<Mempool>>,
}

// SAFETY: the pointer leads to DPDK's own state, and is used only in `exclusively`.
unsafe impl Send for Finished {}

impl Group {
    fn on(socket: &str) -> Arc<Self> {
        let mut groups = locked(&GROUPS);
        groups.retain(|(_, group)| group.strong_count() > 0);
        groups.iter().find(|(name, _)| name == socket).and_then(|(_, group)| group.upgrade()).unwrap_or_else(
            || {
                let group = Arc::new(Self { memif: true, finished: Mutex::default() });
                groups.push((socket.into(), Arc::downgrade(&group)));
                group
            },
        )
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        let finished = mem::take(&mut *locked(&self.finished));
        let close = move || {
            for device in finished {
                // SAFETY: no port has the device any more, so no queue of it is in use.
                unsafe {
                    rte::rte_eth_dev_stop(device.id);
                    rte::rte_eth_dev_close(device.id);
                    rte::rte_dev_remove(device.bus_device);
                }
                locked(&TAKEN).retain(|&id| id != device.id);
            }
        };
        eal::exclusively(|| if self.memif { eal::on_interrupt_thread(close) } else { close() });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_ipv6_joins_groups_and_each_once() {
        let addresses =
            ["198.18.0.1", "2001:db8::12:3456", "2001:db8:1::12:3456"].map(|text| text.parse().unwrap());
        assert!(solicited_groups(addresses[..1].iter()).is_empty());
        assert_eq!(
            solicited_groups(addresses.iter()),
            [[0x33, 0x33, 0, 0, 0, 1], [0x33, 0x33, 0xff, 0x12, 0x34, 0x56]].into()
        );
    }
}
