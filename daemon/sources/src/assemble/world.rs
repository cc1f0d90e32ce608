//! Places datasets in the world, which the first of them defines.

use terrain::geo::georeference::Georeference;
use terrain_bake::{Grid, WorldChoice, WorldFrame};
use terrain_config::{Dataset, WorldKind};
use terraind_scene::WorldReference;

/// Returns the world of a scene's first dataset, as far as it is known before a bake. `range_m` is that of its heights.
pub fn world_reference(
    kind: WorldKind,
    dataset: &Dataset,
    grid: &Grid,
    range_m: Option<[f32; 2]>,
) -> Result<WorldReference, String> {
    let choice = match kind {
        WorldKind::Auto => WorldChoice::Auto,
        WorldKind::Flat => WorldChoice::Flat,
        WorldKind::Globe => WorldChoice::Globe,
    };
    let frame = WorldFrame::new(choice, grid).map_err(|cause| placement_error(dataset, cause))?;
    let georeference = place(&frame, dataset, grid)?.into();
    Ok(WorldReference {
        frame,
        dataset: dataset.name.clone(),
        georeference,
        focus: [glam::DVec2::ZERO, grid.shape.cells()],
        range_m: range_m.unwrap_or_default(),
        lon_lat: grid.centre_lon_lat(),
        is_baked: false,
    })
}

/// Returns the transform from a dataset's grid to the world.
pub fn place(frame: &WorldFrame, dataset: &Dataset, grid: &Grid) -> Result<Georeference, String> {
    frame.place(grid).map_err(|cause| placement_error(dataset, cause))
}

fn placement_error(dataset: &Dataset, cause: terrain_bake::Error) -> String {
    format!("{} cannot be placed: {cause}", dataset.elevation.0.first().map_or("", String::as_str))
}
