//! Adds, changes and removes markers, for the API and for a scene file that has been saved.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use terrain::geo::world::World;
use terrain_config::{Colour, MapPoint, Marker, suggestion, with_keys};
use terrain_proto::v1;

use super::live_marker::{LiveMarker, Transition};
use super::marker_set::MarkerSet;
use super::track::MarkerPosition;

/// Makes changes at one moment. It may leave the markers half changed when it fails.
pub struct MarkerEditor<'a> {
    markers: &'a mut MarkerSet,
    world: World,
    /// The folder that a relative path of an icon starts from.
    folder: &'a Path,
    /// The time of the markers' clock.
    time_s: f64,
}

impl<'a> MarkerEditor<'a> {
    pub fn new(markers: &'a mut MarkerSet, world: World, folder: &'a Path, now: Instant) -> Self {
        let time_s = markers.time_s(now);
        markers.clock.set(time_s, now);
        markers.revision += 1;
        markers.is_replica = false;
        markers.delete_faded(time_s);
        Self { markers, world, folder, time_s }
    }

    pub fn add(&mut self, keys: &v1::Marker, duration_s: f64) -> Result<(), String> {
        if self.markers.get(&keys.name).is_some() {
            return Err(format!("there is a marker {:?} already; choose another name, or set that one", keys.name));
        }
        self.add_or_set(keys, duration_s)
    }

    pub fn set(&mut self, keys: &v1::Marker, duration_s: f64) -> Result<(), String> {
        self.check_exists(&keys.name)?;
        self.add_or_set(keys, duration_s)
    }

    pub fn remove(&mut self, name: &str, duration_s: f64) -> Result<(), String> {
        self.check_exists(name)?;
        self.remove_if_present(name, duration_s);
        Ok(())
    }

    pub fn update(&mut self, update: &v1::MarkerUpdate, duration_s: f64) -> Result<(), String> {
        if update.remove_all {
            for marker in self.markers.clone().iter() {
                self.remove_if_present(&marker.style.name, duration_s);
            }
        }
        for name in &update.remove {
            self.remove_if_present(name, duration_s);
        }
        update.set.iter().try_for_each(|keys| self.add_or_set(keys, duration_s))
    }

    /// Applies what differs between two versions of the scene file. Keys that both agree on keep what commands have set.
    pub fn apply_file_changes(&mut self, before: &[Marker], after: &[Marker]) -> Result<(), String> {
        let mut unmatched: HashMap<&str, &Marker> = before.iter().map(|table| (table.name.as_str(), table)).collect();
        for new in after {
            let table = match (unmatched.remove(new.name.as_str()), self.markers.get(&new.name)) {
                (Some(old), _) if old == new => continue,
                (Some(old), Some(live)) => live.to_table(usize::MAX).with_changes_between(old, new)?,
                _ => new.clone(),
            };
            self.markers.insert(LiveMarker::of_table(table, self.world));
        }
        for name in unmatched.keys() {
            self.markers.delete(name);
        }
        self.check_totals()
    }

    fn check_exists(&self, name: &str) -> Result<(), String> {
        if self.markers.get(name).is_some() {
            return Ok(());
        }
        let hint = suggestion(name, self.markers.iter().map(|marker| marker.style.name.as_str()));
        let hint = if hint.is_empty() { "; see terrainctl marker list" } else { &hint };
        Err(format!("there is no marker {name:?}{hint}"))
    }

    fn add_or_set(&mut self, keys: &v1::Marker, duration_s: f64) -> Result<(), String> {
        let old = self.markers.get(&keys.name);
        let table = self.table_with_keys(old, keys)?;
        let marker = match old {
            Some(old) => self.changed(old, table, keys),
            None => LiveMarker::of_table(table, self.world),
        };
        if old != Some(&marker) {
            self.insert_gradually(marker, duration_s);
        }
        self.check_totals()
    }

    /// Returns the valid table of a marker that has been given these keys. Its track is left out.
    fn table_with_keys(&self, old: Option<&LiveMarker>, keys: &v1::Marker) -> Result<Marker, String> {
        let old = old.map_or_else(|| Marker { name: keys.name.clone(), ..Marker::default() }, |old| old.to_table(0));
        let in_marker = |cause: String| format!("marker {:?}: {cause}", keys.name);
        let mut table = set_keys(old, keys).map_err(in_marker)?;
        if let Some(problem) = table.problems().first() {
            return Err(problem.to_string());
        }
        if let Some(point) = table.at.filter(|point| self.world.is_globe() && point.y.abs() > 90.0) {
            return Err(in_marker(format!("the latitude cannot be {}; give LON,LAT in degrees", point.y)));
        }
        table.resolve_paths(self.folder);
        Ok(table)
    }

    /// Returns `old` with the keys of `table`. It keeps its transition unless it moves.
    fn changed(&self, old: &LiveMarker, mut table: Marker, keys: &v1::Marker) -> LiveMarker {
        let mut marker = old.clone();
        let goal = table.at.take().map(|point| MarkerPosition { point, raised_m: table.height as f32 });
        if let Some(goal) = goal.filter(|goal| *goal != old.track.head().position) {
            // A glide that is cut short never reaches its goal, so the trail must not go there.
            marker.track.replace_head(old.look_at(self.time_s, self.world).position);
            marker.track.push(goal, table.trail, self.world);
            marker.transition = None;
        }
        marker.track.trim(if keys.unset.iter().any(|key| key == "track") { 0 } else { table.trail });
        if table != *old.style {
            marker.style = Arc::new(table);
        }
        marker
    }

    fn remove_if_present(&mut self, name: &str, duration_s: f64) {
        match self.markers.get(name) {
            Some(old) if duration_s > 0.0 => {
                self.insert_gradually(LiveMarker { is_removed: true, ..old.clone() }, duration_s);
            }
            Some(_) => self.markers.delete(name),
            None => {}
        }
    }

    /// Starts from what the marker of that name looks like now. A new one fades in where it is.
    fn insert_gradually(&mut self, mut marker: LiveMarker, duration_s: f64) {
        if duration_s > 0.0 {
            let mut from = marker.final_look();
            match self.markers.get(&marker.style.name) {
                Some(old) => from = old.look_at(self.time_s, self.world),
                None => from.opacity = 0.0,
            }
            if from != marker.final_look() {
                let end_s = self.time_s + duration_s;
                marker.transition = Some(Transition { from, start_s: self.time_s, end_s });
            }
        }
        self.markers.insert(marker);
    }

    fn check_totals(&mut self) -> Result<(), String> {
        let check = |markers: &MarkerSet| Marker::check_totals(markers.drawn().len(), markers.text_bytes);
        if check(self.markers).is_err() {
            // Those that are only fading out give way.
            self.markers.delete_faded(f64::INFINITY);
        }
        check(self.markers).map_err(|cause| format!("markers: {cause}"))
    }

    /// Has the clock run until the last transition ends, and no longer, so that the picture can settle then.
    pub fn finish(self) {
        let transitions = self.markers.drawn().filter_map(|marker| marker.transition.as_ref());
        self.markers.clock.stops_at_s = transitions.map(|transition| transition.end_s).fold(self.time_s, f64::max);
    }
}

/// Does what `with_keys` does, which goes by way of TOML and so takes too long for every move.
fn set_keys(mut table: Marker, keys: &v1::Marker) -> Result<Marker, String> {
    if !keys.unset.is_empty() {
        let name = table.name.clone();
        table = Marker { name, ..with_keys(&table, &HashMap::from([("unset", &keys.unset)]))? };
    }
    if !keys.at.is_empty() {
        table.at = Some(MapPoint::try_from(keys.at.as_slice())?);
    }
    let is_given = |text: &String| !text.is_empty();
    Ok(Marker {
        height: keys.height.unwrap_or(table.height),
        text: keys.text.clone().or(table.text).filter(is_given),
        text_size: keys.text_size.or(table.text_size),
        icon: keys.icon.clone().or(table.icon).filter(is_given),
        heading: keys.heading.or(table.heading),
        color: keys.color.clone().map(Colour::try_from).transpose()?.or(table.color),
        size: keys.size.or(table.size),
        opacity: keys.opacity.unwrap_or(table.opacity),
        visible: keys.visible.unwrap_or(table.visible),
        trail: keys.trail.unwrap_or(table.trail),
        ..table
    })
}
