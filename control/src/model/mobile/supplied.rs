//! What an MME knows of a UE, and a controller may supply in its place.

use std::net::IpAddr;

use baton_wire::gtpc::{Apn, BearerEndpoint, Endpoint, Session};
use baton_wire::{Imsi, Nsapi, Teid};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::secret::Secret;
use crate::schema;

/// For [`Node::supply`](crate::Node::supply).
#[derive(Debug)]
pub enum Supplied {
    /// To the target of the UE's next handover.
    NextHop(NextHop),
    /// To the node that serves the UE.
    Pdn(Pdn),
}

/// A next-hop key, which the source of the handover cannot compute (TS 33.401 7.2.8).
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NextHop {
    /// NH, of 64 hex digits.
    #[schemars(with = "schema::Key")]
    pub key: Secret,
    /// Its chaining count, from 0 to 7.
    pub ncc: u8,
}

/// A UE's session at its PDN gateway, which a new serving gateway must be told of.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pdn {
    /// The data network.
    pub apn: String,
    /// The PDN gateway's address on S5-C.
    #[schemars(with = "schema::IpAddress")]
    pub control_address: IpAddr,
    /// Its TEID there.
    pub control_teid: u32,
    /// Its address on S5-U.
    #[schemars(with = "schema::IpAddress")]
    pub user_address: IpAddr,
    /// Each of the UE's bearers, with the default one first.
    pub bearers: Vec<PdnBearer>,
}

/// A bearer at its PDN gateway.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PdnBearer {
    /// The EPS bearer identity.
    #[schemars(with = "schema::Nsapi")]
    pub nsapi: Nsapi,
    /// The PDN gateway's TEID on S5-U.
    pub teid: u32,
}

impl NextHop {
    pub(crate) fn check(&self) -> Result<(), String> {
        match (self.key.expose().len(), self.ncc) {
            (32, 0..8) => Ok(()),
            (32, ncc) => Err(format!("ncc is from 0 to 7, and this is {ncc}")),
            (len, _) => Err(format!("a next-hop key has 64 hex digits, and this has {}", 2 * len)),
        }
    }
}

impl Pdn {
    /// Whether it is that of a UE with these bearers.
    pub(crate) fn check(&self, own: &[Nsapi]) -> Result<(), String> {
        let is_named = |nsapi: &Nsapi| self.bearers.iter().any(|bearer| bearer.nsapi == *nsapi);
        let is_label = |label: &str| {
            (1..64).contains(&label.len()) && label.bytes().all(|it| it.is_ascii_alphanumeric() || it == b'-')
        };
        if self.bearers.len() != own.len() || !own.iter().all(is_named) {
            let own: Vec<_> = own.iter().map(|nsapi| nsapi.0).collect();
            Err(format!("bearers must name each of the mobile's once: {own:?}"))
        } else if Apn::from(&self.apn).is_err() || !self.apn.split('.').all(is_label) {
            Err("an apn has up to 99 letters, digits and hyphens, in labels with dots between".into())
        } else {
            Ok(())
        }
    }

    /// `None` if a peer has passed on one that no message could hold.
    pub(crate) fn session(&self, imsi: Imsi) -> Option<Session> {
        let (apn, control) = (
            Apn::from(&self.apn).ok()?,
            Endpoint { address: self.control_address, teid: Teid(self.control_teid) },
        );
        let mut session = Session { imsi, apn, control, bearers: Default::default() };
        for &PdnBearer { nsapi, teid } in &self.bearers {
            let endpoint = Endpoint { address: self.user_address, teid: Teid(teid) };
            session.bearers.try_push(BearerEndpoint { nsapi, endpoint }).ok()?;
        }
        Some(session)
    }
}
