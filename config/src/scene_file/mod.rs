//! Reading and writing the scene file.

pub mod export;
pub mod parse;
pub mod schema;
