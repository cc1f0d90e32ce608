//! Loads a projector's warp mesh, in whichever format the file has.

use std::path::Path;

pub use super::warp_mesh::{Node, Warp};
use super::{bourke_mesh, pfm};
use crate::input::{archive, text};
use crate::values::keywords::RowOrder;

const MAX_FILE_MIB: u64 = 512;

/// Reads a Paul Bourke mesh or a PFM file. `row_order` concerns only the latter.
pub fn load(path: &Path, row_order: RowOrder) -> Result<Warp, String> {
    let bytes = archive::read(path, MAX_FILE_MIB)
        .map_err(|cause| format!("cannot read the warp {}: {cause}; check its path", path.display()))?;
    let warp = if bytes.starts_with(b"PF") {
        pfm::parse(&bytes, row_order)
    } else {
        bourke_mesh::parse(&text::decode(&bytes))
    };
    warp.map_err(|cause| format!("{} {cause}", path.display()))
}
