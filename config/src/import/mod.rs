//! Converts other programs' descriptions of a display wall into the tables of a scene file.

mod frustum;
mod imported;
mod load;
mod mpcdi;
mod sgct;

pub use imported::Imported;
pub use load::import;
