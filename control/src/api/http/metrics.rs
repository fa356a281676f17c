//! The forms of Prometheus metrics that every role uses.

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use super::route::Rejection;
use super::service::Payload;

pub(super) const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(crate) type Labels = Vec<(&'static str, String)>;

pub(crate) fn labels<const N: usize>(names: [&'static str; N], values: [&str; N]) -> Labels {
    names.into_iter().zip(values.map(String::from)).collect()
}

pub(crate) fn counters<'a, const N: usize>(
    names: [&'static str; N],
    rows: impl IntoIterator<Item = ([&'a str; N], u64)>,
) -> Family<Labels, Counter> {
    let family = Family::<Labels, Counter>::default();
    for (values, count) in rows {
        family.get_or_create(&labels(names, values)).inc_by(count);
    }
    family
}

pub(crate) fn flags<'a, const N: usize>(
    names: [&'static str; N],
    rows: impl IntoIterator<Item = ([&'a str; N], bool)>,
) -> Family<Labels, Gauge> {
    let family = Family::<Labels, Gauge>::default();
    for (values, is_set) in rows {
        family.get_or_create(&labels(names, values)).set(is_set.into());
    }
    family
}

/// A registry whose metrics are named `baton_…`.
pub(crate) fn registry() -> Registry {
    Registry::with_prefix("baton")
}

pub(crate) fn text(registry: &Registry) -> Result<Payload, Rejection> {
    let mut text = String::new();
    encode(&mut text, registry).map(|()| Payload::Metrics(text)).map_err(Rejection::internal)
}
