//! `make bench`: the figures of docs/performance.md.
//!
//! It takes a folder with heights.tif, texture.tif, scene.toml, arc.json and low.json, or makes such a scene up. Names of parts may follow.

mod parts;
mod stress;
mod support;

use std::path::{Path, PathBuf};

use gdal::Dataset;
use glam::DVec2;
use serde_json::json;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::{RasterGrid, mountains};

/// The terrain that is measured on.
pub struct Scene {
    pub folder: PathBuf,
    pub raster: RasterGrid,
    pub heights: Vec<i16>,
}

impl Scene {
    fn open(folder: &Path) -> Self {
        let file = Dataset::open(folder.join("heights.tif")).expect("the folder has a heights.tif");
        let ((columns, rows), [x, cell, _, y, ..]) = (file.raster_size(), file.geo_transform().unwrap());
        let raster =
            RasterGrid { origin: DVec2::new(x + cell / 2.0, y - cell / 2.0), ..RasterGrid::utm(columns, rows, cell) };
        let heights = file.rasterband(1).unwrap().read_band_as().unwrap().into_shape_and_vec().1;
        Self { folder: std::path::absolute(folder).unwrap(), raster, heights }
    }

    fn make_up(sandbox: &Sandbox) -> Self {
        let raster = RasterGrid::utm(4097, 4097, 30.0);
        raster.write(&sandbox.path("heights.tif"), None, |x, y| [mountains(x, y) as i16]);
        raster.write(&sandbox.path("texture.tif"), None, |x, y| {
            [(mountains(x, y) / 8.0) as u8, (x / 16) as u8, (y / 16) as u8]
        });
        let tables = "[[dataset]]\nname = 'ground'\nelevation = 'heights.tif'\n[[layer]]\nname = 'picture'\nsource = 'texture.tif'";
        sandbox.write("scene.toml", format!("{}{tables}", terrain_tests::harness::daemon::UNSHADED));
        let pose = |i: u8| json!({"position": raster.at(900.0 + f64::from(i), 3200.0).extend(3000.0), "look_at": raster.at(1200.0, 2900.0).extend(900.0)});
        sandbox.write("arc.json", json!({"fov": 45, "frames": (0..15).map(pose).collect::<Vec<_>>()}).to_string());
        let low = |i: u8| {
            let at = raster.at(800.0 + 0.2 * f64::from(i), 3300.0 - 0.2 * f64::from(i));
            json!({"position": at.extend(2000.0), "look_at": (at + 1e4).extend(800.0)})
        };
        sandbox.write("low.json", json!({"fov": 45, "frames": (0..240).map(low).collect::<Vec<_>>()}).to_string());
        Self::open(sandbox.path("scene.toml").parent().unwrap())
    }

    /// Beyond the raster it is mirrored.
    pub fn height(&self, x: usize, y: usize) -> i16 {
        let [x, y] = [(x, self.raster.size[0] - 1), (y, self.raster.size[1] - 1)]
            .map(|(at, last)| last - (at % (2 * last)).abs_diff(last));
        self.heights[y * self.raster.size[0] + x]
    }
}

/// Without the validation layers.
pub fn sandbox() -> Sandbox {
    let mut sandbox = Sandbox::default();
    sandbox.env.clear();
    sandbox
}

fn main() {
    let (made_up, mut arguments) = (sandbox(), std::env::args().skip(1).peekable());
    if arguments.next_if_eq("trials").is_some() {
        return stress::run(&arguments.collect::<Vec<_>>());
    }
    let scene = arguments
        .next_if(|first| Path::new(first).is_dir())
        .map_or_else(|| Scene::make_up(&made_up), |folder| Scene::open(folder.as_ref()));
    let chosen: Vec<String> = arguments.collect();
    type Part = fn(&Scene);
    let parts: [(&str, Part); 25] = [
        ("bake", parts::bake::against_gdal),
        ("scaling", parts::bake::scaling),
        ("frames", parts::frame_cost::frames),
        ("savings", parts::culling_and_streaming::savings),
        ("streaming", parts::culling_and_streaming::streaming),
        ("level", parts::culling_and_streaming::level),
        ("extent", parts::culling_and_streaming::extent),
        ("4k", parts::gpu_frame_cost::one_screen),
        ("large-wall", parts::gpu_frame_cost::large_wall),
        ("methods", parts::lod_methods::side_by_side),
        ("morphs", parts::lod_methods::morphs),
        ("nested", parts::lod_methods::nested),
        ("continuous", parts::lod_methods::continuous),
        ("pages", parts::lod_methods::pages),
        ("points", parts::surveys::points),
        ("details", parts::surveys::details),
        ("layers", parts::frame_cost::layers),
        ("idle", parts::frame_cost::idle),
        ("wall", parts::frame_cost::wall),
        ("panorama", parts::frame_cost::panorama),
        ("edit", parts::reload::edit),
        ("reloads", parts::reload::many),
        ("lock", parts::cluster::lock),
        ("takeover", parts::cluster::takeover),
        ("workers", parts::cluster::bake),
    ];
    for (name, part) in parts.into_iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|one| one == name))
    {
        println!("{name}:");
        part(&scene);
    }
}
