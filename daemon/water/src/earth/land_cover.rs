//! Says how bare the Earth's land is, which decides its colour in the backdrop.

use std::sync::LazyLock;

use glam::DVec2;

const COLUMNS: usize = 720;
const ROWS: usize = 360;

pub static LAND_COVER: LazyLock<LandCover> = LazyLock::new(|| {
    let mut cells = zstd::decode_all(&include_bytes!("../../data/land_cover.zst")[..]).unwrap_or_default();
    cells.resize(COLUMNS * ROWS, 0);
    LandCover { cells }
});

/// A value for each half degree, from the north-west. It is 0 for forest, 192 for desert and 255 for ice.
pub struct LandCover {
    cells: Vec<u8>,
}

impl LandCover {
    /// Interpolates between the cells' centres.
    pub fn at(&self, lon_lat: DVec2) -> u8 {
        // Two turns are added, so that no column is negative.
        let column = (lon_lat.x.clamp(-720.0, 720.0) + 900.0) * 2.0 - 0.5;
        let row = ((90.0 - lon_lat.y) * 2.0 - 0.5).clamp(0.0, ROWS as f64 - 1.001);
        let [left, top] = [column as usize, row as usize];
        let along_row = |y: usize| {
            let [west, east] = [left, left + 1].map(|x| f64::from(self.cells[y * COLUMNS + x % COLUMNS]));
            west + (east - west) * (column - left as f64)
        };
        let north = along_row(top);
        (north + (along_row(top + 1) - north) * (row - top as f64) + 0.5) as u8
    }
}
