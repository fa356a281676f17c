//! A leg: its link, its two directions and the tunnels that it sends on.

use baton_wire::gtpu::Message;
use baton_wire::{GtpSn, Teid};

use super::downlink::Downlink;
use super::spec::BearerSpec;
use super::uplink::Uplink;
use crate::buffer::{Label, Packet};
use crate::id::{PathId, Tunnel};
use crate::link::{EarlyMarker, Link};
use crate::shared::{Context, Raised};
use crate::transport::{Envelope, Hop, Tag, Wrap};

#[derive(Debug)]
pub(crate) struct Leg {
    pub radio: Hop,
    pub core: Tunnel,
    pub link: Link,
    pub down: Downlink,
    pub up: Uplink,
}

impl Leg {
    pub(crate) fn new(spec: BearerSpec) -> Self {
        Self {
            radio: Hop { path: spec.radio, source_port: spec.source_port, dscp: spec.dscp },
            core: spec.core,
            link: spec.link,
            down: Downlink::new(spec.down_next, spec.down_gtp_sn, spec.retention),
            up: Uplink::new(spec.up_next, spec.up_gtp_sn),
        }
    }

    #[inline]
    pub(crate) fn hop(&self, path: PathId) -> Hop {
        Hop { path, ..self.radio }
    }

    #[inline]
    pub(crate) fn tunnel(&self, tunnel: Tunnel, sn: Option<GtpSn>, tag: Tag) -> Envelope {
        Envelope { hop: self.hop(tunnel.path), wrap: Wrap::g_pdu(tunnel.teid, sn, tag) }
    }

    pub(crate) fn forward(
        &self,
        cx: &mut Context,
        tunnel: Tunnel,
        packet: Packet,
        sn: Option<GtpSn>,
        tag: Tag,
    ) {
        cx.count_forwarded(packet.len());
        cx.send(packet, self.tunnel(tunnel, sn, tag));
    }

    pub(crate) fn send_marker(&self, cx: &mut Context, tunnel: Tunnel, sn: Option<GtpSn>, tag: Tag) {
        let wrap = Wrap::Gtp { message: Message::EndMarker, teid: tunnel.teid, sn, tag };
        if let Some(packet) = cx.copy(&[]) {
            cx.send(packet, Envelope { hop: self.hop(tunnel.path), wrap });
        }
    }

    pub(crate) fn await_early_marker(&mut self) {
        if let Link::Pdcp(pdcp) = &mut self.link {
            pdcp.early_marker = EarlyMarker::Awaited;
        }
    }

    /// Takes the gateway's End Marker before forwarding has begun. False if none is awaited.
    pub(crate) fn take_early_marker(&mut self) -> bool {
        let Link::Pdcp(pdcp) = &mut self.link else { return false };
        let awaited = pdcp.early_marker != EarlyMarker::Unexpected;
        if awaited {
            pdcp.early_marker = EarlyMarker::Before(self.down.next);
        }
        awaited
    }

    /// Whether such a marker has come, and no packet after it. No other is awaited from here on.
    pub(crate) fn end_early_marker(&mut self) -> bool {
        let Link::Pdcp(pdcp) = &mut self.link else { return false };
        std::mem::replace(&mut pdcp.early_marker, EarlyMarker::Unexpected)
            == EarlyMarker::Before(self.down.next)
    }

    /// The radio's TEID, if packets pass both ways with only their TEID changed.
    #[inline]
    pub(crate) fn relays(&self) -> Option<Teid> {
        match self.link {
            Link::Tunnel { teid, numbered: false } if self.down.is_idle() && self.up.is_idle() => Some(teid),
            _ => None,
        }
    }

    /// Runs timers, and sends what may now be sent.
    pub(crate) fn advance(&mut self, cx: &mut Context, may_negotiate: bool) {
        match &mut self.link {
            Link::Llc(llc) => llc.advance(cx, self.radio),
            Link::Acknowledged(abm) => {
                let is_heard = !abm.awaits_mobile() || self.up.presence.is_listening(cx);
                abm.advance(cx, self.radio, self.down.open && is_heard);
                let oldest = abm.acknowledged();
                let is_acknowledged =
                    |label: Label| label.frames_end.is_some_and(|end| !oldest.precedes(end));
                cx.retire_while(&mut self.down.retained, is_acknowledged);
            }
            _ => {}
        }
        self.advance_downlink(cx);
        self.advance_uplink(cx, may_negotiate);
    }

    pub(crate) fn release(&mut self, cx: &mut Context) {
        if let Some(llc) = self.link.llc() {
            llc.release(cx);
        }
        if let Link::Acknowledged(abm) = &mut self.link {
            abm.release(cx);
            // Its memory goes back to the control thread.
            if let Link::Acknowledged(abm) =
                std::mem::replace(&mut self.link, Link::Tunnel { teid: Teid(0), numbered: false })
            {
                cx.shared.raise(Raised::Spent(abm));
            }
        }
        self.down.release(cx);
        self.up.release(cx);
    }
}
