//! `keys.json`: each link as it began, for whoever deciphers a capture.

use std::collections::BTreeMap;
use std::net::IpAddr;

use baton::mobile::Profile;
use baton_cipher::{Algorithm, Key};
use baton_engine::{Kind, Number};
use baton_wire::{Teid, Tlli};
use serde::Serialize;
use serde_json::json;

use crate::emulated::air::Channel;

const VERSION: u32 = 1;

#[derive(Serialize)]
pub(crate) struct Keys {
    version: u32,
    pub gateways: Vec<IpAddr>,
    gprs: Vec<serde_json::Value>,
    lte: Vec<serde_json::Value>,
    /// How each channel is named on the wire: its radio, its TLLI, and each flow's TEIDs down and up.
    #[serde(skip)]
    channels: BTreeMap<Channel, Names>,
}

type Names = (IpAddr, Tlli, Vec<(Teid, Teid)>);

/// A link as a UE begins to use it on a channel.
pub(crate) struct LinkKey<'a> {
    pub kind: Kind,
    pub profile: &'a Profile,
    pub algorithm: Algorithm,
    pub key: &'a Key,
    pub iov_ui: u32,
    pub bearer: u8,
    /// The next counts of the cipher, down and up.
    pub counts: (Number, Number),
}

impl Default for Keys {
    fn default() -> Self {
        let (gateways, gprs, lte, channels) = Default::default();
        Self { version: VERSION, gateways, gprs, lte, channels }
    }
}

impl Keys {
    /// Takes in another shard's.
    pub(crate) fn append(&mut self, other: &mut Self) {
        self.gateways.append(&mut other.gateways);
        self.gprs.append(&mut other.gprs);
        self.lte.append(&mut other.lte);
    }

    pub(crate) fn name(&mut self, channel: Channel, names: Names) {
        self.channels.insert(channel, names);
    }

    pub(crate) fn log(&mut self, channel: Channel, flow: usize, link: LinkKey) {
        let Some((radio, tlli, teids)) = self.channels.get(&channel) else { return };
        let LinkKey { kind, profile, algorithm, key, iov_ui, bearer, counts: (down, up) } = link;
        let (cipher, key) = (algorithm.to_string(), hex::encode(&key.expose()[..algorithm.key_len()]));
        match kind {
            Kind::Gprs => self.gprs.push(json!({
                "tlli": tlli, "sapi": profile.sapi, "cipher": cipher, "key": key, "iov_ui": iov_ui,
                "down_count": down, "up_count": up,
            })),
            Kind::Lte => self.lte.push(json!({
                "radio": radio, "teid": teids[flow].0, "up_teid": teids[flow].1,
                "cipher": cipher, "key": key, "bearer": bearer, "sn_bits": profile.sn_bits,
                "down_count": down, "up_count": up,
            })),
            Kind::Tunnel => {}
        }
    }
}
