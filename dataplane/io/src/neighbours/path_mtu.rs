//! Path MTU discovery for IPv6 (RFC 8201). IPv4 needs none, since routers may fragment what we send.

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use baton_wire::ip::TooBig;

/// No IPv6 link has less, so a report of less is ignored (section 4).
const LEAST: u16 = 1280;

/// After this long a path may have widened, and is tried again (section 5.3).
const LIFETIME: Duration = Duration::from_secs(600);

#[derive(Default)]
pub(super) struct PathMtus(HashMap<IpAddr, (u16, Instant)>);

impl PathMtus {
    pub(super) fn get(&self, destination: IpAddr) -> Option<u16> {
        self.0.get(&destination).map(|&(mtu, _)| mtu)
    }

    /// Whether the path is narrower than was known.
    pub(super) fn learn(&mut self, report: TooBig, now: Instant) -> bool {
        let (destination, mtu) = (report.destination.into(), report.mtu.min(u16::MAX.into()) as u16);
        let is_news = mtu >= LEAST && self.get(destination).is_none_or(|known| mtu < known);
        if is_news {
            self.0.insert(destination, (mtu, now + LIFETIME));
        }
        is_news
    }

    /// Whether any was forgotten.
    pub(super) fn expire(&mut self, now: Instant) -> bool {
        self.0.extract_if(|_, &mut (_, until)| until <= now).count() > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_report_only_narrows_a_path_never_below_1280_and_not_for_ever() {
        let (mut mtus, now, destination) =
            (PathMtus::default(), Instant::now(), "2001:db8::2".parse().unwrap());
        let learnt = [1400, 1450, 1279, 1300]
            .map(|mtu| mtus.learn(TooBig { source: destination, destination, mtu }, now));
        assert_eq!((learnt, mtus.get(destination.into())), ([true, false, false, true], Some(1300)));
        assert!(!mtus.expire(now + LIFETIME / 2) && mtus.expire(now + LIFETIME));
        assert_eq!(mtus.get(destination.into()), None);
    }
}
