//! Frozen forms of the engine's types. Nothing here may change.

use baton_engine::{DownlinkStatus, Method, Number, UplinkMethod, UplinkStatus};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::format::v1::{self, Choice};
use crate::model::mobile::Subscription;

/// For `#[serde(with)]`: a field travels as the frozen record `R`.
pub(super) struct As<R>(std::marker::PhantomData<R>);

impl<R> As<R> {
    pub(super) fn serialize<T: Clone, S: Serializer>(own: &T, serializer: S) -> Result<S::Ok, S::Error>
    where
        R: From<T> + Serialize,
    {
        R::from(own.clone()).serialize(serializer)
    }

    pub(super) fn deserialize<'de, T: From<R>, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error>
    where
        R: Deserialize<'de>,
    {
        R::deserialize(deserializer).map(T::from)
    }
}

impl From<Subscription> for v1::Subscription {
    fn from(own: Subscription) -> Self {
        (&own).into()
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Plan(Choice<Method>, Choice<UplinkMethod>, Choice<DownlinkStatus>, Choice<UplinkStatus>);

impl From<baton_engine::Plan> for Plan {
    fn from(own: baton_engine::Plan) -> Self {
        Self(
            Choice(own.method),
            Choice(own.uplink_method),
            Choice(own.downlink_status),
            Choice(own.uplink_status),
        )
    }
}

impl From<Plan> for baton_engine::Plan {
    fn from(Plan(method, uplink, down, up): Plan) -> Self {
        Self { method: method.0, uplink_method: uplink.0, downlink_status: down.0, uplink_status: up.0 }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Status {
    method: Choice<Method>,
    down_next: u32,
    down_gtp_sn: Option<u16>,
    down_end: Option<u32>,
    down_resume: Option<u32>,
    up_next: Option<u32>,
    up_beyond: u64,
    up_gtp_sn: Option<u16>,
    llc: Option<v1::LlcState>,
    fresh_input: u32,
}

impl From<baton_engine::Snapshot> for Status {
    fn from(own: baton_engine::Snapshot) -> Self {
        let [down_end, down_resume, up_next] =
            [own.down_end, own.down_resume, own.up_next].map(|number| Some(number?.0));
        let baton_engine::Snapshot { down_gtp_sn, up_beyond, up_gtp_sn, fresh_input, .. } = own;
        let (method, down_next, llc) = (Choice(own.method), own.down_next.0, own.llc.map(Into::into));
        Self {
            method,
            down_next,
            down_gtp_sn,
            down_end,
            down_resume,
            up_next,
            up_beyond,
            up_gtp_sn,
            llc,
            fresh_input,
        }
    }
}

impl From<Status> for baton_engine::Snapshot {
    fn from(sent: Status) -> Self {
        let [down_end, down_resume, up_next] =
            [sent.down_end, sent.down_resume, sent.up_next].map(|number| number.map(Number));
        let Status { down_gtp_sn, up_beyond, up_gtp_sn, fresh_input, .. } = sent;
        let (method, down_next, llc) = (sent.method.0, Number(sent.down_next), sent.llc.map(Into::into));
        Self {
            method,
            down_next,
            down_gtp_sn,
            down_end,
            down_resume,
            up_next,
            up_beyond,
            up_gtp_sn,
            llc,
            fresh_input,
        }
    }
}
