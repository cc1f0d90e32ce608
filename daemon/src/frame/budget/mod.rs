//! Keeps frames within the budgets of triangles, time and memory.

pub mod continuous;
pub mod controller;
pub mod gpu_limit;
