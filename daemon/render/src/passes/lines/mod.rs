//! Draws lines over a finished face, with one multi-draw for each layer and stage.
//!
//! The segments of a layer overlap at every join and crossing. Blended one by one, they would darken a translucent line
//! there, and widen an opaque one. So a first stage *measures* the greatest coverage of each pixel in the target's
//! alpha. A second *paints* the pixel by that amount, and sets the alpha back to 1, so that no later segment paints it
//! again. Casings are drawn in the same way, before the lines.

mod batch;
mod constants;
mod programs;
mod recorder;

pub use constants::LineFace;
pub use recorder::{Backdrops, LineRecorder, add_meshes};
