//! Applies a request to a copy of a session's rules (TS 29.244 6.3.2, 6.3.3): removals, then
//! creations, then updates, and last a check of the whole.

use baton_engine::rules::{MAX_PDRS, MAX_QERS, MAX_URRS};
use baton_wire::pfcp::{
    self, ApplyAction, Cause, CreatedPdr, Fault, Forwarding, Interface, ModificationFlags,
    OuterHeaderCreation, ReportingTriggers, RuleId, SessionRequest, ie,
};

use super::detection::Detection;
use super::rules::{Bar, Destination, Far, Pdr, Qer, Remote, RuleSet, Urr};
use crate::pfcp::Refusal;

/// The most FARs in a session.
const MAX_FARS: usize = MAX_PDRS;
/// The most Duplicating Parameters in a FAR.
const MAX_COPIES: usize = 4;
/// The longest DNN (TS 23.003 9.1).
const MAX_DNN: usize = 100;

type Outcome = Result<(), Refusal>;

/// What a request asks for besides its rules.
#[derive(Debug, Default)]
pub(crate) struct Once {
    /// The old tunnels that get an End Marker, each with its FAR.
    pub ended: Vec<(u32, Remote)>,
    pub drop_buffered: bool,
    /// URRs to report on now.
    pub queried: Vec<u32>,
    /// URRs that were given a quota.
    pub renewed: Vec<u32>,
    /// The F-TEIDs chosen for new PDRs, and for updated ones.
    pub chosen: [Vec<CreatedPdr>; 2],
}

pub(crate) struct Change<'a> {
    pub(super) detection: Detection<'a>,
    pub(super) request: &'a SessionRequest<'a>,
    pub(super) rules: &'a mut RuleSet,
    pub(super) once: Once,
}

/// What the kinds of rule have in common.
trait Rule: Default {
    const MOST: usize;
    fn name(&self) -> RuleId;
}

macro_rules! rules {
    ($($kind:ident $most:ident)*) => {$(
        impl Rule for $kind {
            const MOST: usize = $most;

            fn name(&self) -> RuleId {
                RuleId::$kind(self.id)
            }
        }
    )*};
}

rules!(Pdr MAX_PDRS Far MAX_FARS Qer MAX_QERS Urr MAX_URRS);

fn place<R: Rule>(rules: &[R], name: RuleId) -> Result<usize, Refusal> {
    rules
        .iter()
        .position(|rule| rule.name() == name)
        .ok_or(Refusal::rule(name, "the session has no such rule"))
}

fn remove<R: Rule>(rules: &mut Vec<R>, name: RuleId) -> Outcome {
    rules.remove(place(rules, name)?);
    Ok(())
}

fn add<R: Rule>(rules: &mut Vec<R>, rule: R) -> Outcome {
    if place(rules, rule.name()).is_ok() {
        return Err(Refusal::rule(rule.name(), "the session has such a rule already"));
    } else if rules.len() == R::MOST {
        return Err(Refusal::new(Cause::NO_RESOURCES, "the session has too many rules of one kind"));
    }
    rules.push(rule);
    Ok(())
}

/// A QER or URR that several PDRs share may be created once for each, if it is the same each time.
fn add_shared<R: Rule + PartialEq>(rules: &mut Vec<R>, rule: R) -> Outcome {
    if rules.contains(&rule) { Ok(()) } else { add(rules, rule) }
}

fn mandatory<T>(element: Option<T>, ie: u16) -> Result<T, Refusal> {
    element.ok_or(Fault::missing(ie).into())
}

impl Change<'_> {
    /// Also returns the tag for the session's next TEID.
    pub(super) fn apply(mut self) -> Result<(Once, u16), Refusal> {
        self.remove()?;
        self.create()?;
        self.update()?;
        self.check()?;
        let Self { request, rules, mut once, detection } = self;
        let flags = request.flags.unwrap_or_default();
        once.drop_buffered = flags.has(ModificationFlags::DROBU);
        for pfcp::Urr { id, .. } in request.query_urrs.iter() {
            once.queried.push(rules.urrs[place(&rules.urrs, RuleId::Urr(id))?].id);
        }
        // One that was removed and created again must report as well, and start afresh.
        let is_due =
            |id| flags.has(ModificationFlags::QAURR) || request.remove_urrs.iter().any(|urr| urr.id == id);
        once.queried.extend(rules.urrs.iter().map(|urr| urr.id).filter(|&id| is_due(id)));
        if let Some(imsi) = request.user_id.and_then(|user| user.imsi) {
            rules.imsi = imsi.tbcd().to_vec();
        }
        if let Some(dnn) = request.dnn {
            rules.dnn = dnn.text().take(MAX_DNN).collect();
        }
        Ok((once, detection.tag))
    }

    fn remove(&mut self) -> Outcome {
        let (request, RuleSet { pdrs, fars, qers, urrs, bar, .. }) = (self.request, &mut *self.rules);
        request.remove_pdrs.iter().try_for_each(|pdr| remove(pdrs, RuleId::Pdr(pdr.id)))?;
        request.remove_fars.iter().try_for_each(|far| remove(fars, RuleId::Far(far.id)))?;
        // A PDR can do without these, so it loses them unless the same request creates them again.
        for pfcp::Qer { id, .. } in request.remove_qers.iter() {
            remove(qers, RuleId::Qer(id))?;
            if request.create_qers.iter().all(|qer| qer.id != id) {
                pdrs.iter_mut().for_each(|pdr| pdr.qers.retain(|&other| other != id));
            }
        }
        for pfcp::Urr { id, .. } in request.remove_urrs.iter() {
            remove(urrs, RuleId::Urr(id))?;
            if request.create_urrs.iter().all(|urr| urr.id != id) {
                pdrs.iter_mut().for_each(|pdr| pdr.urrs.retain(|&other| other != id));
            }
        }
        request
            .remove_bar
            .map_or(Ok(()), |given| bar.take_if(|bar| bar.id == given.id).map(drop).ok_or(no_bar(given)))
    }

    fn create(&mut self) -> Outcome {
        for given in self.request.create_pdrs.iter() {
            mandatory(given.pdi, ie::PDI)?;
            let pdr = self.pdr(Pdr { id: given.id, ..Pdr::default() }, &given, 0)?;
            given.far_id.ok_or(Refusal::needs(ie::FAR_ID, "a PDR needs a FAR"))?;
            add(&mut self.rules.pdrs, pdr)?;
        }
        for given in self.request.create_fars.iter() {
            mandatory(given.apply_action, ie::APPLY_ACTION)?;
            let far = self.far(Far { id: given.id, ..Far::default() }, &given, ie::FORWARDING_PARAMETERS)?;
            add(&mut self.rules.fars, far)?;
        }
        for given in self.request.create_qers.iter() {
            mandatory(given.gates, ie::GATE_STATUS)?;
            add_shared(&mut self.rules.qers, qer(Qer::default(), &given))?;
        }
        for given in self.request.create_urrs.iter() {
            mandatory(given.method, ie::MEASUREMENT_METHOD)?;
            mandatory(given.triggers, ie::REPORTING_TRIGGERS)?;
            let urr = self.urr(Urr::default(), &given);
            add_shared(&mut self.rules.urrs, urr)?;
        }
        if let Some(given) = self.request.create_bar {
            self.rules.bar = Some(Bar { id: given.id, packets: given.suggested_packets });
        }
        Ok(())
    }

    fn update(&mut self) -> Outcome {
        for given in self.request.update_pdrs.iter() {
            let place = place(&self.rules.pdrs, RuleId::Pdr(given.id))?;
            self.rules.pdrs[place] = self.pdr(self.rules.pdrs[place].clone(), &given, 1)?;
        }
        for given in self.request.update_fars.iter() {
            let place = place(&self.rules.fars, RuleId::Far(given.id))?;
            let old = std::mem::take(&mut self.rules.fars[place]);
            self.rules.fars[place] = self.far(old, &given, ie::UPDATE_FORWARDING_PARAMETERS)?;
        }
        for given in self.request.update_qers.iter() {
            let place = place(&self.rules.qers, RuleId::Qer(given.id))?;
            self.rules.qers[place] = qer(self.rules.qers[place], &given);
        }
        for given in self.request.update_urrs.iter() {
            let place = place(&self.rules.urrs, RuleId::Urr(given.id))?;
            self.rules.urrs[place] = self.urr(self.rules.urrs[place], &given);
        }
        if let Some(given) = self.request.update_bar {
            let bar = self.rules.bar.as_mut().filter(|bar| bar.id == given.id).ok_or(no_bar(given))?;
            bar.packets = given.suggested_packets.or(bar.packets);
        }
        Ok(())
    }

    fn check(&self) -> Outcome {
        let RuleSet { pdrs, qers, urrs, .. } = &*self.rules;
        // Open5GS names the UE only in the default bearer's PDR, and means the same in the others.
        let plain = || pdrs.iter().map(|pdr| &pdr.pdi).filter(|pdi| pdi.teid.is_none());
        let has_ue =
            |network| plain().any(|pdi| pdi.network == network && pdi.ue_addresses().next().is_some());
        if !plain().all(|pdi| has_ue(pdi.network)) {
            return Err(Refusal::needs(ie::UE_IP_ADDRESS, "no PDR from the data network has a UE address"));
        }
        let dangling = pdrs.iter().find(|pdr| {
            self.rules.far(pdr.far).is_none()
                || pdr.qers.iter().any(|&id| place(qers, RuleId::Qer(id)).is_err())
                || pdr.urrs.iter().any(|&id| place(urrs, RuleId::Urr(id)).is_err())
        });
        dangling
            .map_or(Ok(()), |pdr| Err(Refusal::rule(pdr.name(), "a PDR names a rule that the session lacks")))
    }

    /// A chosen F-TEID goes in that list of `Once::chosen`.
    fn pdr(&mut self, mut pdr: Pdr, given: &pfcp::Pdr<'_>, list: usize) -> Result<Pdr, Refusal> {
        if given.predefined_rules.is_some() {
            return Err(Refusal::rule(pdr.name(), "baton has no predefined rules"));
        } else if given.qer_ids.len() > MAX_QERS || given.urr_ids.len() > MAX_URRS {
            return Err(Refusal::new(Cause::NO_RESOURCES, "a PDR names too many QERs or URRs"));
        }
        if let Some(pdi) = &given.pdi {
            let (pdi, chosen) = self.detection.read((pdr.id, pdi), self.rules, self.request)?;
            pdr.pdi = pdi;
            self.once.chosen[list].retain(|earlier| earlier.id != pdr.id);
            self.once.chosen[list].extend(chosen);
        }
        pdr.precedence = given.precedence.or(pdr.precedence);
        pdr.far = given.far_id.unwrap_or(pdr.far);
        pdr.strips_container =
            given.outer_header_removal.map_or(pdr.strips_container, |all| all.deletes_container);
        for (ids, given) in [(&mut pdr.qers, given.qer_ids), (&mut pdr.urrs, given.urr_ids)] {
            if !given.is_empty() {
                *ids = given.iter().collect();
            }
        }
        Ok(pdr)
    }

    /// `parameters` is the element to blame if it would forward to nowhere.
    fn far(&mut self, mut far: Far, given: &pfcp::Far<'_>, parameters: u16) -> Result<Far, Refusal> {
        far.action = given.apply_action.map_or(far.action, ApplyAction::bits);
        let (name, action) = (far.name(), far.action());
        if (action.bits() & (ApplyAction::DROP | ApplyAction::FORW | ApplyAction::BUFF).bits()).count_ones()
            != 1
        {
            return Err(Refusal::incorrect(ie::APPLY_ACTION, "a FAR must do one of DROP, FORW and BUFF"));
        }
        if let Some(to) = given.update_forwarding.or(given.forwarding) {
            let (old, new) = (far.to, self.destination(name, far.to, &to)?);
            let is_marked =
                [to.flags, self.request.flags].iter().flatten().any(|it| it.has(ModificationFlags::SNDEM));
            // free5GC repeats SNDEM with the same tunnel, which has not ended.
            let ended = old.and_then(|old| old.tunnel).filter(|&old| is_marked && Some(old) != new.tunnel);
            self.once.ended.extend(ended.map(|old| (far.id, old)));
            far.to = Some(new);
        }
        let copies =
            if given.update_duplicating.is_empty() { given.duplicating } else { given.update_duplicating };
        if copies.len() > MAX_COPIES {
            return Err(Refusal::new(Cause::NO_RESOURCES, "a FAR has too many Duplicating Parameters"));
        } else if !copies.is_empty() {
            let copy = |(place, to)| self.destination(name, far.copies.get(place).copied(), &to);
            far.copies = copies.iter().enumerate().map(copy).collect::<Result<_, _>>()?;
        }

        if action.has(ApplyAction::DUPL) && far.copies.is_empty() {
            return Err(Refusal::needs(ie::DUPLICATING_PARAMETERS, "DUPL needs Duplicating Parameters"));
        } else if far.copies().iter().any(|to| to.tunnel.is_none()) {
            return Err(Refusal::needs(ie::OUTER_HEADER_CREATION, "copies go only into a tunnel"));
        }
        match far.to {
            _ if !action.has(ApplyAction::FORW) => Ok(far),
            None => Err(Refusal::needs(parameters, "FORW needs Forwarding Parameters")),
            Some(to) if to.tunnel.is_some() || to.is_access() => Ok(far),
            Some(to) if to.interface > Interface::SGI_LAN.0 => {
                Err(Refusal::needs(ie::OUTER_HEADER_CREATION, "this Destination Interface needs a tunnel"))
            }
            Some(to) => {
                to.network.map(|_| far).ok_or(Refusal::rule(name, "no [[network]] has this Network Instance"))
            }
        }
    }

    fn destination(
        &self,
        far: RuleId,
        old: Option<Destination>,
        given: &Forwarding<'_>,
    ) -> Result<Destination, Refusal> {
        let site = self.detection.site;
        if given.policy.is_some() {
            return Err(Refusal::new(Cause::INVALID_FORWARDING_POLICY, "baton has no forwarding policies"));
        } else if given.redirect.or(given.header_enrichment).is_some() {
            return Err(Refusal::rule(far, "baton does not redirect or enrich headers"));
        }
        let interface = given.destination_interface.map(|to| to.0).or(old.map(|old| old.interface));
        let interface = mandatory(interface, ie::DESTINATION_INTERFACE)?;
        let new = Destination { interface, network: site.network(None), ..Destination::default() };
        let mut to = old.filter(|old| old.interface == interface).unwrap_or(new);
        to.network = given.network_instance.map_or(to.network, |name| site.network(Some(name)));
        to.dscp = given.marking.map_or(to.dscp, |marking| marking.traffic_class >> 2);
        match given.outer_header_creation {
            Some(OuterHeaderCreation::Gtp(teid, addresses)) => {
                let host = site
                    .reach(addresses)
                    .ok_or(Refusal::rule(far, "the node has no address of the tunnel's version"))?;
                if host.is_unspecified() || host.is_multicast() || host == std::net::Ipv4Addr::BROADCAST {
                    return Err(Refusal::incorrect(
                        ie::OUTER_HEADER_CREATION,
                        "a tunnel must lead to one host",
                    ));
                }
                to.tunnel = Some(Remote { host, teid });
            }
            Some(OuterHeaderCreation::Other(_)) => {
                return Err(Refusal::rule(far, "the only outer header is GTP-U"));
            }
            None => {}
        }
        Ok(to)
    }

    fn urr(&mut self, mut urr: Urr, given: &pfcp::Urr) -> Urr {
        // To take away a quota's trigger is to lift the quota.
        let is_lifted =
            |trigger| urr.triggers().has(trigger) && given.triggers.is_some_and(|new| !new.has(trigger));
        let (volume, time) = (is_lifted(ReportingTriggers::VOLQU), is_lifted(ReportingTriggers::TIMQU));
        urr.volume_quota = if volume { [None; 3] } else { urr.volume_quota };
        urr.time_quota = if time { 0 } else { urr.time_quota };
        if volume || time || given.volume_quota.is_some() || given.time_quota.is_some() {
            self.once.renewed.push(given.id);
        }
        Urr {
            id: given.id,
            method: given.method.map_or(urr.method, |method| method.bits()),
            triggers: given.triggers.map_or(urr.triggers, |triggers| triggers.bits()),
            information: given.information.map_or(urr.information, |information| information.bits()),
            period: given.period.unwrap_or(urr.period),
            volume_threshold: given.volume_threshold.map_or(urr.volume_threshold, |volume| volume.octets),
            volume_quota: given.volume_quota.map_or(urr.volume_quota, |volume| volume.octets),
            time_threshold: given.time_threshold.unwrap_or(urr.time_threshold),
            time_quota: given.time_quota.map_or(urr.time_quota, |seconds| seconds.max(1)),
        }
    }
}

fn qer(old: Qer, given: &pfcp::Qer) -> Qer {
    Qer {
        id: given.id,
        closed: given.gates.map_or(old.closed, |gates| [gates.uplink_closed, gates.downlink_closed]),
        kbps: given.mbr.map_or(old.kbps, |mbr| [mbr.uplink, mbr.downlink]),
        qfi: given.qfi.map(|qfi| qfi & 0x3F).or(old.qfi),
    }
}

fn no_bar(given: pfcp::Bar) -> Refusal {
    Refusal::rule(RuleId::Bar(given.id), "the session has no such rule")
}
