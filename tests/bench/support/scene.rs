//! The terrain that the benchmark measures on.

use std::path::{Path, PathBuf};

use gdal::Dataset;
use glam::DVec2;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::synthetic::scene_tables::UNSHADED;

use crate::support::flights::{Pose, write_flight};

/// A folder with heights.tif, texture.tif, scene.toml, and the flights arc.json and low.json.
pub struct BenchScene {
    pub folder: PathBuf,
    /// The grid of heights.tif.
    pub raster: RasterGrid,
    heights: Vec<i16>,
}

impl BenchScene {
    /// Reads the heights in a scene's folder.
    pub fn open(folder: &Path) -> Self {
        let file = Dataset::open(folder.join("heights.tif")).expect("the folder has a heights.tif");
        let (columns, rows) = file.raster_size();
        let [west, cell, _, north, ..] = file.geo_transform().unwrap();
        let origin = DVec2::new(west + cell / 2.0, north - cell / 2.0);
        let (_shape, heights) = file.rasterband(1).unwrap().read_band_as().unwrap().into_shape_and_vec();
        let raster = RasterGrid { origin, ..RasterGrid::utm(columns, rows, cell) };
        Self { folder: std::path::absolute(folder).unwrap(), raster, heights }
    }

    /// Writes a made-up scene into a sandbox.
    pub fn generate(sandbox: &Sandbox) -> Self {
        let raster = RasterGrid::utm(4097, 4097, 30.0);
        raster.write(&sandbox.path("heights.tif"), None, |x, y| [mountains(x, y) as i16]);
        raster.write(&sandbox.path("texture.tif"), None, |x, y| {
            [(mountains(x, y) / 8.0) as u8, (x / 16) as u8, (y / 16) as u8]
        });
        sandbox.write("scene.toml", draped_scene(Path::new("")));
        let arc = (0..15).map(|frame| Pose {
            eye: raster.at(900.0 + f64::from(frame), 3200.0).extend(3000.0),
            target: raster.at(1200.0, 2900.0).extend(900.0),
        });
        write_flight(sandbox, "arc.json", arc);
        let low = (0..240).map(|frame| {
            let position = raster.at(800.0 + 0.2 * f64::from(frame), 3300.0 - 0.2 * f64::from(frame));
            Pose { eye: position.extend(2000.0), target: (position + 1e4).extend(800.0) }
        });
        write_flight(sandbox, "low.json", low);
        Self::open(sandbox.root())
    }

    /// Returns the absolute path of one of its files.
    pub fn file(&self, name: &str) -> String {
        self.folder.join(name).display().to_string()
    }

    /// Returns a scene file with its heights and its image, to which a part can add screens.
    pub fn draped(&self) -> String {
        draped_scene(&self.folder)
    }

    /// Returns the height at a column and a row. Beyond the raster, the terrain is mirrored.
    pub fn height(&self, x: usize, y: usize) -> i16 {
        let [columns, rows] = self.raster.size;
        self.heights[mirrored(y, rows) * columns + mirrored(x, columns)]
    }

    /// Returns a square grid that extends its own to the north and the east.
    pub fn extended_raster(&self, side: usize) -> RasterGrid {
        let origin = self.raster.at(0.0, self.raster.size[1] as f64 - side as f64);
        RasterGrid { size: [side; 2], origin, ..self.raster }
    }
}

/// Folds an index back into `0..length`, as mirrors at both ends would.
pub fn mirrored(index: usize, length: usize) -> usize {
    let last = length - 1;
    last - (index % (2 * last)).abs_diff(last)
}

/// Returns an unshaded scene file with the heights.tif and the texture.tif of a folder.
pub fn draped_scene(folder: &Path) -> String {
    let dataset = format!("[[dataset]]\nname = 'ground'\nelevation = '{}'\n", folder.join("heights.tif").display());
    let layer = format!("[[layer]]\nname = 'picture'\nsource = '{}'\n", folder.join("texture.tif").display());
    [UNSHADED, &dataset, &layer].concat()
}
