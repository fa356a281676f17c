//! Ordinary life on Gb: paging, cell updates, suspension and the routing area update (TS 23.060 6.9.1,
//! 8.1.4, 16.2.1). A worker holds the downlink and reports what it sees; this decides.

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;
use std::time::Duration;

use baton_cipher::{Ciphers, Kernel};
use baton_engine::{Kind, LlcState, Mobility, Owner, Sighting, Time};
use baton_wire::bssgp::{self, Cause as BssgpCause, Identity, Pdu};
use baton_wire::{Bvci, RoutingArea, Tlli, gmm};

use super::contexts::{Context, Contexts};
use crate::format::peer::GmmCount;
use crate::gb::{self, GmmFrame, Keying};
use crate::model::config::{Cell, CellNumber, NodeConfig};
use crate::procedure::{Effect, Env, UeEvent};
use crate::ue::{Access, Ue, Unread};

/// T3313 (TS 24.008 11.2.2), which the standard leaves to the network.
const PAGING_INTERVAL: Duration = Duration::from_secs(4);
const PAGING_TRIES: u8 = 4;

/// Links under one key begin at least this far apart, and so do their inputs on SAPI 1.
const GMM_FRAMES: u32 = 6144;

pub(super) struct Mobiles {
    ciphers: Ciphers,
    /// When each mobile that is being paged is next looked at, earliest first.
    pagings: VecDeque<(Time, Owner)>,
    /// The latest Suspend Reference Number.
    reference: u8,
}

fn area_of(config: &NodeConfig, cell: CellNumber) -> RoutingArea {
    config.cell_identity(cell).identifier().area()
}

/// This node's GSM cells.
fn own_cells(config: &NodeConfig) -> impl Iterator<Item = &Cell> {
    config.cells.iter().filter(|cell| cell.kind() == Kind::Gprs && config.peer_of(cell).is_none())
}

/// The cells of one routing area have one identity for it, and one `routing_area`.
fn neighbours(config: &NodeConfig, of: CellNumber) -> impl Iterator<Item = &Cell> {
    let area = |cell: &Cell| (area_of(config, cell.id), cell.routing_area);
    let own = own_cells(config).find(|cell| cell.id == of).map(area);
    own_cells(config).filter(move |cell| Some(area(cell)) == own)
}

/// What a worker needs to take cell updates.
pub(super) fn areas(config: &NodeConfig) -> Vec<(Bvci, usize, IpAddr)> {
    let mut numbers = BTreeMap::new();
    let numbered = |(place, cell): (usize, &Cell)| {
        let number = *numbers.entry((area_of(config, cell.id), cell.routing_area)).or_insert(place);
        Some((cell.id.bvci(), number, cell.radio?))
    };
    own_cells(config).enumerate().filter_map(numbered).collect()
}

/// An MS that has entered another routing area uses the foreign TLLI of its P-TMSI (TS 23.003 2.6).
fn find<'a>(contexts: &Contexts, cells: impl Iterator<Item = &'a Cell>, tlli: Tlli) -> Option<Owner> {
    let names = [Some(tlli), tlli.p_tmsi().map(Tlli)].into_iter().flatten();
    let mut places = cells.flat_map(|cell| names.clone().map(|name| (cell.id, name)));
    places.find_map(|(cell, name)| {
        Some(contexts.by_radio(cell, name.into()).filter(|found| !found.has_left())?.ue.owner)
    })
}

fn change_all(env: &mut Env, ue: &Ue, change: Mobility) {
    env.effects.extend(ue.bearers.iter().map(|bearer| Effect::Mobility(bearer.id, change)));
}

/// The MS has been heard, so its downlink flows.
pub(super) fn make_ready(env: &mut Env, ue: &mut Ue) {
    ue.ms.iter_mut().for_each(|ms| ms.paging = None);
    change_all(env, ue, Mobility::Ready);
}

fn page(env: &mut Env, ue: &Ue) {
    let Access::Gb(tlli) = ue.access else { return };
    let paging =
        bssgp::Mobility::Paging { imsi: ue.imsi, area: area_of(&env.config, ue.cell), p_tmsi: tlli.p_tmsi() };
    let mut bsses: Vec<_> = neighbours(&env.config, ue.cell).filter_map(|cell| cell.radio).collect();
    bsses.sort_unstable();
    bsses.dedup();
    bsses.into_iter().for_each(|bss| gb::send(env, bss, |out| paging.emit_on(out, Bvci::SIGNALLING)));
}

/// The MS has chosen another cell. The old BSS is told to pass on or delete what it has (TS 48.018 8.1).
fn reselect(env: &mut Env, contexts: &mut Contexts, owner: Owner, cell: CellNumber) {
    let Some(Context { ue, .. }) = contexts.get(owner).filter(|context| context.is_settled()) else { return };
    let (old, old_bss, tlli) = (ue.cell, env.hosts.address(ue.radio), ue.access.id().into());
    let Ok((new, radio)) = env.own_cell(cell) else { return };
    let Some(ue) = contexts.reselect(owner, cell) else { return };
    ue.radio = radio;
    change_all(env, ue, Mobility::Cell(cell.bvci(), radio));
    let new = (new.radio == Some(old_bss)).then_some(cell.bvci());
    let flush = Pdu::FlushLl { tlli, old: old.bvci(), new, private: &[] };
    gb::send(env, old_bss, |out| flush.emit_on(out, Bvci::SIGNALLING));
    env.raise(owner, UeEvent::Reselected);
}

/// RADIO-STATUS: the BSS cannot reach the MS (TS 48.018 7.3).
pub(super) fn lose_contact(env: &mut Env, contexts: &Contexts, cell: CellNumber, mobile: Identity) {
    let context = match mobile {
        Identity::Tlli(Tlli(name)) | Identity::Tmsi(name) => contexts.by_radio(cell, Tlli(name).into()),
        Identity::Imsi(imsi) => contexts.serving(imsi).filter(|context| context.ue.cell == cell),
    };
    let is_paged = |ue: &Ue| ue.ms.as_ref().is_some_and(|ms| ms.paging.is_some());
    match context {
        // In a handover the MS is meant to leave.
        Some(context) if context.is_settled() && !is_paged(&context.ue) => {
            change_all(env, &context.ue, Mobility::Standby)
        }
        Some(_) => {}
        None => env.count("unknown_mobile"),
    }
}

impl Mobiles {
    pub(super) fn new(kernel: Kernel) -> Result<Self, String> {
        let ciphers = Ciphers::new(kernel).map_err(|error| error.to_string())?;
        Ok(Self { ciphers, pagings: VecDeque::new(), reference: 0 })
    }

    /// Takes what a worker has seen. True if the MS has sent a sound frame on SAPI 1.
    pub(super) fn sighted(
        &mut self,
        env: &mut Env,
        contexts: &mut Contexts,
        owner: Owner,
        sighting: Sighting,
    ) -> bool {
        if let Sighting::Cell(Bvci(cell)) = sighting {
            reselect(env, contexts, owner, CellNumber(cell));
        }
        let Some(Context { ue, .. }) = contexts.get_mut(owner) else { return false };
        match sighting {
            Sighting::Wanted if ue.ms().paging.is_none() => {
                change_all(env, ue, Mobility::Paged);
                self.page(env, ue, 1);
            }
            Sighting::Wanted => {}
            Sighting::Answered | Sighting::Cell(_) => make_ready(env, ue),
            Sighting::Link(link) => return self.read(env, contexts, owner, link).is_some(),
        }
        false
    }

    fn page(&mut self, env: &mut Env, ue: &mut Ue, tries: u8) {
        let due = env.now + PAGING_INTERVAL;
        ue.ms().paging = Some((due, tries));
        self.pagings.push_back((due, ue.owner));
        page(env, ue);
    }

    /// Pages one mobile again, or gives it up. False if none is due.
    pub(super) fn poll(&mut self, env: &mut Env, contexts: &mut Contexts) -> bool {
        let Some((due, owner)) = self.pagings.pop_front_if(|(due, _)| *due <= env.now) else { return false };
        let Some(Context { ue, .. }) = contexts.get_mut(owner) else { return true };
        match ue.ms().paging.take_if(|(own, _)| *own == due) {
            Some((_, PAGING_TRIES)) => change_all(env, ue, Mobility::NotReached),
            Some((_, tries)) => self.page(env, ue, tries + 1),
            None => {}
        }
        true
    }

    /// SUSPEND and RESUME (TS 48.018 7.4, 7.5).
    pub(super) fn take(&mut self, env: &mut Env, contexts: &mut Contexts, bss: IpAddr, pdu: bssgp::Mobility) {
        use bssgp::Mobility::*;
        let (Suspend { tlli, area } | Resume { tlli, area, .. }) = pdu else { return };
        let cells = own_cells(&env.config)
            .filter(|cell| cell.radio == Some(bss) && area_of(&env.config, cell.id) == area);
        let ue = find(contexts, cells, tlli).and_then(|owner| Some(&mut contexts.get_mut(owner)?.ue));
        let unknown = Some(BssgpCause::UNKNOWN_MS);
        let answer = match (pdu, ue) {
            (Resume { reference, .. }, Some(ue)) => match ue.ms().suspension {
                Some(own) if own != reference => ResumeNack { tlli, area, cause: None },
                _ => {
                    resume(env, ue);
                    ResumeAck { tlli, area }
                }
            },
            (Resume { .. }, None) => ResumeNack { tlli, area, cause: unknown },
            (_, Some(ue)) => {
                self.reference = self.reference.wrapping_add(1);
                change_all(env, ue, Mobility::Suspended(true));
                if ue.ms().paging.take().is_some() {
                    change_all(env, ue, Mobility::Standby);
                }
                SuspendAck { tlli, area, reference: *ue.ms().suspension.get_or_insert(self.reference) }
            }
            (_, None) => SuspendNack { tlli, area, cause: unknown },
        };
        gb::send(env, bss, |out| answer.emit_on(out, Bvci::SIGNALLING));
    }

    /// Takes a frame on SAPI 1. It is read once the MS's worker has said what its link's IOV-UI is.
    pub(super) fn hear(&mut self, env: &mut Env, contexts: &mut Contexts, unread: Unread) {
        let (cell, tlli) = (unread.cell, unread.tlli);
        let clear = GmmFrame::open(&mut self.ciphers, &unread.frame, None);
        let old_area = clear.and_then(|frame| gmm::parse_update_request(&frame.message));
        let left = own_cells(&env.config).filter(|cell| Some(area_of(&env.config, cell.id)) == old_area);
        let cells = env.cells.get(&cell).into_iter().chain(neighbours(&env.config, cell)).chain(left);
        match find(contexts, cells, tlli).and_then(|owner| contexts.get_mut(owner)) {
            Some(Context { ue, spent_key: None, .. }) => {
                ue.ms().unread = Some(unread);
                env.push(Effect::Mobility(ue.bearers[0].id, Mobility::DescribeLink));
            }
            Some(_) => env.count("unsupported_signalling"),
            None => {
                env.count("unknown_mobile");
                if old_area.is_some() {
                    let frame = GmmFrame { count: 0, message: gmm::UNKNOWN_MS.into() };
                    gb::send_gmm(env, (cell, tlli), None, &frame.seal(&mut self.ciphers, None));
                }
            }
        }
    }

    /// `None` unless a frame waited, and is sound.
    fn read(&mut self, env: &mut Env, contexts: &mut Contexts, owner: Owner, link: LlcState) -> Option<()> {
        let ue = &mut contexts.get_mut(owner)?.ue;
        let (Unread { cell, tlli, frame }, profile) = (ue.ms().unread.take()?, ue.bearers[0].profile);
        let iov_ui = link.iov_ui(profile.sapi);
        let sent = ue.ms().gmm.filter(|count| count.iov_ui == iov_ui).map_or(0, |count| count.sent);
        let key = ue.key.for_cipher(profile.gprs_cipher);
        let keying = Keying { algorithm: profile.gprs_cipher, key: &key, iov_ui, near: sent };
        let Some(frame) = GmmFrame::open(&mut self.ciphers, &frame, Some(keying)) else {
            env.count("malformed_gb");
            return None;
        };
        reselect(env, contexts, owner, cell);
        let context = contexts.get_mut(owner).filter(|context| context.ue.cell == cell)?;
        // A source has told its target the count already.
        let may_answer = !context.is_source() && sent < GMM_FRAMES;
        let ue = &mut context.ue;
        make_ready(env, ue);
        if gmm::parse_update_request(&frame.message).is_some() && may_answer {
            resume(env, ue);
            ue.ms().gmm = Some(GmmCount { iov_ui, sent: sent + 1 });
            let accept =
                GmmFrame { count: sent, message: gmm::update_accept(area_of(&env.config, cell)).into() };
            gb::send_gmm(env, (cell, tlli), Some(ue.imsi), &accept.seal(&mut self.ciphers, Some(keying)));
        } else if !frame.message.is_empty() {
            env.count("unsupported_signalling");
        }
        Some(())
    }
}

fn resume(env: &mut Env, ue: &mut Ue) {
    if ue.ms().suspension.take().is_some() {
        change_all(env, ue, Mobility::Suspended(false));
    }
}
