//! What the protocols let one bearer carry.

use std::time::Duration;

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

/// Fewer than half of SNDCP's 4,096 numbers.
const NPDUS: usize = 2047;

/// How often a radio reports delivery on a busy bearer, and after how many packets at the latest.
const STATUS_INTERVAL: Duration = Duration::from_millis(20);
const STATUS_PACKETS: f64 = 512.0;

/// The I frames that may be unacknowledged (kD, TS 44.064 8.9.8).
const UNACKNOWLEDGED: f64 = 16.0;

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

    /// Fewer than half of the PDCP SNs.
    fn pdcp_window(&self) -> usize {
        self.profiles().iter().map(|profile| profile.sn_bits.window() as usize - 1).min().unwrap_or(NPDUS)
    }

    /// The first of the methods' windows to fill, given each as its packets, their time in it and its name.
    fn narrowest(&self, of: impl Fn(Method) -> Option<(f64, Duration, String)>) -> Option<Window> {
        let directions = if self.direction == Some(Directions::Both) { 2.0 } else { 1.0 };
        let windows = self.methods().into_iter().filter_map(of);
        windows
            .map(|(packets, span, name)| Window {
                name,
                packet_rate: directions * packets / span.as_secs_f64(),
            })
            .min_by(|a, b| a.packet_rate.total_cmp(&b.packet_rate))
    }

    /// The one that a moving bearer fills first.
    pub(super) fn window(&self, contents: &Contents) -> Window {
        let window = |method: Method| {
            let held = if method.kind() == Kind::Lte { self.pdcp_window() } else { NPDUS };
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
            Some((packets, self.move_time() + STATUS_INTERVAL, name))
        };
        self.narrowest(window).expect("a list has an item")
    }

    /// The one that a bearer fills first where it is, while it waits for the radio's word.
    fn steady_window(&self, contents: &Contents) -> Option<Window> {
        let delay = self.radio_model().delay;
        let window = |method: Method| match method {
            _ if self.direction == Some(Directions::Up) || delay.is_zero() => None,
            Method::Acknowledged => Some((
                UNACKNOWLEDGED / self.frames_per_packet(contents),
                2 * delay,
                format!("the {UNACKNOWLEDGED} LLC frames that may be unacknowledged"),
            )),
            _ if method.kind() == Kind::Lte => Some((
                self.pdcp_window() as f64 - STATUS_PACKETS,
                delay,
                format!("the {} PDCP SNs that may await the radio's delivery status", self.pdcp_window()),
            )),
            _ => None,
        };
        self.narrowest(window)
    }

    /// Says which window the load outruns, if any: with no handover, or during one.
    pub(crate) fn outrun_window(&self, amounts: &Amounts, contents: &Contents) -> Option<String> {
        let moving = (amounts.handovers > 0).then(|| self.window(contents));
        let windows = [("a bearer", self.steady_window(contents)), ("a moving bearer", moving)];
        let windows = windows.into_iter().filter_map(|(who, window)| Some((who, window?)));
        let (who, window) = windows.min_by(|(_, a), (_, b)| a.packet_rate.total_cmp(&b.packet_rate))?;
        let needed = (amounts.packet_rate / window.packet_rate).ceil();
        (needed > amounts.bearers as f64).then(|| {
            format!(
                "at {:.0} packets a second, {who} outruns a protocol window: {}; \
                 this rate needs at least {needed} bearers",
                amounts.packet_rate / amounts.bearers as f64,
                window.name
            )
        })
    }
}
