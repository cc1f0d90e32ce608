//! `terraind init`: writes a commented scene file for the data files on the command line.

use std::io::Write;
use std::path::Path;

use anyhow::{anyhow, ensure};
use terrain_bake::{LayerContent, SourceDescription};
use terrain_config::Scene;
use terraind_scene::{Machine, SceneState};
use terraind_sources::{Preflight, SourceInfos};
use terraind_state::printable::printable;

use super::arguments::Init;
use super::check::source_summary;
use super::{initial_scene, scene_from_files, stdout};

const HEADER: &str = "\
# A scene for terraind, which follows this file while it runs. Relative paths start from its folder.
# Keys in comments show their defaults, or an example. For editors: terraind schema > scene.schema.json
";
const DATASET_HINTS: &str = "\
# method = \"tin\"              # \"nested\" bakes sooner and never pops; \"continuous\" keeps to a triangle budget
# voids = \"fill\"              # \"hole\" leaves them open
";
const FOOTER: &str = "\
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

pub fn init(arguments: Init) -> anyhow::Result<()> {
    ensure!(arguments.sources.elevation.is_some(), "there are no files; name the heights first, and then any layers");
    let scene = SceneState::new(scene_from_files::build(&arguments.sources)?, Machine::default());
    let opened = initial_scene::open(scene, Preflight::default())?;
    let mut config = Scene::clone(opened.scene.config());
    if arguments.output == Path::new("-") {
        // The text may be saved in any folder, so its paths stay absolute.
        return stdout::print(commented_file(&config, &opened.source_infos)?.trim_end());
    }
    let output = std::path::absolute(&arguments.output)?;
    if let Some(folder) = output.parent() {
        make_paths_relative(&mut config, folder);
    }
    let text = commented_file(&config, &opened.source_infos)?;
    let name = arguments.output.display();
    let written = std::fs::File::create_new(&output).and_then(|mut file| file.write_all(text.as_bytes()));
    written.map_err(|cause| anyhow!("cannot write {name}: {cause}; name a new file with --output"))?;
    eprintln!("terraind: wrote {name}; show it with: terraind --config {name}");
    Ok(())
}

/// Makes the paths of the sources that lie inside `folder` relative to it.
fn make_paths_relative(scene: &mut Scene, folder: &Path) {
    let dataset_paths = scene.datasets.iter_mut().flat_map(|dataset| &mut dataset.elevation.0);
    let layer_paths = scene.layers.iter_mut().flat_map(|layer| &mut layer.source.0);
    for path in dataset_paths.chain(layer_paths) {
        if let Ok(relative) = Path::new(path).strip_prefix(folder)
            && let Some(relative) = relative.to_str()
            && !relative.is_empty()
        {
            *path = relative.to_owned();
        }
    }
}

/// Returns the scene file's text. Each source's table has a summary above it, and some useful keys below it.
fn commented_file(scene: &Scene, source_infos: &SourceInfos) -> anyhow::Result<String> {
    let mut text = format!("{HEADER}version = {}\n", scene.version);
    for dataset in &scene.datasets {
        let Some(info) = source_infos.datasets.get(&dataset.name) else { continue };
        text += &summary_comment(&info.description);
        text += &tables_as_toml(&Scene { datasets: vec![dataset.clone()], ..Scene::default() })?;
        text += DATASET_HINTS;
    }
    for layer in &scene.layers {
        let Some(info) = source_infos.layers.get(&layer.name) else { continue };
        text += &summary_comment(&info.description);
        text += &tables_as_toml(&Scene { layers: vec![layer.clone()], ..Scene::default() })?;
        text += "# opacity = 1.0\n";
        text += match info.content {
            LayerContent::Image => "# blend = \"normal\"\n",
            LayerContent::Values { .. } => "# ramp = \"viridis\"\n",
            LayerContent::Vectors { .. } => "# color = \"red\"\n",
        };
    }
    Ok(format!("{text}\n{FOOTER}"))
}

fn summary_comment(description: &SourceDescription) -> String {
    format!("\n# {}\n", printable(&source_summary(description)))
}

/// Returns a scene's TOML without the `version` key that comes before its tables.
fn tables_as_toml(scene: &Scene) -> anyhow::Result<String> {
    let file = scene.to_file()?;
    let table_lines = file.lines().skip_while(|line| !line.starts_with('['));
    Ok(table_lines.map(|line| format!("{line}\n")).collect())
}
