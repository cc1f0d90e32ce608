//! What the scene's tours are doing, and when one of them needs attention.

use std::time::{Duration, Instant};

use terrain_config::{Bookmark, Tour};
use terrain_proto::v1;

use super::scene_state::SceneState;
use crate::lookup::index_of;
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
            notes: file.map_or(Vec::new(), |file| file.notes.clone()),
        }
    }

    /// Returns whether `Command::UpdateTour` has a restored tour to resume, or a tour whose file has been saved again.
    pub fn is_tour_outdated(&self) -> bool {
        self.can_resume_tour() || self.has_new_tour_file()
    }

    pub(crate) fn can_resume_tour(&self) -> bool {
        !self.is_follower() && self.pending_tour.is_some() && self.has_baked_world()
    }

    pub(crate) fn has_new_tour_file(&self) -> bool {
        let Some(playback) = &self.playback else { return false };
        self.aux_files.tour(&playback.tour.table.file).is_some_and(|file| !playback.has_seen(file))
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
