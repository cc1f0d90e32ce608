//! `terraind init`: a commented scene file for some files.

use std::io::Write;
use std::path::Path;

use anyhow::{anyhow, ensure};
use terrain_bake::LayerContent;
use terrain_config::Scene;
use terraind_scene::{Machine, SceneState};
use terraind_sources::Preflight;
use terraind_state::printable::printable;

use super::common;
use super::initial_scene::{self, OpenedScene};
use crate::cli::arguments::Init;

const HEAD: &str = "\
# A scene for terraind, which follows this file while it runs. Paths are relative to this file.
# Keys in comments show their defaults, or an example. For editors: terraind schema > scene.schema.json
";
const DATASET: &str = "\
# method = \"tin\"              # \"nested\" bakes sooner and never pops; \"continuous\" keeps to a triangle budget
# voids = \"fill\"              # \"hole\" leaves them open
";
const TAIL: &str = "\
[scene]
# exaggeration = 1.0
# haze = 1.0

[threshold]
# geometry = 1.0              # pixels that the drawn surface may be from the source's

[[screen]]                    # terraind monitors prints tables for a wall
name = \"main\"
# size = [1280, 720]
# fullscreen = true
";

/// Without its version.
fn tables(scene: Scene) -> anyhow::Result<String> {
    Ok(scene.to_file()?.lines().skip_while(|line| !line.starts_with('[')).map(|line| format!("{line}\n")).collect())
}

pub fn init(arguments: Init) -> anyhow::Result<()> {
    ensure!(arguments.sources.elevation.is_some(), "there are no files; name the heights first, and then any layers");
    let OpenedScene { scene: scene_state, source_infos: opened } = initial_scene::open(
        SceneState::new(common::scene_of_files(&arguments.sources)?, Machine::default()),
        Preflight::default(),
    )?;
    let (mut scene, output) = (Scene::clone(scene_state.config()), std::path::absolute(&arguments.output)?);
    let of_datasets = scene.datasets.iter_mut().flat_map(|dataset| &mut dataset.elevation.0);
    for path in of_datasets.chain(scene.layers.iter_mut().flat_map(|layer| &mut layer.source.0)) {
        let within = output.parent().and_then(|folder| Path::new(path).strip_prefix(folder).ok()?.to_str());
        *path = within.filter(|within| !within.is_empty()).unwrap_or(path).into();
    }
    let comment = |description| format!("\n# {}\n", printable(&super::check::summary(description)));
    let mut text = format!("{HEAD}version = {}\n", scene.version);
    for (dataset, info) in
        scene.datasets.iter().filter_map(|dataset| Some((dataset, opened.datasets.get(&dataset.name)?)))
    {
        text += &[
            &comment(&info.description),
            &tables(Scene { datasets: vec![dataset.clone()], ..Scene::default() })?,
            DATASET,
        ]
        .concat();
    }
    for (layer, info) in scene.layers.iter().filter_map(|layer| Some((layer, opened.layers.get(&layer.name)?))) {
        let hint = match info.content {
            LayerContent::Image => "# blend = \"normal\"",
            LayerContent::Values { .. } => "# ramp = \"viridis\"",
            LayerContent::Vectors { .. } => "# color = \"red\"",
        };
        let table = tables(Scene { layers: vec![layer.clone()], ..Scene::default() })?;
        text += &format!("{}{table}# opacity = 1.0\n{hint}\n", comment(&info.description));
    }
    text += &format!("\n{TAIL}");
    if arguments.output == Path::new("-") {
        return common::print(text.trim_end());
    }
    let shown = arguments.output.display();
    let written = std::fs::File::create_new(&output).and_then(|mut file| file.write_all(text.as_bytes()));
    written.map_err(|cause| anyhow!("cannot write {shown}: {cause}; name a new file with --output"))?;
    eprintln!("terraind: wrote {shown}; show it with: terraind --config {shown}");
    Ok(())
}
