//! Arrivals that are not even. Each keeps the mean rate that it is given.

use std::time::Duration;

use fastrand::Rng;

use super::capture::Packet;
use super::contents::Sizes;

/// Packets in a burst, on average.
const BURST: f64 = 16.0;

/// A talk spurt and the pause after it, in packets of 20 ms.
const SPURT: f64 = 50.0;
const PAUSE: f64 = 75.0;
const TALKING: f64 = SPURT / (SPURT + PAUSE);

/// Pictures a second. One of them is a key picture, this many times as large as the rest.
const PICTURES: u64 = 30;
const KEY_PICTURE: f64 = 5.0;

/// A capture's longer silences are cut to this.
const LONGEST_SILENCE: Duration = Duration::from_secs(1);

/// When packets are due.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Pattern {
    /// At a constant pace, to each bearer in turn.
    #[default]
    Even,
    /// After exponential gaps, to a random bearer.
    Poisson,
    /// Several at once to a random bearer, after exponential gaps.
    Bursty,
    /// Every 20 ms on each bearer, in spurts.
    Voice,
    /// As 30 pictures a second on each bearer.
    Video,
    /// At the times in a capture.
    Captured,
}

impl Pattern {
    /// The mean packets a second of one real flow of this kind.
    pub fn packet_rate(self) -> Option<f64> {
        match self {
            Self::Voice => Some(50.0 * TALKING),
            Self::Video => Some(90.0),
            _ => None,
        }
    }

    /// Those of its packets, unless others are asked for. Voice has G.711 packets of 20 ms.
    pub(crate) fn sizes(self) -> Sizes {
        Sizes::Fixed(if self == Self::Voice { 200 } else { 1400 })
    }

    /// About how far a bearer may be above its mean rate for the length of a move.
    pub fn peak_ratio(self) -> f64 {
        match self {
            Self::Even => 1.0,
            Self::Poisson => 1.5,
            Self::Voice | Self::Video => 2.5,
            Self::Bursty | Self::Captured => 8.0,
        }
    }
}

/// Seconds since the load began, and a bearer's place in the round.
pub(super) type Schedule = Box<dyn Iterator<Item = (f64, usize)> + Send>;

/// When each of a capture's packets came, and the time until the first would come again.
pub(super) fn captured_times(packets: &[Packet]) -> Option<(Vec<f64>, f64)> {
    let (mut latest, mut elapsed) = (packets.first()?.time, 0.0);
    let time = |packet: &Packet| {
        elapsed += packet.time.saturating_sub(latest).min(LONGEST_SILENCE).as_secs_f64();
        // A small step back is a packet that was captured late, and a large one a clock that was set.
        latest = if packet.time + LONGEST_SILENCE < latest { packet.time } else { latest.max(packet.time) };
        elapsed
    };
    let times: Vec<f64> = packets.iter().map(time).collect();
    (elapsed > 0.0).then(|| (times, elapsed * packets.len() as f64 / (packets.len() - 1) as f64))
}

/// `None` where packets are evenly paced. `rate` is in packets a second over all bearers, and no packet is
/// looked for after `end` seconds.
pub(super) fn schedule(
    pattern: Pattern,
    rate: f64,
    bearers: usize,
    end: f64,
    capture: Option<&[Packet]>,
    mut random: Rng,
) -> Option<Schedule> {
    let repeated = |(at, place, count)| std::iter::repeat_n((at, place), count);
    // Each bearer in turn, so many times a second.
    let slots = move |a_second: f64| {
        let step = 1.0 / (a_second * bearers as f64);
        let slot = move |slot: usize| (slot as f64 * step, slot % bearers, (slot / bearers) as u64);
        (0..).map(slot).take_while(move |&(at, ..)| at < end)
    };
    Some(match pattern {
        Pattern::Even => return None,
        Pattern::Poisson | Pattern::Bursty => {
            let (mean, mut at) = (if pattern == Pattern::Bursty { BURST } else { 1.0 }, 0.0);
            let bursts = std::iter::repeat_with(move || {
                at -= (1.0 - random.f64()).ln() * mean / rate;
                (at, random.usize(..bearers), random.usize(1..2 * mean as usize))
            });
            Box::new(bursts.flat_map(repeated))
        }
        Pattern::Voice => {
            let mut talking: Vec<bool> = (0..bearers).map(|_| random.f64() < TALKING).collect();
            Box::new(slots(rate / bearers as f64 / TALKING).filter_map(move |(at, place, _)| {
                talking[place] ^= random.f64() * if talking[place] { SPURT } else { PAUSE } < 1.0;
                talking[place].then_some((at, place))
            }))
        }
        Pattern::Video => {
            let plain = rate / bearers as f64 / ((PICTURES - 1) as f64 + KEY_PICTURE);
            let pictures = slots(PICTURES as f64).map(move |(at, place, round)| {
                let is_key = (round + place as u64).is_multiple_of(PICTURES);
                (at, place, (plain * if is_key { KEY_PICTURE } else { 1.0 } + random.f64()) as usize)
            });
            Box::new(pictures.flat_map(repeated))
        }
        Pattern::Captured => {
            let (times, span) = captured_times(capture?)?;
            let pass = times.len() as f64 / rate;
            Box::new((0..).map(move |next: usize| {
                (((next / times.len()) as f64 + times[next % times.len()] / span) * pass, next % bearers)
            }))
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten seconds of 100 bearers at 2000 packets a second.
    fn run(pattern: Pattern) -> Vec<(f64, usize)> {
        schedule(pattern, 2000.0, 100, 10.0, None, Rng::with_seed(1))
            .unwrap()
            .take_while(|&(at, _)| at < 10.0)
            .collect()
    }

    fn gaps(times: impl Iterator<Item = f64>) -> Vec<f64> {
        times.collect::<Vec<_>>().windows(2).map(|pair| pair[1] - pair[0]).collect()
    }

    fn gaps_of_one_bearer(pattern: Pattern) -> Vec<f64> {
        gaps(run(pattern).into_iter().filter(|&(_, place)| place == 7).map(|(at, _)| at))
    }

    #[test]
    fn every_pattern_keeps_the_mean_rate_and_the_order_of_time() {
        for pattern in [Pattern::Poisson, Pattern::Bursty, Pattern::Voice, Pattern::Video] {
            let packets = run(pattern);
            assert!((18_000..22_000).contains(&packets.len()), "{pattern:?}: {}", packets.len());
            assert!(packets.is_sorted_by(|a, b| a.0 <= b.0), "{pattern:?}");
        }
    }

    #[test]
    fn a_video_too_thin_to_have_a_packet_still_ends() {
        assert_eq!(schedule(Pattern::Video, 1e-12, 100, 1.0, None, Rng::with_seed(1)).unwrap().count(), 0);
    }

    #[test]
    fn poisson_gaps_are_exponential_and_bursts_have_none() {
        let share = |pattern, is_counted: fn(&f64) -> bool| {
            let gaps = gaps(run(pattern).into_iter().map(|(at, _)| at));
            gaps.iter().filter(|gap| is_counted(gap)).count() as f64 / gaps.len() as f64
        };
        assert!((share(Pattern::Poisson, |&gap| gap > 1.0 / 2000.0) - (-1.0_f64).exp()).abs() < 0.02);
        assert!((share(Pattern::Bursty, |&gap| gap == 0.0) - 15.0 / 16.0).abs() < 0.01);
    }

    #[test]
    fn a_voice_has_spurts_of_20_ms_packets_and_a_video_has_30_pictures_a_second() {
        let (spurts, pauses): (Vec<f64>, _) =
            gaps_of_one_bearer(Pattern::Voice).iter().partition(|&&gap| gap < 0.03);
        assert!(
            !pauses.is_empty() && spurts.len() > 50 && spurts.iter().all(|gap| (gap - 0.02).abs() < 1e-9)
        );
        let pictures: Vec<_> = gaps_of_one_bearer(Pattern::Video).iter().map(|gap| gap * 30.0).collect();
        assert!(pictures.contains(&0.0) && pictures.iter().all(|gap| (gap - gap.round()).abs() < 1e-6));
    }

    #[test]
    fn a_capture_keeps_its_timing_but_for_long_silences_and_steps_back() {
        let packets = [5000, 5250, 5100, 5500, 9_000_000, 0, 500]
            .map(|millis| Packet { time: Duration::from_millis(millis), bytes: Vec::new() });
        let (times, span) = captured_times(&packets).unwrap();
        assert_eq!(times, [0.0, 0.25, 0.25, 0.5, 1.5, 1.5, 2.0]);
        let twice_as_fast =
            schedule(Pattern::Captured, 14.0 / span, 1, 10.0, Some(&packets), Rng::new()).unwrap();
        let expected = times.iter().copied().chain([span]).map(|at| at / 2.0);
        assert!(twice_as_fast.zip(expected).all(|((at, _), expected)| (at - expected).abs() < 1e-9));
        assert_eq!(captured_times(&packets[..1]), None);
    }
}
