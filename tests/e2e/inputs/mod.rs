//! Source files as users have them, each with the value that it must give.

mod containers;
mod mosaics;
mod text;
mod value_meanings;
mod vectors;
mod voids;
mod worlds;
