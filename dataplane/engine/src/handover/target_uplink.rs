//! How a target takes the uplink over.

use super::target::Target;
use crate::buffer::Packet;
use crate::counters::DropReason;
use crate::leg::Leg;
use crate::shared::Context;
use crate::transport::Tag;

impl Target {
    pub(crate) fn take_forwarded_uplink(
        &mut self,
        leg: &mut Leg,
        cx: &mut Context,
        packet: Packet,
        tag: Tag,
    ) {
        match tag.number(&leg.link, self.up_next.unwrap_or(leg.up.next)) {
            Some(number) => leg.up.hold_ahead(cx, packet, number),
            None => cx.discard(packet, DropReason::Unsupported),
        }
    }

    /// Takes the marker that says where the uplink resumes. False if it does not say.
    pub(crate) fn take_uplink_marker(&mut self, leg: &Leg, tag: Tag) -> bool {
        let said = tag.number(&leg.link, self.up_next.unwrap_or(leg.up.next));
        self.up_next = self.up_next.or(said);
        said.is_some() && said == self.up_next
    }

    pub(crate) fn advance_uplink(&mut self, leg: &mut Leg, cx: &mut Context) {
        // The gateway may be a new one, whose tunnel comes with the switch.
        let Some(arrived) = self.arrived.filter(|_| !leg.up.open && self.switched.is_some()) else { return };
        let Some((told, status)) = self.status.or(self.given_up.then_some((arrived, self.prepared))) else {
            return;
        };
        let Some(next) = self.up_next else {
            if cx.is_due(told.max(arrived) + cx.shared.timers.marker) {
                self.ask(cx);
            }
            return;
        };
        leg.up.next = next;
        // Waiting a little for what the source forwarded saves the UE from sending it again.
        if status.up_beyond & !leg.up.beyond(cx) == 0 || cx.is_due(told + cx.shared.timers.straggle()) {
            leg.up.open = true;
            leg.report_uplink(cx);
        }
    }
}
