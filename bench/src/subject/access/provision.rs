//! An emulated network in baton's terms: the nodes' configs, and the mobiles that they are given.

use baton::Secret;
use baton::config::{Added, Cell, CellKeys, Config, Peer};
use baton::mobile::{BearerSpec, MobileSpec};
use baton::request::MobileView;

use crate::emulated::{Attachment, Setup, Site, Subscription};

fn name(node: usize) -> String {
    char::from(b'a' + node as u8).into()
}

fn secret(octets: &[u8]) -> Secret {
    Secret::new(octets).expect("the length is a key's")
}

/// The config of a node in this network, with default limits and no mobiles.
pub(crate) fn node_config(setup: &Setup, node: usize) -> Config {
    let cell = |site: &Site| Cell {
        id: site.number,
        technology: site.technology,
        node: Some(name(site.node)),
        radio: (site.node == node).then(|| setup.addresses.of(site.radio)),
        routing_area: setup.keep_tlli.then_some(1),
        earfcn: 0,
        gateway: setup.gateway_change.then(|| setup.gateway(site.node)),
        standard_only: setup.strict,
    };
    let peer = |other: usize| Peer {
        name: name(other),
        address: setup.nodes[other],
        secrets: vec![secret(&setup.key(u64::MAX, 32))],
        clear_keys: false,
        forward_via: setup.indirect_forwarding.then(|| setup.gateway(0)),
        status_via: setup.status_relay.then(|| setup.relay(other)),
    };
    Config {
        cells: setup.sites().iter().map(cell).collect(),
        peers: (0..setup.nodes.len()).filter(|&other| other != node).map(peer).collect(),
        timers: setup.timers(),
        gateway_numbers_continuously: setup.gtp_sequence,
        bench: true,
        ..Config::new(&name(node), setup.nodes[node])
    }
}

/// The later keys for these shards' network: its cells' identities, if they have their own.
pub(crate) fn added_keys(shards: &[Setup]) -> Added {
    let mut added = Added::default();
    added.transfer_acknowledged_links = shards.iter().any(|it| it.transfers_links);
    for Site { number, identifier, pci, .. } in
        shards.iter().filter(|it| it.has_identities).flat_map(Setup::sites)
    {
        let mut keys = CellKeys::default();
        keys.plmn = format!("{:03}-{:02}", identifier.mcc, identifier.mnc).parse().ok();
        (keys.lac, keys.rac, keys.ci) = (Some(identifier.lac), Some(identifier.rac), Some(identifier.ci));
        keys.pci = Some(pci);
        added.cells.insert(number, keys);
    }
    added
}

pub(crate) fn mobile_spec(subscription: &Subscription) -> MobileSpec {
    let bearers = subscription.bearers.iter().map(|bearer| BearerSpec {
        gateway_teid: bearer.gateway_teid,
        radio_teid: bearer.radio_teid,
        profile: bearer.profile,
        start: bearer.start,
        ..BearerSpec::default()
    });
    MobileSpec {
        imsi: subscription.imsi,
        cell: subscription.home.number,
        tlli: Some(subscription.tlli),
        key: secret(&subscription.key),
        iov_ui: subscription.iov_ui,
        gateway: subscription.gateway,
        apn: None,
        call: subscription.call.clone(),
        bearers: bearers.collect(),
    }
}

pub(crate) fn attachment(view: &MobileView) -> Attachment {
    let (downlink, uplink) = view.bearers.iter().map(|bearer| (bearer.teid, bearer.uplink_teid)).unzip();
    Attachment { control: view.control_teid, downlink, uplink }
}
