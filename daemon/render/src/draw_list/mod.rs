//! Works out what each view draws.
//!
//! A `TerrainPlan` is one selection for all the views of a camera. A `ViewList` adds what depends on the eye, once for
//! all the screens that lie in one plane. A `ScreenList` then only has to pick each screen's share of that.
//! `DrawLists` makes the lists of a plan as they are needed, and keeps them.

pub mod batches;
pub mod continuous_mesh;
pub mod edge_fade;
pub mod list_cache;
pub mod material;
pub mod screen_list;
pub mod seam_list;
pub mod side_plan;
pub mod skirts;
pub mod stats;
pub mod terrain_plan;
pub mod view_list;
pub mod water_plan;
