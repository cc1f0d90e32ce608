//! A whole dataset at a coarse level, with the side of the Earth's coast that each sample lies on.

use glam::DVec2;
use terrain::tile::{APRON, HeightGrid, HeightTree, TILE_CELLS};
use terrain::tile_cache::{MissingTile, TileCache};

use crate::earth::coastline::{COASTLINE, CoastSide};
use crate::earth::lon_lat_lattice::LonLatLattice;
use crate::raster::Raster;

/// The most cells along a side. More find narrower straits and dikes, and delay the first picture.
const MAX_CELLS: f64 = 1200.0;
/// The coastline is asked at points this far apart, but at every second sample at most.
const SIDE_SPACING_M: f32 = 500.0;

pub struct Overview {
    /// The samples are those of the tiles of this level.
    pub level: i8,
    pub cell_m: f32,
    /// A void is NaN.
    pub heights_m: Raster<f32>,
    /// It is `None` for a dataset that has no place on Earth.
    pub sides: Option<Raster<CoastSide>>,
}

impl Overview {
    /// `places` spans the dataset's raster.
    pub fn load(cache: &TileCache, tree: &HeightTree, places: Option<&LonLatLattice>) -> Result<Self, MissingTile> {
        let shape = tree.shape;
        let level = ((shape.cells().max_element() / MAX_CELLS).log2().ceil() as i8).clamp(0, shape.root().level);
        let [width, height] = shape.tile_cell_counts(shape.root(), level).map(|cells| cells + 1);
        let apron = if level == 0 { APRON } else { 0 };
        let mut whole = HeightGrid::void(width, height);
        for key in shape.tiles(level) {
            let Some(node) = tree.nodes.get(&key) else { continue };
            let [across, down] = shape.tile_cell_counts(key, level);
            let part = cache.height_grid(node.grid)?.crop(apron, apron, across + 1, down + 1);
            whole.paste(&part, (key.x * TILE_CELLS) as usize, (key.y * TILE_CELLS) as usize);
        }
        let heights_m = Raster { width, height, values: whole.values };
        let mut overview = Self { level, cell_m: tree.cell_m * 2f32.powi(level.into()), heights_m, sides: None };
        overview.sides = places.map(|places| overview.look_up_sides(places, shape.cells()));
        Ok(overview)
    }

    fn look_up_sides(&self, places: &LonLatLattice, raster_cells: DVec2) -> Raster<CoastSide> {
        let Raster { width, height, .. } = self.heights_m;
        let stride = ((SIDE_SPACING_M / self.cell_m) as usize).max(2);
        let sparse = Raster::from_fn(width.div_ceil(stride), height.div_ceil(stride), |x, y| {
            let lon_lat = places.at(self.grid_position((y * width + x) * stride) / raster_cells);
            lon_lat.map_or(CoastSide::Coastal, |lon_lat| COASTLINE.side(lon_lat))
        });
        Raster::from_fn(width, height, |x, y| sparse.at(x / stride, y / stride))
    }

    /// Returns a sample's position in the dataset's grid. The last may lie beyond the raster.
    pub fn grid_position(&self, index: usize) -> DVec2 {
        let width = self.heights_m.width;
        DVec2::new((index % width) as f64, (index / width) as f64) * f64::from(1 << self.level)
    }

    /// A dataset that has no place on Earth counts as inland.
    pub fn side(&self, index: usize) -> CoastSide {
        self.sides.as_ref().map_or(CoastSide::Inland, |sides| sides[index])
    }

    pub fn is_beside_void(&self, index: usize) -> bool {
        self.heights_m.neighbours(index).any(|neighbour| self.heights_m[neighbour].is_nan())
    }

    /// Whether a sample of ground lies on the ground's outline.
    pub fn is_on_rim(&self, index: usize) -> bool {
        self.heights_m.is_on_border(index) || self.is_beside_void(index)
    }
}
