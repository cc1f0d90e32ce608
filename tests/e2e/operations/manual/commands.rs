//! Finds the commands on a page of the manual.

use crate::common::manual::Page;

/// Code in the running text is a command if it starts with one of these.
const PROGRAMS_IN_TEXT: [&str; 5] = ["terraind ", "terrainctl ", "make ", "cargo ", "pip "];

pub struct ManualCommand {
    pub line: String,
    pub origin: Origin,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Block,
    /// Running text may name a command without the arguments that it needs.
    Text,
}

/// Returns the lines of the page's `sh` blocks, and then the commands in its text. The generated reference has only
/// the help texts, which `repository/doc_examples.rs` checks.
pub fn commands_on(page: &Page) -> Vec<ManualCommand> {
    if page.name == "docs/reference.md" {
        return Vec::new();
    }
    let blocks = page.code_blocks("sh").concat().replace("\\\n", "");
    let lines = blocks.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let mut commands: Vec<_> = lines.map(|line| ManualCommand { line: line.into(), origin: Origin::Block }).collect();
    for line in page.code_spans() {
        let is_command = PROGRAMS_IN_TEXT.iter().any(|program| line.starts_with(program));
        if is_command && !is_synopsis(&line) && commands.iter().all(|known| known.line != line) {
            commands.push(ManualCommand { line, origin: Origin::Text });
        }
    }
    commands
}

/// Returns whether one of its words is a placeholder, such as `DIR`, `X,Y` or `FILE.png`.
fn is_synopsis(line: &str) -> bool {
    line.split_whitespace().any(|word| word == "..." || word.starts_with(char::is_uppercase))
}
