//! Turns a PDI into what a PDR matches (TS 29.244 5.2.1A), and chooses its F-TEID (5.5.3).

use baton_engine::rules::{Directory, Filter, Key, SessionId};
use baton_wire::Teid;
use baton_wire::pfcp::{self, Cause, CreatedPdr, FTeid, Interface, RuleId, SdfFilter, SessionRequest, ie};

use super::flow::{self, SharedFilters};
use super::rules::{Pdi, RuleSet};
use super::site::Site;
use crate::pfcp::Refusal;

/// The most SDF filters in a PDR.
const MAX_FILTERS: usize = 32;

/// What reading a session's PDIs takes.
pub(crate) struct Detection<'a> {
    pub site: &'a Site,
    pub directory: &'a Directory,
    pub filters: &'a mut SharedFilters,
    pub session: SessionId,
    /// For the next TEID that is chosen.
    pub tag: u16,
}

impl Detection<'_> {
    /// The PDI of PDR `id`, and the F-TEID for the response if one was chosen.
    pub(super) fn read(
        &mut self,
        (id, given): (u16, &pfcp::Pdi<'_>),
        rules: &RuleSet,
        request: &SessionRequest<'_>,
    ) -> Result<(Pdi, Option<CreatedPdr>), Refusal> {
        let fail = |why| Refusal::rule(RuleId::Pdr(id), why);
        if given.application_id.or(given.ethernet_filter).or(given.traffic_endpoint).is_some() {
            return Err(fail("baton has no application IDs, Ethernet filters or traffic endpoints"));
        } else if given.source_interface.0 > Interface::CP_FUNCTION.0 {
            return Err(fail("baton has no such Source Interface"));
        }
        // An update's PDI replaces the old one, but Open5GS sends only the filters and means the rest to stay.
        let old = rules.pdrs.iter().find(|pdr| pdr.id == id && pdr.pdi.interface == given.source_interface.0);
        let kept = old.filter(|_| given.f_teid.is_none() && given.ue_addresses.is_empty());
        let mut pdi = kept.map_or_else(Pdi::default, |pdr| pdr.pdi.clone());
        pdi.interface = given.source_interface.0;
        if !given.qfis.is_empty() {
            pdi.qfis = given.qfis.iter().fold(0, |qfis, qfi| qfis | 1 << (qfi & 0x3F));
        }
        for ue in given.ue_addresses.iter() {
            if ue.choose || ue.addresses.v6.is_some() && ue.prefix_len.is_some_and(|len| len != 64) {
                return Err(fail(
                    "the control plane must choose the UE's address, and an IPv6 prefix must be a /64",
                ));
            } else if pdi.ue_v4.and(ue.addresses.v4).is_some() || pdi.ue_v6.and(ue.addresses.v6).is_some() {
                return Err(fail("a PDR has at most one UE address of each version"));
            }
            (pdi.ue_v4, pdi.ue_v6) = (pdi.ue_v4.or(ue.addresses.v4), pdi.ue_v6.or(ue.addresses.v6));
        }
        self.filter(&mut pdi, given, rules, request)?;

        let mut created = None;
        match given.f_teid {
            Some(FTeid::Given(Teid(0), _)) => {
                return Err(Refusal::incorrect(ie::F_TEID, "TEID 0 names no tunnel"));
            }
            Some(FTeid::Given(teid, _)) => pdi.teid = Some(teid),
            Some(FTeid::Choose { v4, v6, id: choose_id }) => {
                let ours = self.site.offer(v4, v6);
                ours.iter()
                    .next()
                    .ok_or(fail("the node has no address of the version that the F-TEID asks for"))?;
                let teid = self.choose(choose_id, rules)?;
                (pdi.teid, pdi.choose_id) = (Some(teid), choose_id);
                created = Some(CreatedPdr { id, f_teid: Some(FTeid::Given(teid, ours)) });
            }
            None if kept.is_some() => {}
            None => pdi.network = self.network(id, &pdi, given)?,
        }
        Ok((pdi, created))
    }

    /// A CHOOSE ID lasts as long as a PDR has it: Open5GS names it again for each new QoS flow.
    fn choose(&mut self, choose_id: Option<u8>, rules: &RuleSet) -> Result<Teid, Refusal> {
        let sharer = rules.pdrs.iter().find(|pdr| choose_id.is_some() && pdr.pdi.choose_id == choose_id);
        let mut fresh = (0..SessionId::TAGS).map(|_| {
            self.tag = self.tag.wrapping_add(1);
            self.session.teid(self.tag)
        });
        let is_free = |&teid: &Teid| !rules.has_teid(teid) && self.directory.get(Key::Tunnel(teid)).is_none();
        let teid = sharer.and_then(|pdr| pdr.pdi.teid).or_else(|| fresh.find(is_free));
        teid.ok_or(Refusal::new(Cause::NO_RESOURCES, "the session has no TEID left"))
    }

    /// The data network of a PDR that has no tunnel.
    fn network(&self, id: u16, pdi: &Pdi, given: &pfcp::Pdi<'_>) -> Result<u8, Refusal> {
        let fail = |why| Refusal::rule(RuleId::Pdr(id), why);
        if ![Interface::CORE, Interface::SGI_LAN].contains(&given.source_interface) {
            return Err(Refusal::needs(ie::F_TEID, "a PDR from this interface needs an F-TEID"));
        }
        let place = self
            .site
            .network(given.network_instance)
            .ok_or(fail("no [[network]] has this Network Instance"))?;
        let (_, prefixes) = &self.site.networks[usize::from(place)];
        let is_routed = pdi.ue_addresses().any(|ue| prefixes.iter().any(|prefix| prefix.contains(&ue)));
        (is_routed || pdi.ue_addresses().next().is_none())
            .then_some(place)
            .ok_or(fail("the UE's address is outside its network's `prefixes`"))
    }

    fn filter(
        &mut self,
        pdi: &mut Pdi,
        given: &pfcp::Pdi<'_>,
        rules: &RuleSet,
        request: &SessionRequest<'_>,
    ) -> Result<(), Refusal> {
        if given.sdf_filters.len() > MAX_FILTERS {
            return Err(Refusal::new(Cause::NO_RESOURCES, "a PDR has too many SDF filters"));
        }
        let filters = given.sdf_filters.iter().map(|sdf| match sdf.id {
            Some(id) if is_reference(&sdf) => referent(id, rules, request),
            _ => flow::parse(&sdf),
        });
        let unreadable =
            Refusal::incorrect(ie::SDF_FILTER, "an SDF filter is unreadable, or names an unknown one");
        let filters: Vec<_> = filters.collect::<Option<_>>().ok_or(unreadable)?;
        pdi.filters = (!filters.is_empty()).then(|| self.filters.share(filters));
        pdi.filter_ids = given.sdf_filters.iter().map(|sdf| sdf.id).collect();
        Ok(())
    }
}

/// A filter with only an ID stands for that of the PDR for the other direction (5.2.1A.2A).
fn is_reference(sdf: &SdfFilter<'_>) -> bool {
    *sdf == SdfFilter { id: sdf.id, ..SdfFilter::default() }
}

fn referent(id: u32, rules: &RuleSet, request: &SessionRequest<'_>) -> Option<Filter> {
    let pdis = request.create_pdrs.iter().chain(request.update_pdrs.iter()).filter_map(|pdr| pdr.pdi);
    match pdis.flat_map(|pdi| pdi.sdf_filters.iter()).find(|sdf| sdf.id == Some(id) && !is_reference(sdf)) {
        Some(sdf) => flow::parse(&sdf),
        None => rules.pdrs.iter().find_map(|pdr| {
            let place = pdr.pdi.filter_ids.iter().position(|&known| known == Some(id))?;
            pdr.pdi.filters.as_ref()?.get(place).cloned()
        }),
    }
}
