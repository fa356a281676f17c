//! The messages between UEs and radios, and the air that carries them.

use std::collections::VecDeque;
use std::time::Duration;

use baton::radio::Command;
use baton_engine::{Attempt, Number, Report, Time};

use super::cells::Site;
use super::net::Ciphering;
use crate::load::traffic::PacketId;

/// One UE's radio resources in one cell, named by the handover that reserved them. Its first has attempt 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Channel {
    pub ue: usize,
    pub attempt: Attempt,
}

/// Uplink State Flag: which of the mobiles on a timeslot may send in the next block (TS 44.060 5.2.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Usf(u8);

impl Usf {
    /// The eighth value leaves the block free.
    const MOBILES: u8 = 7;

    /// That of the nth mobile that a cell takes.
    pub(crate) fn nth(nth: usize) -> Self {
        Self((nth % usize::from(Self::MOBILES)) as u8)
    }

    /// Those of the other mobiles on its timeslot.
    pub(crate) fn others(self) -> impl Iterator<Item = Self> {
        (0..Self::MOBILES).map(Self).filter(move |&other| other != self)
    }
}

/// A downlink PDU.
pub(crate) struct Frame {
    pub flow: usize,
    pub bytes: Vec<u8>,
    /// The number in a numbered tunnel's header.
    pub tagged: Option<u32>,
    pub at_radio: Time,
}

/// An uplink PDU. It is ciphered with the rest of its burst, as it leaves the radio.
pub(crate) struct Uplink {
    pub flow: usize,
    pub bytes: Vec<u8>,
    pub ciphering: Option<Ciphering>,
    pub carries: Carries,
}

/// What an uplink PDU is to the radio's link layer.
#[derive(Clone, Copy)]
pub(crate) enum Carries {
    /// A packet or a segment of one.
    Packet { number: Number, id: PacketId, is_last: bool },
    /// A frame that its link repeats if it is lost.
    Repeatable,
    /// Anything else, which the air never loses.
    Control,
}

pub(crate) struct HandoverCommand {
    pub attempt: Attempt,
    pub target: Site,
    /// The UE's own there, in a GSM cell that has room for it.
    pub usf: Option<Usf>,
    pub told: Command,
    /// The chaining count of the next-hop key, if the new key is to come from one.
    pub ncc: Option<u8>,
    /// For each flow, the number after the last uplink packet that the radio has acknowledged.
    pub acknowledged: Vec<Option<Number>>,
}

pub(crate) enum Down {
    Pdu(Frame),
    Command(Box<HandoverCommand>),
    /// The target cell grants the uplink. A GSM cell names a USF, which all on the timeslot hear.
    Grant(Option<Usf>),
    /// The target cell does not expect the UE, or no longer does.
    Reject,
    /// The network has packets for a UE that it has not heard from.
    Page,
}

pub(crate) enum Up {
    Pdu(Uplink),
    /// The UE has this command. All that it sent before has gone ahead.
    Commanded(Attempt),
    /// The UE listens to the target cell with its second receiver.
    Listen,
    /// The UE has been on the target cell since then.
    Access(Time),
    /// The UE has its grant, and says what it received of each flow.
    Complete(Vec<Report>),
    /// The UE gives the target cell up.
    Leave,
    /// Packet Cell Change Failure: the UE is back from this handover.
    Failure(Attempt),
}

pub(crate) enum Message {
    Down(Down),
    Up(Up),
}

/// PDUs and commands cross in order, after the radio delay. The physical layer's signals take no time,
/// since the gap and the access stand for all of theirs.
pub(crate) struct Air {
    delay: Duration,
    crossing: VecDeque<(Time, Channel, Message)>,
    signals: VecDeque<(Channel, Message)>,
}

impl Air {
    pub(crate) fn new(delay: Duration) -> Self {
        Self { delay, crossing: VecDeque::new(), signals: VecDeque::new() }
    }

    pub(crate) fn transmit(&mut self, now: Time, channel: Channel, message: Message) {
        self.crossing.push_back((now + self.delay, channel, message));
    }

    pub(crate) fn signal(&mut self, channel: Channel, message: Message) {
        self.signals.push_back((channel, message));
    }

    pub(crate) fn next_signal(&mut self) -> Option<(Channel, Message)> {
        self.signals.pop_front()
    }

    pub(crate) fn next_arrival(&mut self, now: Time) -> Option<(Channel, Message)> {
        self.crossing.pop_front_if(|(at, ..)| *at <= now).map(|(_, channel, message)| (channel, message))
    }

    pub(crate) fn next_due(&self) -> Time {
        self.crossing.front().map_or(Time::NEVER, |(at, ..)| *at)
    }

    /// Takes back one flow's downlink that has not yet reached the UE, oldest first.
    pub(crate) fn recall(&mut self, channel: Channel, flow: usize) -> Vec<Frame> {
        let (mut recalled, mut place) = (Vec::new(), 0);
        while let Some((_, on, message)) = self.crossing.get(place) {
            if *on != channel || !matches!(message, Message::Down(Down::Pdu(frame)) if frame.flow == flow) {
                place += 1;
            } else if let Some((.., Message::Down(Down::Pdu(frame)))) = self.crossing.remove(place) {
                recalled.push(frame);
            }
        }
        recalled
    }
}
