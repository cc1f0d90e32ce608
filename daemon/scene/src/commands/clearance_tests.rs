//! Tests that no change of the exaggeration or of the data buries a camera, and that nothing else moves one.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use glam::{DAffine2, DVec2, DVec3};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use terrain::camera::navigation::Ground;
use terrain::camera::pose::Pose;
use terrain::geo::georeference::Georeference;
use terrain::geo::world::World;
use terrain::tile::RasterShape;
use terrain_bake::{Crs, WorldFrame};
use terrain_config::Scene;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::apply::{Command, apply};
use super::context::Context;
use super::request::ChangeRequest;
use super::steering::Steering;
use crate::aux_files::{AuxFile, AuxFiles, AuxText};
use crate::saved_state::SavedState;
use crate::state::host_info::Machine;
use crate::state::scene_state::SceneState;
use crate::world_reference::WorldReference;

/// The camera and the bookmark are 400 m above the first ground.
const SCENE: &str = r#"
camera = [{ position = [0, 0, 1400], pitch = -20 }]
bookmark = [{ name = "east", camera = { position = [2000, 0, 1600], look_at = [2000, 800, 1200] } }]
dataset = [{ name = "slope", elevation = "slope.tif" }]
tour = [{ name = "round", file = "round.toml" }]
"#;

const TOUR: &str = r#"
step = [{ duration = 1 }, { duration = 2, fly = { position = [1000, 500, 1200] } }, { duration = 2, bookmark = "east" }]
"#;

/// Ground that rises by a tenth toward the east, from this height at X = 0.
#[derive(Clone, Copy)]
struct Slope(f64);

impl Ground for Slope {
    fn height(&self, at: DVec2, _: f64) -> Option<f64> {
        Some(self.0 + at.x / 10.0)
    }

    fn range(&self) -> [f64; 2] {
        [self.0, self.0 + 500.0]
    }
}

/// A scene with its ground and its clock, which takes commands as the daemon gives them.
struct Session {
    state: SceneState,
    slope: Slope,
    now: Instant,
}

fn scene_file(text: &str) -> Scene {
    Scene::parse(text, Path::new("/wall/scene.toml")).unwrap()
}

impl Session {
    fn start(file: &str, slope: Slope, saved: Option<SavedState>) -> Self {
        let config = scene_file(file);
        let tour = AuxFile::Tour(config.tours[0].file.clone());
        let mut files = AuxFiles::default();
        files.insert(tour.clone(), AuxText { file: tour, text: TOUR.into() }.parse().unwrap());
        let mut session = Self { state: SceneState::new(config, Machine::default()), slope, now: Instant::now() };
        session.apply(Command::LoadAuxFiles(files));
        if let Some(saved) = saved {
            session.apply(Command::Restore(saved.into()));
        }
        session.set_data(slope);
        session
    }

    fn new() -> Self {
        Self::start(SCENE, Slope(1000.0), None)
    }

    fn restarted(&self, file: &str, slope: Slope) -> Self {
        let text = toml::to_string(&SavedState::of(&self.state, self.now)).unwrap();
        Self::start(file, slope, Some(toml::from_str(&text).unwrap()))
    }

    fn apply(&mut self, command: Command) {
        let context = Context::with_heights(Box::new(self.slope), self.slope.0.to_bits());
        self.state = apply(&self.state, &command, &context, self.now).unwrap();
    }

    fn set_data(&mut self, slope: Slope) {
        self.apply(Command::CheckGround);
        self.slope = slope;
        let world = World::flat(1.0);
        let shape = RasterShape { columns: 5000, rows: 5000 };
        self.apply(Command::SetWorld(WorldReference {
            frame: WorldFrame { world, crs: Crs::local() },
            dataset: "slope".into(),
            georeference: Arc::new(Georeference::affine(world, shape, DAffine2::IDENTITY)),
            focus: [DVec2::ZERO, shape.cells()],
            range_m: slope.range().map(|height_m| height_m as f32),
            lon_lat: None,
            is_baked: true,
        }));
    }

    fn change(&mut self, change: Change, duration: f64) {
        self.apply(Command::Change(ChangeRequest(vec![v1::Change { change: Some(change), duration }])));
    }

    fn exaggerate(&mut self, factor: f64) {
        self.change(Change::SetScene(v1::Scene { exaggeration: Some(factor), ..Default::default() }), 0.0);
    }

    fn fly_to(&mut self, position: DVec3, duration_s: f64) {
        let to = Some(v1::Camera { position: position.to_array().into(), ..Default::default() });
        self.change(Change::MoveCamera(v1::MoveCamera { to, home: false }), duration_s);
    }

    fn go_to(&mut self, bookmark: &str) {
        self.change(Change::GoToBookmark(v1::Bookmark { name: bookmark.into(), camera: String::new() }), 0.0);
    }

    fn go_home(&mut self) {
        self.change(Change::MoveCamera(v1::MoveCamera { to: None, home: true }), 0.0);
    }

    fn pass(&mut self, milliseconds: u64) {
        self.now += Duration::from_millis(milliseconds);
        self.apply(Command::Batch(vec![Command::UpdateTour, Command::AdvanceTour]));
    }

    fn pose(&self) -> Pose {
        self.state.pose("main", self.now)
    }

    fn ground_m(&self, place: DVec2) -> f64 {
        self.slope.height(place, 0.0).unwrap() * self.state.config().settings.exaggeration
    }

    fn altitude_m(&self) -> f64 {
        self.pose().position.z - self.ground_m(self.pose().position.truncate())
    }
}

#[test]
fn a_camera_rises_to_its_old_altitude_only_while_the_ground_would_bury_it() {
    let mut session = Session::new();
    let given = session.pose();
    session.exaggerate(1.25);
    assert_eq!(session.pose(), given);
    session.exaggerate(2.0);
    assert_eq!(session.pose(), Pose { position: DVec3::Z * 2400.0, ..given });
    session.exaggerate(1.0);
    assert_eq!(session.pose(), given);
    session.set_data(Slope(3000.0));
    assert_eq!(session.altitude_m(), 400.0);
}

#[test]
fn a_bookmark_and_the_first_view_rise_too_and_keep_their_angles() {
    let mut session = Session::new();
    session.go_to("east");
    let given = session.pose();
    session.go_home();
    session.exaggerate(2.0);
    session.go_to("east");
    assert_eq!(session.pose(), Pose { position: given.position.with_z(2800.0), ..given });
    assert_eq!(session.state.export(session.now).bookmarks[0].camera.position, Some([2000.0, 0.0, 2800.0]));
    session.exaggerate(1.0);
    assert_eq!(session.pose(), given);
    session.set_data(Slope(3000.0));
    session.go_home();
    assert_eq!(session.altitude_m(), 400.0);
}

#[test]
fn what_is_put_under_the_ground_stays_there_and_is_reported() {
    let mut session = Session::new();
    session.exaggerate(2.0);
    let first_position = DVec3::Z * 1400.0;
    session.fly_to(first_position, 0.0);
    assert_eq!(session.state.depth_under_ground_m("main", session.now), Some(600.0));
    session.exaggerate(3.0);
    assert_eq!(session.pose().position, first_position);
    session.exaggerate(1.0);
    assert_eq!(session.state.depth_under_ground_m("main", session.now), None);
    session.exaggerate(2.0);
    assert_eq!(session.altitude_m(), 400.0, "it was above the ground before this change");
    session.exaggerate(1.0);

    session.fly_to(DVec3::Z * 500.0, 0.0);
    session.change(Change::SaveBookmark(v1::Bookmark { name: "cave".into(), camera: String::new() }), 0.0);
    session.go_home();
    session.go_to("cave");
    assert_eq!(session.restarted(SCENE, Slope(1100.0)).altitude_m(), -600.0);
}

#[derive(Clone, Debug)]
enum Event {
    Exaggerate(f64),
    ExaggerateInFile(f64),
    NewData(f64),
    /// The daemon starts again, on this data.
    Restart(f64),
    Fly {
        x: f64,
        altitude_m: f64,
        duration_s: f64,
    },
    Steer {
        x: f64,
        altitude_m: f64,
    },
    SaveBookmark,
    GoToBookmark,
    GoHome,
    Reset,
    PlayTour,
}

fn any_event() -> impl Strategy<Value = Event> {
    let place = || (0.0..5000.0, 2.0..900.0);
    prop_oneof![
        (0.5..4.0).prop_map(Event::Exaggerate),
        (0.5..4.0).prop_map(Event::ExaggerateInFile),
        (0.0..4000.0).prop_map(Event::NewData),
        (0.0..4000.0).prop_map(Event::Restart),
        (place(), 0.0..3.0).prop_map(|((x, altitude_m), duration_s)| Event::Fly { x, altitude_m, duration_s }),
        place().prop_map(|(x, altitude_m)| Event::Steer { x, altitude_m }),
        prop::sample::select(vec![Event::SaveBookmark, Event::GoToBookmark, Event::GoHome, Event::Reset]),
        Just(Event::PlayTour),
    ]
}

fn after_event(mut session: Session, event: Event) -> Session {
    let above = |x: f64, altitude_m: f64| DVec3::new(x, 0.0, session.ground_m(DVec2::X * x) + altitude_m);
    let file_with = |exaggeration: f64| format!("scene.exaggeration = {exaggeration:?}\n{SCENE}");
    match event {
        Event::Exaggerate(factor) => session.exaggerate(factor),
        Event::ExaggerateInFile(factor) => session.apply(Command::ReloadSceneFile {
            before: session.state.file_config().clone(),
            after: scene_file(&file_with(factor)).into(),
        }),
        Event::NewData(height_m) => session.set_data(Slope(height_m)),
        Event::Restart(height_m) => return session.restarted(&file_with(1.5), Slope(height_m)),
        Event::Fly { x, altitude_m, duration_s } => session.fly_to(above(x, altitude_m), duration_s),
        Event::Steer { x, altitude_m } => {
            let pose = Pose { position: above(x, altitude_m), ..session.pose() };
            session.apply(Command::Steer(Steering::Pose { camera: "main".into(), pose }));
        }
        Event::SaveBookmark => {
            session.change(Change::SaveBookmark(v1::Bookmark { name: "east".into(), camera: String::new() }), 0.0);
        }
        Event::GoToBookmark => session.go_to("east"),
        Event::GoHome => session.go_home(),
        Event::Reset => session.change(Change::Reset(v1::Reset {}), 0.0),
        Event::PlayTour => session.change(Change::PlayTour(v1::PlayTour::default()), 0.0),
    }
    session
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(2004),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn no_sequence_of_events_buries_a_camera_that_is_only_sent_above_the_ground(
        events in prop::collection::vec((any_event(), 0..2500_u64), 1..10),
    ) {
        let mut session = Session::new();
        for (event, pause_ms) in events {
            session = after_event(session, event);
            prop_assert!(session.altitude_m() > 0.0, "{:?}", session.pose());
            session.pass(pause_ms);
            prop_assert!(session.altitude_m() > 0.0, "{:?} later", session.pose());
        }
    }
}
