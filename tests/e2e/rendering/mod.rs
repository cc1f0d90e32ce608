//! What a headless daemon draws, and what that costs.

mod budgets;
mod datasets;
mod discrete_gpu;
mod error_bound;
mod globe;
mod impostors;
mod layers;
mod lod_budgets_and_switching;
mod occlusion;
mod patch_kinds;
mod surveys;
