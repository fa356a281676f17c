//! What a session does with a packet: police it, copy it, then forward, buffer or drop it.

use std::net::Ipv4Addr;

use baton_wire::{GtpSn, Teid, ip};

use super::command::Event;
use super::context::Context;
use super::filter::Flow;
use super::id::{NetworkId, SessionId};
use super::message::Layout;
use super::meter;
use super::rule::{Rule, Verb, addresses, flag};
use super::session::{FirstPacket, Notice, Rest, Session};
use super::spec::{Source, Target};
use crate::buffer::{BURST, Label, Packet, Phase};
use crate::counters::DropReason;
use crate::number::Number;
use crate::time::Time;

/// A message that a rule has taken: a G-PDU, an End Marker or plain IP.
pub(super) struct Taken {
    pub id: SessionId,
    /// The rule's place in the session.
    pub place: usize,
    pub source: Source,
    pub layout: Layout,
    pub packet: Packet,
}

/// A buffered message is labelled with its source, so that it can meet other rules.
fn label_of(source: Source) -> Label {
    let gtp_sn = matches!(source, Source::Tunnel(_)).then_some(GtpSn::ZERO);
    Label { number: Number(source.number()), gtp_sn, ..Label::default() }
}

fn source_of(Label { number, gtp_sn, .. }: Label) -> Source {
    gtp_sn.map_or(Source::Network(NetworkId(number.0 as u8)), |_| Source::Tunnel(Teid(number.0)))
}

impl Session {
    /// Handles a message that has just come.
    #[inline(always)]
    pub(super) fn take(&mut self, cx: &mut Context, taken: Taken) {
        let (rule, len) = (&mut self.rules[taken.place], taken.layout.payload(&taken.packet).len() as u32);
        if len > rule.tokens
            && let Err(reason) = meter::borrow(&mut self.rest.meters, rule, cx.now, len)
        {
            return cx.discard(taken.packet, reason);
        }
        rule.tokens -= len;
        if rule.verb == Verb::Tunnel && !rule.has(flag::DUPLICATE | flag::BEHIND | flag::NOTIFY) {
            self.relay(cx, taken);
        } else {
            self.take_otherwise(cx, taken);
        }
    }

    #[inline(never)]
    fn take_otherwise(&mut self, cx: &mut Context, mut taken: Taken) {
        let rule = &self.rules[taken.place];
        for &target in rule.duplicates() {
            let Some(copy) = cx.pool.copy(&taken.packet) else {
                cx.count(DropReason::NoBuffer, 1);
                continue;
            };
            cx.shared.counters.duplicated += 1;
            taken.packet.stamp.set_phase(Phase::Duplicating);
            send(cx, rule, Taken { packet: copy, ..taken }, target);
        }
        if rule.has(flag::BEHIND) {
            // What is being released must not cost the packets that come meanwhile.
            let id = taken.id;
            self.hold(cx, taken, Some(2 * cx.shared.buffered_per_session), true);
            // One out for one in, so that the session has its share even of a port that stays congested.
            self.release(cx, id, 1);
        } else {
            let limit = cx.shared.buffered_per_session.min(self.rest.buffer_limit as usize);
            self.apply(cx, taken, Some(limit));
        }
    }

    /// Does what the FAR says. A packet that was buffered already has no `limit`.
    fn apply(&mut self, cx: &mut Context, taken: Taken, limit: Option<usize>) {
        let rule = &self.rules[taken.place];
        if rule.has(flag::NOTIFY) && self.rest.buffer.notice == Notice::Armed && !taken.layout.is_marker {
            self.rest.buffer.notice = Notice::Due(FirstPacket {
                pdr: rule.id,
                qfi: rule.qfi().or(taken.layout.qfi(&taken.packet)),
                dscp: Flow::of(taken.layout.payload(&taken.packet)).map(|flow| flow.traffic_class >> 2),
            });
            cx.wake_at(cx.now);
        }
        match rule.verb {
            Verb::Tunnel => self.relay(cx, taken),
            Verb::Network => self.deliver(cx, taken),
            Verb::Buffer => self.hold(cx, taken, limit, false),
            Verb::Drop => cx.discard(taken.packet, DropReason::RuleDrops),
        }
    }

    #[inline(always)]
    fn relay(&mut self, cx: &mut Context, taken: Taken) {
        let len = taken.layout.payload(&taken.packet).len();
        if !taken.layout.is_marker && !self.charge(cx, taken.id, taken.place, len) {
            return cx.discard(taken.packet, DropReason::QuotaSpent);
        }
        let rule = &self.rules[taken.place];
        send(cx, rule, taken, rule.target());
    }

    fn deliver(&mut self, cx: &mut Context, Taken { id, place, layout, mut packet, .. }: Taken) {
        if layout.is_marker {
            cx.shared.counters.common.consumed += 1;
            return cx.pool.give(packet);
        }
        let (rule, inner) = (&self.rules[place], layout.payload(&packet));
        let is_ue =
            |address| rule.ue_v4 != 0 && address == Ipv4Addr::from_bits(rule.ue_v4) || self.owns(address);
        let checked = match ip::Header::parse(inner) {
            _ if layout.is_opaque => Err(DropReason::Unsupported),
            Err(_) => Err(DropReason::MalformedIp),
            Ok((header, _)) if rule.has(flag::UPLINK) && !is_ue(header.source()) => {
                Err(DropReason::ForgedSource)
            }
            Ok((header, _)) if cx.is_intrusion(inner, header.destination()) => Err(DropReason::Intrusion),
            Ok((_, payload)) => Ok(payload.end),
        };
        let network = rule.network();
        match checked {
            Ok(len) if self.charge(cx, id, place, len) => {
                packet.narrow(layout.header.into(), len);
                cx.send_plain(packet, network);
            }
            Ok(_) => cx.discard(packet, DropReason::QuotaSpent),
            Err(reason) => cx.discard(packet, reason),
        }
    }

    /// Counts a packet that is about to leave. False if a quota forbids it.
    #[inline(always)]
    fn charge(&mut self, cx: &mut Context, id: SessionId, place: usize, len: usize) -> bool {
        let rule = &mut self.rules[place];
        let flags = rule.flags & (flag::UPLINK | flag::TO_ACCESS);
        if len < rule.allowance as usize {
            rule.allowance -= len as u32;
            rule.note(cx.now, len);
        } else if !self.charge_accounts(cx, id, place, len) {
            return false;
        }
        let counters = &mut cx.shared.counters.common;
        let (packets, octets) = match flags {
            flag::UPLINK => (&mut counters.uplink, &mut counters.uplink_bytes),
            0 | flag::TO_ACCESS => (&mut counters.downlink, &mut counters.downlink_bytes),
            _ => (&mut counters.forwarded, &mut counters.forwarded_bytes),
        };
        (*packets, *octets) = (*packets + 1, *octets + len as u64);
        true
    }

    #[cold]
    fn charge_accounts(&mut self, cx: &mut Context, id: SessionId, place: usize, len: usize) -> bool {
        if self.rest.accounts.iter().any(|account| account.stops(cx.now, &self.rules[place], &self.rules)) {
            return false;
        }
        self.rules[place].note(cx.now, len);
        self.rest.accounts.iter_mut().for_each(|account| account.note(cx.now, &self.rules[place]));
        self.review(cx, id);
        true
    }

    /// Raises the reports that are due, renews the allowances, and asks to run when more will be due.
    pub(super) fn review(&mut self, cx: &mut Context, id: SessionId) {
        let Rest { accounts, buffer, .. } = &mut *self.rest;
        cx.wake_at(Time::NEVER);
        if let Notice::Due(first) = buffer.notice {
            if cx.shared.may_raise() {
                cx.shared.events.push_back(Event::DownlinkData(id, first));
                buffer.notice = Notice::Given;
            } else {
                cx.wake_at(cx.now);
            }
        }
        self.rules.iter_mut().for_each(|rule| rule.allowance = u32::MAX);
        for account in accounts {
            match account.due(cx.now, &self.rules) {
                Some(trigger) if cx.shared.may_raise() => {
                    cx.shared.events.push_back(Event::Usage(id, account.usage(cx.now, &self.rules, trigger)));
                    account.restart(cx.now, &self.rules, trigger);
                }
                Some(_) => cx.wake_at(cx.now),
                None => {}
            }
            account.share_out(cx.now, &mut self.rules);
            cx.wake_at(account.deadline(cx.now));
        }
    }

    /// Moves a message into the store, `behind` those being released or else among those held.
    fn hold(&mut self, cx: &mut Context, mut taken: Taken, limit: Option<usize>, behind: bool) {
        let (buffer, store) = (&mut self.rest.buffer, &mut cx.shared.store);
        // An End Marker may go beyond the limit, since its receiver would wait for it.
        let entry = match limit.map(|limit| limit + usize::from(taken.layout.is_marker)) {
            Some(limit) if buffer.len() >= limit => Err(DropReason::SessionFull),
            Some(_) if !store.admits(buffer.len(), taken.packet.len()) => Err(DropReason::StoreFull),
            _ => store.keep(&taken.packet, label_of(taken.source)).ok_or(DropReason::StoreFull),
        };
        match entry {
            Ok(entry) => {
                taken.packet.stamp.set_phase(Phase::Duplicating);
                store.stamp(&entry, taken.packet.stamp);
                store.push(if behind { &mut buffer.releasing } else { &mut buffer.held }, entry);
                buffer.directions[self.rules[taken.place].direction()] = true;
                cx.shared.counters.buffered += u64::from(limit.is_some());
                cx.pool.give(taken.packet);
            }
            Err(reason) => cx.discard(taken.packet, reason),
        }
    }

    /// Lets `most` buffered messages meet the rules in force, if there is room. They were policed when
    /// they came, so a rate limit does not thin them out now.
    pub(super) fn release(&mut self, cx: &mut Context, id: SessionId, most: usize) {
        for _ in 0..most {
            if !cx.shared.is_roomy() || cx.pool.available() <= BURST {
                break;
            }
            let Some(entry) = cx.shared.store.pop(&mut self.rest.buffer.releasing) else { break };
            let Some((packet, label)) = cx.unload(entry) else { continue };
            let source = source_of(label);
            let layout = match source {
                Source::Tunnel(_) => Layout::parse(&packet).map(|(layout, ..)| layout).unwrap_or_default(),
                Source::Network(_) => Layout::default(),
            };
            match self.detect(source, layout, &packet) {
                Some(place) => self.apply(cx, Taken { id, place, source, layout, packet }, None),
                None => cx.discard(packet, DropReason::Released),
            }
        }
        let buffer = &mut self.rest.buffer;
        if !buffer.releasing.is_empty() {
            return cx.wake_at(cx.now);
        } else if buffer.held.is_empty() {
            buffer.directions = [false; 2];
        }
        self.rules.iter_mut().for_each(|rule| rule.flags &= !flag::BEHIND);
    }

    /// Why no rule took a message from a source that the session listens to.
    pub(super) fn refusal(&self, source: Source, layout: Layout, message: &[u8]) -> DropReason {
        let checks_ue = |rule: &Rule| rule.has(flag::UPLINK) && rule.has(flag::UE_V4 | flag::UE_V6);
        let is_forged = addresses(layout.payload(message)).is_some_and(|(address, _)| !self.owns(address))
            && self.rules.iter().any(|rule| rule.listens_to(source) && checks_ue(rule));
        if is_forged { DropReason::ForgedSource } else { DropReason::NoRule }
    }
}

/// Sends a message down a tunnel, marked as `rule` says.
#[inline(always)]
fn send(cx: &mut Context, rule: &Rule, Taken { id, mut layout, mut packet, .. }: Taken, target: Target) {
    if rule.has(flag::STRIP) {
        layout.strip_container(&mut packet);
    }
    let keeps_qfi = rule.has(flag::UPLINK) && target.access && layout.qfi(&packet).is_some();
    let written = layout.address(&mut packet, target.tunnel.teid).and_then(|()| match rule.qfi() {
        Some(qfi) if !keeps_qfi => layout.mark(&mut packet, qfi, target.access),
        _ => Some(()),
    });
    match written {
        Some(()) => cx.send_tunnelled(id, packet, target),
        None => cx.discard(packet, DropReason::TooLong),
    }
}
