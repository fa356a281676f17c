//! What stays with a mobile from node to node, besides its bearers.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use baton_wire::Nsapi;
use baton_wire::gtpc::DEFAULT_QOS;

use super::spec::{BearerSpec, MobileSpec};
use super::supplied::Pdn;
use crate::policy::Call;

#[derive(Clone, Debug, Default)]
pub(crate) struct Subscription {
    pub call: Option<Box<Call>>,
    /// Set if nodes create and delete its PDP contexts.
    pub apn: Option<String>,
    /// Each PDP context's address, which is unspecified until the gateway gives it.
    pub addresses: Vec<(Nsapi, IpAddr)>,
    /// The QoS profile of each PDP context for which the gateway has granted another than was asked.
    pub qos: Vec<(Nsapi, Vec<u8>)>,
    /// With it, a change of serving gateway creates the session at the new one.
    pub pdn: Option<Box<Pdn>>,
}

impl Subscription {
    pub(crate) fn new(spec: &MobileSpec) -> Self {
        let wanted = |bearer: &BearerSpec| (bearer.profile.nsapi, any_address(bearer.ipv6));
        Self {
            call: spec.call.clone().map(Box::new),
            apn: spec.apn.clone(),
            addresses: spec.bearers.iter().filter(|_| spec.apn.is_some()).map(wanted).collect(),
            qos: Vec::new(),
            pdn: None,
        }
    }

    /// The negotiated profile (TS 29.060 7.7.34).
    pub(crate) fn qos(&self, nsapi: Nsapi) -> &[u8] {
        self.qos.iter().find(|(own, _)| *own == nsapi).map_or(DEFAULT_QOS, |(_, profile)| profile)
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

/// A subscription that takes no memory while it is empty, as most are.
#[derive(Default)]
pub(crate) struct Subscribed(Option<Box<Subscription>>);

impl From<Subscription> for Subscribed {
    fn from(subscription: Subscription) -> Self {
        let Subscription { call, apn, addresses, qos, pdn } = &subscription;
        Self(
            (call.is_some() || apn.is_some() || !addresses.is_empty() || !qos.is_empty() || pdn.is_some())
                .then(|| Box::new(subscription)),
        )
    }
}

impl Subscribed {
    /// Takes the profile that a gateway's response names, if it names one.
    pub(crate) fn negotiate(&mut self, nsapi: Nsapi, granted: Option<&[u8]>) {
        if let Some(granted) = granted.filter(|&granted| granted != self.qos(nsapi)) {
            self.qos.retain(|(own, _)| *own != nsapi);
            self.qos.push((nsapi, granted.into()));
        }
    }
}

impl std::ops::Deref for Subscribed {
    type Target = Subscription;

    fn deref(&self) -> &Subscription {
        static EMPTY: Subscription =
            Subscription { call: None, apn: None, addresses: Vec::new(), qos: Vec::new(), pdn: None };
        self.0.as_deref().unwrap_or(&EMPTY)
    }
}

impl std::ops::DerefMut for Subscribed {
    fn deref_mut(&mut self) -> &mut Subscription {
        self.0.get_or_insert_default()
    }
}
