//! What bookmarks and tours must meet. The layers that they name are looked for when they are used.

use super::{Check, FAR, Problem};
use crate::tables::scene::Scene;
use crate::tables::tour::{LayerOverride, TourFile};

const MOST_STEPS: usize = 20_000;
const LONGEST_S: f64 = 1e6;

impl Check {
    fn looks(&mut self, looks: &[LayerOverride]) {
        for look in looks {
            self.within("opacity", look.opacity, 0.0..=1.0);
            self.within("level", look.level, -1e7..=1e7);
            self.ascending("range", look.range);
        }
    }

    pub(super) fn shows(&mut self, scene: &Scene) {
        for (index, bookmark) in scene.bookmarks.iter().enumerate() {
            self.enter_named("bookmark", index, scene.bookmarks.iter().map(|bookmark| &bookmark.name));
            self.camera(&bookmark.camera);
            self.looks(&bookmark.layers);
        }
        for (index, tour) in scene.tours.iter().enumerate() {
            self.enter_named("tour", index, scene.tours.iter().map(|tour| &tour.name));
            self.that(!tour.file.is_empty(), "file", "it has no file; add file = \"tour.toml\"");
            self.within("idle", tour.idle, 0.0..=LONGEST_S);
            self.names_one_of("camera", &tour.camera, scene.camera_names().iter());
        }
    }
}

impl TourFile {
    pub(crate) fn problems(&self) -> Vec<Problem> {
        let mut check = Check::default();
        let counted = (1..=MOST_STEPS).contains(&self.steps.len());
        check.enter("step").that(
            counted,
            "",
            format_args!("a tour has from 1 to {MOST_STEPS}; write each as [[step]]"),
        );
        check.that(
            !counted || !(0.0..0.01).contains(&self.duration_s()),
            "",
            "the tour takes no time; give a step a duration",
        );
        for (index, step) in self.steps.iter().enumerate().filter(|_| counted) {
            (check.index, check.title) = (Some(index), format!("step {}", index + 1));
            check.within("duration", [step.duration], 0.0..=LONGEST_S);
            let moves = [step.fly.is_some(), step.bookmark.is_some(), step.orbit.is_some()];
            check.that(
                moves.iter().filter(|&&given| given).count() <= 1,
                "fly",
                "give only one of fly, bookmark and orbit",
            );
            step.fly.iter().for_each(|camera| check.camera(camera));
            check.within("orbit", step.orbit.iter().flat_map(|orbit| orbit.around.into_iter().flatten()), -FAR..=FAR);
            check.within("orbit", step.orbit.map(|orbit| orbit.degrees), -1e6..=1e6);
            check.looks(&step.layers);
            check.within("light", step.light.and_then(|light| light.azimuth), -1e6..=1e6);
            check.within("light", step.light.and_then(|light| light.elevation), -90.0..=90.0);
            check.within("threshold", step.threshold.and_then(|threshold| threshold.geometry), 0.1..=1000.0);
            check.within("threshold", step.threshold.and_then(|threshold| threshold.texture), 0.25..=1000.0);
        }
        check.problems
    }
}
