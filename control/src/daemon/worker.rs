//! A worker's thread.

use baton_engine::Time;
use baton_io::{Port, Worker};

use super::cores;
use super::vitals::{Vitals, nap};

pub(super) fn run(
    index: usize,
    mut worker: Worker,
    mut port: Box<dyn Port>,
    core: Option<usize>,
    busy_poll: bool,
    vitals: &Vitals,
) -> Result<(), String> {
    let (_stops_the_others, mut last_work) = (vitals.stop_when_dropped(), Time(0));
    core.map(|core| cores::confine(&[core])).transpose()?;
    while let Some(now) = vitals.beat(index) {
        if worker.turn(now, &mut *port) {
            last_work = now;
        } else if !busy_poll {
            port.wait(nap(now.since(last_work)));
        }
    }
    Ok(())
}
