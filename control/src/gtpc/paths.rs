//! Path management: Echo to gateways and peers, on GTP-C and GTP-U (TS 29.060 7.2, TS 29.281 7.2).

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use baton_engine::Time;
use baton_wire::gtpc::Version;
use baton_wire::{GtpSn, Teid};
use foldhash::HashSet;

use super::parties::{Destination, PeerId};
use super::schedule::Schedule;
use crate::model::notice::{Notice, Plane};
use crate::model::request::PathView;

/// A path that is down is tried this many times as often.
const EAGERNESS: u32 = 12;

struct Path {
    /// `None` for a gateway.
    peer: Option<PeerId>,
    version: Version,
    /// `None` until the first Echo has ended.
    up: Option<bool>,
    due: Time,
    /// The GTP-U Echo that awaits its response, and how often it was sent.
    probe: Option<(GtpSn, u32)>,
}

/// What a path that is due needs.
pub(crate) enum Probe {
    Control(Destination),
    User(IpAddr, GtpSn),
    /// Every try of a GTP-U Echo has gone unanswered.
    Silent(IpAddr),
}

pub(crate) struct Paths {
    /// Between Echo Requests on a path that is up.
    interval: Duration,
    schedule: Schedule,
    watched: BTreeMap<(IpAddr, Plane), Path>,
    /// What `fell_silent` has found.
    pub news: Vec<Notice>,
    /// No path is due before this.
    due: Time,
    next_pruning: Time,
}

impl Paths {
    pub(crate) fn new(interval: Duration, schedule: Schedule) -> Self {
        Self {
            interval,
            schedule,
            watched: BTreeMap::new(),
            news: Vec::new(),
            due: Time(0),
            next_pruning: Time(0),
        }
    }

    pub(crate) fn watch(&mut self, host: IpAddr, plane: Plane, peer: Option<PeerId>, version: Version) {
        self.watched.entry((host, plane)).or_insert_with(|| {
            self.due = Time(0);
            Path { peer, version, up: None, due: Time(0), probe: None }
        });
    }

    pub(crate) fn unwatch(&mut self, peer: PeerId) {
        self.watched.retain(|_, path| path.peer != Some(peer));
    }

    /// A host that was watched as a gateway may have become a peer.
    pub(crate) fn adopt(&mut self, host: IpAddr, peer: PeerId) {
        self.watched.retain(|&(known, _), path| known != host || path.peer == Some(peer));
    }

    /// A peer has answered none of a request's tries, which says as much as an Echo would.
    pub(super) fn fell_silent(&mut self, now: Time, host: IpAddr) {
        if self
            .watched
            .get(&(host, Plane::Control))
            .is_some_and(|it| it.peer.is_some() && it.up != Some(false))
        {
            let news = self.ended(now, host, Plane::Control, false);
            self.news.extend(news);
        }
    }

    pub(crate) fn is_gateway(&self, host: IpAddr) -> bool {
        self.watched.get(&(host, Plane::User)).is_some_and(|path| path.peer.is_none())
    }

    /// Whether a GTP-U Echo Response is to the latest request.
    pub(crate) fn awaits(&self, host: IpAddr, sequence: Option<GtpSn>) -> bool {
        let probe = self.watched.get(&(host, Plane::User)).and_then(|path| path.probe);
        probe.is_some_and(|(sent, _)| sequence == Some(sent))
    }

    pub(crate) fn views(&self) -> impl Iterator<Item = PathView> {
        self.watched.iter().map(|(&(host, plane), path)| PathView { host, plane, up: path.up })
    }

    /// `used` gives the gateways that bearers use. The others are forgotten once they are down.
    pub(crate) fn poll(
        &mut self,
        now: Time,
        random: &mut fastrand::Rng,
        used: impl FnOnce() -> HashSet<IpAddr>,
    ) -> Vec<Probe> {
        let Self { interval, schedule, .. } = *self;
        if now < self.due {
            return Vec::new();
        }
        let is_dead = |path: &Path| path.peer.is_none() && path.up == Some(false);
        if now >= self.next_pruning && self.watched.values().any(is_dead) {
            self.next_pruning = now + interval;
            let used = used();
            self.watched.retain(|(host, _), path| !is_dead(path) || used.contains(host));
        }
        let probe = |(&(address, plane), path): (&(IpAddr, Plane), &mut Path)| {
            if plane == Plane::Control {
                path.due = now + interval.max(schedule.patience * 2);
                return Probe::Control(Destination {
                    address,
                    peer: path.peer,
                    version: path.version,
                    teid: Teid(0),
                });
            }
            let (sequence, tries) = path.probe.get_or_insert_with(|| (GtpSn::new(random.u16(..)), 0));
            (*tries, path.due) = (*tries + 1, now + schedule.interval(*tries + 1, Duration::ZERO));
            if *tries > schedule.tries { Probe::Silent(address) } else { Probe::User(address, *sequence) }
        };
        let probes = self.watched.iter_mut().filter(|(_, path)| path.due <= now).map(probe).collect();
        self.due = self.watched.values().map(|path| path.due).min().unwrap_or(Time::NEVER);
        probes
    }

    /// An Echo has ended. Returns the news, if the path has gone up or down.
    pub(crate) fn ended(&mut self, now: Time, host: IpAddr, plane: Plane, answered: bool) -> Option<Notice> {
        let path = self.watched.get_mut(&(host, plane))?;
        (path.probe, path.due) = (None, now + self.interval / if answered { 1 } else { EAGERNESS });
        self.due = self.due.min(path.due);
        match (path.up.replace(answered), answered) {
            (Some(false), true) => Some(Notice::PathUp { host, plane }),
            (None | Some(true), false) => Some(Notice::PathDown { host, plane }),
            _ => None,
        }
    }
}
