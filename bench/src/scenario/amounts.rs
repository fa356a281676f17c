//! How much a run carries. What the scenario leaves open is chosen to suit what it gives.

use std::time::Duration;

use baton::text::{Rate, Span};
use baton_cipher::Kernel;
use baton_engine::Kind;

use super::base::Scenario;
use super::keys::is_on;
use super::value::List;
use crate::lab::Io;
use crate::load::traffic::{Arrivals, Contents, Pattern};

const BEARERS: usize = 10_000;
const DURATION: Duration = Duration::from_secs(3);
const HANDOVERS_A_SECOND: f64 = 2000.0;

/// The packets a second that a bearer is given: few enough for any window, and enough that its
/// moves meet some.
const BUSY_BEARER: f64 = 200.0;
const QUIET_BEARER: f64 = 8.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Amounts {
    pub bearers: usize,
    pub rate: Rate,
    pub packet_rate: f64,
    pub duration: Duration,
    pub handovers: u64,
    /// The packets of a capture that is carried once.
    pub one_pass: Option<usize>,
}

impl Scenario {
    /// `io` is the back end that the run has, and `cores` how many it may use.
    pub(crate) fn amounts(&self, contents: &Contents, io: Io, cores: usize) -> Amounts {
        let (len, pattern) = (contents.mean_len(), self.arrivals.unwrap_or_default());
        let one_pass = contents.captured().filter(|_| self.duration.is_none()).map(<[_]>::len);
        let own_rate = Arrivals::captured_rate(contents).filter(|_| pattern == Pattern::Captured);
        let given = self.rate.or(own_rate);
        // A pass takes a second if it can.
        let easy = self.easy_packet_rate(contents, io, cores).min(one_pass.map_or(f64::MAX, |n| n as f64));
        let wanted = given.map_or(easy, |rate| rate.packets_per_second(len));

        let window = self.window(contents).packet_rate / pattern.peak_ratio();
        let busy = pattern.packet_rate().unwrap_or(BUSY_BEARER).min(window / 2.0);
        let bearers = self.bearers.unwrap_or_else(|| {
            let quiet = pattern.packet_rate().unwrap_or(QUIET_BEARER).min(busy);
            let ample = ((wanted / quiet) as usize).min(one_pass.map_or(BEARERS, |packets| packets / 20));
            let ample = if pattern == Pattern::Captured { 1 } else { round_down(ample as f64, 1) as usize };
            let needed = (2.0 * wanted / window).ceil() as usize;
            ample.min(BEARERS).max(needed.min(100 * BEARERS)).max(self.storm.unwrap_or(1) as usize)
        });
        let rate = given
            .unwrap_or_else(|| Rate::Bits(round_down(easy.min(busy * bearers as f64) * 8.0 * len + 0.5, 2)));

        let pass = |packets| Arrivals::time_for(contents, rate, packets as u64);
        let duration = self.duration.map(|span| span.0).or(one_pass.map(pass)).unwrap_or(DURATION);
        let handovers = self.handovers.unwrap_or_else(|| {
            let mobiles = bearers.div_ceil(self.bearers_per_mobile.unwrap_or(1)) as u64;
            let most = (HANDOVERS_A_SECOND * duration.as_secs_f64()) as u64;
            (mobiles / 2).min(most).max(self.storm.unwrap_or(1))
        });
        Amounts { bearers, rate, packet_rate: rate.packets_per_second(len), duration, handovers, one_pass }
    }

    /// A rate that leaves a modest machine time to spare.
    fn easy_packet_rate(&self, contents: &Contents, io: Io, cores: usize) -> f64 {
        let frames = match io {
            _ if is_on(self.capture) => 2e3,
            Io::Udp => 18e3,
            _ => 90e3,
        };
        let bits = match self.kernel() {
            Kernel::Scalar => 0.1e9,
            Kernel::Avx2 if self.has(Kind::Gprs) => 0.5e9,
            _ => 1e9,
        };
        let packets = (frames / self.frames_per_packet(contents)).min(bits / 8.0 / contents.mean_len());
        if cores > 1 { packets } else { packets / 4.0 }
    }

    /// With the choices written in, so that it runs the same anywhere.
    pub(crate) fn pinned_to(&self, amounts: &Amounts, io: Io) -> Self {
        let keeps_own_timing = self.arrivals == Some(Pattern::Captured) && self.rate.is_none();
        Self {
            method: Some(List(self.methods())),
            bearers: Some(amounts.bearers),
            rate: (!keeps_own_timing).then_some(amounts.rate),
            duration: amounts.one_pass.is_none().then_some(Span(amounts.duration)),
            handovers: Some(amounts.handovers),
            io: Some(io),
            ..self.clone()
        }
    }
}

/// To so many significant figures, and at least 1.
fn round_down(value: f64, figures: u32) -> u64 {
    let whole = (value as u64).max(1);
    whole - whole % 10_u64.pow((whole.ilog10() + 1).saturating_sub(figures))
}
