//! What a scene must meet besides its types, wherever it came from.

mod screens;
mod tours;

use std::fmt;
use std::ops::RangeInclusive;

use crate::tables::cluster::Cluster;
use crate::tables::dataset::Dataset;
use crate::tables::layer::Layer;
use crate::tables::scene::{Camera, Scene, VERSION};
use crate::values::keywords::Derived;
use crate::values::one_or_many::Bytes;

pub const MAX_SCREEN_SIDE: u32 = 16_384;
const MAX_NAME: usize = 100;
/// Metres. Ten times the distance to the Moon.
const FAR: f64 = 4e9;

/// A key with a value that cannot be used.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    /// The table, its number if there are several, and the key.
    pub table: &'static str,
    pub index: Option<usize>,
    pub key: &'static str,
    pub message: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// The end of a message that suggests the word most like `given`, if one is.
pub fn suggestion<'a>(given: &str, words: impl IntoIterator<Item = &'a str>) -> String {
    let given: String = given.to_lowercase().chars().take(MAX_NAME).collect();
    let likeness = words.into_iter().map(|word| (strsim::jaro_winkler(&given, &word.to_lowercase()), word));
    let best = likeness.filter(|(likeness, _)| *likeness > 0.8).max_by(|a, b| a.0.total_cmp(&b.0));
    best.map_or(String::new(), |(_, word)| format!("; did you mean {word:?}?"))
}

#[derive(Default)]
struct Check {
    table: &'static str,
    index: Option<usize>,
    title: String,
    problems: Vec<Problem>,
}

impl Check {
    fn enter(&mut self, table: &'static str) -> &mut Self {
        (self.table, self.index, self.title) = (table, None, table.into());
        self
    }

    fn enter_named<'a>(
        &mut self,
        table: &'static str,
        index: usize,
        mut names: impl Iterator<Item = &'a String> + Clone,
    ) {
        let name = names.clone().nth(index).map_or("", String::as_str);
        let short: String = name.chars().take(MAX_NAME).collect();
        (self.table, self.index, self.title) = (table, Some(index), format!("{table} {short:?}"));
        self.name("name", name);
        let first = names.position(|other| other == name) == Some(index);
        self.that(first, "name", format_args!("there is a {table} of that name already; choose another"));
    }

    fn name(&mut self, key: &'static str, name: &str) {
        let usable = !name.trim().is_empty() && name.chars().count() <= MAX_NAME && !name.contains(char::is_control);
        self.that(usable, key, format_args!("give it a {key} of 1 to {MAX_NAME} printable characters"));
    }

    fn cluster(&mut self, cluster: &Cluster) {
        self.that(!cluster.nats.trim().is_empty(), "nats", "it has no server; add nats = \"nats://HOST:4222\"");
        self.name("name", &cluster.name);
        self.within("deadline", [cluster.deadline], 0.01..=60.0);
        self.within("replicas", [cluster.replicas.into()], 1.0..=5.0);
        self.that(
            cluster.user.is_some() == cluster.password_file.is_some(),
            "user",
            "give user and password_file together",
        );
        self.that(
            cluster.tls_cert.is_some() == cluster.tls_key.is_some(),
            "tls_cert",
            "give tls_cert and tls_key together",
        );
    }

    fn that(&mut self, holds: bool, key: &'static str, message: impl fmt::Display) {
        if !holds {
            let message = format!("{}: {message}", self.title);
            self.problems.push(Problem { table: self.table, index: self.index, key, message });
        }
    }

    fn within(&mut self, key: &'static str, values: impl IntoIterator<Item = f64>, range: RangeInclusive<f64>) {
        if let Some(value) = values.into_iter().find(|value| !range.contains(value)) {
            let [value, low, high] = [value, *range.start(), *range.end()]
                .map(|number| if number.abs() < 1e7 { number.to_string() } else { format!("{number:e}") });
            self.that(false, key, format_args!("{key} cannot be {value}; give a number from {low} to {high}"));
        }
    }

    fn at_least(&mut self, key: &'static str, size: Option<Bytes>, mebibytes: u64) {
        let enough = size.is_none_or(|size| size.0 >= mebibytes << 20);
        self.that(enough, key, format_args!("{key} is too small; give \"{mebibytes} MiB\" or more"));
    }

    fn ascending(&mut self, key: &'static str, pair: Option<[f64; 2]>) {
        self.within(key, pair.into_iter().flatten(), -1e30..=1e30);
        self.that(!pair.is_some_and(|[low, high]| low >= high), key, format_args!("{key} must be [low, high]"));
    }

    fn names_one_of<'a>(&mut self, key: &'static str, name: &Option<String>, names: impl Iterator<Item = &'a String>) {
        let names: Vec<&str> = names.map(String::as_str).collect();
        if let Some(name) = name.as_deref().filter(|name| !names.contains(name)) {
            self.that(false, key, format_args!("{key} = {name:?} names nothing in the scene; there are {names:?}"));
        }
    }

    fn dataset(&mut self, dataset: &Dataset) {
        self.that(!dataset.elevation.0.is_empty(), "elevation", "it has no file; add elevation = \"dem.tif\"");
        self.within("tolerance", [dataset.tolerance], 0.0..=1e4);
        self.within("spacing", dataset.spacing.into_iter().flat_map(|spacing| spacing.0), 1e-9..=1e6);
        self.within("z_scale", dataset.z_scale, -1e6..=1e6);
        self.that(dataset.z_scale != Some(0.0), "z_scale", "z_scale cannot be 0; give the height of one unit");
        self.within("z_offset", dataset.z_offset, -1e7..=1e7);
        self.within("band", dataset.band.map(f64::from), 1.0..=65535.0);
        self.within("columns", dataset.columns.into_iter().flatten().map(f64::from), 1.0..=10_000.0);
        self.that(
            dataset.columns.is_none_or(|[x, y, z]| x != y && y != z && x != z),
            "columns",
            "columns must be three different ones",
        );
        self.within("max_edge", dataset.max_edge, 1e-3..=1e8);
        dataset.lidar_classes().err().into_iter().for_each(|cause| self.that(false, "classes", cause));
    }

    fn layer(&mut self, layer: &Layer) {
        let origins = [!layer.source.0.is_empty(), !layer.rgb.0.is_empty(), layer.derive.is_some()];
        let one = origins.iter().filter(|&&given| given).count() == 1;
        self.that(one, "source", "give exactly one of source, rgb and derive, such as source = \"ortho.tif\"");
        self.that(matches!(layer.rgb.0.len(), 0 | 3), "rgb", "rgb must list three files: red, green and blue");
        self.that(matches!(layer.bands.len(), 0 | 1 | 3 | 4), "bands", "bands must list 1, 3 or 4 band numbers");
        self.within("bands", layer.bands.iter().map(|&band| band.into()), 1.0..=65535.0);
        self.ascending("stretch", layer.stretch);
        self.ascending("range", layer.range);
        self.within("gamma", [layer.gamma], 0.1..=10.0);
        self.within("opacity", [layer.opacity], 0.0..=1.0);
        self.within("min_pixel", layer.min_pixel, 0.0..=1e7);
        self.within("max_pixel", layer.max_pixel, 1e-4..=1e7);
        let crossed = layer.min_pixel.zip(layer.max_pixel).is_some_and(|(least, most)| least >= most);
        self.that(!crossed, "min_pixel", "min_pixel must be less than max_pixel");
        let styles = || layer.styles.iter();
        self.within("width", layer.width.into_iter().chain(styles().filter_map(|style| style.width)), 0.0..=64.0);
        self.within("radius", layer.radius.into_iter().chain(styles().filter_map(|style| style.radius)), 0.0..=64.0);
        self.that(layer.styles.is_empty() || layer.attribute.is_some(), "styles", "styles need attribute = \"NAME\"");
        self.within("interval", layer.interval, 1e-3..=1e5);
        self.within("level", layer.level, -1e7..=1e7);
        let dry = layer.derive == Some(Derived::Water) && layer.level.is_none();
        self.that(!dry, "derive", "water needs its height; add level = METRES");
    }

    fn camera(&mut self, camera: &Camera) {
        self.within("position", camera.position.into_iter().flatten(), -FAR..=FAR);
        self.within("look_at", camera.look_at.into_iter().flatten(), -FAR..=FAR);
        self.within("heading", camera.heading, -1e6..=1e6);
        self.within("pitch", camera.pitch, -90.0..=90.0);
        self.within("roll", camera.roll, -1e6..=1e6);
        self.within("fov", camera.fov, 0.1..=170.0);
        let twice = camera.look_at.is_some() && camera.heading.or(camera.pitch).is_some();
        self.that(!twice, "look_at", "give look_at, or heading and pitch, but not both");
    }
}

impl Camera {
    pub fn problems(&self) -> Vec<Problem> {
        let mut check = Check::default();
        check.enter("camera").camera(self);
        check.problems
    }
}

impl Scene {
    pub fn problems(&self) -> Vec<Problem> {
        let mut check = Check::default();
        let lists = [
            ("dataset", self.datasets.len(), 64),
            ("layer", self.layers.len(), 1000),
            ("screen", self.screens.len(), 256),
            ("window", self.windows.len(), 256),
            ("camera", self.cameras.len(), 256),
            ("bookmark", self.bookmarks.len(), 10_000),
            ("tour", self.tours.len(), 256),
        ];
        for (table, count, limit) in lists {
            check.enter(table).that(count <= limit, "", format_args!("{count} are more than the limit of {limit}"));
        }
        check.enter("version").that(self.version == VERSION, "", format_args!("this terraind reads version {VERSION}"));
        self.wall.iter().for_each(|wall| check.enter("wall").wall(wall));
        if !check.problems.is_empty() {
            return check.problems;
        }

        self.cluster.iter().for_each(|cluster| check.enter("cluster").cluster(cluster));
        check.enter("watch").within("poll", self.watch.poll, 0.05..=86_400.0);
        check.enter("scene").within("exaggeration", [self.settings.exaggeration], 0.01..=1000.0);
        check.within("haze", [self.settings.haze], 0.0..=1000.0);
        check.enter("light").within("azimuth", [self.light.azimuth], -1e6..=1e6);
        check.within("elevation", [self.light.elevation], -90.0..=90.0);
        check.enter("threshold").within("geometry", [self.threshold.geometry], 0.1..=1000.0);
        check.within("texture", [self.threshold.texture], 0.25..=1000.0);
        check.enter("render").within("anisotropy", self.render.anisotropy.map(f64::from), 1.0..=16.0);
        check.that(matches!(self.render.msaa, None | Some(1 | 2 | 4 | 8)), "msaa", "msaa must be 1, 2, 4 or 8");
        check.within("impostor_distance", [self.render.impostor_distance], 0.0..=FAR);
        check.within("impostor_share", [self.render.impostor_share], 0.1..=0.9);
        check.at_least("impostor_memory", Some(self.render.impostor_memory), 1);
        check.enter("budget").within("triangles", self.budget.triangles.map(|count| count as f64), 1.0..=1e12);
        check.within("fps", self.budget.fps, 0.1..=1000.0);
        check.enter("memory").at_least("gpu", self.memory.gpu, 8);
        check.at_least("ram", Some(self.memory.ram), 8);
        check.at_least("upload", Some(self.memory.upload), 1);

        let all_screens = self.all_screens();
        let (layers, screens) = (self.layers.iter().map(|l| &l.name), all_screens.iter().map(|s| &s.name));
        check.enter("legend").names_one_of("screen", &self.legend.screen, screens.clone());
        check.enter("swipe").names_one_of("left", &self.swipe.left, layers.clone());
        check.names_one_of("right", &self.swipe.right, layers.clone());
        check.within("position", [self.swipe.position], 0.0..=1.0);
        for (index, dataset) in self.datasets.iter().enumerate() {
            check.enter_named("dataset", index, self.datasets.iter().map(|dataset| &dataset.name));
            check.dataset(dataset);
        }
        for (index, layer) in self.layers.iter().enumerate() {
            check.enter_named("layer", index, layers.clone());
            check.layer(layer);
        }
        check.screens(self, &all_screens);
        check.shows(self);
        for (index, camera) in self.cameras.iter().enumerate() {
            check.enter_named("camera", index, self.cameras.iter().map(|camera| &camera.name));
            check.camera(camera);
        }
        check.problems
    }
}
