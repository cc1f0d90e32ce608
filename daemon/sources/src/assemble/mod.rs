//! Puts the last good bakes together as `LoadedData`.
//!
//! `assembler` decides whether there is anything new and goes through the datasets, `world` places them, and `layers`
//! prepares each kind of layer.

pub mod assembler;
mod layers;
pub mod world;
