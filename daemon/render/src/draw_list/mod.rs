//! Works out what each view draws.

pub mod plan;
pub mod screen_list;
pub mod skirts;
pub mod view_culling;
