//! Set-up that tests in several folders share.

pub mod cluster_scene;
pub mod manual;
pub mod setup;
