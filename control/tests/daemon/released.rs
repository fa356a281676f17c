//! What the release stored and described still holds. Its own programs made the golden files.

#[path = "../../../release/golden/help.rs"]
mod help;

use std::fs;
use std::path::PathBuf;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::site::{Site, baton};

fn golden(file: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "../release/golden", file].iter().collect()
}

fn golden_json(file: &str) -> Value {
    serde_json::from_slice(&fs::read(golden(file)).unwrap()).unwrap()
}

/// Whether `now` has all that `then` had. An object may have gained keys.
fn has_all(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(_), Value::Object(then)) => {
            then.iter().all(|(key, then)| now.get(key).is_some_and(|now| has_all(now, then)))
        }
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| has_all(now, then))
        }
        _ => now == then,
    }
}

#[test]
fn the_releases_state_opens_whole_and_so_does_what_is_written_from_it() {
    let site = Site::new();
    fs::create_dir(site.path("state")).unwrap();
    for file in ["state/mobiles", "state/policy", "state/starts"] {
        fs::copy(golden(file), site.path(file)).unwrap();
    }
    let config = fs::read_to_string(golden("a.toml")).unwrap();
    let config =
        format!("log.format = 'json'\n{}", config.replace("127.99.99.1\"", &format!("{}\"", site.node(0))));
    let mut replies = golden_json("replies.json");
    let mobiles = replies["/v1/mobiles"]["mobiles"].as_array_mut().unwrap();
    mobiles.sort_by_key(|mobile| mobile["imsi"].to_string());
    mobiles
        .iter_mut()
        .filter(|mobile| mobile["kind"] == "lte")
        .for_each(|mobile| mobile["state"] = "unkeyed".into());

    for _ in 0..2 {
        let mut node = site.launch(0, &config, baton());
        for (path, then) in replies.as_object().unwrap() {
            let mut now: Value = serde_json::from_str(&node.http(&format!("GET {path}"), "").1).unwrap();
            now.get_mut("mobiles")
                .and_then(Value::as_array_mut)
                .into_iter()
                .for_each(|all| all.sort_by_key(|mobile| mobile["imsi"].to_string()));
            assert!(has_all(&now, then), "{path} is {now}, and was {then}");
        }
        for (number, key) in [(2, "a2".repeat(16)), (3, "a3".repeat(32)), (4, "a4".repeat(16))] {
            let rekey = format!("PUT /v1/mobiles/00101000000000{number}/key");
            assert!(node.http(&rekey, &json!({ "key": key }).to_string()).1.contains("the key it had"));
        }
        assert_eq!((node.logged("state fault"), node.logged("mobile lost")), (None, None));
        node.stop(Signal::KILL);
    }
}

/// Compares the schemas of a body or a reply.
struct Comparison {
    documents: [Value; 2],
    broken: Vec<String>,
}

/// The schema that a reference names, and whether null may stand for it.
fn resolve<'a>(schema: &'a Value, document: &'a Value) -> (&'a Value, bool) {
    match (schema["$ref"].as_str(), schema["oneOf"].as_array()) {
        (Some(name), _) => resolve(document.pointer(&name[1..]).unwrap(), document),
        (_, Some(choices)) => (resolve(&choices[0], document).0, true),
        _ => (schema, list(&schema["type"]).contains(&&json!("null"))),
    }
}

fn list(value: &Value) -> Vec<&Value> {
    value.as_array().map_or_else(
        || [value].into_iter().filter(|one| !one.is_null()).collect(),
        |all| all.iter().collect(),
    )
}

impl Comparison {
    fn schemas(&mut self, at: &str, [then, now]: [&Value; 2], is_body: bool) {
        let documents = self.documents.clone();
        let ((then, was_nullable), (now, is_nullable)) =
            (resolve(then, &documents[0]), resolve(now, &documents[1]));
        let lacks = |all: &Value, some: &Value| {
            list(some).iter().any(|one| *one != "null" && !list(all).contains(one))
        };
        let narrows = |key, sign: f64| {
            then[key].as_f64().zip(now[key].as_f64()).is_some_and(|(then, now)| sign * now > sign * then)
        };
        let faults = [
            ("has another type", lacks(&now["type"], &then["type"])),
            ("has lost a value", now.get("enum").is_some() && lacks(&now["enum"], &then["enum"])),
            ("may not be null", was_nullable && !is_nullable),
            ("requires more", is_body && lacks(&then["required"], &now["required"])),
            ("may leave a key out", !is_body && lacks(&now["required"], &then["required"])),
            (
                "takes less",
                is_body && (narrows("minimum", 1.0) || narrows("maximum", -1.0) || narrows("maxItems", -1.0)),
            ),
        ];
        self.broken
            .extend(faults.iter().filter(|(_, is_so)| *is_so).map(|(fault, _)| format!("{at} {fault}")));
        for (key, then) in then["properties"].as_object().into_iter().flatten() {
            self.schemas(&format!("{at}.{key}"), [then, &now["properties"][key]], is_body);
        }
        for part in ["items", "additionalProperties"].into_iter().filter(|part| then[part].is_object()) {
            self.schemas(&format!("{at}[]"), [&then[part], &now[part]], is_body);
        }
    }
}

#[test]
fn every_released_route_and_field_is_still_described() {
    let [then, now] = [golden_json("openapi.json"), baton::api::openapi()];
    let mut comparison = Comparison { documents: [then.clone(), now.clone()], broken: Vec::new() };
    for (path, methods) in then["paths"].as_object().unwrap() {
        for (method, then) in methods.as_object().unwrap() {
            let (at, now) = (format!("{method} {path}"), &now["paths"][path][method]);
            for part in ["/operationId", "/security", "/requestBody/required"] {
                assert_eq!(now.pointer(part), then.pointer(part), "{at}{part}");
            }
            assert!(
                list(&then["parameters"]).iter().all(|one| list(&now["parameters"]).contains(one)),
                "{at}"
            );
            for part in ["/requestBody", "/responses/200", "/responses/default"] {
                let schema = format!("{part}/content/application~1json/schema");
                let Some(then) = then.pointer(&schema) else { continue };
                comparison.schemas(
                    &format!("{at}{part}"),
                    [then, now.pointer(&schema).expect(&at)],
                    part == "/requestBody",
                );
            }
        }
    }
    // Generated clients name their types after these.
    let names = then["components"]["schemas"].as_object().unwrap().keys();
    let gone = names.filter(|name| now["components"]["schemas"].get(name).is_none());
    comparison.broken.extend(gone.map(|name| format!("{name} is gone")));
    assert_eq!(comparison.broken, [""; 0]);
}

#[test]
fn every_released_command_and_flag_is_still_there() {
    let released = fs::read_to_string(golden("baton.help")).unwrap();
    assert_eq!(help::broken_promises(env!("CARGO_BIN_EXE_baton"), &released), [""; 0]);
}
