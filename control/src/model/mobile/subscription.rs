//! What stays with a mobile from node to node, besides its bearers.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use baton_wire::Nsapi;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::spec::{BearerSpec, MobileSpec};
use crate::policy::{Call, Needs, Preference, Technologies};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Subscription {
    #[serde(serialize_with = "pack", deserialize_with = "unpack")]
    pub call: Option<Box<Call>>,
    /// Set if nodes create and delete its PDP contexts.
    pub apn: Option<String>,
    /// Each PDP context's address, which is unspecified until the gateway gives it.
    pub addresses: Vec<(Nsapi, IpAddr)>,
}

impl Subscription {
    pub(crate) fn new(spec: &MobileSpec) -> Self {
        let wanted = |bearer: &BearerSpec| (bearer.profile.nsapi, any_address(bearer.ipv6));
        Self {
            call: spec.call.clone().map(Box::new),
            apn: spec.apn.clone(),
            addresses: spec.bearers.iter().filter(|_| spec.apn.is_some()).map(wanted).collect(),
        }
    }

    /// The address of a PDP context that a node has created.
    pub(crate) fn address(&self, nsapi: Nsapi) -> Option<IpAddr> {
        let given = self.addresses.iter().filter(|(_, address)| !address.is_unspecified());
        given.copied().find_map(|(own, address)| (own == nsapi).then_some(address))
    }
}

pub(crate) fn any_address(ipv6: bool) -> IpAddr {
    if ipv6 { Ipv6Addr::UNSPECIFIED.into() } else { Ipv4Addr::UNSPECIFIED.into() }
}

/// A call with no field left out, as a format without field names needs. Its quality belongs to one cell.
type Packed = (String, Technologies, [(Option<f64>, Option<f64>, Option<u32>); 2], Vec<Preference>);

fn pack<S: Serializer>(call: &Option<Box<Call>>, serializer: S) -> Result<S::Ok, S::Error> {
    let packed = |call: &Call| -> Packed {
        let needs = [call.minimum, call.desired].map(|needs| (needs.kbps, needs.delay_ms, needs.security));
        (call.class.clone(), call.technologies, needs, call.preferences.clone())
    };
    call.as_deref().map(packed).serialize(serializer)
}

fn unpack<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Box<Call>>, D::Error> {
    Ok(Option::<Packed>::deserialize(deserializer)?.map(|(class, technologies, needs, preferences)| {
        let [minimum, desired] = needs.map(|(kbps, delay_ms, security)| Needs { kbps, delay_ms, security });
        Box::new(Call { class, quality: None, technologies, minimum, desired, preferences })
    }))
}

/// A subscription that takes no memory while it is empty, as most are.
#[derive(Default)]
pub(crate) struct Subscribed(Option<Box<Subscription>>);

impl From<Subscription> for Subscribed {
    fn from(subscription: Subscription) -> Self {
        let Subscription { call, apn, addresses } = &subscription;
        Self((call.is_some() || apn.is_some() || !addresses.is_empty()).then(|| Box::new(subscription)))
    }
}

impl std::ops::Deref for Subscribed {
    type Target = Subscription;

    fn deref(&self) -> &Subscription {
        static EMPTY: Subscription = Subscription { call: None, apn: None, addresses: Vec::new() };
        self.0.as_deref().unwrap_or(&EMPTY)
    }
}

impl std::ops::DerefMut for Subscribed {
    fn deref_mut(&mut self) -> &mut Subscription {
        self.0.get_or_insert_default()
    }
}
