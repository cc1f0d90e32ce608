//! Puts the last good bakes together as `LoadedData`.
//!
//! `assembler` decides whether there is anything new and goes through the datasets, `world` places them, `layers`
//! prepares each kind of layer, and `geography` finds the seas.

pub mod assembler;
mod geography;
mod layers;
pub mod world;
