//! Maps the oceans and continents round the datasets.
//!
//! There are two maps. The regional one is finest at the datasets, whose coasts it continues; the global one has the
//! rest of a globe. A texel's first byte is above one half on land, and its second is the land's cover.

pub mod maps;
pub mod projection;
