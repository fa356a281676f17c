//! The OpenAPI description is true of a running node.

use std::collections::BTreeSet;

use baton::mobile::MobileSpec;
use serde_json::{Value, json};

use crate::network::Network;
use crate::site::{CELLS, SECRET, Site, imsi};

/// Checks the part of JSON Schema that says which keys, types and words a value has.
fn conform(value: &Value, schema: &Value, document: &Value) -> Result<(), String> {
    if let Some(name) = schema["$ref"].as_str() {
        return conform(value, document.pointer(&name[1..]).ok_or(name)?, document);
    } else if let Some(choices) = schema["oneOf"].as_array() {
        return choices.iter().map(|choice| conform(value, choice, document)).reduce(Result::or).unwrap();
    }
    let kinds: &[&str] = match value {
        Value::Null => &["null"],
        Value::Bool(_) => &["boolean"],
        Value::Number(number) if number.is_f64() => &["number"],
        Value::Number(_) => &["integer", "number"],
        Value::String(_) => &["string"],
        Value::Array(_) => &["array"],
        Value::Object(_) => &["object"],
    };
    let list = |key: &str| schema[key].as_array().into_iter().flatten();
    let has_type = list("type").chain([&schema["type"]]).any(|kind| kinds.iter().any(|own| kind == own));
    let has_keys = list("required").all(|key| value.get(key.as_str().unwrap()).is_some());
    if !has_type || !has_keys || schema["enum"].as_array().is_some_and(|words| !words.contains(value)) {
        return Err(format!("{value} is not {schema}"));
    }
    for (key, value) in value.as_object().into_iter().flatten() {
        match schema["properties"].get(key).or(schema.get("additionalProperties")) {
            Some(Value::Bool(false)) => return Err(format!("`{key}` is not in {schema}")),
            Some(schema) => conform(value, schema, document)?,
            None => {}
        }
    }
    value.as_array().into_iter().flatten().try_for_each(|item| conform(item, &schema["items"], document))
}

#[test]
fn every_operation_is_served_as_it_is_described() {
    let site = Site::new();
    let (a, _b) = (site.start(0, &site.domains(false)), site.start(1, ""));
    let _network = Network::start(&site, &a.add(site.mobiles(0..2)));
    let document: Value = serde_json::from_str(&a.http("GET /openapi.json", "").1).unwrap();
    // Through the type, so that every key is there.
    let complete: Vec<MobileSpec> = serde_json::from_value(site.mobiles([2, 3])).unwrap();
    let (mobile, none) = (|number| imsi(number).to_string(), Value::Null);
    let (policy, call) =
        (json!({ "text": "hold = '1s'" }), json!({ "class": "video", "technologies": ["gsm"] }));
    let near =
        json!({ "id": "near", "technology": "gsm", "cell": 10, "kbps": 1, "quality": 1, "capacity": 9 });
    let pdn = json!({
        "apn": "internet", "control_address": "192.0.2.9", "control_teid": 7, "user_address": "192.0.2.9",
        "bearers": [{ "nsapi": 5, "teid": 8 }],
    });
    let calls = [
        ("get /healthz", String::new(), &none, 200),
        ("get /readyz", String::new(), &none, 200),
        ("get /metrics", String::new(), &none, 200),
        ("get /openapi.json", String::new(), &none, 200),
        ("post /v1/mobiles", String::new(), &json!({ "mobiles": complete }), 200),
        ("get /v1/mobiles", String::new(), &none, 200),
        ("get /v1/mobiles/{imsi}", mobile(2), &none, 200),
        ("put /v1/mobiles/{imsi}/key", mobile(2), &json!({ "key": SECRET, "iov_ui": 1 }), 200),
        ("put /v1/mobiles/{imsi}/next-hop", mobile(2), &json!({ "key": "ab".repeat(32), "ncc": 1 }), 200),
        ("put /v1/mobiles/{imsi}/pdn", mobile(2), &pdn, 200),
        ("post /v1/mobiles/{imsi}/capture", mobile(0), &json!({ "frames": 2, "duration": "1s" }), 200),
        ("get /v1/mobiles/{imsi}/counters", mobile(0), &none, 200),
        ("post /v1/trace", String::new(), &json!({ "subscriber": mobile(0) }), 200),
        ("get /v1/trace/{id}", "1".into(), &none, 200),
        ("delete /v1/mobiles/{imsi}", mobile(2), &none, 200),
        ("post /v1/mobiles/remove", String::new(), &json!({ "imsis": [imsi(3)] }), 200),
        ("put /v1/peers/{peer}/secrets", "b".into(), &json!({ "secrets": [SECRET] }), 200),
        ("put /v1/policy", String::new(), &policy, 200),
        ("get /v1/policy", String::new(), &none, 200),
        ("post /v1/domains/{id}/close", "near".into(), &none, 200),
        ("post /v1/domains/{id}/open", "near".into(), &none, 200),
        ("put /v1/domains/{id}", "near".into(), &near, 200),
        ("put /v1/domains/{id}/load", "near".into(), &json!({ "other_load": "10%" }), 200),
        ("put /v1/mobiles/{imsi}/call", mobile(1), &json!({ "domain": "near", "call": call }), 200),
        ("get /v1/mobiles/{imsi}/call", mobile(1), &none, 200),
        ("post /v1/mobiles/{imsi}/trigger", mobile(1), &json!({ "trigger": { "kind": "user" } }), 200),
        ("post /v1/policy/dry-run", String::new(), &policy, 200),
        ("get /v1/policy/decisions", String::new(), &none, 200),
        ("get /v1/policy/counts", String::new(), &none, 200),
        ("get /v1/domains", String::new(), &none, 200),
        ("delete /v1/mobiles/{imsi}/call", mobile(1), &none, 200),
        ("post /v1/domains/{id}/open", "far%2F%22b%22".into(), &none, 200),
        ("post /v1/mobiles/{imsi}/steps", mobile(1), &json!({ "cell": CELLS[1] }), 200),
        ("delete /v1/mobiles/{imsi}/steps", mobile(1), &none, 200),
        ("post /v1/mobiles/{imsi}/steps/{step}", mobile(0), &json!({ "token": "00" }), 400),
        ("post /v1/mobiles/{imsi}/handover", mobile(0), &json!({ "cell": CELLS[1] }), 200),
        ("delete /v1/mobiles/{imsi}/handover", mobile(1), &none, 409),
        ("post /v1/drain", String::new(), &json!({ "cells": [CELLS[1]], "rate": 10, "timeout": "20s" }), 200),
        ("get /v1/drain", String::new(), &none, 200),
        ("put /v1/draining", String::new(), &json!({ "draining": false }), 200),
        ("delete /v1/trace/{id}", "1".into(), &none, 200),
        ("get /v1/notices", String::new(), &none, 200),
        ("get /v1/status", String::new(), &none, 200),
    ];
    let paths = document["paths"].as_object().unwrap();
    let described = paths.iter().flat_map(|(path, methods)| {
        methods.as_object().unwrap().keys().map(move |method| format!("{method} {path}"))
    });
    assert_eq!(described.collect::<BTreeSet<_>>(), calls.iter().map(|call| call.0.to_owned()).collect());

    for (name, parameter, body, status) in calls {
        let (method, path) = name.split_once(' ').unwrap();
        let operation = &paths[path][method];
        let check = |value: &Value, part: &Value| {
            conform(value, &part["content"]["application/json"]["schema"], &document)
                .unwrap_or_else(|cause| panic!("{name}: {cause}"));
        };
        assert_eq!(
            operation.get("requestBody").inspect(|part| check(body, part)).is_none(),
            body.is_null(),
            "{name}"
        );
        let target: String = path
            .replace("{step}", "prepare")
            .split(['{', '}'])
            .enumerate()
            .map(|(place, part)| if place == 1 { &parameter } else { part })
            .collect();
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let reply = a.http(&format!("{} {target}", method.to_uppercase()), &body);
        assert_eq!(reply.0, status, "{name}: {}", reply.1);
        if path != "/metrics" {
            check(
                &serde_json::from_str(&reply.1).unwrap(),
                &operation["responses"][if status == 200 { "200" } else { "default" }],
            );
        }
    }
}
