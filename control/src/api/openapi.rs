//! The OpenAPI description, made from the table of routes and the schemas beside this file.

use baton_engine::{DownlinkStatus, Method, UplinkMethod, UplinkStatus};
use serde_json::{Value, json};

use super::routes::{Operation, ROUTES, Route};
use crate::policy::Reason;

pub fn openapi() -> Value {
    let mut schemas: Value = serde_json::from_str(include_str!("schemas.json")).unwrap_or_default();
    for (name, values) in [
        ("Method", json!(Method::ALL)),
        ("Reason", json!(Reason::ALL)),
        ("UplinkMethod", json!(UplinkMethod::ALL)),
        ("DownlinkStatus", json!(DownlinkStatus::ALL)),
        ("UplinkStatus", json!(UplinkStatus::ALL)),
    ] {
        schemas[name] = json!({ "type": "string", "enum": values });
    }
    let mut paths = json!({});
    for route in ROUTES {
        paths[route.path][route.method.to_ascii_lowercase()] = describe(route);
    }
    json!({
        "openapi": "3.1.0",
        "info": { "title": "baton", "version": env!("CARGO_PKG_VERSION"), "description": env!("CARGO_PKG_DESCRIPTION") },
        "security": [{ "token": [] }],
        "paths": paths,
        "components": {
            "securitySchemes": { "token": { "type": "http", "scheme": "bearer", "description": "Needed on TCP only" } },
            "schemas": schemas,
        },
    })
}

fn content(schema: &str) -> Value {
    match schema {
        "" => json!({ "application/openmetrics-text": { "schema": { "type": "string" } } }),
        _ => {
            json!({ "application/json": { "schema": { "$ref": format!("#/components/schemas/{schema}") } } })
        }
    }
}

fn describe(route: &Route) -> Value {
    let in_path = route.parameters();
    let in_path = in_path
        .map(|name| json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } }));
    let in_query = route.operation.query_keys().iter();
    let in_query = in_query
        .map(|name| json!({ "name": name, "in": "query", "schema": { "type": "integer", "minimum": 0 } }));
    let mut operation = json!({
        "operationId": format!("{:?}", route.operation),
        "summary": route.summary,
        "parameters": in_path.chain(in_query).collect::<Value>(),
        "responses": {
            "200": { "description": "Success", "content": content(route.reply) },
            "default": { "description": "Refused, with the cause", "content": content("Error") },
        },
    });
    if !route.body.is_empty() {
        operation["requestBody"] =
            json!({ "required": route.operation != Operation::Drain, "content": content(route.body) });
    }
    if route.operation.is_probe() {
        operation["security"] = json!([]);
    }
    operation
}
