//! Turns the scene's keys into what the renderer and the API take: render parameters, ramps, legends and probes.

mod feature_style;
mod layer_kinds;
mod legend;
mod point_icons;
mod probe;
mod ramps;
mod render_params;

pub use feature_style::{icon_names, uses_palette};
pub use layer_kinds::vectors::{check_attribute, feature_styles};
pub use legend::Legend;
pub use probe::probe;
pub use ramps::chosen_ramp;
pub use render_params::{render_params, thresholds};
