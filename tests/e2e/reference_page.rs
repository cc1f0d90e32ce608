//! Generates docs/reference.md from the schemas and from the programs' help, and checks that the page is current.

use std::fs;
use std::path::Path;

use serde_json::Value;
use terrain_tests::harness::sandbox::Sandbox;

const INTRODUCTION: &str = "\
# Reference

Look up a key of a file, or a flag of a command. This page is generated from the schemas and from the programs' help by
`UPDATE_REFERENCE=1 cargo test --workspace --test e2e reference`, so edit the doc comments in the code, and not the page.

- [The scene file](#the-scene-file)
- [The tour file](#the-tour-file)
- [terraind](#terraind)
- [terrainctl](#terrainctl)

Lengths are metres, angles degrees and times seconds. A key with no default can be left out, unless its meaning says otherwise.
";

#[test]
fn the_reference_has_every_key_and_flag_as_they_are_now() {
    let mut page = INTRODUCTION.to_owned();
    write_file_reference(&mut page, "The scene file", &terrain_config::schema());
    write_file_reference(&mut page, "The tour file", &terrain_config::tour_schema());
    write_command_reference(&mut page, "terraind", &[]);
    write_command_reference(&mut page, "terrainctl", &[]);

    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/reference.md");
    if std::env::var("UPDATE_REFERENCE").is_ok_and(|value| value == "1") {
        fs::write(&path, &page).unwrap();
    }
    let saved = fs::read_to_string(&path).unwrap_or_default();
    let equal_lines = saved.lines().zip(page.lines()).take_while(|(saved, current)| saved == current).count();
    assert!(
        saved == page,
        "docs/reference.md is out of date from line {}; run this test with UPDATE_REFERENCE=1, and commit the page",
        equal_lines + 1
    );
}

/// Returns what the real program prints for `--help` after `subcommands`.
fn help(program: &str, subcommands: &[&str]) -> String {
    Sandbox::default().run(program, &format!("{} --help", subcommands.join(" "))).stdout
}

/// Writes a file's top-level keys, and then a section for each of its tables.
fn write_file_reference(page: &mut String, title: &str, schema: &Value) {
    *page += &format!("\n## {title}\n");
    write_table(page, schema, schema, "");
}

/// Writes the keys of `table`, whose paths start with `prefix`, and then a section for each table within it.
fn write_table(page: &mut String, schema: &Value, table: &Value, prefix: &str) {
    *page += &format!("\n{}\n\n| Key | Type | Default | Meaning |\n|---|---|---|---|\n", description(table, prefix));
    let properties = table["properties"].as_object().unwrap();
    for (key, property) in properties {
        let is_required = table["required"].as_array().is_some_and(|keys| keys.iter().any(|required| required == key));
        let default = if is_required { "required".into() } else { default_text(&property["default"]) };
        let meaning = description(property, &format!("{prefix}{key}"));
        *page += &format!("| `{key}` | {} | {default} | {meaning} |\n", type_text(property));
    }
    for (key, property) in properties {
        let Some(reference) = table_reference(property) else { continue };
        let path = format!("{prefix}{key}");
        let heading = if property["type"] == "array" { format!("[[{path}]]") } else { format!("[{path}]") };
        *page += &format!("\n### `{heading}`\n");
        write_table(page, schema, schema.pointer(reference.trim_start_matches('#')).unwrap(), &format!("{path}."));
    }
}

/// Returns the `$ref` of a property that is a table, an optional table or a list of tables.
fn table_reference(property: &Value) -> Option<&str> {
    let candidates = [property, &property["allOf"][0], &property["anyOf"][0], &property["items"]];
    candidates.into_iter().find_map(|candidate| candidate["$ref"].as_str())
}

/// Returns a description on one line. Every key and table must have one.
fn description(property: &Value, path: &str) -> String {
    let text = property["description"].as_str().unwrap_or_else(|| panic!("{path} needs a doc comment in config/src"));
    text.replace('\n', " ")
}

fn type_text(property: &Value) -> String {
    if table_reference(property).is_some() {
        return if property["type"] == "array" { "list of tables" } else { "table" }.into();
    }
    if let Some(keywords) = property["enum"].as_array() {
        let keywords: Vec<String> = keywords.iter().filter_map(Value::as_str).map(|word| format!("`{word}`")).collect();
        return keywords.join(", ");
    }
    let types: Vec<&str> = match &property["type"] {
        Value::String(name) => vec![name],
        Value::Array(names) => names.iter().filter_map(Value::as_str).filter(|&name| name != "null").collect(),
        // A TOML date has no type in JSON Schema.
        _ => vec!["date and time"],
    };
    let names: Vec<String> =
        types.into_iter().map(|name| if name == "array" { list_type_text(property) } else { name.into() }).collect();
    names.join(" or ")
}

fn list_type_text(property: &Value) -> String {
    let Some(item_type) = property["items"]["type"].as_str() else { return "list".into() };
    match property["maxItems"].as_u64() {
        Some(length) => format!("list of {length} {item_type}s"),
        None => format!("list of {item_type}s"),
    }
}

/// Formats a default as TOML. Tables, and values that stand for "not set", give no text.
fn default_text(default: &Value) -> String {
    const MIB: u64 = 1 << 20;
    const GIB: u64 = 1 << 30;
    match default {
        Value::Null | Value::Object(_) => String::new(),
        Value::String(text) if text.is_empty() => String::new(),
        Value::Array(items) if items.is_empty() => String::new(),
        // Only sizes in bytes are whole numbers that large.
        _ => match default.as_u64() {
            Some(bytes) if bytes >= GIB && bytes.is_multiple_of(GIB) => format!("`\"{} GiB\"`", bytes / GIB),
            Some(bytes) if bytes >= MIB && bytes.is_multiple_of(MIB) => format!("`\"{} MiB\"`", bytes / MIB),
            _ => format!("`{}`", default.to_string().replace(',', ", ")),
        },
    }
}

/// Writes the help of a command, and then that of each of its subcommands.
fn write_command_reference(page: &mut String, program: &str, subcommands: &[&str]) {
    let help = help(program, subcommands);
    assert!(help.contains("Usage:"), "{program} {subcommands:?} prints no help");
    if subcommands.is_empty() {
        *page += &format!("\n## {program}\n\n```text\n{}```\n", tidy(&help));
    } else {
        let heading = "#".repeat(2 + subcommands.len());
        let text = tidy(&without_global_options(&help));
        *page += &format!("\n{heading} {program} {}\n\n```text\n{text}```\n", subcommands.join(" "));
    }
    let listing = help.lines().skip_while(|&line| line != "Commands:").skip(1);
    for name in listing.map_while(|line| line.split_whitespace().next()).filter(|&name| name != "help") {
        write_command_reference(page, program, &[subcommands, &[name]].concat());
    }
}

/// Removes the section "Global options", which the program's own help has once for all its commands.
fn without_global_options(help: &str) -> String {
    let mut kept = String::new();
    let mut is_global = false;
    for line in help.lines() {
        let starts_section = !line.is_empty() && !line.starts_with(' ');
        if starts_section {
            is_global = line == "Global options:";
        }
        if !is_global {
            kept += &format!("{line}\n");
        }
    }
    kept
}

/// Removes trailing blanks, and the present values of environment variables, which clap shows as `[env: NAME=value]`.
fn tidy(help: &str) -> String {
    let mut text = String::new();
    for line in help.trim_end().lines() {
        if let Some((before, variable)) = line.split_once("[env: ")
            && let Some((assignment, after)) = variable.split_once(']')
            && let Some((name, _)) = assignment.split_once('=')
        {
            text += &format!("{before}[env: {name}]{after}\n");
        } else {
            text += &format!("{}\n", line.trim_end());
        }
    }
    text
}
