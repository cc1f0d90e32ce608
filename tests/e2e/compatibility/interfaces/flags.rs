//! Every command, argument and flag of the release's programs is still there, as their help describes it.

use terrain_tests::harness::sandbox::Sandbox;

use super::contract::Contract;
use crate::compatibility::fixtures;

/// Reads a transcript in which each help page follows a line such as `$ terrainctl camera set -h`.
fn contract(transcript: &str) -> Contract {
    let mut contract = Contract::default();
    for section in transcript.trim_start_matches("$ ").split("\n$ ") {
        let (command, page) = section.split_once(" -h\n").unwrap();
        contract.guarantee(command, "is a command");
        let usage = page.lines().find_map(|line| line.strip_prefix("Usage: ")?.strip_prefix(command));
        add_usage(&mut contract, command, usage.unwrap());
        // Where a flag's line is long, clap puts the description on the next one.
        for line in page.replace("\n          ", "  ").lines() {
            if line.starts_with("  ") && line.trim_start().starts_with('-') {
                add_flag(&mut contract, command, line.trim_start());
            }
        }
    }
    contract
}

/// Reads the arguments and the required flags from a line such as `[OPTIONS] --to <N> <NAME> [FILE]...`.
fn add_usage(contract: &mut Contract, command: &str, usage: &str) {
    let (usage, group) = usage.split_once("<--").unwrap_or((usage, ""));
    if !group.is_empty() {
        contract.require(command, "needs one of its flags");
    }
    let mut words = usage.split_whitespace().filter(|word| !["[OPTIONS]", "<COMMAND>"].contains(word));
    let mut position = 0;
    while let Some(word) = words.next() {
        if word.starts_with("--") {
            contract.require(command, format!("needs {word}"));
            let _value_name = words.next();
            continue;
        }
        position += 1;
        contract.guarantee(command, format!("takes argument {position}"));
        if word.ends_with("...") {
            contract.guarantee(command, format!("takes argument {position} many times"));
        }
        if word.starts_with('<') {
            contract.require(command, format!("needs argument {position}"));
        }
    }
}

/// Reads a line such as `-o, --output <FILE>  Where it goes [default: scene.toml]`.
fn add_flag(contract: &mut Contract, command: &str, line: &str) {
    let (syntax, description) = line.split_once("  ").unwrap_or((line, ""));
    let (names, values): (Vec<&str>, Vec<&str>) = syntax.split(' ').partition(|word| word.starts_with('-'));
    let part = format!("{command} {}", names.last().unwrap());
    contract.guarantee(&part, format!("takes {} values", values.len()));
    if let [short, _long] = names[..] {
        contract.guarantee(&part, format!("has the short form {}", short.trim_end_matches(',')));
    }
    if syntax.ends_with("...") {
        contract.guarantee(&part, "takes many values");
    }
    if syntax.contains(" [") {
        contract.guarantee(&part, "may be given no value");
    }
    let notes = description.split('[').skip(1).filter_map(|note| note.split_once(']')?.0.split_once(": "));
    for (kind, text) in notes {
        match kind {
            "env" => contract.guarantee(&part, format!("reads {}", text.split('=').next().unwrap())),
            // A default of several words is prose, which may be reworded.
            "default" if !text.contains(' ') => contract.guarantee(&part, format!("defaults to {text}")),
            "possible values" | "alias" | "aliases" => {
                for word in text.split(", ") {
                    contract.guarantee(&part, format!("accepts {word}"));
                }
            }
            _ => {}
        }
    }
}

#[test]
fn the_commands_and_flags_have_only_had_additions() {
    let sandbox = Sandbox::default();
    let released = fixtures::text("help.txt");
    let mut current = String::new();
    for line in released.lines().filter_map(|line| line.strip_prefix("$ ")) {
        let (program, arguments) = line.split_once(' ').unwrap();
        current += &format!("$ {line}\n{}", sandbox.run(program, arguments).success());
    }
    contract(&released).assert_kept_by(&contract(&current), 1000);
}

#[test]
fn the_comparison_finds_a_removal_a_changed_value_and_a_new_requirement() {
    let released = fixtures::text("help.txt");
    let changes = |from: &str, to: &str| {
        assert!(released.contains(from), "{from}");
        contract(&released).breaking_changes(&contract(&released.replacen(from, to, 1)))
    };
    assert_eq!(changes("  --fresh ", "  --anew "), ["terraind --fresh no longer takes 0 values"]);
    assert_eq!(changes("  --fresh ", "  --fresh <WHAT> "), ["terraind --fresh no longer takes 0 values"]);
    assert_eq!(changes("[default: 30]", "[default: 25]"), ["terrainctl tour render --fps no longer defaults to 30"]);
    assert_eq!(changes("values: text, json", "values: text"), ["terraind --log-format no longer accepts json"]);
    assert_eq!(changes("-o, --output", "    --output"), ["terraind init --output no longer has the short form -o"]);
    assert_eq!(changes("play [OPTIONS] [NAME]", "play <NAME>"), ["terrainctl tour play now needs argument 1"]);
    assert_eq!(changes("play [OPTIONS] [NAME]", "play"), ["terrainctl tour play no longer takes argument 1"]);
    assert_eq!(changes("doctor [OPTIONS]", "doctor --cache <DIR>"), ["terraind doctor now needs --cache"]);
    assert!(changes("Open no window", "Show nothing\n      --new <N>  A new flag").is_empty());
}
