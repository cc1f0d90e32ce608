//! The rules for markers.

use std::collections::HashMap;

use super::validator::{ANGLE_RANGE_DEG, COORDINATE_RANGE, HEIGHT_RANGE_M, Problem, Validator};
use crate::tables::marker::Marker;
use crate::values::map_point::MapPoint;

const MAX_TRAIL_MOVES: f64 = 100_000.0;
const MAX_TRACK_POINTS: usize = 1000;
const MAX_ICON_FILES: usize = 256;

impl Marker {
    /// Returns the values that cannot be used.
    pub fn problems(&self) -> Vec<Problem> {
        let mut validator = Validator::default();
        validator.enter_named("marker", 0, &self.name, std::iter::empty());
        check_marker(&mut validator, self);
        validator.into_problems()
    }

    /// Refuses more markers, or more text in them, than a scene may have.
    pub fn check_totals(count: usize, text_bytes: usize) -> Result<(), String> {
        if count > Self::MAX_COUNT {
            return Err(format!("{count} are more than the limit of {}; remove some", Self::MAX_COUNT));
        }
        if text_bytes > Self::MAX_TOTAL_TEXT_BYTES {
            let limit_mib = Self::MAX_TOTAL_TEXT_BYTES >> 20;
            return Err(format!("their names and texts are together over the limit of {limit_mib} MiB; shorten them"));
        }
        Ok(())
    }

    /// Refuses more different icon files than a scene's markers may have.
    pub fn check_icon_file_count(count: usize) -> Result<(), String> {
        if count > MAX_ICON_FILES {
            return Err(format!("{count} icon files are more than the limit of {MAX_ICON_FILES}; use fewer"));
        }
        Ok(())
    }
}

pub fn check_markers(validator: &mut Validator, markers: &[Marker]) {
    let mut icon_files: Vec<&str> = markers.iter().filter_map(Marker::icon_file).collect();
    icon_files.sort_unstable();
    icon_files.dedup();
    let totals = Marker::check_totals(markers.len(), markers.iter().map(Marker::text_bytes).sum());
    if let Err(cause) = totals.and(Marker::check_icon_file_count(icon_files.len())) {
        validator.enter("marker");
        validator.report("", cause);
        return;
    }

    let mut names = HashMap::new();
    for (index, marker) in markers.iter().enumerate() {
        let earlier = names.insert(&marker.name, &marker.name);
        validator.enter_named("marker", index, &marker.name, earlier.into_iter());
        check_marker(validator, marker);
    }
}

fn check_marker(validator: &mut Validator, marker: &Marker) {
    if marker.at.is_none() {
        validator.report("at", "it has no point; give at as X,Y or X,Y,Z");
    }
    validator.require_in_range("at", marker.at.iter().flat_map(numbers), COORDINATE_RANGE);
    validator.require_in_range("height", [marker.height], 0.0..=*HEIGHT_RANGE_M.end());
    validator.require_in_range("text_size", marker.text_size, 4.0..=256.0);
    validator.require_icons(&marker.icon);
    validator.require_in_range("heading", marker.heading, ANGLE_RANGE_DEG);
    validator.require_in_range("size", marker.size, 0.0..=256.0);
    validator.require_in_range("opacity", [marker.opacity], 0.0..=1.0);
    validator.require_in_range("trail", [marker.trail.into()], 0.0..=MAX_TRAIL_MOVES);
    validator.require_in_range("track", marker.track.iter().flat_map(numbers), COORDINATE_RANGE);
    if marker.track.len() > MAX_TRACK_POINTS {
        validator.report("track", format_args!("its track is too long; give up to {MAX_TRACK_POINTS} points"));
    }
}

fn numbers(point: &MapPoint) -> [f64; 3] {
    [point.x, point.y, point.height_m.unwrap_or(0.0)]
}
