//! From the scene's keys to what the renderer takes: looks, ramps, pens and legends.

pub mod legend;
pub mod ramps;
pub mod render_params;
pub mod vector_style;

pub use legend::legend;
pub use ramps::{chosen_ramp, ramp_of};
pub use render_params::{render_params, thresholds};
pub use vector_style::{check_attribute, feature_styles};
