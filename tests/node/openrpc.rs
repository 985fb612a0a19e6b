//! The OpenRPC document and the manual, held against what the methods really do.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};
use viriya_node::api::CODES;

use super::{Node, request, signed};
use crate::support::{Desk, text};

/// The fields that `schema` names, if `value` fits it. Only the keywords that the document uses are allowed.
fn fields(document: &Value, schema: &Value, value: &Value) -> Option<BTreeSet<String>> {
    let mut named = BTreeSet::new();
    for (keyword, rule) in schema.as_object().unwrap() {
        let each = rule.as_array().map_or(std::slice::from_ref(rule), Vec::as_slice);
        let mut of = |schema: &Value| fields(document, schema, value).map(|more| named.extend(more)).is_some();
        let holds = match keyword.as_str() {
            "$ref" => of(document.pointer(&text(rule)[1..]).unwrap()),
            "allOf" => each.iter().all(of),
            "oneOf" | "anyOf" => each.iter().any(of),
            "const" => rule == value,
            "type" => each.iter().any(|name| *name == kind(value)),
            "required" => value.is_null() || each.iter().all(|name| value.get(text(name)).is_some()),
            "items" => value.as_array().into_iter().flatten().all(|item| fits(document, rule, item)),
            "properties" => rule.as_object().unwrap().iter().all(|(name, schema)| {
                named.insert(name.clone());
                value.get(name).is_none_or(|field| fits(document, schema, field))
            }),
            "description" | "default" | "format" | "minimum" | "pattern" | "additionalProperties" => true,
            other => panic!("{other}"),
        };
        holds.then_some(())?;
    }
    Some(named)
}

/// Stricter than JSON Schema: every field must be documented.
fn fits(document: &Value, schema: &Value, value: &Value) -> bool {
    fields(document, schema, value)
        .is_some_and(|named| value.as_object().into_iter().flatten().all(|(name, _)| named.contains(name)))
}

fn kind(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    }
}

#[test]
fn every_method_takes_and_gives_what_the_document_says() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    let node = Node::start(&desk, "");
    let document = node.call("rpc.discover", json!([]));
    let methods: BTreeMap<_, _> =
        document["methods"].as_array().unwrap().iter().map(|method| (text(&method["name"]), method)).collect();
    let mut called = BTreeSet::new();
    let mut sockets = ["heads", "receipts", "events"].map(|name| {
        let mut socket = node.socket();
        let params = if name == "events" { json!([alice]) } else { json!([]) };
        let id = socket.call(&format!("subscribe_{name}"), params)["result"].clone();
        (name, socket, id)
    });
    let id = desk.ok(&format!("deploy - --key alice --node {}", node.url), "(p 1) !(emit-event (p 1))")["id"].clone();
    for (name, socket, subscription) in &mut sockets {
        let (method, ending, news) =
            (methods[&format!("subscribe_{name}")], format!("unsubscribe_{name}"), socket.next());
        assert!(
            fits(&document, &method["result"]["schema"], subscription)
                && news["method"] == method["x-notification"]["name"]
        );
        assert!(fits(&document, &method["x-notification"]["schema"], &news["params"]["result"]), "{news}");
        assert!(fits(
            &document,
            &methods[&ending]["result"]["schema"],
            &socket.call(&ending, json!([subscription]))["result"]
        ));
        called.extend([text(&method["name"]), ending]);
    }

    let samples = json!({
        "address": alice, "from": alice, "space": alice, "id": id, "before": id, "height": "1", "after": "0", "limit": 1,
        "source": "!(+ 1 2)", "program": null, "pattern": "(p $x)", "atom": "(p 1)", "eo": "9000", "trace": {"limit": 5}, "wait_ms": 0,
        "from_height": "0", "to_height": "1", "cursor": "00", "send": "5", "memo": "rent", "time": "4000000000",
        "signed": true, "hash": id, "action": {"kind": "run", "suspend": false},
    });
    let held = signed(&desk, &node, "s", "--key alice --eo 90000 --nonce 5", "(q)")["signed"].clone();
    let waiting = node.call("submit", json!([held]))["id"].clone();
    for (name, method) in methods.iter().filter(|(name, _)| !called.contains(*name)) {
        let params = method["params"].as_array().unwrap();
        let sample = |param: &Value| match param["name"].as_str().unwrap() {
            "signed" if name != "block" => held.clone(),
            "after" if name == "events" => json!("0.0.0"),
            "from" if name == "blocks" => json!("1"),
            "from" if name == "snapshot_piece" => json!(""),
            "key" => json!("01"),
            "cursor" if name == "pending" => json!("00".repeat(40)),
            "id" if name == "waiting_deployment" => waiting.clone(),
            "eo" if name == "dry_run" => json!("90000"),
            other => samples[other].clone(),
        };
        let named = |wanted: &dyn Fn(&Value) -> bool| {
            Value::Object(
                params
                    .iter()
                    .filter(|param| wanted(param))
                    .map(|param| (text(&param["name"]), sample(param)))
                    .collect(),
            )
        };
        let least = named(&|param| param["required"] == true || param["name"] == "source");
        for given in [named(&|_| true), params.iter().map(sample).collect(), least] {
            let reply = node.call(name, given);
            assert!(fits(&document, &method["result"]["schema"], &reply), "{name}: {reply}");
            assert!(!fits(&document, &method["result"]["schema"], &json!({"other": 1})));
        }
        for param in params {
            assert!(fits(&document, &param["schema"], &sample(param)), "{name}: {param}");
            let without = node.post(&request(name, named(&|other| other != param)));
            assert_eq!(
                without["error"]["code"] == -32602,
                param["required"] == true || param["name"] == "source",
                "{name}: {param}"
            );
        }
        assert!(method["description"].is_string());
        assert_eq!(
            node.refused(name, json!({"address": alice, "from": alice, "space": alice, "source": "", "sned": 1})),
            "invalid-params"
        );
    }

    let manual = include_str!("../../docs/wallets.md");
    for (name, method) in methods.iter().filter(|(name, _)| !name.starts_with("unsubscribe")) {
        let shown =
            |param: &Value| format!("`{}`{}", text(&param["name"]), if param["required"] == true { "" } else { "?" });
        let params: Vec<_> = method["params"].as_array().unwrap().iter().map(shown).collect();
        assert!(manual.contains(&format!("| `{name}` | {} |", params.join(", ")).replace("  ", " ")), "{name}");
    }
    for (name, code, meaning) in CODES {
        assert!(
            manual.contains(&format!("| `{name}` | {code} | {meaning} |"))
                && document["components"]["errors"][name]["code"] == *code
        );
    }
}
