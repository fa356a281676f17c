//! What a procedure may read and draw on, and where it appends its effects.

use std::net::IpAddr;
use std::time::Duration;

use baton_engine::{Attempt, BearerId, Owner, PathId, Step, Time};
use baton_wire::gtpc::{self, Endpoint, Message, Rat, Version};
use baton_wire::{CellId, Imsi, Teid, gtpu, ns};
use foldhash::{HashMap, HashSet};

use super::bss;
use super::cause::Cause;
use super::effect::{Effect, Letter, UeEvent};
use super::hosts::Hosts;
use super::slots::Slots;
use crate::format::peer::{self, Body, Transfer};
use crate::gtpc::{Caller, Destination, Exchange, PeerId, Purpose, Schedule};
use crate::model::config::{Cell, CellNumber, NodeConfig, Peer};
use crate::model::notice::Notice;
use crate::model::request::{Refusal, Reply, Ticket};
use crate::policy::Technology;
use crate::radio::{self, Signal};
use crate::ue::{Access, Bearer, Ue};

pub(crate) struct Env {
    pub now: Time,
    pub config: NodeConfig,
    pub cells: HashMap<CellNumber, Cell>,
    /// Cells that must be sent nothing.
    pub blocked: HashSet<CellNumber>,
    pub schedule: Schedule,
    /// How long each cell's radio usually takes to answer.
    pub usual: HashMap<CellNumber, Duration>,
    /// When each cell's radio was last heard, if it is one that reports a UE's departure.
    pub heard: HashMap<CellNumber, Time>,
    /// The version of the format that each peer has agreed to, by its place.
    pub versions: Vec<peer::Version>,
    pub hosts: Hosts,
    pub slots: Slots,
    pub random: fastrand::Rng,
    /// Not yet taken by the node.
    pub effects: Vec<Effect>,
    /// By place, every peer that there has been, and whether the config still has it.
    roll: Vec<(Peer, bool)>,
    /// This node, as the peer of a handover between its own cells.
    itself: PeerId,
}

impl Env {
    pub(crate) fn new(mut config: NodeConfig, slots: Slots, random: fastrand::Rng) -> Self {
        config.timers.completion = config.completion();
        let itself = Peer {
            name: config.name.clone(),
            address: config.address,
            secrets: Vec::new(),
            clear_keys: false,
            forward_via: None,
            status_via: None,
        };
        Self {
            now: Time(0),
            schedule: Schedule::of(&config),
            usual: HashMap::default(),
            heard: HashMap::default(),
            versions: vec![peer::Version::OWN; config.peers.len() + 1],
            cells: config.cells.iter().map(|cell| (cell.id, cell.clone())).collect(),
            blocked: HashSet::default(),
            hosts: Hosts::new(config.limits.hosts),
            effects: Vec::new(),
            slots,
            random,
            roll: config.peers.iter().cloned().chain([itself]).map(|peer| (peer, true)).collect(),
            itself: PeerId::at(config.peers.len()),
            config,
        }
    }

    /// Takes another config's cells and peers. A peer keeps its place, and gets it back if it returns.
    pub(crate) fn rearrange(&mut self, config: NodeConfig) {
        self.roll.iter_mut().for_each(|(peer, is_listed)| *is_listed = peer.name == config.name);
        for peer in &config.peers {
            match self.roll.iter_mut().find(|(known, _)| known.name == peer.name) {
                Some(known) => *known = (peer.clone(), true),
                None => self.roll.push((peer.clone(), true)),
            }
        }
        self.versions.resize(self.roll.len(), peer::Version::OWN);
        self.cells = config.cells.iter().map(|cell| (cell.id, cell.clone())).collect();
        self.config = config;
    }

    /// The config's peers, and this node.
    pub(crate) fn peers(&self) -> impl Iterator<Item = (PeerId, &Peer)> {
        (0..)
            .map(PeerId::at)
            .zip(&self.roll)
            .filter_map(|(id, (peer, is_listed))| is_listed.then_some((id, peer)))
    }

    /// The config's peers.
    pub(crate) fn others(&self) -> impl Iterator<Item = (PeerId, &Peer)> {
        self.peers().filter(|(id, _)| *id != self.itself)
    }

    pub(crate) fn peer(&self, id: PeerId) -> &Peer {
        &self.roll[id.place()].0
    }

    pub(crate) fn agreed(&self, id: PeerId) -> peer::Version {
        self.versions[id.place()]
    }

    pub(crate) fn itself(&self) -> PeerId {
        self.itself
    }

    /// The node that serves a cell.
    pub(crate) fn server(&self, cell: CellNumber) -> Option<PeerId> {
        let name = self.cells.get(&cell)?.node.as_ref().unwrap_or(&self.config.name);
        self.peers().find_map(|(id, peer)| (peer.name == *name).then_some(id))
    }

    /// Whether a cell's radio is a BSS that speaks only the standard.
    pub(crate) fn is_standard_bss(&self, cell: CellNumber) -> bool {
        self.cells.get(&cell).is_some_and(|cell| cell.standard_only && cell.technology == Technology::Gsm)
    }

    /// The cell that a BSS means. One without an identity of its own is known by its CI alone.
    pub(crate) fn cell_named(&self, name: CellId) -> Option<CellNumber> {
        let identifier = |cell| self.config.cell_identity(cell).identifier();
        let gsm = self.config.cells.iter().filter(|cell| cell.technology == Technology::Gsm);
        let by_ci = Some(CellNumber(name.ci)).filter(|&cell| identifier(cell) == cell.identifier());
        gsm.map(|cell| cell.id).find(|&cell| identifier(cell) == name).or(by_ci)
    }

    /// One of this node's own cells, and the path to its radio.
    pub(crate) fn own_cell(&mut self, number: CellNumber) -> Result<(Cell, PathId), Cause> {
        let cell = self.cells.get(&number).filter(|cell| self.config.peer_of(cell).is_none());
        match cell.and_then(|cell| Some((cell.clone(), cell.radio?))) {
            Some((cell, radio)) => Ok((cell, self.hosts.path(radio)?)),
            None => Err(Cause::ForeignCell(self.config.name.clone(), number)),
        }
    }

    /// This node's end of a tunnel.
    pub(crate) fn own(&self, teid: Teid) -> Endpoint {
        Endpoint { address: self.config.address, teid }
    }

    pub(crate) fn to_peer(&self, peer: PeerId, version: Version, teid: Teid) -> Destination {
        Destination { address: self.peer(peer).address, peer: Some(peer), version, teid }
    }

    pub(crate) fn to_gateway(&self, bearer: &Bearer, version: Version) -> Destination {
        Destination::gateway(self.hosts.endpoint(bearer.gateway_control), version)
    }

    /// Where a UE is, as its gateway is told.
    pub(crate) fn location(&self, ue: &Ue) -> Option<(Rat, CellId)> {
        let rat = match ue.access.technology() {
            Technology::Gsm => Rat::Geran,
            Technology::Umts => Rat::Utran,
            Technology::Lte => Rat::Eutran,
            Technology::Wlan => Rat::Wlan,
        };
        Some((rat, self.config.cell_identity(ue.cell).identifier()))
    }

    /// How much longer a wait lasts for each message that must first be carried to or from `peer`.
    pub(crate) fn slack(&self, peer: PeerId) -> Duration {
        if peer.is_by_token() { self.config.timers.step.0 } else { Duration::ZERO }
    }

    pub(crate) fn push(&mut self, effect: Effect) {
        self.effects.push(effect);
    }

    pub(crate) fn step(&mut self, bearer: BearerId, step: Step) {
        self.push(Effect::Step(bearer, Box::new(step)));
    }

    pub(crate) fn step_all(&mut self, ue: &Ue, step: impl Fn() -> Step) {
        ue.bearers.iter().for_each(|bearer| self.step(bearer.id, step()));
    }

    /// Takes a bearer off its worker, and frees its names.
    pub(crate) fn free(&mut self, id: BearerId, alias: Option<Teid>) {
        self.effects.extend(alias.map(|alias| Effect::Alias(alias, None)));
        self.step(id, Step::Release);
        self.slots.give(id);
    }

    /// Returns the deadline, for the procedure to remember.
    pub(crate) fn timer(&mut self, ue: &Ue, after: Duration) -> Time {
        self.push(Effect::Timer(self.now + after, ue.owner));
        self.now + after
    }

    /// Sends a datagram that is about no UE, between the same port on both sides.
    pub(crate) fn send(&mut self, host: IpAddr, port: u16, payload: &[u8]) {
        if let Ok(path) = self.hosts.path(host) {
            self.push(Effect::Send { worker: 0, path, source_port: port, port, payload: payload.into() });
        }
    }

    /// Sends through the UE's own worker, so that the message follows the packets before it.
    pub(crate) fn tell_radio(&mut self, ue: &Ue, attempt: Attempt, message: radio::Message) {
        self.relay_to_radio(ue, attempt, message, None);
    }

    /// The same, with what the other BSS has said.
    pub(crate) fn relay_to_radio(
        &mut self,
        ue: &Ue,
        attempt: Attempt,
        message: radio::Message,
        transfer: Option<&Transfer>,
    ) {
        // A release goes on the signalling BVC, which is never blocked.
        if self.blocked.contains(&ue.cell) && message != radio::Message::Release {
            return;
        }
        let signal = Signal { cell: ue.cell, tlli: ue.access.id().into(), attempt: Some(attempt), message };
        let (payload, port) = match ue.access {
            Access::Gb(_) => (
                bss::dress(
                    &self.config,
                    &signal,
                    (ue.bearers.len(), self.is_standard_bss(ue.cell)),
                    transfer,
                ),
                ns::PORT,
            ),
            _ => (signal.to_tunnel_status(), gtpu::PORT),
        };
        self.send_to_radio(ue, port, payload);
    }

    /// Commands a UE in an LTE cell to derive its key from the next-hop key with this chaining count.
    pub(crate) fn command_with_next_hop(
        &mut self,
        ue: &Ue,
        attempt: Attempt,
        command: radio::Command,
        ncc: u8,
    ) {
        let message = radio::Message::Command(command);
        let signal = Signal { cell: ue.cell, tlli: ue.access.id().into(), attempt: Some(attempt), message };
        self.send_to_radio(ue, gtpu::PORT, signal.to_tunnel_status_with(Some(ncc)));
    }

    /// Frees the room that a radio has made for a UE that is not coming.
    pub(crate) fn free_room(&mut self, ue: &Ue, attempt: Attempt, transfer: Option<&Transfer>) {
        if !self.is_standard_bss(ue.cell) {
            self.tell_radio(ue, attempt, radio::Message::Release);
        } else if !self.blocked.contains(&ue.cell) {
            let name = (ue.cell, ue.access.id().into());
            self.send_to_radio(ue, ns::PORT, bss::deletions(name, ue.bearers.len(), transfer));
        }
    }

    fn send_to_radio(&mut self, ue: &Ue, port: u16, payloads: impl IntoIterator<Item = Vec<u8>>) {
        let (worker, path, source_port) = (ue.worker, ue.radio, ue.source_port());
        let send = |payload| Effect::Send { worker, path, source_port, port, payload };
        self.effects.extend(payloads.into_iter().map(send));
    }

    pub(crate) fn request(
        &mut self,
        to: Destination,
        purpose: Purpose,
        message: Message<'static>,
        body: Body,
    ) {
        self.push(Effect::Request(to, purpose, Box::new(Letter { message, body })));
    }

    /// Makes a request of the UE's present handover, whose state machine gets the response.
    pub(crate) fn ask(
        &mut self,
        ue: &Ue,
        to: Destination,
        exchange: Exchange,
        message: Message<'static>,
        body: Body,
    ) {
        self.request(to, Purpose::Handover(ue.owner, ue.attempt, exchange), message, body);
    }

    pub(crate) fn respond(&mut self, caller: Caller, teid: Teid, message: Message<'static>, body: Body) {
        self.push(Effect::Respond(caller, teid, Box::new(Letter { message, body })));
    }

    pub(crate) fn reject(&mut self, caller: Caller, request: &Message, cause: gtpc::Cause, body: Body) {
        if let Some(response) = request.response(cause) {
            self.respond(caller, Teid(0), response, body);
        }
    }

    pub(crate) fn raise(&mut self, owner: Owner, event: UeEvent) {
        self.push(Effect::Ue(owner, event));
    }

    pub(crate) fn reply(&mut self, ticket: Ticket, reply: Result<Reply, Refusal>) {
        self.push(Effect::Reply(ticket, Box::new(reply)));
    }

    pub(crate) fn notify(&mut self, notice: Notice) {
        self.push(Effect::Notify(notice));
    }

    /// Reports that a UE's bearers are gone from this node, and may be on no other.
    pub(crate) fn report_lost(&mut self, imsi: Imsi, cause: &Cause) {
        self.notify(Notice::Lost { imsi, cause: cause.to_string() });
    }

    pub(crate) fn count(&mut self, reason: &'static str) {
        self.push(Effect::Count(reason));
    }
}
