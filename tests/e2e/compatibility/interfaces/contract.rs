//! An interface as a set of statements, which two versions can be compared by.

use std::collections::BTreeSet;

/// A statement about one part of an interface, such as a field, a flag or a key.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Statement {
    part: String,
    text: String,
}

/// What an interface gives to its users, and what it asks of them.
#[derive(Default)]
pub struct Contract {
    guarantees: BTreeSet<Statement>,
    requirements: BTreeSet<Statement>,
}

impl Contract {
    /// Adds something that users may rely on. A later version must keep it.
    pub fn guarantee(&mut self, part: &str, text: impl Into<String>) {
        self.guarantees.insert(Statement { part: part.into(), text: text.into() });
    }

    /// Adds something that users must do. A later version may drop it, and may add one only to a new part.
    pub fn require(&mut self, part: &str, text: impl Into<String>) {
        self.requirements.insert(Statement { part: part.into(), text: text.into() });
    }

    /// Describes each change in `later` that is not a mere addition.
    pub fn breaking_changes(&self, later: &Self) -> Vec<String> {
        let mut changes = Vec::new();
        for Statement { part, text } in self.guarantees.difference(&later.guarantees) {
            changes.push(format!("{part} no longer {text}"));
        }
        for Statement { part, text } in later.requirements.difference(&self.requirements) {
            if self.guarantees.iter().any(|known| known.part == *part) {
                changes.push(format!("{part} now {text}"));
            }
        }
        changes
    }

    /// Fails if `later` has a breaking change. `min_guarantees` guards against a description that was not understood.
    #[track_caller]
    pub fn assert_kept_by(&self, later: &Self, min_guarantees: usize) {
        assert!(self.guarantees.len() >= min_guarantees, "only {} guarantees were found", self.guarantees.len());
        let changes = self.breaking_changes(later);
        assert!(changes.is_empty(), "this breaks users of version 1:\n{}", changes.join("\n"));
    }
}
