//! Makes a node's scene a copy of its leader's.

use std::sync::Arc;
use std::time::Instant;

use terrain::geo::sun::Sun;

use crate::camera::{CameraState, GroundCheck};
use crate::replication::{LayerFade, Motion, ReplicatedConfig};
use crate::state::scene_state::{Role, SceneState};

pub fn follow(state: &mut SceneState, config: &ReplicatedConfig, motion: &Motion, now: Instant) {
    state.resolved = config.resolved.clone();
    state.file_config = config.file_config.clone();
    state.markers = config.markers.clone();
    state.aux_files = state.aux_files.filtered(|file| !file.is_artwork());
    state.aux_files.extend(&config.aux_files);
    set_motion(state, motion, now);
}

/// Stops every flight, fade and tour where it is at `now`.
pub fn freeze(state: &mut SceneState, now: Instant) {
    set_motion(state, &Motion::of(state, now), now);
    for flight in state.cameras.values_mut().filter_map(|camera| camera.flight.as_mut()) {
        flight.pause(now);
    }
    pause_fades(state, now);
    state.markers.clock.pause(now);
}

/// Stops the fades of the layers, the sun and the caption where they are at `now`.
pub fn pause_fades(state: &mut SceneState, now: Instant) {
    for fade in state.layer_fades.values_mut() {
        fade.pause(now);
    }
    state.decorations.pause_caption(now);
    if let Some(fade) = &mut state.sun_fade {
        fade.pause(now);
    }
}

fn set_motion(state: &mut SceneState, motion: &Motion, now: Instant) {
    state.cameras.clear();
    for camera in &motion.cameras {
        let flight = camera.flight.as_ref().and_then(|flight| flight.to_local(flight.from.clone(), now));
        let ground_check = camera.depth_m.map_or(GroundCheck::Due, |depth_m| GroundCheck::Under { depth_m });
        let copy = CameraState { pose: camera.pose, flight, is_moved: camera.is_moved, placement: None, ground_check };
        state.cameras.insert(camera.name.clone(), copy);
    }
    state.layer_fades.clear();
    for LayerFade { name, fade } in &motion.layer_fades {
        if let Ok(from) = toml::from_str(&fade.from)
            && let Some(fade) = fade.to_local(Arc::new(from), now)
        {
            state.layer_fades.insert(name.clone(), fade);
        }
    }
    state.sun_fade = motion
        .sun_fade
        .as_ref()
        .and_then(|fade| fade.to_local(Sun { azimuth: fade.from.azimuth, elevation: fade.from.elevation }, now));
    state.markers.clock.set(motion.marker_time_s, now);
    state.decorations = motion.decorations.to_local(now);

    // The leader plays the tour. A follower only remembers where it is, in case it becomes the leader.
    state.playback = None;
    state.pending_tour = motion.tour.clone();
    state.leader_lap_start = motion.lap_start.clone();
    state.head = motion.head;
    state.test_mode = motion.test_mode;
    state.role = Role::Follower;
}
