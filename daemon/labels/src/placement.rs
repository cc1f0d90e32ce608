//! Which labels show. This is all that a cluster's leader tells its nodes, which lay the labels out themselves.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Names one place at which one text could stand. It depends only on the scene and the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct LabelId(pub u64);

/// Where a text stands, relative to its anchor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Position {
    Centre,
    Right,
    Left,
    Above,
    Below,
    AboveRight,
    AboveLeft,
    BelowRight,
    BelowLeft,
    /// It follows a line, and is read in the line's direction.
    Forward,
    /// It follows a line, and is read against the line's direction.
    Backward,
}

/// One label that shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct LabelChoice {
    pub id: LabelId,
    pub position: Position,
}

/// The labels of each group of screens, by the group's name. The most important label of a group comes first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LabelPlacement {
    pub groups: BTreeMap<String, Vec<LabelChoice>>,
}
