//! Creates and deletes PDP contexts at gateways (TS 29.060 7.3), a bounded number at a time.

use std::collections::VecDeque;
use std::net::IpAddr;

use baton_engine::{Inlet, Owner, Step};
use baton_wire::gtpc::{Apn, DEFAULT_QOS, Endpoint, Message, Version};
use baton_wire::{Nsapi, Teid};
use foldhash::HashMap;

use super::{Node, Notice};
use crate::handover::Response;
use crate::mobile::any_address;
use crate::request::{Refusal, Reply, Ticket};
use crate::signalling::{Body, Destination, Purpose};

/// The most of these requests that one gateway has at once.
const WINDOW: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Errand {
    Create(Owner, Nsapi),
    /// With the gateway's control TEID.
    Delete(Teid, Nsapi),
}

#[derive(Default)]
struct Line {
    waiting: VecDeque<Errand>,
    sent: usize,
}

/// Mobiles that are added together or not at all.
struct Batch {
    ticket: Option<Ticket>,
    owners: Vec<Owner>,
    unanswered: usize,
}

#[derive(Default)]
pub(super) struct Gateways {
    lines: HashMap<IpAddr, Line>,
    /// By their first mobile.
    batches: HashMap<Owner, Batch>,
    batch_of: HashMap<Owner, Owner>,
}

impl Gateways {
    pub(super) fn is_creating(&self, owner: Owner) -> bool {
        self.batch_of.contains_key(&owner)
    }
}

impl Node {
    /// Puts new mobiles in service, once those with an APN have their PDP contexts.
    pub(super) fn activate(&mut self, ticket: Option<Ticket>, owners: Vec<Owner>) {
        let mobiles =
            owners.iter().filter_map(|&owner| self.contexts.get(owner)).map(|context| &context.mobile);
        let flows = mobiles
            .filter(|mobile| mobile.subscription.apn.is_some())
            .flat_map(|mobile| mobile.flows.iter().map(|flow| (mobile.owner, flow)));
        let errands: Vec<_> = flows
            .map(|(owner, flow)| {
                (self.cx.routes.remote(flow.gateway_control.path), Errand::Create(owner, flow.profile.nsapi))
            })
            .collect();
        let batch = Batch { ticket, unanswered: errands.len(), owners };
        let Some(&first) = batch.owners.first().filter(|_| !errands.is_empty()) else {
            return self.finish(batch);
        };
        self.gateways.batch_of.extend(batch.owners.iter().map(|&owner| (owner, first)));
        self.gateways.batches.insert(first, batch);
        errands.into_iter().for_each(|(gateway, errand)| self.send_errand(gateway, errand));
    }

    fn finish(&mut self, Batch { ticket, owners, .. }: Batch) {
        owners.iter().for_each(|&owner| self.served(owner));
        if let Some(ticket) = ticket {
            let mobiles = owners.iter().filter_map(|&owner| self.contexts.get(owner));
            let reply =
                Reply::Mobiles { mobiles: mobiles.map(|context| self.view(context)).collect(), next: None };
            self.reply_when_saved(ticket, reply);
        }
    }

    /// Ends a mobile's service for good: here, and at its gateway if a node created it there.
    pub(super) fn release(&mut self, owner: Owner) {
        let Some(mobile) = self.contexts.get(owner).map(|context| &context.mobile) else { return };
        let created =
            mobile.flows.iter().filter(|flow| mobile.subscription.address(flow.profile.nsapi).is_some());
        let ends: Vec<_> =
            created.map(|flow| (self.cx.endpoint(flow.gateway_control), flow.profile.nsapi)).collect();
        for (Endpoint { address, teid }, nsapi) in ends {
            self.send_errand(address, Errand::Delete(teid, nsapi));
        }
        self.remove(owner);
    }

    fn send_errand(&mut self, gateway: IpAddr, errand: Errand) {
        self.gateways.lines.entry(gateway).or_default().waiting.push_back(errand);
        self.advance_line(gateway);
    }

    fn advance_line(&mut self, gateway: IpAddr) {
        while let Some(line) = self.gateways.lines.get_mut(&gateway).filter(|line| line.sent < WINDOW)
            && let Some(errand) = line.waiting.pop_front()
        {
            let Some((teid, message)) = self.write_errand(errand) else { continue };
            let to = Destination { address: gateway, peer: None, version: Version::V1, teid };
            self.cx.gtp.request(self.cx.now, to, Purpose::Errand(gateway, errand), message, &Body::None);
            self.gateways.lines.entry(gateway).or_default().sent += 1;
        }
    }

    /// `None` if its mobile is gone.
    fn write_errand(&self, errand: Errand) -> Option<(Teid, Message<'static>)> {
        let (owner, nsapi) = match errand {
            Errand::Delete(teid, nsapi) => return Some((teid, Message::DeleteRequest { nsapi })),
            Errand::Create(owner, nsapi) => (owner, nsapi),
        };
        let mobile = &self.contexts.get(owner)?.mobile;
        let flow = mobile.flows.iter().find(|flow| flow.profile.nsapi == nsapi)?;
        let (_, address) = mobile.subscription.addresses.iter().find(|(own, _)| *own == nsapi)?;
        let message = Message::CreatePdpContextRequest {
            imsi: mobile.imsi,
            nsapi,
            apn: Apn::from(mobile.subscription.apn.as_deref()?).ok()?,
            qos: DEFAULT_QOS,
            address: any_address(address.is_ipv6()),
            control: self.cx.own(mobile.teid()),
            user: self.cx.own(flow.alias.unwrap_or(flow.bearer.teid(Inlet::Core))),
        };
        Some((Teid(0), message))
    }

    pub(super) fn errand_done(&mut self, gateway: IpAddr, errand: Errand, response: Response) {
        self.gateways.lines.entry(gateway).and_modify(|line| line.sent -= 1);
        if let Errand::Create(owner, nsapi) = errand {
            let created = self.created(owner, nsapi, response);
            self.count_towards_batch(owner, created.map_err(|cause| format!("gateway {gateway} {cause}")));
        }
        self.advance_line(gateway);
    }

    fn created(&mut self, owner: Owner, nsapi: Nsapi, response: Response) -> Result<(), String> {
        let (address, control, user) = match response.ok_or("did not answer")?.0 {
            Message::CreatePdpContextResponse { cause, .. } if !cause.is_accepted() => {
                return Err(format!("refused with cause {cause:?}"));
            }
            Message::CreatePdpContextResponse {
                address, control: Some(control), user: Some(user), ..
            } => (address.filter(|address| !address.is_unspecified()), control, user),
            _ => return Err("gave no tunnels".into()),
        };
        let adopted = self.adopt(owner, nsapi, address, (control, user));
        if adopted.is_err() {
            self.send_errand(control.address, Errand::Delete(control.teid, nsapi));
        }
        adopted
    }

    fn adopt(
        &mut self,
        owner: Owner,
        nsapi: Nsapi,
        address: Option<IpAddr>,
        (control, user): (Endpoint, Endpoint),
    ) -> Result<(), String> {
        let address = address.ok_or("gave no address, or one of both IP versions")?;
        let mut tunnel =
            |endpoint| self.cx.tunnel(endpoint).map_err(|cause| format!("named a new host, but {cause}"));
        let (control, user) = (tunnel(control)?, tunnel(user)?);
        let mobile = &mut self.contexts.get_mut(owner).ok_or("answered too late")?.mobile;
        for flow in mobile.flows.iter_mut().filter(|flow| flow.profile.nsapi == nsapi) {
            (flow.gateway_control, flow.gateway_user) = (control, user);
            self.cx.step(flow.bearer, Step::Switched(Some(user)));
        }
        mobile.subscription.addresses.retain(|(own, _)| *own != nsapi);
        mobile.subscription.addresses.push((nsapi, address));
        Ok(())
    }

    /// Takes the result for one PDP context. The first failure ends the whole batch.
    pub(super) fn count_towards_batch(&mut self, owner: Owner, result: Result<(), String>) {
        let Some(&first) = self.gateways.batch_of.get(&owner) else { return };
        let Some(batch) = self.gateways.batches.get_mut(&first) else { return };
        batch.unanswered -= 1;
        if batch.unanswered > 0 && result.is_ok() {
            return;
        }
        let Some(batch) = self.gateways.batches.remove(&first) else { return };
        for owner in &batch.owners {
            self.gateways.batch_of.remove(owner);
        }
        let (Err(cause), Some(context)) = (result, self.contexts.get(owner)) else {
            return self.finish(batch);
        };
        let imsi = context.mobile.imsi;
        batch.owners.into_iter().for_each(|owner| self.release(owner));
        match batch.ticket {
            Some(ticket) => {
                self.replies.push_back((ticket, Err(Refusal::Conflict(format!("mobile {imsi}: {cause}")))));
            }
            None => self.cx.notices.push_back(Notice::Lost { imsi, cause }),
        }
    }
}
