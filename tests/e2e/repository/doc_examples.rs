//! The programs accept every scene and every terrainctl line that the manual and the help show.

use std::fs;
use std::path::{Path, PathBuf};

use terrain_config::Scene;
use terrain_tests::harness::sandbox::Sandbox;

/// A fenced block of code in a page of the manual.
struct CodeBlock {
    page: PathBuf,
    text: String,
}

fn code_blocks(language: &str) -> Vec<CodeBlock> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let docs = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|file| file.extension().is_some_and(|extension| extension == "md"));
    let mut blocks = Vec::new();
    for page in pages.chain([root.join("README.md")]) {
        for fenced in fs::read_to_string(&page).unwrap().split("```").skip(1).step_by(2) {
            if let Some(text) = fenced.strip_prefix(&format!("{language}\n")) {
                blocks.push(CodeBlock { page: page.clone(), text: text.into() });
            }
        }
    }
    blocks
}

#[test]
fn every_scene_in_the_docs_is_valid() {
    assert!(code_blocks("toml").len() > 3);
    for CodeBlock { page, text } in code_blocks("toml") {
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
        .chain(code_blocks("sh").into_iter().map(|block| block.text));
    let text: String = texts.chain([help.clone()]).collect();
    let lines =
        text.lines().filter_map(|line| line.trim().strip_prefix("terrainctl ")?.split(" #").next()?.split(" |").next());
    let lines: Vec<&str> = lines.filter(|line| !line.contains('<') && !line.contains("--address")).collect();
    assert!(lines.len() > 30);
    // Status 3 shows that terrainctl has understood the line, and got as far as looking for a daemon.
    for line in lines {
        assert_eq!(sandbox.run("terrainctl", line).status, 3, "{line}");
    }
}
