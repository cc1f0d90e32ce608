//! Validates a whole scene, and has the rules of its small tables of settings.

use super::screens::{MAX_SCREENS, check_screens, check_wall};
use super::validator::{
    ANGLE_RANGE_DEG, GEOMETRY_THRESHOLD_RANGE_PX, MAX_DISTANCE_M, PITCH_RANGE_DEG, Problem, TEXTURE_THRESHOLD_RANGE_PX,
    Validator,
};
use super::{cameras, decorations, markers, sources, tours};
use crate::tables::cluster::Cluster;
use crate::tables::decoration::MAX_DECORATIONS;
use crate::tables::scene::Scene;
use crate::tables::screen::Screen;
use crate::tables::version::VERSION;

impl Scene {
    /// Returns the values that cannot be used. A valid scene has none.
    pub fn problems(&self) -> Vec<Problem> {
        let mut validator = Validator::default();
        check_counts(&mut validator, self);
        if self.version != VERSION {
            validator.enter("version");
            validator.report("", format_args!("this terraind reads version {VERSION}"));
        }
        if let Some(wall) = &self.wall {
            check_wall(&mut validator, wall);
        }
        // The checks below expand the wall and compare all names, which needs sizes that are within the limits.
        if validator.problem_count() > 0 {
            return validator.into_problems();
        }

        if let Some(cluster) = &self.cluster {
            check_cluster(&mut validator, cluster);
        }
        check_settings(&mut validator, self);
        check_render_settings(&mut validator, self);
        let all_screens = self.all_screens();
        check_legend_and_swipe(&mut validator, self, &all_screens);
        sources::check_datasets(&mut validator, &self.datasets);
        sources::check_layers(&mut validator, &self.layers);
        markers::check_markers(&mut validator, &self.markers);
        decorations::check_decorations(&mut validator, &self.decorations, &all_screens);
        check_screens(&mut validator, self, &all_screens);
        tours::check_bookmarks(&mut validator, &self.bookmarks);
        tours::check_tours(&mut validator, self);
        cameras::check_cameras(&mut validator, &self.cameras);
        validator.into_problems()
    }
}

fn check_counts(validator: &mut Validator, scene: &Scene) {
    let mut check_count = |table, count: usize, limit: usize| {
        if count > limit {
            validator.enter(table);
            validator.report("", format_args!("{count} are more than the limit of {limit}"));
        }
    };
    check_count("dataset", scene.datasets.len(), 64);
    check_count("layer", scene.layers.len(), 1000);
    check_count("decoration", scene.decorations.len(), MAX_DECORATIONS);
    check_count("screen", scene.screens.len(), MAX_SCREENS as usize);
    check_count("window", scene.windows.len(), 256);
    check_count("camera", scene.cameras.len(), 256);
    check_count("bookmark", scene.bookmarks.len(), 10_000);
    check_count("tour", scene.tours.len(), 256);
}

fn check_cluster(validator: &mut Validator, cluster: &Cluster) {
    validator.enter("cluster");
    if cluster.nats.trim().is_empty() {
        validator.report("nats", "it has no server; add nats = \"nats://HOST:4222\"");
    }
    validator.require_name("name", &cluster.name);
    validator.require_in_range("deadline", [cluster.deadline], 0.01..=60.0);
    validator.require_in_range("replicas", [cluster.replicas.into()], 1.0..=5.0);
    if cluster.user.is_some() != cluster.password_file.is_some() {
        validator.report("user", "give user and password_file together");
    }
    if cluster.tls_cert.is_some() != cluster.tls_key.is_some() {
        validator.report("tls_cert", "give tls_cert and tls_key together");
    }
}

fn check_settings(validator: &mut Validator, scene: &Scene) {
    validator.enter("watch");
    validator.require_in_range("poll", scene.watch.poll, 0.05..=86_400.0);

    validator.enter("scene");
    validator.require_in_range("exaggeration", [scene.settings.exaggeration], 0.01..=1000.0);
    validator.require_in_range("haze", [scene.settings.haze], 0.0..=1000.0);
    validator.require_in_range("pixel_scale", [scene.settings.pixel_scale], 0.25..=16.0);

    validator.enter("light");
    validator.require_in_range("azimuth", [scene.light.azimuth], ANGLE_RANGE_DEG);
    validator.require_in_range("elevation", [scene.light.elevation], PITCH_RANGE_DEG);
    validator.require_in_range("ambient_occlusion", [scene.light.ambient_occlusion], 0.0..=4.0);
}

fn check_render_settings(validator: &mut Validator, scene: &Scene) {
    let Scene { threshold, render, budget, memory, .. } = scene;
    validator.enter("threshold");
    validator.require_in_range("geometry", [threshold.geometry], GEOMETRY_THRESHOLD_RANGE_PX);
    validator.require_in_range("texture", [threshold.texture], TEXTURE_THRESHOLD_RANGE_PX);

    validator.enter("render");
    validator.require_in_range("anisotropy", render.anisotropy.map(f64::from), 1.0..=16.0);
    if !matches!(render.msaa, None | Some(1 | 2 | 4 | 8)) {
        validator.report("msaa", "msaa must be 1, 2, 4 or 8");
    }
    validator.require_in_range("impostor_distance", [render.impostor_distance], 0.0..=MAX_DISTANCE_M);
    validator.require_in_range("impostor_share", [render.impostor_share], 0.1..=0.9);
    validator.require_min_size("impostor_memory", render.impostor_memory, 1);

    validator.enter("budget");
    validator.require_in_range("triangles", budget.triangles.map(|count| count as f64), 1.0..=1e12);
    validator.require_in_range("fps", budget.fps, 0.1..=1000.0);

    validator.enter("memory");
    if let Some(gpu) = memory.gpu {
        validator.require_min_size("gpu", gpu, 8);
    }
    validator.require_min_size("ram", memory.ram, 8);
    validator.require_min_size("upload", memory.upload, 1);
}

fn check_legend_and_swipe(validator: &mut Validator, scene: &Scene, all_screens: &[Screen]) {
    let screen_names = all_screens.iter().map(|screen| &screen.name);
    validator.enter("legend");
    validator.require_one_of("screen", scene.legend.screen.as_ref(), screen_names);

    let layer_names = scene.layers.iter().map(|layer| &layer.name);
    validator.enter("swipe");
    validator.require_one_of("left", scene.swipe.left.as_ref(), layer_names.clone());
    validator.require_one_of("right", scene.swipe.right.as_ref(), layer_names);
    validator.require_in_range("position", [scene.swipe.position], 0.0..=1.0);
}
