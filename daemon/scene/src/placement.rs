//! Positions that a user has given, and how they rise when the ground would bury them.

use std::collections::BTreeMap;

use glam::DVec3;
use serde::{Deserialize, Serialize};
use terrain::camera::navigation::{Ground, MIN_ALTITUDE_M, altitude_m};

/// Tells apart the grounds that positions are measured against.
#[derive(Clone, Copy, PartialEq)]
pub struct GroundVersion {
    /// See `LoadedData::heights_id`.
    pub heights_id: u64,
    pub exaggeration: f64,
}

/// A position as it was given, with its height above the ground of that time. The names of the fields are stored.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Placement {
    given: DVec3,
    /// This is negative for a position that was put under the ground, which is not lifted while it stays there.
    altitude_m: f64,
    /// How far the position is lifted at present.
    lift_m: f64,
}

impl Placement {
    pub fn new(position: DVec3, ground: &dyn Ground) -> Self {
        Self { given: position, altitude_m: altitude_m(ground, position), lift_m: 0.0 }
    }

    /// Returns the position with its lift.
    pub fn position(&self) -> DVec3 {
        self.given + DVec3::Z * self.lift_m
    }

    /// The position is the given one, unless `ground` buries that. It then has the altitude that it was given with.
    pub fn over(self, ground: &dyn Ground) -> Self {
        if self.altitude_m < 0.0 {
            return Self::new(self.given, ground);
        }
        let new_altitude_m = altitude_m(ground, self.given);
        let is_buried = new_altitude_m < self.altitude_m.min(MIN_ALTITUDE_M);
        Self { lift_m: if is_buried { self.altitude_m - new_altitude_m } else { 0.0 }, ..self }
    }
}

/// The placements of the positions in a scene's camera tables, bookmarks and tours, by their given positions.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<Placement>", into = "Vec<Placement>")]
pub struct Placements(BTreeMap<[u64; 3], Placement>);

fn key_of(position: DVec3) -> [u64; 3] {
    position.to_array().map(f64::to_bits)
}

impl Placements {
    /// Returns where a camera goes that is sent to a given position.
    pub fn lifted(&self, given: DVec3) -> DVec3 {
        self.0.get(&key_of(given)).map_or(given, Placement::position)
    }

    /// Finds the placement that has led a camera to a position.
    pub fn leading_to(&self, position: DVec3) -> Option<Placement> {
        self.0.values().find(|placement| placement.position() == position).copied()
    }

    /// Returns the placements of just these positions. Those that are new are placed on `ground`.
    pub fn of_positions(&self, positions: impl Iterator<Item = DVec3>, ground: &dyn Ground) -> Self {
        let place = |given| self.0.get(&key_of(given)).copied().unwrap_or_else(|| Placement::new(given, ground));
        positions.map(place).collect::<Vec<_>>().into()
    }

    /// Works like [`Placement::over`], for each placement.
    pub fn over(&self, ground: &dyn Ground) -> Self {
        Self(self.0.iter().map(|(key, placement)| (*key, placement.over(ground))).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl From<Vec<Placement>> for Placements {
    fn from(placements: Vec<Placement>) -> Self {
        Self(placements.into_iter().map(|placement| (key_of(placement.given), placement)).collect())
    }
}

impl From<Placements> for Vec<Placement> {
    fn from(placements: Placements) -> Self {
        placements.0.into_values().collect()
    }
}
