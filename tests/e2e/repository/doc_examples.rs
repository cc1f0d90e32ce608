//! What the manual shows is what the programs take.

use std::fs;
use std::path::{Path, PathBuf};

use terrain_config::Scene;
use terrain_tests::harness::sandbox::Sandbox;

/// Each fenced block of a language, with its page.
fn blocks(language: &str) -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let pages =
        fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path()).chain([root.join("README.md")]);
    let of_page = |page: PathBuf| {
        let text = fs::read_to_string(&page).unwrap();
        let fenced =
            text.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'));
        fenced.map(|block| (page.clone(), block.to_owned())).collect::<Vec<_>>()
    };
    pages.filter(|page| page.extension().is_some_and(|extension| extension == "md")).flat_map(of_page).collect()
}

#[test]
fn every_scene_in_the_docs_is_valid() {
    assert!(blocks("toml").len() > 3);
    for (page, text) in blocks("toml") {
        Scene::parse(&text, &page).unwrap_or_else(|error| panic!("{error}\n{text}"));
    }
}

#[test]
fn every_terrainctl_line_in_the_docs_and_the_help_is_understood() {
    let sandbox = Sandbox::default();
    let help = sandbox.run("terrainctl", "--help").stdout;
    let commands =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).map_while(|line| line.split_whitespace().next());
    let texts = commands
        .map(|command| sandbox.run("terrainctl", &format!("help {command}")).stdout)
        .chain(blocks("sh").into_iter().map(|(_, text)| text));
    let text: String = texts.chain([help.clone()]).collect();
    let lines =
        text.lines().filter_map(|line| line.trim().strip_prefix("terrainctl ")?.split(" #").next()?.split(" |").next());
    let lines: Vec<&str> = lines.filter(|line| !line.contains('<') && !line.contains("--address")).collect();
    assert!(lines.len() > 30);
    // It gets as far as looking for a daemon.
    lines.into_iter().for_each(|line| assert_eq!(sandbox.run("terrainctl", line).status, 3, "{line}"));
}
