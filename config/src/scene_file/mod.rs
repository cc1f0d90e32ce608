//! Reading and writing the scene file.

mod code_page;
pub mod export;
mod load;
pub mod parse;
mod paths;
pub mod schema;
