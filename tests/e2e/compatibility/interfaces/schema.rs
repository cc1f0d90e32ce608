//! Every key of the release's scene file is still in the schema, with its type, its words and its default.

use serde_json::{Value, json};
use terrain_tests::harness::sandbox::Sandbox;

use super::contract::Contract;
use crate::compatibility::fixtures;

/// The keywords of JSON Schema that narrow what a value may be.
const CONSTRAINTS: [&str; 6] = ["minimum", "maximum", "minItems", "maxItems", "format", "pattern"];

/// Names each key by its place in a scene file, since the names of the schema's definitions are of no account to users.
fn contract(schema: &Value) -> Contract {
    let mut contract = Contract::default();
    add_key(&mut contract, schema, "file", schema);
    contract
}

/// Treats a missing value as no value, and one that is not an array as a single one.
fn values(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(values) => values,
        single => std::slice::from_ref(single),
    }
}

fn add_key(contract: &mut Contract, root: &Value, key: &str, schema: &Value) {
    contract.guarantee(key, "is a key");
    for accepted in values(&schema["type"]).iter().chain(values(&schema["enum"])) {
        contract.guarantee(key, format!("accepts {accepted}"));
    }
    // A table's default lists all its keys, so it grows with each new one. Those keys have defaults of their own.
    if let Some(default) = schema.get("default").filter(|default| !default.is_object()) {
        contract.guarantee(key, format!("defaults to {default}"));
    }
    for keyword in CONSTRAINTS {
        if let Some(limit) = schema.get(keyword) {
            contract.require(key, format!("has the {keyword} {limit}"));
        }
    }
    for required in values(&schema["required"]) {
        contract.require(key, format!("needs {required}"));
    }

    if let Some(reference) = schema["$ref"].as_str() {
        add_key(contract, root, key, root.pointer(reference.trim_start_matches('#')).unwrap());
    }
    for branch in ["allOf", "anyOf", "oneOf"].iter().flat_map(|keyword| values(&schema[keyword])) {
        add_key(contract, root, key, branch);
    }
    for item in values(&schema["items"]) {
        add_key(contract, root, &format!("{key}[]"), item);
    }
    for (name, property) in schema["properties"].as_object().into_iter().flatten() {
        add_key(contract, root, &format!("{key}.{name}"), property);
    }
}

fn released() -> Value {
    serde_json::from_str(&fixtures::text("schema.json")).unwrap()
}

#[test]
fn the_schema_has_only_had_additions() {
    let current = Sandbox::default().run("terraind", "schema").json();
    contract(&released()).assert_kept_by(&contract(&current), 600);
}

#[test]
fn the_comparison_finds_a_removal_a_changed_type_and_a_new_requirement() {
    let changes_after = |edit: fn(&mut Value)| {
        let mut edited = released();
        edit(&mut edited["definitions"]["Dataset"]);
        contract(&released()).breaking_changes(&contract(&edited))
    };
    let removed = changes_after(|table| _ = table["properties"].as_object_mut().unwrap().remove("tolerance"));
    assert!(removed.contains(&"file.dataset[].tolerance no longer is a key".into()), "{removed:?}");
    assert_eq!(
        changes_after(|table| table["properties"]["tolerance"]["type"] = json!("string")),
        ["file.dataset[].tolerance no longer accepts \"number\""]
    );
    assert_eq!(
        changes_after(|table| table["properties"]["method"]["enum"] = json!(["tin", "continuous", "clipmap"])),
        ["file.dataset[].method no longer accepts \"nested\""]
    );
    assert_eq!(changes_after(|table| table["properties"]["tolerance"]["default"] = json!(1.0)).len(), 1);
    assert_eq!(changes_after(|table| table["required"] = json!(["crs"])), ["file.dataset[] now needs \"crs\""]);
    assert!(changes_after(|table| table["properties"]["new"] = json!({"type": "number", "minimum": 0})).is_empty());
}
