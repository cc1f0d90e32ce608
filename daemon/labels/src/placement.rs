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
    /// These stand farther from the anchor, to be clear of a bezel.
    FarRight,
    FarLeft,
    FarAbove,
    FarBelow,
    FarAboveRight,
    FarBelowLeft,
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

impl LabelId {
    /// Returns the id from which those of a layer's or a dataset's labels are derived.
    pub(crate) fn named(self, name: &str) -> Self {
        name.bytes().fold(self.child(name.len() as u64), |id, byte| id.child(byte.into()))
    }

    /// Derives an id with the finalizer of SplitMix64, which is the same on every machine.
    pub(crate) fn child(self, number: u64) -> Self {
        let mut bits = (self.0.rotate_left(29) ^ number).wrapping_add(0x9e37_79b9_7f4a_7c15);
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        Self(bits ^ (bits >> 31))
    }
}
