//! How the API describes the types of other crates, for `#[schemars(with = "…")]`.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use crate::text::{Share, Span};

macro_rules! schemas {
    ($($type:ident $schema:tt)*) => {$(
        impl JsonSchema for $type {
            fn schema_name() -> Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    )*};
}

macro_rules! stand_ins {
    ($($type:ident $schema:tt)*) => {
        $(pub(crate) enum $type {})*
        schemas!($($type $schema)*);
    };
}

schemas! {
    Share { "type": ["string", "number"], "description": "Such as 40% or 0.4" }
    Span { "type": "string", "description": "Such as 30s" }
}

stand_ins! {
    Imsi { "type": "string", "pattern": "^[0-9]{6,15}$" }
    Teid { "type": "integer", "minimum": 0, "maximum": u32::MAX }
    Tlli { "type": "integer", "minimum": 0, "maximum": u32::MAX }
    Nsapi { "type": "integer", "minimum": 5, "maximum": 15 }
    Sapi { "type": "integer", "enum": [3, 5, 9, 11] }
    SnBits { "type": "integer", "enum": [12, 15, 18] }
    IpAddress { "type": "string", "description": "IPv4 or IPv6" }
    Key { "type": "string", "pattern": "^([0-9a-fA-F]{16}|[0-9a-fA-F]{32}|[0-9a-fA-F]{64})$", "writeOnly": true }
    GprsCipher { "type": "string", "enum": ciphers(true) }
    LteCipher { "type": "string", "enum": ciphers(false) }
    Kind { "type": "string", "enum": baton_engine::Kind::ALL }
    Method { "type": "string", "enum": baton_engine::Method::ALL }
    UplinkMethod { "type": "string", "enum": baton_engine::UplinkMethod::ALL }
    DownlinkStatus { "type": "string", "enum": baton_engine::DownlinkStatus::ALL }
    UplinkStatus { "type": "string", "enum": baton_engine::UplinkStatus::ALL }
}

fn ciphers(of_gprs: bool) -> Vec<String> {
    let ciphers = baton_cipher::Algorithm::ALL.iter().filter(|cipher| cipher.is_gprs() == of_gprs);
    ciphers.map(ToString::to_string).collect()
}
