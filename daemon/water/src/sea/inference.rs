//! Decides which regions of a dataset are sea, from their heights, their shapes and where they lie on Earth.
//!
//! The Earth's coastline is evidence, and no veto: made-up terrain has a sea wherever it is placed.

use super::overview::Overview;
use crate::earth::coastline::CoastSide;
use crate::raster::Raster;

/// A level sea may be this far from its level, since resampling leaves noise.
const LEVEL_TOLERANCE_M: f32 = 0.05;
/// The Caspian Sea and the land round it lie above this, and so does every polder.
const LOWEST_COASTAL_LAND_M: f32 = -30.0;
/// No polder is as deep as this.
const MIN_SHELF_DEPTH_M: f32 = 12.0;
/// Ground as deep as this is a sea floor anywhere on Earth. The floor of the Dead Sea is just above it.
const MIN_OCEAN_DEPTH_M: f32 = 750.0;
/// The same for a dataset that has no place on Earth. The lowest dry land is just above it.
const MIN_UNPLACED_OCEAN_DEPTH_M: f32 = 450.0;
/// Cells up to this size show dikes.
const MAX_DIKE_CELL_M: f32 = 50.0;
/// Far from the Earth's coasts, a level region must have this share of the ground to be a sea.
const MIN_SEA_SHARE: f32 = 0.02;
/// A natural coast is at least this many times as long as the square root of its sea's area. A circle has 4.5.
const MIN_NATURAL_SHORE_RATIO: f32 = 25.0;
/// Most of a natural shore is less steep than this.
const MAX_SHORE_SLOPE: f32 = 1.0;

/// What the scene says about the sea.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SeaChoice {
    Infer,
    /// The datasets have a sea, wherever they lie.
    Present,
    Absent,
}

/// How a dataset represents its sea.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SeaKind {
    /// The sea's surface is level ground. All lower ground is land.
    Level { height_m: f32 },
    /// The ground goes on under the sea.
    Floor {
        /// Shallow ground inland is dry even if it touches the sea, since the dikes may be too thin to show.
        follows_coastline: bool,
    },
    /// The ground ends at the coast.
    Void,
}

impl SeaKind {
    /// Returns the height above which no ground is sea.
    pub(super) fn surface_m(self) -> f32 {
        match self {
            Self::Level { height_m } => height_m + LEVEL_TOLERANCE_M,
            Self::Floor { .. } | Self::Void => 0.0,
        }
    }

    /// Returns the samples that are sea if they are joined to it. `side` is given an index.
    pub(super) fn candidates(self, heights_m: &Raster<f32>, side: impl Fn(usize) -> CoastSide) -> Raster<bool> {
        match self {
            Self::Level { height_m } => {
                heights_m.map(|found_m| (found_m - height_m).abs() <= LEVEL_TOLERANCE_M).opened()
            }
            Self::Floor { follows_coastline } => heights_m.map_indices(|index| {
                let is_dry = || {
                    follows_coastline && heights_m[index] > LOWEST_COASTAL_LAND_M && side(index) == CoastSide::Inland
                };
                heights_m[index] <= 0.0 && !is_dry()
            }),
            Self::Void => heights_m.map(|_| false),
        }
    }
}

/// The sea of an overview.
pub(crate) struct FoundSea {
    pub kind: SeaKind,
    pub is_sea: Raster<bool>,
}

/// Returns the sea that the ground itself has. It is never `SeaKind::Void`.
pub(crate) fn find_sea(overview: &Overview, choice: SeaChoice) -> Option<FoundSea> {
    let judge = RegionJudge::new(overview, choice);
    let offshore_level_m = judge.offshore_level_m();
    let level = judge.find(SeaKind::Level { height_m: offshore_level_m.unwrap_or(0.0) });
    let level_count = level.as_ref().map_or(0, |sea| sea.is_sea.count());
    let is_level_certain = if judge.matches_coastline {
        offshore_level_m.is_some()
    } else {
        level_count as f32 >= MIN_SEA_SHARE * judge.ground_count as f32
    };
    if is_level_certain && level.is_some() {
        return level;
    }
    let follows_coastline = judge.matches_coastline && overview.cell_m > MAX_DIKE_CELL_M;
    judge.find(SeaKind::Floor { follows_coastline }).or(level)
}

/// Judges the connected regions of one overview.
struct RegionJudge<'a> {
    overview: &'a Overview,
    choice: SeaChoice,
    ground_count: usize,
    /// The heights of the ground that lies offshore.
    offshore_m: Vec<f32>,
    /// The dataset reaches out to sea, and is low there.
    matches_coastline: bool,
}

impl<'a> RegionJudge<'a> {
    fn new(overview: &'a Overview, choice: SeaChoice) -> Self {
        let heights_m = &overview.heights_m;
        let ground = || (0..heights_m.values.len()).filter(|&index| !heights_m[index].is_nan());
        let offshore = ground().filter(|&index| overview.side(index) == CoastSide::Offshore);
        let offshore_m: Vec<f32> = offshore.map(|index| heights_m[index]).collect();
        let high_count = offshore_m.iter().filter(|&&height_m| height_m > 2.0).count();
        let matches_coastline = 10 * high_count < offshore_m.len();
        Self { overview, choice, ground_count: ground().count(), offshore_m, matches_coastline }
    }

    /// Returns the height that most of the offshore ground has, if there is one and a sea could lie there.
    fn offshore_level_m(&self) -> Option<f32> {
        if !self.matches_coastline {
            return None;
        }
        let mut heights_m = self.offshore_m.clone();
        let median_m = *heights_m.select_nth_unstable_by(self.offshore_m.len() / 2, f32::total_cmp).1;
        let level_count = heights_m.iter().filter(|&height_m| (height_m - median_m).abs() <= LEVEL_TOLERANCE_M).count();
        let is_plausible = median_m.abs() <= 1.0 || (LOWEST_COASTAL_LAND_M..-26.0).contains(&median_m);
        (is_plausible && 2 * level_count > heights_m.len()).then_some(median_m)
    }

    fn find(&self, kind: SeaKind) -> Option<FoundSea> {
        let candidates = kind.candidates(&self.overview.heights_m, |index| self.overview.side(index));
        let is_sea = candidates.filter_regions(|region| match kind {
            SeaKind::Level { height_m } => self.is_level_sea(region, height_m),
            SeaKind::Floor { .. } => self.is_sea_floor(region),
            SeaKind::Void => false,
        });
        is_sea.values.contains(&true).then_some(FoundSea { kind, is_sea })
    }

    fn reaches_rim(&self, region: &[usize]) -> bool {
        region.iter().any(|&index| self.overview.is_on_rim(index))
    }

    fn count_on(&self, side: CoastSide, region: &[usize]) -> usize {
        region.iter().filter(|&&index| self.overview.side(index) == side).count()
    }

    /// Whether the Earth has a sea there, in a dataset that is known to match it.
    fn is_known_sea(&self, region: &[usize]) -> bool {
        self.matches_coastline && self.count_on(CoastSide::Offshore, region) > 0
    }

    fn is_level_sea(&self, region: &[usize], level_m: f32) -> bool {
        const MIN_SAMPLES: usize = 12;
        if self.is_known_sea(region) {
            return true;
        }
        if region.len() < MIN_SAMPLES || !self.reaches_rim(region) {
            return false;
        }
        if self.choice == SeaChoice::Present || 2 * self.count_on(CoastSide::Inland, region) < region.len() {
            return true;
        }
        let share = region.len() as f32 / self.ground_count as f32;
        share >= MIN_SEA_SHARE && self.has_natural_shore(region, level_m, share)
    }

    /// A collar, a wall or a building meets level ground with a cliff. With no place on Earth more proof is needed, since
    /// 0 is then the usual height of a plain.
    fn has_natural_shore(&self, region: &[usize], level_m: f32, share: f32) -> bool {
        let heights_m = &self.overview.heights_m;
        let beside = region.iter().flat_map(|&index| heights_m.neighbours(index));
        let rises_m: Vec<f32> =
            beside.map(|index| heights_m[index] - level_m).filter(|rise_m| rise_m.abs() > LEVEL_TOLERANCE_M).collect();
        let max_rise_m = MAX_SHORE_SLOPE * self.overview.cell_m;
        let gentle_count = rises_m.iter().filter(|&rise_m| (0.0..max_rise_m).contains(rise_m)).count();
        let is_intricate = rises_m.len() as f32 > MIN_NATURAL_SHORE_RATIO * (region.len() as f32).sqrt();
        2 * gentle_count > rises_m.len() && (self.overview.sides.is_some() || (is_intricate && share < 0.5))
    }

    fn is_sea_floor(&self, region: &[usize]) -> bool {
        let depth_m = region.iter().fold(0f32, |deepest_m, &index| deepest_m.max(-self.overview.heights_m[index]));
        if depth_m == 0.0 {
            return false;
        }
        if self.is_known_sea(region) {
            return true;
        }
        let is_placed = self.overview.sides.is_some();
        let is_ocean = depth_m > if is_placed { MIN_OCEAN_DEPTH_M } else { MIN_UNPLACED_OCEAN_DEPTH_M };
        let is_shelf = depth_m > MIN_SHELF_DEPTH_M && 2 * self.count_on(CoastSide::Inland, region) < region.len();
        (self.choice == SeaChoice::Present || is_ocean || is_shelf) && self.reaches_rim(region)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZE: usize = 100;
    /// The Earth's coast, if the dataset has it, runs down this column.
    const COAST: usize = 30;

    #[derive(Clone, Copy)]
    enum Place {
        Nowhere,
        Inland,
        Coast,
    }

    /// Returns the kind of sea, and whether the columns 10 and 70 of the middle row are sea.
    fn judge(place: Place, choice: SeaChoice, height_m: impl Fn(f32, f32) -> f32) -> Option<(SeaKind, [bool; 2])> {
        let side = |x: usize, _| match place {
            Place::Coast if x < COAST - 5 => CoastSide::Offshore,
            Place::Coast if x < COAST + 5 => CoastSide::Coastal,
            _ => CoastSide::Inland,
        };
        let overview = Overview {
            level: 0,
            cell_m: 500.0,
            heights_m: Raster::from_fn(SIZE, SIZE, |x, y| height_m(x as f32 - COAST as f32, y as f32)),
            sides: (!matches!(place, Place::Nowhere)).then(|| Raster::from_fn(SIZE, SIZE, side)),
        };
        find_sea(&overview, choice).map(|sea| (sea.kind, [10, 70].map(|x| sea.is_sea.at(x, SIZE / 2))))
    }

    const LEVEL: SeaKind = SeaKind::Level { height_m: 0.0 };

    #[test]
    fn a_level_sea_is_found_anywhere_on_earth_and_a_polder_beside_it_is_land() {
        let polder = |x: f32, _| if x > 10.0 { -4.0 } else { x.max(0.0) };
        for place in [Place::Inland, Place::Coast] {
            assert_eq!(judge(place, SeaChoice::Infer, polder), Some((LEVEL, [true, false])));
        }
        assert_eq!(judge(Place::Nowhere, SeaChoice::Infer, polder), None);
        assert_eq!(judge(Place::Nowhere, SeaChoice::Present, polder), Some((LEVEL, [true, false])));
    }

    #[test]
    fn a_sea_floor_does_not_spill_over_a_dike_that_is_too_thin_to_show() {
        let found = judge(Place::Coast, SeaChoice::Infer, |x, _| x.min(-3.0));
        assert_eq!(found, Some((SeaKind::Floor { follows_coastline: true }, [true, false])));
    }

    #[test]
    fn depressions_pits_and_plains_are_land() {
        let rift = |x: f32, _| x.abs() * 40.0 - 430.0;
        let pit = |x: f32, y: f32| (x.hypot(y - 50.0) * 50.0 - 900.0).min(100.0);
        let wall = |x: f32, _| if x.abs() < 3.0 { 900.0 } else { 0.0 };
        for place in [Place::Nowhere, Place::Inland] {
            assert_eq!(judge(place, SeaChoice::Infer, rift), None);
            assert_eq!(judge(place, SeaChoice::Infer, pit), None);
            assert_eq!(judge(place, SeaChoice::Infer, wall), None);
            assert_eq!(judge(place, SeaChoice::Infer, |_, _| 0.0), None);
        }
    }

    #[test]
    fn ocean_depths_are_sea_anywhere_and_shallows_only_if_the_scene_says_so() {
        let floor = Some((SeaKind::Floor { follows_coastline: false }, [true, false]));
        assert_eq!(judge(Place::Inland, SeaChoice::Infer, |x, _| x * 100.0), floor);
        assert_eq!(judge(Place::Inland, SeaChoice::Infer, |x, _| x), None);
        assert_eq!(judge(Place::Inland, SeaChoice::Present, |x, _| x), floor);
    }

    #[test]
    fn the_caspian_sea_has_its_own_level() {
        let found = judge(Place::Coast, SeaChoice::Infer, |x, _| x.max(0.0) / 4.0 - 29.0);
        assert_eq!(found, Some((SeaKind::Level { height_m: -29.0 }, [true, false])));
    }
}
