//! What nodes and workers have in common: a connection to NATS, the form of their messages, and the object store.

mod link;
mod objects;
mod parcels;
mod uploads;
pub mod wire;

pub use link::{Link, token_of};
pub use objects::{Miss, Name, Objects, name_of};
pub use parcels::Parcel;
pub use uploads::Uploads;
