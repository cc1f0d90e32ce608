//! Finds all the places in view at which a text could stand. They are fixed in the world, so they keep their ids while the
//! camera moves.

pub mod candidate;
pub mod collector;
pub mod contours;
pub mod sites;
