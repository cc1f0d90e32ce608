//! Turns the scene's keys into what the renderer and the API take: render parameters, ramps, legends and probes.

mod attribute_check;
mod extrusion;
mod feature_style;
mod labels;
mod layer_kinds;
mod legend;
mod point_icons;
mod probe;
mod ramps;
mod render_params;

pub use attribute_check::check_attribute;
pub use extrusion::extrude;
pub use feature_style::{icon_names, uses_palette};
pub use labels::{FadedLabelLayer, label_layers};
pub use layer_kinds::vectors::feature_styles;
pub use legend::Legend;
pub use probe::probe;
pub use ramps::chosen_ramp;
pub use render_params::{render_params, thresholds};
