//! Tests of the markers through `apply`: changes, transitions, the scene file, the saved state and replication.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use terrain_config::{Marker, Scene};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::apply::{Command, apply};
use super::context::Context;
use super::marker_changes::StreamedMarkers;
use super::request::ChangeRequest;
use crate::markers::{MarkerDelta, MarkerLook};
use crate::replication::{Motion, ReplicatedConfig};
use crate::saved_state::SavedState;
use crate::state::host_info::Machine;
use crate::state::scene_state::SceneState;

const HUT: &str = "[[marker]]\nname = 'hut'\nat = [10, 20]\ntext = 'Hut'\n";

fn scene_file(text: &str) -> Scene {
    Scene::parse(text, Path::new("/wall/scene.toml")).unwrap()
}

/// A scene with a clock that the test sets.
struct Session {
    state: SceneState,
    now: Instant,
}

impl Session {
    fn new(file: &str) -> Self {
        Self { state: SceneState::new(scene_file(file), Machine::default()), now: Instant::now() }
    }

    fn run(&mut self, command: &Command) -> Result<(), String> {
        self.state = apply(&self.state, command, &Context::default(), self.now)?;
        Ok(())
    }

    fn change(&mut self, change: Change, duration: f64) -> Result<(), String> {
        self.run(&Command::Change(ChangeRequest(vec![v1::Change { change: Some(change), duration }])))
    }

    fn set(&mut self, keys: v1::Marker, duration: f64) {
        self.change(Change::UpdateMarkers(update_of([keys])), duration).unwrap();
    }

    fn advance(&mut self, seconds: f64) {
        self.now += Duration::from_secs_f64(seconds);
    }

    fn looks(&self) -> Vec<MarkerLook> {
        let markers = self.state.markers();
        let looks = markers.drawn().map(|marker| marker.look_at(markers.time_s(self.now), self.state.world()));
        looks.filter(|look| look.opacity > 0.0).collect()
    }

    fn tables(&self) -> Vec<Marker> {
        self.state.markers().to_tables()
    }

    fn saved(&self) -> SavedState {
        let text = toml::to_string(&SavedState::of(&self.state, self.now)).unwrap();
        toml::from_str(&(text + &self.state.markers().to_saved_text().unwrap())).unwrap()
    }
}

fn at(name: &str, x: f64) -> v1::Marker {
    v1::Marker { name: name.into(), at: vec![x, 20.0], ..Default::default() }
}

fn update_of(markers: impl IntoIterator<Item = v1::Marker>) -> v1::MarkerUpdate {
    v1::MarkerUpdate { set: markers.into_iter().collect(), ..Default::default() }
}

#[test]
fn a_move_leaves_the_tables_and_the_other_markers_as_they_are_in_memory() {
    let mut session = Session::new(HUT);
    session.set(at("car", 0.0), 0.0);
    let before = session.state.clone();
    session.set(at("car", 5.0), 0.0);
    assert!(Arc::ptr_eq(before.config(), session.state.config()));
    let pairs = before.markers().drawn().zip(session.state.markers().drawn());
    assert_eq!(pairs.map(|(old, new)| Arc::ptr_eq(old, new)).collect::<Vec<_>>(), [false, true]);
}

#[test]
fn a_glide_that_is_cut_short_goes_on_from_where_it_was_and_so_does_its_trail() {
    let mut session = Session::new(HUT);
    session.set(v1::Marker { trail: Some(9), ..at("hut", 110.0) }, 100.0);
    session.advance(25.0);
    session.set(v1::Marker { name: "hut".into(), text: Some("On its way".into()), ..Default::default() }, 0.0);
    assert_eq!(session.looks()[0].position.point.x, 35.0);
    session.set(at("hut", 15.0), 2.0);
    session.advance(1.0);
    assert_eq!(session.looks()[0].position.point.x, 25.0);
    assert_eq!(session.tables()[0].track.iter().map(|point| point.x).collect::<Vec<_>>(), [10.0, 35.0]);
    assert!(session.state.is_animated(session.now));
    session.advance(1.0);
    assert!(!session.state.is_animated(session.now));
}

#[test]
fn a_removed_marker_leaves_the_list_at_once_and_the_picture_gradually() {
    let mut session = Session::new(HUT);
    session.change(Change::RemoveMarker("hut".into()), 2.0).unwrap();
    session.advance(0.5);
    assert_eq!((session.tables().len(), session.looks()[0].opacity), (0, 0.75));
    session.advance(1.5);
    assert_eq!(session.looks(), []);
}

#[test]
fn bad_keys_and_totals_past_the_limits_are_refused_with_their_cause() {
    let mut session = Session::new(HUT);
    let add = |keys: v1::Marker| Change::AddMarker(keys.into());
    let too_many = (0..Marker::MAX_COUNT).map(|index| at(&index.to_string(), 0.0));
    let refusals = [
        (add(at("hut", 0.0)), "already"),
        (Change::SetMarker(at("hutt", 0.0).into()), "did you mean \"hut\""),
        (add(v1::Marker { at: Vec::new(), ..at("car", 0.0) }), "no point"),
        (add(v1::Marker { at: vec![1.0], ..at("car", 0.0) }), "3 numbers"),
        (add(at("car", f64::NAN)), "at cannot be NaN"),
        (add(at("", 0.0)), "name"),
        (add(v1::Marker { color: Some("reddish".into()), ..at("car", 0.0) }), "not a colour"),
        (add(v1::Marker { unset: vec!["trial".into()], ..at("car", 0.0) }), "unknown key"),
        (add(v1::Marker { text: Some("x".repeat(Marker::MAX_TOTAL_TEXT_BYTES)), ..at("car", 0.0) }), "2 MiB"),
        (Change::UpdateMarkers(update_of(too_many)), "limit of 10000"),
    ];
    for (change, cause) in refusals {
        let refusal = session.change(change, 0.0).unwrap_err();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn a_saved_file_changes_only_the_keys_that_changed_in_it_and_a_reset_returns_to_it() {
    let mut session = Session::new(&format!("{HUT}[[marker]]\nname = 'old'\nat = [0, 0]"));
    session.set(at("hut", 99.0), 0.0);
    session.set(at("own", 1.0), 0.0);
    let after = Arc::new(scene_file(&HUT.replace("'Hut'", "'Refuge'")));
    session
        .run(&Command::ReloadSceneFile { before: session.state.file_config().clone(), after: after.clone() })
        .unwrap();
    let [hut, own] = &session.tables()[..] else { panic!("{:?}", session.tables()) };
    assert_eq!((hut.at.unwrap().x, hut.text.as_deref(), own.name.as_str()), (99.0, Some("Refuge"), "own"));
    session.change(Change::Reset(v1::Reset {}), 0.0).unwrap();
    assert_eq!(session.tables(), after.markers);
}

#[test]
fn a_stream_does_not_undo_a_command_that_came_while_its_batch_was_worked_out() {
    let mut session = Session::new(HUT);
    let streamed = StreamedMarkers::new(&session.state, vec![update_of([at("car", 1.0)])], session.now).unwrap();
    session.change(Change::RemoveMarker("hut".into()), 0.0).unwrap();
    session.run(&Command::StreamMarkers(streamed.into())).unwrap();
    assert_eq!(session.tables().iter().map(|table| table.name.as_str()).collect::<Vec<_>>(), ["car"]);
}

/// One change, the seconds that pass after it, and whether the follower then hears of it.
#[derive(Clone, Debug)]
struct Step {
    update: v1::MarkerUpdate,
    pause_s: f64,
    is_sent: bool,
}

fn any_steps() -> impl Strategy<Value = Vec<Step>> {
    let name = || prop::sample::select(vec!["hut", "car", "boat"]);
    let point = prop::collection::vec(-100.0..100.0, 2..=3);
    let trail = prop::option::weighted(0.1, prop::sample::select(vec![0, 3, 500, 500]));
    let set = (name(), point, trail)
        .prop_map(|(name, at, trail)| update_of([v1::Marker { name: name.into(), at, trail, ..Default::default() }]));
    let remove = name().prop_map(|name| v1::MarkerUpdate { remove: vec![name.into()], ..Default::default() });
    let duration = prop::sample::select(vec![0.0, 0.0, 0.5, 4.0]);
    let step = (prop_oneof![150 => set, 1 => remove], duration, 0.0..1.0, any::<bool>()).prop_map(
        |(update, duration, pause_s, is_sent)| Step {
            update: v1::MarkerUpdate { duration, ..update },
            pause_s,
            is_sent,
        },
    );
    prop::collection::vec(step, 1..400)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24,
        rng_seed: RngSeed::Fixed(2004),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn a_follower_a_restart_and_an_export_have_the_same_markers(steps in any_steps()) {
        let mut leader = Session::new(HUT);
        let mut follower = Session::new("");
        let mut replica = ReplicatedConfig::new(&follower.state);
        let mut sent = None;
        for step in steps {
            leader.change(Change::UpdateMarkers(step.update), 0.0).unwrap();
            leader.advance(step.pause_s);
            if step.is_sent {
                let delta = MarkerDelta::between(sent.as_ref(), leader.state.markers());
                replica.markers = delta.applied_to(&replica.markers, Path::new("/a"), Path::new("/b")).unwrap();
                sent = Some(leader.state.markers().clone());
                let motion = Motion::of(&leader.state, leader.now).into();
                follower.run(&Command::Follow { config: replica.clone(), motion }).unwrap();
                prop_assert_eq!(follower.looks(), leader.looks());
                prop_assert_eq!(follower.tables(), leader.tables());
            }
        }
        let mut restarted = Session::new(HUT);
        restarted.run(&Command::Restore(leader.saved().into())).unwrap();
        prop_assert_eq!(restarted.tables(), leader.tables());
        let exported = Session::new(&leader.state.export(leader.now).to_file().unwrap());
        prop_assert_eq!(exported.tables(), leader.tables());
    }
}
