//! Changes and compares scenes key by key, as TOML tables. So the scene file and the API set the same keys in the same
//! way, and a new key needs no code here.

mod diff;
pub mod set_keys;
mod three_way_merge;
mod toml_table;
