//! What `emulate` prints as it goes. A closed pipe does not stop it, since the nodes still hold its mobiles.

use std::fmt::Display;
use std::io::{self, Write};
use std::time::Duration;

use baton::config::CellNumber;
use baton_engine::{Kind, Time};

use super::network::neighbour;
use crate::emulated::{Setup, Site, Subscription, Tally, World};
use crate::load::Score;

/// Only so many mobiles are introduced.
const NAMED: usize = 8;

pub(super) struct Commentary {
    /// Of the nodes.
    names: [String; 2],
    /// Where each mobile was last said to be.
    cells: Vec<CellNumber>,
    handovers_ended: u64,
    every: Duration,
    next: Time,
}

fn say(line: impl Display) {
    _ = writeln!(io::stdout(), "{line}");
}

impl Commentary {
    pub(super) fn begin(world: &World, names: [String; 2], every: Duration) -> Self {
        let (setup, mobiles) = (world.setup(), world.setup().mobiles());
        let cells = (0..mobiles).map(|ue| world.site_of(ue).number).collect();
        let commentary = Self { names, cells, handovers_ended: 0, every, next: Time(0) + every };
        say(format_args!("playing a gateway at {}", setup.gateway(0)));
        for site in setup.sites() {
            let (radio, cell) = (setup.address_of(site.radio), commentary.cell(site));
            say(format_args!("playing the {} radio of {cell} at {radio}", site.technology));
        }
        (0..mobiles.min(NAMED)).for_each(|ue| commentary.introduce(setup, ue, world.site_of(ue)));
        if mobiles > NAMED {
            say(format_args!("{} more mobiles follow them", mobiles - NAMED));
        }
        say("ready; Ctrl-C removes the mobiles and stops");
        commentary
    }

    fn cell(&self, site: Site) -> String {
        format!("cell {} on node {}", site.number, self.names[site.node])
    }

    fn introduce(&self, setup: &Setup, ue: usize, home: Site) {
        let imsi = Subscription::imsi(ue);
        let hint = neighbour(setup, home).map(|to| match setup.strict && home.kind() == Kind::Gprs {
            true => "; only a standard BSS itself starts a handover, as with --roam".into(),
            false => format!("; there, try `baton handover {imsi} {}`", to.number),
        });
        say(format_args!("mobile {imsi} is in {}{}", self.cell(home), hint.unwrap_or_default()));
    }

    pub(super) fn follow(&mut self, now: Time, world: &mut World) {
        let (at, ended) = (now.since(Time(0)).as_secs_f64(), world.tally().handovers_ended());
        if std::mem::replace(&mut self.handovers_ended, ended) != ended {
            for ue in 0..self.cells.len() {
                let (imsi, site) = (Subscription::imsi(ue), world.site_of(ue));
                let before = std::mem::replace(&mut self.cells[ue], site.number);
                if before != site.number {
                    say(format_args!(
                        "{at:7.1}s mobile {imsi} moved from cell {before} to {}",
                        self.cell(site)
                    ));
                }
            }
        }
        if now >= self.next {
            self.next = now + self.every;
            say(format_args!("{at:7.1}s {}", counts(world.tally())));
        }
    }
}

/// Prints the last counts, and returns whether every packet came once, in order and intact.
pub(super) fn conclude(tally: &Tally) -> bool {
    let Score { offered, delivered, reordered, corrupt, duplicates_delivered, .. } = tally.score;
    say(format_args!("in all: {}", counts(tally)));
    tally.unexcused.iter().for_each(|(imsi, lost)| say(format_args!("mobile {imsi} lost {lost}")));
    tally
        .drops
        .iter()
        .for_each(|(reason, count)| say(format_args!("the emulator dropped {count}: {reason}")));
    delivered == offered && reordered + corrupt + duplicates_delivered + tally.handovers.failed == 0
}

fn counts(Tally { score, handovers, .. }: &Tally) -> String {
    let Score { offered, delivered, reordered, corrupt, duplicates_delivered, .. } = score;
    format!(
        "{delivered} of {offered} packets received, {duplicates_delivered} repeated, {reordered} out of order, \
         {corrupt} corrupt; handovers: {} completed, {} cancelled, {} failed",
        handovers.completed, handovers.cancelled, handovers.failed
    )
}
