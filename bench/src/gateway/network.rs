//! The way to the gateway, in a private lab or on the machine's network: who has which address, and the port.

use std::fs;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs, UdpSocket};

use anyhow::{Context, Result, ensure};
use baton_io::{Exits, IpNet, Opened};
use baton_wire::{gtpc, gtpu, pfcp};

use super::keys::GatewayKeys;
use crate::emulated::sessions::{FAR_PORT, Hosts, Role};
use crate::lab::{Addresses, Host, Interface, Io, Pair, Plan};

const LOOPBACK: &str = "127.0.8.0/24";

/// The bench's hosts in its private lab, in the order of `Hosts::all`.
pub(super) const EMULATED: [Host; 4] = [Host::Gateway(0), Host::Radio(0), Host::Radio(1), Host::Gateway(1)];

pub(super) fn hosts_of(addresses: Addresses) -> Hosts {
    let [control, source, target, far] = EMULATED.map(|host| addresses.of(host));
    Hosts { control, stations: [source, target], far }
}

pub(super) struct Network {
    /// Never `Auto`.
    pub io: Io,
    /// Why `Auto` did not get AF_XDP.
    pub fallback: Option<baton_io::Error>,
    pub hosts: Hosts,
    /// Where the gateway takes requests.
    pub gateway: SocketAddr,
    pub emulator: Opened,
    /// For a gateway that the run starts.
    pub own: Option<(Opened, Exits)>,
}

/// The gateway that the keys name, if they name one.
pub(super) fn named_gateway(keys: &GatewayKeys) -> Result<Option<SocketAddr>> {
    let (key, name, port) = match (&keys.pfcp, &keys.s11) {
        (Some(name), _) => ("pfcp", name, pfcp::PORT),
        (_, Some(name)) => ("s11", name, gtpc::PORT),
        _ => return Ok(None),
    };
    let bare = name.trim_start_matches('[').trim_end_matches(']');
    let found = match bare.parse::<IpAddr>() {
        Err(_) if name.contains(':') => name.to_socket_addrs(),
        _ => (bare, port).to_socket_addrs(),
    };
    let is_v4 = keys.local.is_none_or(|local| local.addr().is_ipv4());
    let found = found.with_context(|| format!("--{key} is `{name}`, which is not a known HOST[:PORT]"))?;
    let gateway = found.min_by_key(|address| address.is_ipv4() != is_v4);
    let is_host = |it: &SocketAddr| !it.ip().is_unspecified() && !it.ip().is_multicast() && it.port() != 0;
    gateway
        .filter(is_host)
        .map(Some)
        .with_context(|| format!("--{key} is `{name}`, which is not one host's port"))
}

impl Network {
    pub(super) fn private(keys: &GatewayKeys, mtu: u16) -> Result<Self> {
        let plan = Plan::new(keys.io.unwrap_or_default(), keys.workers(), mtu, &EMULATED);
        // Large frames get a shorter queue in the same memory.
        let plan = Plan { depth: plan.depth / u32::from(mtu).div_ceil(2048).next_power_of_two(), ..plan };
        let ues = (keys.role() == Role::Upf).then(|| keys.ue_pool());
        let Pair { io, fallback, addresses, gateway: own, emulator } =
            Pair::build(&plan, &udp_ports(keys), ues)?;
        let gateway = SocketAddr::new(addresses.of(Host::Node(0)), pfcp::PORT);
        Ok(Self { io, fallback, hosts: hosts_of(addresses), gateway, emulator, own: Some(own) })
    }

    pub(super) fn reach(keys: &GatewayKeys, gateway: SocketAddr, mtu: u16) -> Result<Self> {
        let is_loopback = gateway.is_ipv4() && gateway.ip().is_loopback();
        let local = keys.local.or(LOOPBACK.parse().ok().filter(|_| is_loopback));
        let local =
            local.context("the gateway is not on loopback; give --local a prefix that it can reach")?;
        ensure!(
            local.addr().is_ipv4() == gateway.is_ipv4(),
            "--local and the gateway have different IP versions"
        );
        let is_free = |host: &IpAddr| {
            *host != local.network()
                && ![Some(gateway.ip()), keys.gtpu, keys.n6, keys.far_side].contains(&Some(*host))
        };
        let free: Vec<_> = local.hosts().filter(is_free).take(4).collect();
        let [control, source, target, far] = free
            .try_into()
            .ok()
            .with_context(|| format!("--local is {local}, and the bench needs four addresses"))?;

        let io = if keys.interface.is_none() { Io::Udp } else { keys.io.unwrap_or_default() };
        let far = match (keys.far_side, keys.role()) {
            (Some(given), _) => given,
            (None, Role::Upf) if io == Io::Udp && (far.is_loopback() || far.is_ipv6()) => towards_ues(keys)?,
            (None, _) => far,
        };
        let is_v4 = keys.role() == Role::Upf || gateway.is_ipv4();
        ensure!(
            far.is_ipv4() == is_v4,
            "the far side needs an IPv{} address; give --far-side",
            if is_v4 { 4 } else { 6 }
        );
        let hosts = Hosts { control, stations: [source, target], far };
        let interface = Interface {
            io,
            name: keys.interface.as_deref().unwrap_or("lo"),
            hosts: &hosts.all(),
            prefix_len: local.prefix_len(),
            udp_ports: Some(udp_ports(keys)),
            ports: 1,
            mtu,
            eal_arguments: keys.eal_arguments.as_deref(),
        };
        let (emulator, io, fallback) = interface.open("the gateway")?;
        if keys.role() == Role::Upf && io == Io::Udp {
            ensure_route(keys.ue_pool())?;
        }
        Ok(Self { io, fallback, hosts, gateway, emulator, own: None })
    }
}

/// Those that the bench's hosts listen on.
fn udp_ports(keys: &GatewayKeys) -> Vec<u16> {
    let control = if keys.s11.is_some() { gtpc::PORT } else { pfcp::PORT };
    [control, gtpu::PORT].into_iter().chain((keys.role() == Role::Upf).then_some(FAR_PORT)).collect()
}

/// This host's address on the route to the UEs. The kernel does not route loopback addresses elsewhere.
fn towards_ues(keys: &GatewayKeys) -> Result<IpAddr> {
    ensure_route(keys.ue_pool())?;
    let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0))?;
    // This sends nothing.
    let own = socket.connect((keys.first_ue(1)?, FAR_PORT)).and_then(|()| socket.local_addr());
    own.ok().map(|own| own.ip()).filter(|own| !own.is_loopback() && !own.is_unspecified()).with_context(
        || {
            format!(
                "this host has no address that the UEs of {} can answer; give their interface one",
                keys.ue_pool()
            )
        },
    )
}

/// On sockets the kernel routes the downlink, and by a default route it could reach anybody.
fn ensure_route(pool: IpNet) -> Result<()> {
    let table = fs::read_to_string("/proc/thread-self/net/route").context("cannot read the routing table")?;
    let prefix = |line: &str| {
        let field = |place| u32::from_str_radix(line.split_whitespace().nth(place)?, 16).ok();
        IpNet::new(field(1)?.to_ne_bytes().into(), field(7)?.count_ones() as u8).ok()
    };
    ensure!(
        table.lines().filter_map(prefix).any(|route| route.prefix_len() > 0 && route.contains(&pool)),
        "no route of its own leads to the UEs' {pool}; give --ue-pool the UPF's prefix, \
         or run `ip route add {pool} via UPF`"
    );
    Ok(())
}
