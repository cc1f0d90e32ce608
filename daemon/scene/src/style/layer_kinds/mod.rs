//! The kinds of layer, one to a module. A new kind implements `LayerKind`, and gets a line in `kind_of`.

mod contours;
mod image;
mod interface;
mod surface_measures;
mod values;
pub mod vectors;
mod water;

pub use interface::{LayerKind, StyledLayer};
use terrain_bake::LayerContent;
use terrain_config::Derived;

pub fn kind_of(layer: StyledLayer) -> &'static dyn LayerKind {
    match (layer.table.derive, layer.content()) {
        (Some(Derived::Elevation), _) => &surface_measures::Elevation,
        (Some(Derived::Slope), _) => &surface_measures::Slope,
        (Some(Derived::Aspect), _) => &surface_measures::Aspect,
        (Some(Derived::Ridges), _) => &surface_measures::Ridges,
        (Some(Derived::Contours), _) => &contours::Contours,
        (Some(Derived::Water), _) => &water::Water,
        (None, Some(LayerContent::Values { .. })) => &values::Values,
        (None, Some(LayerContent::Vectors { .. })) => &vectors::Vectors,
        // A layer that has not been baked yet shows nothing, as an image without tiles does.
        (None, Some(LayerContent::Image) | None) => &image::Image,
    }
}
