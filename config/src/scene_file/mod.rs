//! Reading and writing the scene file.

pub mod export;
mod load;
pub mod parse;
mod paths;
pub mod schema;
