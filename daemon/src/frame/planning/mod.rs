//! Chooses the tiles of each frame, within the budgets, and predicts those of the next.

pub mod budget_controller;
pub mod camera_prediction;
pub mod continuous_budget;
pub mod planner;
pub mod prefetch_schedule;
