//! A coarse map of the Earth, from Natural Earth. `data/README.md` has its credit.

pub(crate) mod coastline;
pub(crate) mod land_cover;
pub mod lon_lat_lattice;
