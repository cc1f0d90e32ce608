//! What a headless daemon draws, and what that costs.

pub mod budgets;
pub mod datasets;
pub mod discrete_gpu;
pub mod error_bound;
pub mod globe;
pub mod impostors;
pub mod layers;
pub mod lod_methods;
pub mod occlusion;
pub mod surveys;
