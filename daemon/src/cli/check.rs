//! `terraind check`.

use std::time::Instant;

use serde_json::{Value, json};
use terrain::geo::world::World;
use terrain_bake::{LayerContent, SourceDescription};
use terrain_config::Scene;
use terraind_scene::{Machine, SceneState, screen_views};
use terraind_sources::Preflight;
use terraind_state::printable::printable;

use super::common;
use super::initial_scene::{self, OpenedScene};
use crate::cli::arguments::Check;

pub fn check(arguments: Check) -> anyhow::Result<()> {
    let scene = Scene::load(&arguments.config)?;
    let address = common::address(&scene)?;
    crate::api::Access::new(&scene.server, &address)?;
    let OpenedScene { scene: scene_state, source_infos: opened } = initial_scene::open(
        SceneState::new(scene, Machine::default()),
        Preflight { reads_all_heights: true, ..Preflight::default() },
    )?;
    let mut lines = Vec::new();
    let frame = scene_state.world_reference().map(|setting| &setting.frame);
    let world = frame.map(|frame| if frame.world == World::Globe { "globe" } else { "flat" });
    lines.extend(world.zip(frame).map(|(world, frame)| format!("world: {world}, {}", frame.crs.name)));

    let mut datasets = Vec::new();
    for (name, info) in
        scene_state.config().datasets.iter().filter_map(|dataset| opened.datasets.get_key_value(&dataset.name))
    {
        let ([low, high], cell) = (info.grid.bounds(), info.grid.cell_m());
        let Some([lowest, highest]) = info.range_m else {
            anyhow::bail!(
                "{} has no ground: every sample is void; check nodata in [[dataset]] {name:?}",
                info.description.files[0].display()
            );
        };
        lines.push(format!("dataset {name}: {}", summary(&info.description)));
        let what = info
            .description
            .size
            .map_or(format!("{} points", info.samples), |_| format!("cells of {:.3} x {:.3} m", cell.x, cell.y));
        lines.push(format!("    {what}, heights from {lowest} to {highest} m"));
        lines.push(format!("    from {},{} to {},{}", low.x as f32, low.y as f32, high.x as f32, high.y as f32));
        lines.extend(info.description.notes.iter().map(|note| format!("    note: {note}")));
        let own = json!({ "name": name, "cell_m": cell, "bounds": [low, high], "heights": info.range_m, "samples": info.samples });
        datasets.push(with_description(own, &info.description));
    }

    let mut layers = Vec::new();
    for layer in &scene_state.config().layers {
        let Some(info) = opened.layers.get(&layer.name) else {
            let kind = layer.derive.map_or("", <&str>::from);
            lines.push(format!("layer {}: {kind}, from the heights", layer.name));
            layers.push(json!({ "name": layer.name, "kind": kind }));
            continue;
        };
        let (kind, detail) = match &info.content {
            LayerContent::Image => ("image", String::new()),
            LayerContent::Values { classes, range: [low, high], .. } => {
                (if *classes { "classes" } else { "values" }, format!(" from {low} to {high}"))
            }
            LayerContent::Vectors { fields } => ("vectors", format!(" with the attributes {fields:?}")),
        };
        lines.push(format!("layer {}: {kind}{detail}; {}", layer.name, summary(&info.description)));
        lines.extend(info.description.notes.iter().map(|note| format!("    note: {note}")));
        layers.push(with_description(json!({ "name": layer.name, "kind": kind }), &info.description));
    }

    let mut screens = Vec::new();
    for screen in scene_state.screens().iter() {
        let ([width, height], angles) = (screen.size, {
            let a = screen_views::ScreenAngles::of(&scene_state, screen, Instant::now());
            [a.left, a.right, a.bottom, a.top]
        });
        let [projection, eye, stereo] = [screen.projection.into(), screen.eye.into(), <&str>::from(screen.stereo)];
        let [left, right, down, up] = angles.map(|angle| (angle * 10.0).round() / 10.0 + 0.0);
        lines.push(format!(
            "screen {}: {width}x{height} in window {}, camera {}, {projection}, eye {eye}, stereo {stereo}",
            screen.name,
            screen.window_name(),
            screen.camera
        ));
        lines.extend(
            (projection == "perspective")
                .then(|| format!("    from {left} to {right} degrees across, and from {down} to {up} upward")),
        );
        let mut table = json!(screen);
        table["angles"] = json!(angles);
        screens.push(table);
    }
    let tours: Vec<_> =
        scene_state.config().tours.iter().map(|tour| scene_state.tour_status(tour, Instant::now())).collect();
    for tour in &tours {
        lines.push(format!("tour {}: {} s", tour.name, tour.duration));
        lines.extend(tour.notes.iter().map(|note| format!("    note: {note}")));
    }
    let nodes = scene_state.config().node_names();
    lines.extend(
        scene_state
            .config()
            .cluster
            .iter()
            .map(|own| format!("cluster {} on {}: nodes {nodes:?}", own.name, own.servers())),
    );
    lines.push(format!("listens on {address}"));
    match arguments.json {
        false => common::print(lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n")),
        true => common::print(json!({
            "world": world, "crs": frame.map(|frame| &frame.crs.name), "listen": address.to_string(),
            "datasets": datasets, "layers": layers, "screens": screens, "tours": tours,
        })),
    }
}

pub fn summary(description: &SourceDescription) -> String {
    let size = description.size.map_or(String::new(), |[columns, rows]| format!("{columns} x {rows}, "));
    let mosaic = if description.members > 1 { format!(" in {} files", description.members) } else { String::new() };
    format!("{size}{}{mosaic}, {}", description.format, description.crs.as_deref().unwrap_or("no CRS"))
}

fn with_description(
    mut own: Value,
    SourceDescription { files, format, crs, size, notes, .. }: &SourceDescription,
) -> Value {
    let files: Vec<_> = files.iter().map(|file| file.to_string_lossy()).collect();
    for (key, value) in [
        ("format", json!(format)),
        ("crs", json!(crs)),
        ("size", json!(size)),
        ("files", json!(files)),
        ("notes", json!(notes)),
    ] {
        own[key] = value;
    }
    own
}
