//! How one set of rules takes over from another, between two packets.

use super::context::Context;
use super::id::SessionId;
use super::message::Layout;
use super::meter;
use super::rule::{Rule, flag};
use super::session::{Buffer, Notice, Session};
use super::spec::{EndMarker, Target};
use crate::counters::DropReason;
use crate::id::Tunnel;

impl Session {
    /// Puts the session in service, with the counts, tokens, usage and packets of `old`.
    pub(super) fn succeed(&mut self, cx: &mut Context, id: SessionId, mut old: Option<&mut Self>) {
        if let Some(old) = old.as_deref_mut() {
            self.end_tunnels(cx, id, old);
            let buffer = old.retire(cx, id);
            self.inherit(old);
            self.adopt(cx, buffer, old);
        }
        for account in &mut self.rest.accounts {
            let old = old.as_deref_mut().and_then(|old| {
                Some((old.rest.accounts.iter_mut().find(|old| old.id == account.id)?, &*old.rules))
            });
            account.open(cx.now, &self.rules, old);
        }
        // The old rules' timer is void.
        cx.wake = None;
        if !self.rest.buffer.releasing.is_empty() {
            cx.wake_at(cx.now);
        }
        self.review(cx, id);
    }

    /// Takes the session out of service for good.
    pub(super) fn end(&mut self, cx: &mut Context, id: SessionId) {
        self.retire(cx, id).discard(cx);
    }

    /// Reports what was due under these rules, and gives up its packets.
    fn retire(&mut self, cx: &mut Context, id: SessionId) -> Buffer {
        self.review(cx, id);
        self.rest.accounts.iter_mut().for_each(|account| account.is_removed = true);
        self.rest.ended = (cx.now, self.rest.buffer.len() as u32);
        std::mem::take(&mut self.rest.buffer)
    }

    fn inherit(&mut self, old: &mut Self) {
        for before in &mut old.rules {
            meter::repay(&mut old.rest.meters, before);
            if let Some(rule) = self.rules.iter_mut().find(|rule| rule.id == before.id) {
                rule.inherit(before);
            }
        }
        for meter in &mut self.rest.meters {
            if let Some(before) = old.rest.meters.iter().find(|before| before.id == meter.id) {
                meter.inherit(before);
            }
        }
    }

    /// Lines up the buffered packets to meet these rules, ahead of newer ones in their direction.
    fn adopt(&mut self, cx: &mut Context, mut buffer: Buffer, old: &Self) {
        if self.rest.drop_buffered {
            return buffer.discard(cx);
        }
        let notifies = |rule: &&Rule| rule.has(flag::NOTIFY);
        let is_new = |rule: &Rule| !old.rules.iter().filter(notifies).any(|before| before.id == rule.id);
        if buffer.notice == Notice::Given && self.rules.iter().filter(notifies).any(is_new) {
            buffer.notice = Notice::Armed;
        }
        cx.shared.store.prepend(&mut buffer.releasing, &mut buffer.held);
        for rule in self.rules.iter_mut().filter(|rule| buffer.directions[rule.direction()]) {
            rule.flags |= flag::BEHIND;
        }
        self.rest.buffer = buffer;
    }

    /// Sends the End Markers (TS 29.244 5.8). Each takes the way that its tunnel's packets took.
    fn end_tunnels(&self, cx: &mut Context, id: SessionId, old: &Self) {
        let markers = &self.rest.end_markers;
        for (place, &EndMarker { tunnel, qfi }) in markers.iter().enumerate() {
            if markers[..place].iter().any(|earlier| earlier.tunnel == tunnel)
                || self.target(tunnel).is_some()
            {
                continue;
            }
            let target = old.target(tunnel).unwrap_or(Target { tunnel, access: true, dscp: 0 });
            let Some(mut packet) = cx.pool.take() else {
                cx.count(DropReason::NoBuffer, 1);
                continue;
            };
            let mut layout = Layout::marker();
            let written = layout.address(&mut packet, tunnel.teid);
            let written =
                written.and(qfi.map_or(Some(()), |qfi| layout.mark(&mut packet, qfi % 64, target.access)));
            debug_assert!(written.is_some(), "a new packet has room for headers");
            cx.shared.counters.end_markers += 1;
            cx.send_tunnelled(id, packet, target);
        }
    }

    fn target(&self, tunnel: Tunnel) -> Option<Target> {
        self.rules.iter().flat_map(Rule::targets).find(|target| target.tunnel == tunnel)
    }
}

impl Buffer {
    fn discard(mut self, cx: &mut Context) {
        let packets = cx.shared.store.clear(&mut self.held) + cx.shared.store.clear(&mut self.releasing);
        cx.count(DropReason::Released, packets);
    }
}
