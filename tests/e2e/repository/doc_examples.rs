//! The programs accept every scene and every terrainctl line that the manual and the help show.

use std::path::Path;

use terrain_config::Scene;
use terrain_tests::harness::sandbox::Sandbox;

use crate::common::manual::Page;

#[test]
fn every_scene_in_the_docs_is_valid() {
    let mut count = 0;
    for page in Page::all() {
        for text in page.code_blocks("toml") {
            Scene::parse(text, Path::new(&page.name)).unwrap_or_else(|error| panic!("{error}\n{text}"));
            count += 1;
        }
    }
    assert!(count > 3);
}

#[test]
fn every_terrainctl_line_in_the_docs_and_the_help_is_understood() {
    let sandbox = Sandbox::default();
    let help = sandbox.run("terrainctl", "--help").stdout;
    let commands =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).map_while(|line| line.split_whitespace().next());
    let texts = commands
        .map(|command| sandbox.run("terrainctl", &format!("help {command}")).stdout)
        .chain(Page::all().into_iter().map(|page| page.code_blocks("sh").concat()));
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
