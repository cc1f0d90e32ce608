//! `terraind check`: validates a scene, and describes its sources, screens and tours.

use std::time::Instant;

use anyhow::bail;
use serde::Serialize;
use serde_json::{Value, json};
use terrain_bake::{ElevationInfo, LayerContent, LayerInfo, ReadExtent, SourceDescription, WorldFrame};
use terrain_config::{Layer, Projection, Scene, Screen};
use terrain_proto::v1::TourStatus;
use terraind_scene::screen_views::ScreenAngles;
use terraind_scene::{Machine, SceneState};
use terraind_sources::Preflight;
use terraind_state::printable::printable;

use super::arguments::Check;
use super::initial_scene::{self, OpenedScene};
use super::{listen_address, stdout};
use crate::api::Access;

pub fn check(arguments: Check) -> anyhow::Result<()> {
    let config = Scene::load(&arguments.config)?;
    let address = listen_address::of_scene(&config)?;
    Access::new(&config.server, &address)?;
    let preflight = Preflight { read_extent: ReadExtent::AllSamples, ..Preflight::default() };
    let opened = initial_scene::open(SceneState::new(config, Machine::default()), preflight)?;
    let report = CheckReport::new(&opened, address.to_string())?;
    if arguments.json {
        return stdout::print(json!(report));
    }
    stdout::print(report.lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n"))
}

/// The description of a scene in both of its forms: `lines` is the text, and the other fields are the JSON.
#[derive(Default, Serialize)]
struct CheckReport {
    #[serde(skip)]
    lines: Vec<String>,
    world: Option<&'static str>,
    crs: Option<String>,
    listen: String,
    datasets: Vec<Value>,
    layers: Vec<Value>,
    screens: Vec<Value>,
    tours: Vec<TourStatus>,
}

impl CheckReport {
    fn new(OpenedScene { scene, source_infos }: &OpenedScene, listen: String) -> anyhow::Result<Self> {
        let config = scene.config();
        let now = Instant::now();
        let mut report = Self { listen, ..Self::default() };
        if let Some(reference) = scene.world_reference() {
            report.add_world(&reference.frame);
        }
        for dataset in &config.datasets {
            if let Some(info) = source_infos.datasets.get(&dataset.name) {
                report.add_dataset(&dataset.name, info)?;
            }
        }
        for layer in &config.layers {
            match source_infos.layers.get(&layer.name) {
                Some(info) => report.add_layer(&layer.name, info),
                None => report.add_derived_layer(layer),
            }
        }
        for screen in scene.screens().iter() {
            report.add_screen(screen, &ScreenAngles::of(scene, screen, now));
        }
        for tour in &config.tours {
            report.add_tour(scene.tour_status(tour, now));
        }
        if let Some(cluster) = &config.cluster {
            let nodes = config.node_names();
            report.lines.push(format!("cluster {} on {}: nodes {nodes:?}", cluster.name, cluster.servers()));
        }
        report.lines.push(format!("listens on {}", report.listen));
        Ok(report)
    }

    fn add_world(&mut self, frame: &WorldFrame) {
        let world = if frame.world.is_globe() { "globe" } else { "flat" };
        self.lines.push(format!("world: {world}, {}", frame.crs.name));
        self.world = Some(world);
        self.crs = Some(frame.crs.name.clone());
    }

    fn add_dataset(&mut self, name: &str, info: &ElevationInfo) -> anyhow::Result<()> {
        let Some([lowest_m, highest_m]) = info.range_m else {
            bail!(
                "{} has no ground: every sample is void; check nodata in [[dataset]] {name:?}",
                info.description.files[0].display()
            );
        };
        let [min, max] = info.grid.bounds();
        let cell_m = info.grid.cell_m();
        let is_raster = info.description.size.is_some();
        let sampling = if is_raster {
            format!("cells of {:.3} x {:.3} m", cell_m.x, cell_m.y)
        } else {
            format!("{} points", info.sample_count)
        };
        self.lines.push(format!("dataset {name}: {}", source_summary(&info.description)));
        self.lines.push(format!("    {sampling}, heights from {lowest_m} to {highest_m} m"));
        self.lines.push(format!("    from {},{} to {},{}", min.x as f32, min.y as f32, max.x as f32, max.y as f32));
        self.add_notes(&info.description.notes);
        let object = json!({
            "name": name,
            "cell_m": cell_m,
            "bounds": [min, max],
            "heights": info.range_m,
            "samples": info.sample_count,
        });
        self.datasets.push(with_description(object, &info.description));
        Ok(())
    }

    fn add_layer(&mut self, name: &str, info: &LayerInfo) {
        let kind = match info.content {
            LayerContent::Image => "image",
            LayerContent::Values { is_categorical: true, .. } => "classes",
            LayerContent::Values { is_categorical: false, .. } => "values",
            LayerContent::Vectors { .. } => "vectors",
        };
        let detail = match &info.content {
            LayerContent::Image => String::new(),
            LayerContent::Values { range: [low, high], .. } => format!(" from {low} to {high}"),
            LayerContent::Vectors { fields } => format!(" with the attributes {fields:?}"),
        };
        self.lines.push(format!("layer {name}: {kind}{detail}; {}", source_summary(&info.description)));
        self.add_notes(&info.description.notes);
        self.layers.push(with_description(json!({ "name": name, "kind": kind }), &info.description));
    }

    /// Adds a layer that is computed from the heights, and so has no source.
    fn add_derived_layer(&mut self, layer: &Layer) {
        let kind = layer.derive.map_or("", <&str>::from);
        self.lines.push(format!("layer {}: {kind}, from the heights", layer.name));
        self.layers.push(json!({ "name": layer.name, "kind": kind }));
    }

    fn add_screen(&mut self, screen: &Screen, angles: &ScreenAngles) {
        let [width, height] = screen.size;
        let projection: &str = screen.projection.into();
        let eye: &str = screen.eye.into();
        let stereo: &str = screen.stereo.into();
        self.lines.push(format!(
            "screen {}: {width}x{height} in window {}, camera {}, {projection}, eye {eye}, stereo {stereo}",
            screen.name,
            screen.window_name(),
            screen.camera
        ));
        if screen.projection == Projection::Perspective {
            self.lines.push(format!(
                "    from {} to {} degrees across, and from {} to {} upward",
                round_to_tenth(angles.left),
                round_to_tenth(angles.right),
                round_to_tenth(angles.bottom),
                round_to_tenth(angles.top)
            ));
        }
        let mut object = json!(screen);
        object["angles"] = json!([angles.left, angles.right, angles.bottom, angles.top]);
        self.screens.push(object);
    }

    fn add_tour(&mut self, tour: TourStatus) {
        self.lines.push(format!("tour {}: {} s", tour.name, tour.duration));
        self.add_notes(&tour.notes);
        self.tours.push(tour);
    }

    fn add_notes(&mut self, notes: &[String]) {
        self.lines.extend(notes.iter().map(|note| format!("    note: {note}")));
    }
}

/// Returns one line with a source's size, format and CRS.
pub fn source_summary(description: &SourceDescription) -> String {
    let size = description.size.map_or(String::new(), |[columns, rows]| format!("{columns} x {rows}, "));
    let mosaic =
        if description.member_count > 1 { format!(" in {} files", description.member_count) } else { String::new() };
    format!("{size}{}{mosaic}, {}", description.format, description.crs.as_deref().unwrap_or("no CRS"))
}

/// Adds the keys that datasets and layers have in common to a JSON object.
fn with_description(mut object: Value, description: &SourceDescription) -> Value {
    let files: Vec<_> = description.files.iter().map(|file| file.to_string_lossy()).collect();
    object["format"] = json!(description.format);
    object["crs"] = json!(description.crs);
    object["size"] = json!(description.size);
    object["files"] = json!(files);
    object["notes"] = json!(description.notes);
    object
}

fn round_to_tenth(value: f64) -> f64 {
    // Adding zero turns -0 into 0, which prints with no sign.
    (value * 10.0).round() / 10.0 + 0.0
}
