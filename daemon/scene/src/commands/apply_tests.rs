//! Tests of `apply`: single commands, and seeded sequences of them with the time between.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use terrain_config::Scene;
use terrain_proto::v1;
use terrain_proto::v1::change::Change;

use super::apply::{Command, apply};
use super::context::{Context, DataRoots};
use super::request::ChangeRequest;
use super::steering::Steering;
use crate::aux_files::{AuxFile, AuxFiles, AuxText};
use crate::replication::{Motion, ReplicatedConfig};
use crate::saved_state::SavedState;
use crate::state::host_info::Machine;
use crate::state::scene_state::SceneState;

const SCENE: &str = r#"
[[dataset]]
name = "alps"
elevation = "alps.tif"

[[layer]]
name = "lake"
derive = "water"
level = 500

[[tour]]
name = "lobby"
file = "lobby.toml"
"#;

const TOUR: &str = r#"
[[step]]
duration = 2
fly = { position = [1000, 0, 2000], heading = 90 }
layers = [{ name = "lake", opacity = 0.25 }]

[[step]]
duration = 1
light = { azimuth = 100, elevation = 20 }
threshold = { geometry = 3 }

[[step]]
duration = 3
fly = { position = [-500, 4000, 1500], pitch = -40 }
layers = [{ name = "lake", level = 900 }]
"#;

fn scene_file(text: &str) -> Scene {
    Scene::parse(text, Path::new("/wall/scene.toml")).unwrap()
}

fn new_state(file: &str) -> SceneState {
    let config = scene_file(file);
    let file = AuxFile::Tour(config.tours[0].file.clone());
    let mut files = AuxFiles::default();
    files.insert(file.clone(), AuxText { file, text: TOUR.into() }.parse().unwrap());
    SceneState::new(config, Machine::default()).after(&Command::LoadAuxFiles(files), Instant::now())
}

fn timed(change: Change, duration: f64) -> v1::Change {
    v1::Change { change: Some(change), duration }
}

fn command(changes: impl IntoIterator<Item = Change>) -> Command {
    Command::Change(ChangeRequest(changes.into_iter().map(|change| timed(change, 0.0)).collect()))
}

fn applied(state: &SceneState, command: &Command, now: Instant) -> SceneState {
    apply(state, command, &Context::default(), now).unwrap()
}

fn set_threshold(geometry: f64) -> Change {
    Change::SetThreshold(v1::Threshold { geometry: Some(geometry), texture: None })
}

fn set_opacity(layer: &str, opacity: f64) -> Change {
    Change::SetLayer(v1::Layer { name: layer.into(), opacity: Some(opacity), ..Default::default() }.into())
}

fn move_camera(x: f64) -> Change {
    let to = v1::Camera { position: vec![x, 0.0, 3000.0], heading: Some(x.abs() % 360.0), ..Default::default() };
    Change::MoveCamera(v1::MoveCamera { to: Some(to), home: false })
}

fn play_tour(time: Option<f64>) -> Command {
    command([Change::PlayTour(v1::PlayTour { time, paused: Some(false), ..Default::default() })])
}

/// Returns the numbers that decide the picture at a time: the pose, the sun, the threshold and the layers' fades.
fn appearance(state: &SceneState, now: Instant) -> Vec<f64> {
    let pose = state.pose(&state.camera_names()[0], now);
    let sun = state.sun(None, now);
    let mut numbers = pose.position.to_array().to_vec();
    numbers.extend([pose.heading, pose.pitch, sun.azimuth, sun.elevation, state.config().threshold.geometry]);
    for layer in &state.config().layers {
        let faded = state.faded_layer(layer, now).layer;
        numbers.extend([faded.opacity, faded.level.unwrap_or_default()]);
    }
    numbers
}

/// Times are rounded to nanoseconds, in which a camera moves by less than this tolerance.
#[track_caller]
fn assert_same_appearance(a: &SceneState, a_time: Instant, b: &SceneState, b_time: Instant) {
    let a = appearance(a, a_time);
    let b = appearance(b, b_time);
    assert!(a.len() == b.len() && a.iter().zip(&b).all(|(a, b)| (a - b).abs() < 1e-3), "{a:?} is not {b:?}");
}

#[test]
fn a_request_with_one_bad_change_is_refused_whole_and_names_the_cause() {
    let request = command([set_threshold(4.0), set_opacity("river", 0.5)]);
    let refusal = apply(&new_state(SCENE), &request, &Context::default(), Instant::now()).err().unwrap();
    assert!(refusal.contains("river"), "{refusal}");
    assert_eq!(new_state(SCENE).after(&request, Instant::now()).config().threshold.geometry, 1.0);
}

#[test]
fn a_saved_scene_file_changes_only_the_keys_that_differ_from_its_last_version() {
    let now = Instant::now();
    let state = applied(&new_state(SCENE), &command([set_threshold(4.0), set_opacity("lake", 0.5)]), now);
    let after = scene_file(&format!("{SCENE}\n[threshold]\ngeometry = 2"));
    let state =
        applied(&state, &Command::ReloadSceneFile { before: scene_file(SCENE).into(), after: after.into() }, now);
    assert_eq!(state.config().threshold.geometry, 2.0);
    assert_eq!(state.config().layers[0].opacity, 0.5);
}

#[test]
fn steering_a_tours_camera_ends_the_tour() {
    let now = Instant::now();
    let state = applied(&new_state(SCENE), &play_tour(None), now);
    assert!(state.is_touring());
    let camera = state.camera_names()[0].clone();
    let pose = state.pose(&camera, now);
    assert!(!applied(&state, &Command::Steer(Steering::Pose { camera, pose }), now).is_touring());
}

struct Roots(Vec<PathBuf>);

impl DataRoots for Roots {
    fn folders(&self) -> &[PathBuf] {
        &self.0
    }

    fn check(&self, path: &str) -> Result<(), String> {
        if Path::new(path).starts_with(&self.0[0]) { Ok(()) } else { Err(format!("{path} is outside")) }
    }
}

#[test]
fn a_client_on_tcp_adds_only_files_in_the_data_roots_and_they_are_confined() {
    let roots = Roots(vec!["/data".into()]);
    let add = |path: &str| {
        let layer = v1::Layer { name: "map".into(), source: vec![path.into()], ..Default::default() };
        let context = Context::default().with_data_roots(Some(&roots));
        apply(&new_state(SCENE), &command([Change::AddLayer(layer.into())]), &context, Instant::now())
    };
    assert_eq!(add("/home/map.tif").err().unwrap(), "/home/map.tif is outside");
    let state = add("/data/map.tif").unwrap();
    assert_eq!(state.config().layers[1].confine.0, ["/data"]);
    assert!(state.config().datasets[0].confine.0.is_empty(), "the scene file's own sources are trusted");
}

/// Some of these changes are refused, such as a change of a layer that has been removed.
fn any_change() -> impl Strategy<Value = v1::Change> {
    let name = || prop::sample::select(vec!["lake".to_owned(), "flood".to_owned()]);
    let water = |name| v1::Layer { name, derive: Some("water".into()), level: Some(700.0), ..Default::default() };
    let light = |azimuth| v1::Light { azimuth: Some(azimuth), ..Default::default() };
    let change = prop_oneof![
        3 => (-5e3..5e3).prop_map(move_camera),
        2 => (-1.0..8.0).prop_map(set_threshold),
        3 => (name(), 0.0..1.2).prop_map(|(name, opacity)| set_opacity(&name, opacity)),
        2 => (0.0..360.0).prop_map(move |azimuth| Change::SetLight(light(azimuth))),
        2 => name().prop_map(move |name| Change::AddLayer(water(name).into())),
        1 => name().prop_map(Change::RemoveLayer),
        1 => Just(Change::Reset(v1::Reset {})),
    ];
    (change, prop_oneof![Just(0.0), 0.0..3.0]).prop_map(|(change, duration)| timed(change, duration))
}

/// Applies each change after its pause in milliseconds. Returns the scene and the time of the last change.
fn after_changes(changes: Vec<(u64, v1::Change)>) -> (SceneState, Instant) {
    let mut state = new_state(SCENE);
    let mut now = Instant::now();
    for (pause_ms, change) in changes {
        now += Duration::from_millis(pause_ms);
        state = state.after(&Command::Change(ChangeRequest(vec![change])), now);
    }
    (state, now)
}

fn any_changes() -> impl Strategy<Value = Vec<(u64, v1::Change)>> {
    prop::collection::vec((0..1500_u64, any_change()), 0..12)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(2004),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn no_sequence_of_commands_leads_to_a_scene_that_a_file_could_not_have(changes in any_changes()) {
        let (state, now) = after_changes(changes);
        let text = state.export(now).to_file().unwrap();
        prop_assert_eq!(&scene_file(&text).layers, &state.config().layers);
    }

    #[test]
    fn a_restored_scene_looks_as_the_saved_one_does_once_its_fades_have_ended(changes in any_changes()) {
        let (state, now) = after_changes(changes);
        let text = toml::to_string(&SavedState::of(&state, now)).unwrap();
        let restored = applied(&new_state(SCENE), &Command::Restore(Arc::new(toml::from_str(&text).unwrap())), now);
        prop_assert_eq!(restored.config(), state.config());
        assert_same_appearance(&restored, now, &state, now + Duration::from_secs(3));
    }

    #[test]
    fn a_follower_with_another_clock_shows_what_its_leader_shows(
        changes in any_changes(),
        clock_offset_ms in 0..100_000_u64,
        later_ms in 0..3000_u64,
    ) {
        let (leader, now) = after_changes(changes);
        let mut config = ReplicatedConfig::new(&new_state(SCENE));
        config.set_config(Scene::clone(leader.config()), &Machine::default());
        let local_now = now + Duration::from_millis(clock_offset_ms);
        let follow = Command::Follow { config, motion: Motion::of(&leader, now).into() };
        let follower = applied(&new_state(SCENE), &follow, local_now);
        let later = Duration::from_millis(later_ms);
        assert_same_appearance(&follower, local_now + later, &leader, now + later);
    }

    #[test]
    fn seeking_gives_the_scene_that_playing_gives_at_any_frame_rate(
        frame_times_ms in prop::collection::vec(1..1400_u64, 1..5),
        earlier_seek_s in 0.0..6.0,
    ) {
        let start = Instant::now() + Duration::from_secs(60);
        let started = applied(&new_state(SCENE), &play_tour(None), start);
        let mut played = started.clone();
        let mut now = start;
        for frame_ms in frame_times_ms {
            now += Duration::from_millis(frame_ms);
            played = applied(&played, &Command::AdvanceTour, now);
        }
        let sought = applied(&started, &play_tour(Some(earlier_seek_s)), start);
        let sought = applied(&sought, &play_tour(Some((now - start).as_secs_f64())), start);
        assert_same_appearance(&sought, start, &played, now);
    }
}
