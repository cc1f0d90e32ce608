//! Puts the last good bakes together as `LoadedData`.

pub mod assembler;
