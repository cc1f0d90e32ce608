//! Changes and compares scenes key by key, as TOML tables. So the scene file and the API set the same keys in the same
//! way, and a new key needs no code here.

pub mod three_way_merge;
