//! A route, which the server, the client and the OpenAPI description share.

use std::fmt::Display;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Serialize};

use crate::model::request::Refusal;

pub(super) type Describe = fn(&mut SchemaGenerator) -> Schema;

pub(crate) struct Route<O> {
    pub operation: O,
    pub method: &'static str,
    /// A segment may be a `{parameter}`.
    pub path: &'static str,
    pub summary: &'static str,
    pub(super) body: Option<Describe>,
    pub(super) needs_body: bool,
    /// Without one, the reply is metrics.
    pub(super) reply: Option<Describe>,
    /// The keys of its query, each a whole number.
    pub(super) query: &'static [&'static str],
    /// Its answer comes when the node's own timers say.
    pub waits: bool,
    /// It needs no token.
    pub(super) is_open: bool,
}

/// Declares an enum of operations, and a table with a route for each in the same order.
macro_rules! routes {
    ($vis:vis $operations:ident, $table:ident: $(
        $operation:ident $method:ident $path:literal $summary:literal $(.$more:ident $(::<$kind:ty>)? ($($with:expr)?))*;
    )*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $vis enum $operations {
            $($operation,)*
        }

        $vis const $table: &[Route<$operations>] = &[$(
            Route::new($operations::$operation, stringify!($method), $path, $summary)$(.$more$(::<$kind>)?($($with)?))*,
        )*];
    };
}
pub(crate) use routes;

impl<O: Copy> Route<O> {
    /// One that takes nothing and gives [`Done`].
    pub(crate) const fn new(
        operation: O,
        method: &'static str,
        path: &'static str,
        summary: &'static str,
    ) -> Self {
        let reply: Option<Describe> = Some(SchemaGenerator::subschema_for::<Done>);
        Self {
            operation,
            method,
            path,
            summary,
            body: None,
            needs_body: false,
            reply,
            query: &[],
            waits: false,
            is_open: false,
        }
    }

    pub(crate) const fn takes<T: JsonSchema>(self) -> Self {
        Self { needs_body: true, ..self.may_take::<T>() }
    }

    pub(crate) const fn may_take<T: JsonSchema>(self) -> Self {
        Self { body: Some(SchemaGenerator::subschema_for::<T>), ..self }
    }

    pub(crate) const fn gives<T: JsonSchema>(self) -> Self {
        Self { reply: Some(SchemaGenerator::subschema_for::<T>), ..self }
    }

    pub(crate) const fn gives_metrics(self) -> Self {
        Self { reply: None, ..self }
    }

    pub(crate) const fn query(self, query: &'static [&'static str]) -> Self {
        Self { query, ..self }
    }

    pub(crate) const fn waits(self) -> Self {
        Self { waits: true, ..self }
    }

    pub(super) const fn open(self) -> Self {
        Self { is_open: true, ..self }
    }
}

impl<O> Route<O> {
    pub(crate) fn parameters(&self) -> impl Iterator<Item = &'static str> {
        self.path.split(['{', '}']).skip(1).step_by(2)
    }

    /// The parameters' values, if `path` is this route's.
    pub(super) fn matches(&self, path: &str) -> Option<Vec<String>> {
        let (mut segments, mut values) = (path.split('/'), Vec::new());
        for pattern in self.path.split('/') {
            match segments.next()? {
                value if pattern.starts_with('{') && !value.is_empty() => {
                    values.push(percent_decode_str(value).decode_utf8_lossy().into())
                }
                segment if segment == pattern => {}
                _ => return None,
            }
        }
        segments.next().is_none().then_some(values)
    }

    /// The path with these values for its parameters.
    pub(crate) fn with(&self, values: &[&dyn Display]) -> String {
        self.parameters().zip(values).fold(self.path.into(), |path: String, (name, value)| {
            path.replace(
                &format!("{{{name}}}"),
                &utf8_percent_encode(&value.to_string(), NON_ALPHANUMERIC).to_string(),
            )
        })
    }
}

/// A reply with nothing to tell.
#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct Done {}

/// The body of every refusal.
#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Error")]
pub(crate) struct Failure {
    /// The cause.
    pub error: String,
}

/// An HTTP status and its cause.
#[derive(Debug)]
pub(crate) struct Rejection {
    pub status: u16,
    pub cause: String,
}

impl Rejection {
    pub(crate) fn new(status: u16, cause: impl Display) -> Self {
        Self { status, cause: cause.to_string() }
    }

    pub(crate) fn internal(cause: impl Display) -> Self {
        Self::new(500, cause)
    }
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        let status = match refusal {
            Refusal::Invalid(_) => 400,
            Refusal::NotFound(_) => 404,
            Refusal::Conflict(_) => 409,
        };
        Self::new(status, refusal)
    }
}
