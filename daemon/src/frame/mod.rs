//! The frame loop. A frame is a function of one snapshot of the scene and one reading of the clock, for all screens.
//!
//! `frame_loop.rs` is the place to start. Each module imports only those before it in this order: `scheduling`, `plans`,
//! `markers`, `outputs`, `planning`, `labels`, `capture`, `reporter`, `frame_loop`, `frame_lock`, `run`.

mod capture;
mod frame_lock;
mod frame_loop;
mod labels;
mod markers;
mod outputs;
mod planning;
mod plans;
mod reporter;
mod run;
mod scheduling;

pub use frame_loop::FrameLoop;
pub use outputs::devices::Gpus;
pub use run::run;
pub use scheduling::redraw::Redraw;
