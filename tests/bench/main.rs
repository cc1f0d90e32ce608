//! `make bench` and `make trials`, which measure the figures in the manual.
//!
//! Usage: `terrain-bench [FOLDER] [PART]...` or `terrain-bench trials [TRIAL]...`. Without a folder a scene is made up,
//! and without names everything is run.

mod parts;
mod stress;
mod support;

use std::path::Path;

use parts::{
    bake, cluster, culling_and_streaming, lod_methods, mock_gpu_cpu_cost, reload, software_frame_cost, surveys,
};
use terrain_tests::harness::sandbox::Sandbox;

use crate::support::scene::BenchScene;

/// Measures something, and prints the figures.
type Part = fn(&BenchScene);

const PARTS: [(&str, Part); 25] = [
    ("bake", bake::against_gdal),
    ("scaling", bake::scaling),
    ("frames", software_frame_cost::frames),
    ("savings", culling_and_streaming::savings),
    ("streaming", culling_and_streaming::streaming),
    ("level", culling_and_streaming::level),
    ("extent", culling_and_streaming::extent),
    ("4k", mock_gpu_cpu_cost::one_screen),
    ("large-wall", mock_gpu_cpu_cost::large_wall),
    ("methods", lod_methods::side_by_side),
    ("morphs", lod_methods::morphs),
    ("nested", lod_methods::nested),
    ("continuous", lod_methods::continuous),
    ("pages", lod_methods::pages),
    ("points", surveys::points),
    ("details", surveys::details),
    ("layers", software_frame_cost::layers),
    ("idle", software_frame_cost::idle),
    ("wall", software_frame_cost::wall),
    ("panorama", software_frame_cost::panorama),
    ("edit", reload::edit),
    ("reloads", reload::many),
    ("lock", cluster::lock),
    ("takeover", cluster::takeover),
    ("workers", cluster::bake),
];

fn main() {
    let mut arguments = std::env::args().skip(1).peekable();
    if arguments.next_if_eq("trials").is_some() {
        run_chosen(&stress::TRIALS, arguments.collect(), |trial| trial());
        return;
    }
    let sandbox = Sandbox::without_validation();
    let scene = match arguments.next_if(|first| Path::new(first).is_dir()) {
        Some(folder) => BenchScene::open(folder.as_ref()),
        None => BenchScene::generate(&sandbox),
    };
    run_chosen(&PARTS, arguments.collect(), |part| part(&scene));
}

/// Runs the entries that are named in `chosen`, or all of them if it is empty.
fn run_chosen<T>(entries: &[(&str, T)], chosen: Vec<String>, run: impl Fn(&T)) {
    for (name, entry) in entries {
        if chosen.is_empty() || chosen.iter().any(|choice| choice == name) {
            println!("{name}:");
            run(entry);
        }
    }
}
