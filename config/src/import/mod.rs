//! Converts other programs' descriptions of a display wall into the tables of a scene file.

mod frustum;
mod imported;
mod load;
mod mpcdi;
mod setting;
mod sgct;
mod sgct_projection;

pub use imported::Imported;
pub use load::import;
