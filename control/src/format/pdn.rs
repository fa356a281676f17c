//! The frozen record of a session at a PDN gateway, for peers and for the disk.

use std::net::IpAddr;

use baton_wire::Nsapi;
use serde::{Deserialize, Serialize};

use crate::model::mobile::{self, PdnBearer};

/// The APN, the tunnel on S5-C, the address on S5-U, and each bearer's TEID there.
#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct Pdn(String, (IpAddr, u32), IpAddr, Vec<(u8, u32)>);

impl From<&mobile::Pdn> for Pdn {
    fn from(own: &mobile::Pdn) -> Self {
        let bearers = own.bearers.iter().map(|bearer| (bearer.nsapi.0, bearer.teid)).collect();
        Self(own.apn.clone(), (own.control_address, own.control_teid), own.user_address, bearers)
    }
}

impl From<Pdn> for Box<mobile::Pdn> {
    fn from(Pdn(apn, (control_address, control_teid), user_address, bearers): Pdn) -> Self {
        let bearers =
            bearers.into_iter().map(|(nsapi, teid)| PdnBearer { nsapi: Nsapi(nsapi), teid }).collect();
        Box::new(mobile::Pdn { apn, control_address, control_teid, user_address, bearers })
    }
}
