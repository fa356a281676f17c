//! SDF filters: their text (RFC 6733 4.3.1, TS 29.212 5.4.2), and one copy of each list of them.

use std::fmt::Write;
use std::iter::Peekable;
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::str::SplitAsciiWhitespace;
use std::sync::Arc;

use baton_engine::rules::{End, Filter, Prefix};
use baton_wire::pfcp::SdfFilter;
use foldhash::HashSet;

/// The most port ranges at one end of a flow.
const MAX_PORT_RANGES: usize = 16;

type Words<'a> = Peekable<SplitAsciiWhitespace<'a>>;

/// `None` if the Flow Description cannot be read, or asks for more than TS 29.212 allows.
pub(super) fn parse(sdf: &SdfFilter<'_>) -> Option<Filter> {
    let flow = sdf.flow.map_or(Some(Filter::default()), |flow| description(str::from_utf8(flow).ok()?))?;
    let traffic_class = sdf.traffic_class.map(<(u8, u8)>::from);
    Some(Filter { traffic_class, spi: sdf.spi, flow_label: sdf.flow_label, ..flow })
}

fn description(text: &str) -> Option<Filter> {
    let mut words = text.trim_end_matches('\0').split_ascii_whitespace().peekable();
    words.next_if_eq(&"permit")?;
    let direction = words.next()?;
    let protocol = match words.next()? {
        "ip" => None,
        "icmp" => Some(1),
        "tcp" => Some(6),
        "udp" => Some(17),
        number => Some(number.parse().ok()?),
    };
    let (from, to) = (end(&mut words, "from")?, end(&mut words, "to")?);
    let (remote, ue) = match (direction, words.next()) {
        ("out", None) => (from, to),
        ("in", None) => (to, from),
        _ => return None,
    };
    Some(Filter { protocol, remote, ue, ..Filter::default() })
}

fn end(words: &mut Words<'_>, keyword: &str) -> Option<End> {
    words.next_if_eq(&keyword)?;
    let prefix = match words.next()? {
        "any" | "assigned" => None,
        text => Some(prefix(text)?),
    };
    let ports = words.next_if(|word| word.starts_with(|first: char| first.is_ascii_digit()));
    let ports: Vec<_> =
        ports.into_iter().flat_map(|list| list.split(',')).map(range).collect::<Option<_>>()?;
    (ports.len() <= MAX_PORT_RANGES).then_some(End { prefix, ports })
}

fn prefix(text: &str) -> Option<Prefix> {
    let (address, len) = text.split_once('/').map_or((text, None), |(address, len)| (address, Some(len)));
    let address: IpAddr = address.parse().ok()?;
    let whole = if address.is_ipv4() { 32 } else { 128 };
    let len = len.map_or(Some(whole), |len| len.parse().ok())?;
    (len <= whole).then_some(Prefix { address, len })
}

fn range(text: &str) -> Option<RangeInclusive<u16>> {
    let (low, high) = text.split_once('-').unwrap_or((text, text));
    Some(low.parse().ok()?..=high.parse().ok()?).filter(|ports| !ports.is_empty())
}

/// The filter as a Flow Description, and after that its other fields.
pub(crate) fn describe(filter: &Filter) -> String {
    let end = |end: &End, all: &str| {
        let mut text = end.prefix.map_or(all.into(), |Prefix { address, len }| format!("{address}/{len}"));
        for (place, ports) in end.ports.iter().enumerate() {
            let _ = write!(text, "{}{}", if place == 0 { ' ' } else { ',' }, ports.start());
            text.extend((ports.start() != ports.end()).then(|| format!("-{}", ports.end())));
        }
        text
    };
    let protocol = filter.protocol.map_or("ip".into(), |number| number.to_string());
    let mut text = format!(
        "permit out {protocol} from {} to {}",
        end(&filter.remote, "any"),
        end(&filter.ue, "assigned")
    );
    text.extend(filter.traffic_class.map(|(class, mask)| format!(" tos {class:#04x}/{mask:#04x}")));
    text.extend(filter.spi.map(|spi| format!(" spi {spi:#x}")));
    text.extend(filter.flow_label.map(|label| format!(" flow-label {label:#x}")));
    text
}

/// The lists of filters in use. Most sessions of a control plane have the same few.
#[derive(Default)]
pub(crate) struct SharedFilters {
    lists: HashSet<Arc<[Filter]>>,
    /// Those that no session has are swept out when there are this many.
    sweep_at: usize,
}

impl SharedFilters {
    pub(super) fn share(&mut self, filters: Vec<Filter>) -> Arc<[Filter]> {
        if let Some(known) = self.lists.get(&filters[..]) {
            return known.clone();
        }
        if self.lists.len() >= self.sweep_at {
            self.lists.retain(|list| Arc::strong_count(list) > 1);
            self.sweep_at = 2 * self.lists.len() + 64;
        }
        let list: Arc<[Filter]> = filters.into();
        self.lists.insert(list.clone());
        list
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flow_description_is_read_whole_or_not_at_all() {
        let read = |text| description(text).as_ref().map(describe);
        for same in [
            "permit out ip from any to assigned",
            "permit out 58 from ff02::2/128 to assigned",
            "permit out 17 from 192.0.2.0/24 5060,6000-6100 to 10.45.0.2/32 7",
        ] {
            assert_eq!(read(same).as_deref(), Some(same));
        }
        let uplink = read("permit  in tcp from any 80 to 192.0.2.1");
        assert_eq!(uplink.as_deref(), Some("permit out 6 from 192.0.2.1/32 to assigned 80"));
        for wrong in [
            "",
            "deny out ip from any to any",
            "permit out ip from !192.0.2.1 to any",
            "permit out ip from 192.0.2.1/33 to any",
            "permit out 6 from any 9-8 to any",
            "permit out 6 from any to any 65536",
            "permit out 6 from any to any established",
        ] {
            assert_eq!(read(wrong), None, "{wrong}");
        }
    }
}
