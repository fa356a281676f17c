//! Between what a node saves and the entries of the files.

use baton_engine::Attempt;
use baton_wire::{Teid, Tlli};

use super::record::{Keying, Record, SavedFlow, SavedMobile, SavedPolicy, Starts};
use crate::format::entries::Entry;
use crate::format::state::{self, decode, encode};
use crate::format::v1::Choice;
use crate::model::identity::CellNumber;
use crate::policy::roster::Domain;

fn each<T: Copy, U: From<T>>(items: &[T]) -> Vec<U> {
    items.iter().copied().map(U::from).collect()
}

impl Record {
    /// `None` unless it is a mobile's.
    pub(super) fn entry(&self) -> Option<Entry> {
        let stored = match self {
            Self::Serving(mobile) => {
                let more: state::AfterServing =
                    (mobile.subscription.qos.clone(), mobile.subscription.pdn.as_deref().map(Into::into));
                return Some(encode(&state::Mobile::Serving(Box::new(mobile.stored())), &more));
            }
            Self::Moving(imsi) => state::Mobile::Moving(*imsi),
            Self::Gone(imsi) => state::Mobile::Gone(*imsi),
            Self::Policy(_) | Self::Gateway(..) | Self::Generation(_) => return None,
        };
        Some(encode(&stored, &()))
    }

    pub(super) fn from_entry(entry: &[u8]) -> Option<Self> {
        Some(match decode::<_, state::AfterServing>(entry)? {
            (state::Mobile::Serving(mobile), (qos, pdn)) => {
                let mut mobile = SavedMobile::from_stored(*mobile);
                (mobile.subscription.qos, mobile.subscription.pdn) = (qos, pdn.map(Into::into));
                Self::Serving(Box::new(mobile))
            }
            (state::Mobile::Moving(imsi), _) => Self::Moving(imsi),
            (state::Mobile::Gone(imsi), _) => Self::Gone(imsi),
        })
    }
}

impl SavedMobile {
    fn stored(&self) -> state::Serving {
        let bearer = |flow: &SavedFlow| state::Bearer {
            profile: flow.profile.into(),
            teid: flow.teid.0,
            alias: flow.alias.map(|teid| teid.0),
            radio_teid: flow.radio_teid.0,
            gateway: flow.gateway.map(|(address, teid)| (address, teid.0)),
        };
        state::Serving {
            imsi: self.imsi,
            control_teid: self.control_teid.0,
            cell: self.cell.0,
            technology: Choice(self.technology),
            tlli: self.tlli.0,
            attempt: self.attempt.0,
            keying: match &self.keying {
                Keying::Key(key, links) => state::Keying::Key(key.clone(), each(links)),
                Keying::Spent(fingerprint) => state::Keying::Spent(*fingerprint),
            },
            bearers: self.flows.iter().map(bearer).collect(),
            subscription: (&self.subscription).into(),
        }
    }

    fn from_stored(stored: state::Serving) -> Self {
        let flow = |bearer: &state::Bearer| SavedFlow {
            profile: bearer.profile.into(),
            teid: Teid(bearer.teid),
            alias: bearer.alias.map(Teid),
            radio_teid: Teid(bearer.radio_teid),
            gateway: bearer.gateway.map(|(address, teid)| (address, Teid(teid))),
        };
        Self {
            imsi: stored.imsi,
            control_teid: Teid(stored.control_teid),
            cell: CellNumber(stored.cell),
            technology: stored.technology.0,
            tlli: Tlli(stored.tlli),
            attempt: Attempt(stored.attempt),
            keying: match stored.keying {
                state::Keying::Key(key, links) => Keying::Key(key, each(&links)),
                state::Keying::Spent(fingerprint) => Keying::Spent(fingerprint),
            },
            flows: stored.bearers.iter().map(flow).collect(),
            subscription: stored.subscription.into(),
        }
    }
}

/// A domain as the other of its two types, whose fields have the same names.
macro_rules! domain_as {
    ($type:path, $from:expr) => {
        domain_as!($type, $from, technology cell kbps delay_ms security quality cost revenue capacity load_limit other_load open)
    };
    ($type:path, $from:expr, $($field:ident)*) => {{
        use $type as Other;
        Other { id: $from.id.clone(), $($field: $from.$field),* }
    }};
}

impl SavedPolicy {
    pub(super) fn entry(&self) -> Entry {
        let domains = self.domains.iter().map(|own| domain_as!(state::Domain, own)).collect();
        serde_json::to_vec(&state::Policy { text: self.text.clone(), domains }).unwrap_or_default().into()
    }

    pub(super) fn from_entry(entry: &[u8]) -> Option<Self> {
        let state::Policy { text, domains } = serde_json::from_slice(entry).ok()?;
        Some(Self { text, domains: domains.iter().map(|stored| domain_as!(Domain, stored)).collect() })
    }
}

impl Starts {
    pub(super) fn entry(&self) -> Entry {
        let more: state::AfterStarts = (self.gateways.clone().into_iter().collect(), self.generation);
        encode(&state::Starts { recovery: self.recovery, configured: self.configured.clone() }, &more)
    }

    pub(super) fn from_entry(entry: &[u8]) -> Option<Self> {
        let (state::Starts { recovery, configured }, (gateways, generation)) =
            decode::<_, state::AfterStarts>(entry)?;
        Some(Self { recovery, configured, gateways: gateways.into_iter().collect(), generation })
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::format::entries::Format;

    fn assert_unchanged(format: Format, again: impl Fn(&[u8]) -> Option<Entry>) {
        let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("../release/golden/state");
        for entry in format.read(&directory).unwrap().unwrap() {
            assert_eq!(again(&entry), Some(entry));
        }
    }

    #[test]
    fn the_releases_entries_are_written_back_octet_for_octet() {
        assert_unchanged(state::MOBILES, |entry| Record::from_entry(entry)?.entry());
        assert_unchanged(state::POLICY, |entry| Some(SavedPolicy::from_entry(entry)?.entry()));
        assert_unchanged(state::STARTS, |entry| Some(Starts::from_entry(entry)?.entry()));
    }
}
