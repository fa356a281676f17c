//! What the protocols let one bearer carry.

use std::time::Duration;

use baton::config::Limits;
use baton::mobile::Profile;
use baton_engine::{Kind, Method, Start};
use baton_wire::llc::INITIAL_FRAME_SIZE;
use baton_wire::sndcp::Unitdata;

use super::amounts::Amounts;
use super::base::Scenario;
use crate::load::traffic::{Contents, Directions};

const MOST_SEGMENTS: usize = 16;

/// Half of N(U)'s 512 numbers.
const FRAMES_APART: f64 = 256.0;

/// How often a radio reports delivery on a busy bearer.
const STATUS_INTERVAL: Duration = Duration::from_millis(20);

/// The window that a bearer fills first.
pub(super) struct Window {
    name: String,
    /// Packets a second on one bearer, over both directions.
    pub(super) packet_rate: f64,
}

impl Scenario {
    /// The smallest frame size that a link has at any time.
    fn least_frame_size(&self) -> Option<usize> {
        let least = |profile: &Profile| match profile.gprs_method.start() {
            Start::Fresh(size) => size.min(profile.frame_size),
            Start::Reset => INITIAL_FRAME_SIZE.min(profile.frame_size),
            Start::Continued | Start::Rekeyed => profile.frame_size,
        };
        self.profiles().iter().map(least).min().filter(|_| self.has(Kind::Gprs)).map(usize::from)
    }

    /// The longest packet that SNDCP can segment, if there are GPRS bearers.
    pub(crate) fn longest_npdu(&self) -> Option<usize> {
        let size = self.least_frame_size()?;
        Some(size - Unitdata::FIRST_LEN + (MOST_SEGMENTS - 1) * (size - Unitdata::LATER_LEN))
    }

    /// About how many frames an average packet takes.
    pub(crate) fn frames_per_packet(&self, contents: &Contents) -> f64 {
        let frames = |size| (contents.mean_len() / (size - Unitdata::FIRST_LEN) as f64).ceil();
        self.least_frame_size().map_or(1.0, frames)
    }

    pub(super) fn window(&self, contents: &Contents) -> Window {
        let directions = if self.direction == Some(Directions::Both) { 2.0 } else { 1.0 };
        let (held, span) = (Limits::default().held_per_bearer, self.move_time() + STATUS_INTERVAL);
        let window = |method: Method| {
            let (packets, name) = match method {
                _ if method.duplicates() => (
                    FRAMES_APART / self.frames_per_packet(contents),
                    format!("the {FRAMES_APART} LLC frames that may lie between the two paths"),
                ),
                // Retention takes the other half.
                Method::SequenceTracking => (
                    (held / 2) as f64,
                    format!("the {} packets that it may hold besides those retained", held / 2),
                ),
                _ => (held as f64, format!("the {held} packets that it may hold or retain")),
            };
            Window { name, packet_rate: directions * packets / span.as_secs_f64() }
        };
        let windows = self.methods().into_iter().map(window);
        windows.min_by(|a, b| a.packet_rate.total_cmp(&b.packet_rate)).expect("a list has an item")
    }

    /// Says which window the load outruns during a move, if any.
    pub(crate) fn outrun_window(&self, amounts: &Amounts, contents: &Contents) -> Option<String> {
        let (window, packet_rate) = (self.window(contents), amounts.packet_rate);
        let needed = (packet_rate / window.packet_rate).ceil();
        (amounts.handovers > 0 && needed > amounts.bearers as f64).then(|| {
            format!(
                "at {:.0} packets a second, a moving bearer outruns a protocol window: {}; \
                 this rate needs at least {needed} bearers",
                packet_rate / amounts.bearers as f64,
                window.name
            )
        })
    }
}
