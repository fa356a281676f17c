//! The network that two nodes' configs describe.

use std::net::{IpAddr, Ipv4Addr, UdpSocket};

use anyhow::{Context, Result, bail, ensure};
use baton::config::NodeConfig;
use baton_engine::{Kind, Method};

use crate::emulated::{Deployment, STANDARD_METHODS, Setup, Site};
use crate::lab::{Addresses, Host};

/// That of the sample mobiles.
const LOOPBACK_GATEWAY: Ipv4Addr = Ipv4Addr::new(127, 0, 3, 1);

/// Mobiles start in the first node's cells, in turn.
pub(super) fn setup(configs: &[NodeConfig; 2], gateway: Option<IpAddr>) -> Result<Setup> {
    let (mut sites, mut radios) = (Vec::<Site>::new(), Vec::new());
    for (node, config) in configs.iter().enumerate() {
        for cell in config.cells.iter().filter(|cell| config.peer_of(cell).is_none()) {
            let (id, name) = (cell.id, &config.name);
            let radio = cell.radio.with_context(|| format!("cell {id} of node {name} has no `radio`"))?;
            ensure!(sites.iter().all(|site| site.number != id), "both configs have cell {id} as their own");
            let place =
                u8::try_from(place_in(&mut radios, radio)).context("at most 256 radios are played")?;
            sites.push(Site::deployed(cell, config.cell_identity(id), node, Host::Radio(place)));
        }
    }
    sites.sort_by_key(|site| site.number);
    let homes: Vec<_> = sites.iter().copied().filter(|site| site.node == 0).collect();
    ensure!(!homes.is_empty(), "node {} has no cell of its own for the mobiles", configs[0].name);

    let cells = || configs.iter().flat_map(|config| &config.cells);
    let named = cells().filter_map(|cell| cell.gateway);
    let mut gateways = vec![gateway.or(named.clone().next()).map_or_else(|| facing(configs[0].address), Ok)?];
    named.for_each(|gateway| _ = place_in(&mut gateways, gateway));
    ensure!(gateways.len() <= 2, "at most two gateways are played, and these are named: {gateways:?}");
    let nodes: Vec<_> = configs.iter().map(|config| config.address).collect();
    if let Some(taken) = gateways.iter().find(|it| radios.contains(it) || nodes.contains(it)) {
        bail!("{taken} is a radio's or a node's; give --gateway another address of this machine");
    }
    Ok(Setup {
        bearers: homes.len(),
        homes,
        strict: cells().any(|cell| cell.standard_only),
        nodes,
        deployment: Some(Deployment { sites, radios, gateways }),
        ..Setup::new(Addresses::BENCHMARKING)
    })
}

fn place_in(list: &mut Vec<IpAddr>, address: IpAddr) -> usize {
    list.iter().position(|&known| known == address).unwrap_or_else(|| {
        list.push(address);
        list.len() - 1
    })
}

/// This machine's address on the way to a node. Connecting a UDP socket sends nothing.
fn facing(node: IpAddr) -> Result<IpAddr> {
    let any: IpAddr = match node {
        IpAddr::V4(node) if node.is_loopback() => return Ok(LOOPBACK_GATEWAY.into()),
        IpAddr::V4(_) => [0u8; 4].into(),
        IpAddr::V6(_) => [0u8; 16].into(),
    };
    let socket = UdpSocket::bind((any, 0))?;
    socket.connect((node, baton_wire::gtpu::PORT)).with_context(|| format!("no route leads to {node}"))?;
    Ok(socket.local_addr()?.ip())
}

/// Refuses a method that no handover among the cells would use.
pub(super) fn check_method(setup: &Setup, method: Method) -> Result<()> {
    let has_cells = setup.sites().iter().any(|site| site.kind() == method.kind());
    ensure!(
        has_cells || method == Method::Bridge,
        "--method {method} is for cells that the nodes do not have"
    );
    ensure!(
        !setup.strict || method.kind() != Kind::Gprs || STANDARD_METHODS.contains(&method),
        "--method {method} needs more of a BSS than a `standard_only` cell has"
    );
    Ok(())
}

/// The cell that a mobile would best move to: the other node's, and of the same technology.
pub(super) fn neighbour(setup: &Setup, home: Site) -> Option<Site> {
    let elsewhere = setup.sites().into_iter().filter(|site| site.number != home.number);
    elsewhere.min_by_key(|site| (site.node == home.node, site.technology != home.technology))
}
