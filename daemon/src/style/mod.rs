//! From the scene's keys to what the renderer takes: looks, ramps, pens and legends.

mod legend;
mod look;
mod pens;
mod ramps;

pub use legend::legend;
pub use look::{look, thresholds};
pub use pens::{check_attribute, pens};
pub use ramps::{chosen_ramp, ramp_of};
