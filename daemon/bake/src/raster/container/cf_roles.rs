//! Tells which arrays of a file are coordinates and which are grids, by the CF conventions and by common names.

use super::array_store::ArrayInfo;

/// What a coordinate array measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Axis {
    Longitude,
    Latitude,
    /// The x of a map projection or of a local grid.
    X,
    /// The y of a map projection or of a local grid.
    Y,
}

/// Returns `None` if an array is no horizontal coordinate.
pub fn axis_of(array: &ArrayInfo) -> Option<Axis> {
    let unit = array.unit.to_lowercase().replace(['_', ' '], "");
    let direction = unit.strip_prefix("degrees").or(unit.strip_prefix("degree"));
    let may_be_degrees = unit.is_empty() || unit.starts_with("deg");
    let labels = [array.attribute("standard_name"), array.name(), array.attribute("long_name")].map(str::to_lowercase);
    let is_called = |names: &[&str]| labels.iter().any(|label| names.contains(&label.as_str()));
    let is_along = |axis: &str| array.attribute("axis").eq_ignore_ascii_case(axis);

    if !array.is_numeric {
        None
    } else if matches!(direction, Some("east" | "e")) || (may_be_degrees && is_called(&["longitude", "lon"])) {
        Some(Axis::Longitude)
    } else if matches!(direction, Some("north" | "n")) || (may_be_degrees && is_called(&["latitude", "lat"])) {
        Some(Axis::Latitude)
    } else if is_along("x") || is_called(&["projection_x_coordinate", "x", "easting"]) {
        Some(Axis::X)
    } else if is_along("y") || is_called(&["projection_y_coordinate", "y", "northing"]) {
        Some(Axis::Y)
    } else {
        None
    }
}

/// Returns whether an array can be read as a raster.
pub fn is_raster_array(array: &ArrayInfo) -> bool {
    array.is_numeric && array.dimensions.len() >= 2
}

/// Returns the arrays that hold data on a grid, as opposed to the coordinates or the bounds of cells.
pub fn data_grids(arrays: &[ArrayInfo]) -> Vec<&ArrayInfo> {
    let referring_attributes = ["bounds", "climatology", "coordinates"];
    let referring: Vec<&ArrayInfo> = arrays
        .iter()
        .filter(|array| referring_attributes.iter().any(|attribute| !array.attribute(attribute).is_empty()))
        .collect();
    let is_auxiliary = |array: &ArrayInfo| {
        let is_referred_to_by =
            |other: &&ArrayInfo| referring_attributes.iter().any(|attribute| other.refers_to(attribute, array));
        axis_of(array).is_some()
            || ["_bnds", "_bounds", "_vertices"].iter().any(|suffix| array.name().ends_with(suffix))
            || referring.iter().any(is_referred_to_by)
    };
    arrays.iter().filter(|array| is_raster_array(array) && !is_auxiliary(array)).collect()
}
