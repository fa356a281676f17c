//! A role's OpenAPI description, made from its routes and their types.

use std::fmt::Debug;

use schemars::Schema;
use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use serde_json::{Map, Value, json};

use super::route::{Describe, Failure, Route};
use super::service::{COMMON, Service};

pub(crate) fn describe<S: Service>() -> Value {
    let mut settings = SchemaSettings::draft2020_12().with_transform(RecursiveTransform(simplify));
    settings.definitions_path = "/components/schemas".into();
    let (bodies, replies) = (settings.clone().for_deserialize().into(), settings.for_serialize().into());
    let mut document = Document { paths: json!({}), bodies, replies };
    S::ROUTES.iter().for_each(|route| document.add(route));
    COMMON.iter().for_each(|route| document.add(route));
    // A type that goes both ways is described as it is read, which requires less.
    let mut schemas = document.replies.take_definitions(true);
    schemas.extend(document.bodies.take_definitions(true));
    json!({
        "openapi": "3.1.0",
        "info": { "title": "baton", "version": env!("CARGO_PKG_VERSION"), "description": env!("CARGO_PKG_DESCRIPTION") },
        "security": [{ "token": [] }],
        "paths": document.paths,
        "components": {
            "securitySchemes": { "token": { "type": "http", "scheme": "bearer", "description": "Needed on TCP only" } },
            "schemas": schemas,
        },
    })
}

struct Document {
    paths: Value,
    bodies: SchemaGenerator,
    replies: SchemaGenerator,
}

impl Document {
    fn add<O: Debug>(&mut self, route: &Route<O>) {
        let in_path = route.parameters();
        let in_path = in_path.map(
            |name| json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } }),
        );
        let in_query = route.query.iter();
        let in_query = in_query.map(
            |name| json!({ "name": name, "in": "query", "schema": { "type": "integer", "minimum": 0 } }),
        );
        let refusal = content(Some(SchemaGenerator::subschema_for::<Failure>), &mut self.replies);
        let mut operation = json!({
            "operationId": format!("{:?}", route.operation),
            "summary": route.summary,
            "parameters": in_path.chain(in_query).collect::<Value>(),
            "responses": {
                "200": { "description": "Success", "content": content(route.reply, &mut self.replies) },
                "default": { "description": "Refused, with the cause", "content": refusal },
            },
        });
        if route.body.is_some() {
            operation["requestBody"] =
                json!({ "required": route.needs_body, "content": content(route.body, &mut self.bodies) });
        }
        if route.is_open {
            operation["security"] = json!([]);
        }
        self.paths[route.path][route.method.to_ascii_lowercase()] = operation;
    }
}

fn content(schema: Option<Describe>, generator: &mut SchemaGenerator) -> Value {
    match schema {
        Some(schema) => json!({ "application/json": { "schema": schema(generator) } }),
        None => json!({ "application/openmetrics-text": { "schema": { "type": "string" } } }),
    }
}

/// Puts a schema in the plainest terms, which the most client generators take.
fn simplify(schema: &mut Schema) {
    let Some(schema) = schema.as_object_mut() else { return };
    if let Some(choices) = schema.remove("anyOf") {
        schema.insert("oneOf".into(), choices);
    }
    let choices = schema.get("oneOf").and_then(Value::as_array).cloned().unwrap_or_default();
    let are_all = |kind: &str| !choices.is_empty() && choices.iter().all(|choice| choice["type"] == kind);
    if are_all("string") && choices.iter().all(|choice| words(choice).next().is_some()) {
        schema.remove("oneOf");
        schema.extend([
            ("type".into(), "string".into()),
            ("enum".into(), choices.iter().flat_map(words).collect()),
        ]);
    } else if are_all("object") {
        schema.remove("oneOf");
        merge(schema, &choices);
    }
    match schema.get("additionalProperties") {
        Some(Value::Bool(true)) => drop(schema.remove("additionalProperties")),
        // A body's unknown key is refused, and a reply has none.
        None if schema.get("type").is_some_and(|kind| kind == "object") => {
            schema.insert("additionalProperties".into(), false.into());
        }
        _ => {}
    }
}

fn words(schema: &Value) -> impl Iterator<Item = Value> {
    schema["enum"].as_array().into_iter().flatten().chain(schema.get("const")).cloned()
}

/// Makes a tagged enum one object, with the keys of every variant. The tag is left open, since
/// variants are added.
fn merge(schema: &mut Map<String, Value>, variants: &[Value]) {
    let mut keys = schema.remove("properties").unwrap_or(json!({}));
    let mut required: Vec<Value> =
        schema.get("required").and_then(Value::as_array).cloned().unwrap_or_default();
    for (key, shape) in variants.iter().filter_map(|variant| variant["properties"].as_object()).flatten() {
        if keys.get(key).is_some() {
            continue;
        }
        keys[key] = shape.clone();
        if let Some(shape) = keys[key].as_object_mut() {
            shape.remove("description");
            required.extend(shape.remove("const").map(|_| json!(key)));
        }
    }
    schema.extend([
        ("type".into(), "object".into()),
        ("properties".into(), keys),
        ("required".into(), required.into()),
    ]);
}
