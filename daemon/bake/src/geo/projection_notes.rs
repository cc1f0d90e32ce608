//! The notes that tell the user how a dataset's CRS changes the way in which it is drawn.

use glam::DMat2;

use super::distortion::{Distortion, ScaleRange, metres_from_xy, reversed_axes};
use super::grid::Grid;

/// Returns the notes on a dataset's planet, on the direction of its axes and on the scale of its projection.
pub fn projection_notes(grid: &Grid) -> Vec<String> {
    let mut notes = Vec::new();
    if let Some(planet) = grid.crs.other_planet() {
        notes.push(format!("it lies on another planet than the Earth, with a radius of {} km", planet.radius_m / 1e3));
    }
    if reversed_axes(&grid.crs).is_some() {
        notes.push("an axis of its CRS runs south or west; it is drawn with true north at heading 0".into());
    }
    notes.extend(scale_note(grid));
    notes
}

fn scale_note(grid: &Grid) -> Option<String> {
    let distortion = Distortion::of(&grid.crs)?;
    let places = grid.sparse_coordinates();
    let scales = ScaleRange::over(&distortion.stretches(&places, DMat2::IDENTITY * grid.crs.unit_m()?))?;
    if !scales.is_far_from_one() {
        return None;
    }
    let [least, greatest] = [scales.least, scales.greatest].map(|scale| format!("{scale:.2}"));
    let scale = if least == greatest { least } else { format!("{least} to {greatest}") };
    let remaining = ScaleRange::over(&distortion.stretches(&places, metres_from_xy(&grid.crs, grid.centre())?))?;
    let effect = if remaining.is_far_from_one() {
        "slopes and shading are true, but a flat world has the true shape only at its centre; world = \"globe\" has it \
         everywhere"
    } else {
        "the ground is drawn and measured in its true shape"
    };
    Some(format!("its projection has a scale of {scale}; {effect}"))
}
