//! The ways in which a client can name a point or a view other than by the world's coordinates.
//!
//! These need PROJ or the tiles, so they are turned into plain coordinates before a command takes the lock.

mod framing;
mod lon_lat;
mod resolve;

pub use lon_lat::{all_to_lon_lat, degrees_hint, to_lon_lat, to_world};
pub use resolve::{PointResolver, is_on_ground, request_hint, uses_lon_lat};
