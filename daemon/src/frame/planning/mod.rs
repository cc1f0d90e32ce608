//! Chooses the tiles of each frame, within the budgets, and predicts those of the next.

pub mod budget_controller;
pub mod budget_load;
pub mod camera_prediction;
pub mod camera_tracker;
pub mod continuous_budget;
pub mod data_swap;
pub mod planner;
pub mod prefetch_schedule;
