//! What the scene's tours are doing, and when one of them needs attention.

use std::time::{Duration, Instant};

use terrain_config::{Bookmark, KmlAltitude, Tour, TourFile};
use terrain_proto::v1;

use super::scene_state::SceneState;
use crate::lookup::index_of;
use crate::tour::compiled::TourInputs;
use crate::tour::kml_view;
use crate::tour::playback::{LapStart, TourPosition};

/// The tour that starts by itself unless somebody steers first.
pub struct IdleTour<'a> {
    pub table: &'a Tour,
    pub starts_at: Instant,
}

impl SceneState {
    /// Describes a tour for the API. The error of its file is not known here.
    pub fn tour_status(&self, tour: &Tour, now: Instant) -> v1::TourStatus {
        let playback = self.playback.as_ref().filter(|playback| playback.name() == tour.name);
        let file = self.aux_files.tour(&tour.file);
        let state = match playback {
            None => "stopped",
            Some(playback) if playback.is_paused() => "paused",
            Some(_) => "playing",
        };
        v1::TourStatus {
            name: tour.name.clone(),
            state: state.into(),
            time: playback.map_or(0.0, |playback| playback.time_s(now)),
            duration: file.map_or(0.0, |file| file.duration_s()),
            error: None,
            notes: file.map_or(Vec::new(), |file| self.tour_notes(tour, file)),
        }
    }

    /// Returns what a tour's file sets and is left out, and what is assumed in playing it in this scene.
    fn tour_notes(&self, tour: &Tour, file: &TourFile) -> Vec<String> {
        let mut notes = file.notes.clone();
        let views = || file.steps.iter().filter_map(|step| step.kml_pose);
        let camera = self.find_camera(tour.camera.as_deref().unwrap_or_default()).unwrap_or_default();
        if kml_view::screen_with_fov(self.screens(), &camera).is_none()
            && views().any(|view| view.horizontal_fov.is_some())
        {
            notes.push("gx:horizFov is ignored, since the camera's screens have angles of their own".into());
        }
        if views().any(|view| view.altitude == KmlAltitude::AboveSurface) && kml_view::has_sea(self.world_reference()) {
            let cure = "to measure from the ground there, use gx:altitudeMode relativeToSeaFloor";
            notes.push(format!(
                "ground below 0 m is taken to be under the sea, whose surface altitudes start from; {cure}"
            ));
        }
        notes
    }

    /// Returns whether `Command::UpdateTour` has a restored tour to resume, or one whose file or ground has changed.
    pub fn is_tour_outdated(&self) -> bool {
        self.can_resume_tour() || self.has_new_tour_inputs()
    }

    pub(crate) fn can_resume_tour(&self) -> bool {
        !self.is_follower() && self.pending_tour.is_some() && self.has_baked_world()
    }

    pub(crate) fn has_new_tour_inputs(&self) -> bool {
        let Some(playback) = &self.playback else { return false };
        self.tour_inputs(&playback.tour.table).is_some_and(|inputs| !playback.has_seen(&inputs))
    }

    /// Returns `None` if the tour's file has never been read.
    pub(crate) fn tour_inputs(&self, table: &Tour) -> Option<TourInputs> {
        Some(TourInputs { file: self.aux_files.tour(&table.file)?.clone(), ground: self.ground_version })
    }

    /// Returns a copy to draw from, in which a tour that never ends stands still at `now`. The tour must have been
    /// advanced to that time. Flights and fades that are not the tour's go on.
    ///
    /// Returns `None` if no such tour is playing. A tour never ends if it loops, or if it starts itself.
    pub fn with_endless_tour_held(&self, now: Instant) -> Option<Self> {
        let playback = self.playback.as_ref().filter(|playback| playback.is_looped || playback.has_started_itself)?;
        if playback.is_paused() {
            return None;
        }
        // As in a follower's scene, the tour is only remembered.
        let mut held = Self {
            playback: None,
            pending_tour: Some(playback.position(now)),
            leader_lap_start: self.lap_start(),
            ..self.clone()
        };
        if let Some(flight) = held.cameras.get_mut(&playback.tour.camera).and_then(|camera| camera.flight.as_mut()) {
            flight.pause(now);
        }
        let applied_cues = &playback.tour.cues(playback.lap)[..playback.next_cue];
        let cue_start = applied_cues.last().map(|cue| playback.start_of(cue));
        for fade in held.layer_fades.values_mut().filter(|fade| Some(fade.start()) == cue_start) {
            fade.pause(now);
        }
        if let Some(fade) = held.sun_fade.as_mut().filter(|fade| Some(fade.start()) == cue_start) {
            fade.pause(now);
        }
        held.decorations.pause_caption(now);
        Some(held)
    }

    /// Returns when `Command::UpdateTour` will start an idle tour, if nobody steers until then.
    pub fn idle_tour_start(&self) -> Option<Instant> {
        self.idle_tour().map(|idle| idle.starts_at)
    }

    pub(crate) fn idle_tour(&self) -> Option<IdleTour<'_>> {
        if self.is_follower() || self.playback.is_some() || !self.has_baked_world() {
            return None;
        }
        let idle_since = self.idle_since?;
        let candidates = self.config().tours.iter().filter_map(|table| {
            let starts_at = idle_since + Duration::from_secs_f64(table.idle?);
            Some(IdleTour { table, starts_at })
        });
        candidates.min_by_key(|idle| idle.starts_at)
    }

    /// Returns the position of the tour that is playing, or else of the one that waits to.
    pub(crate) fn tour_position(&self, now: Instant) -> Option<TourPosition> {
        match &self.playback {
            Some(playback) => Some(playback.position(now)),
            None => self.pending_tour.clone(),
        }
    }

    pub(crate) fn lap_start(&self) -> Option<LapStart> {
        match &self.playback {
            Some(playback) => Some(playback.lap_start(self.world())),
            None => self.leader_lap_start.clone(),
        }
    }

    /// Finds a bookmark, and leaves out the layers that have been removed since it was saved.
    pub(crate) fn find_bookmark(&self, name: &str) -> Result<Bookmark, String> {
        let config = self.config();
        let index = index_of("bookmark", name, config.bookmarks.iter().map(|bookmark| &bookmark.name))?;
        let mut bookmark = config.bookmarks[index].clone();
        bookmark.layers.retain(|saved| config.layers.iter().any(|layer| layer.name == saved.name));
        Ok(bookmark)
    }
}
