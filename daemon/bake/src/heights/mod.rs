//! Bakes a dataset's quadtree: its grids, and then what its method makes patches from.

mod bisection;
mod facets;
mod pyramid;
mod rasters;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use terrain::tile::Digest;
use terrain::tree::{HeightTree, Method};

use self::pyramid::Pyramid;
use crate::elevation::{Elevation, ElevationInfo};
use crate::error::{Error, Result};
use crate::sink::Sink;
use crate::spec::{ElevationSpec, Meshing};
use crate::survey::{self, Details, Survey};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BakedHeights {
    pub info: ElevationInfo,
    pub tree: Arc<HeightTree>,
    /// Tiles that the sink lacked.
    pub rebaked: u64,
}

/// All that a tree needs in the cache, and what lets a later bake skip its tiles.
pub fn payloads(tree: &HeightTree) -> Vec<Digest> {
    let of_nodes = tree.nodes.values().flat_map(pyramid::payloads);
    let (of_tiles, map) = match &tree.method {
        Method::Tin { facets: digests, .. } | Method::Nested { lattices: digests } => (digests, None),
        Method::Continuous { lattices, map } => (lattices, Some(*map)),
    };
    of_nodes.chain(of_tiles.values().copied()).chain(map).collect()
}

/// What a source is taken to be, from all of it or from a little. A survey has to be read whole.
pub fn describe_heights(spec: &ElevationSpec, whole: bool) -> Result<ElevationInfo> {
    let mut info = if survey::is_survey(spec)? {
        Survey::read(spec)?.info
    } else {
        let source = Elevation::open(spec)?.closed()?;
        let mut info = if whole { source.scan() } else { source.glance() }?;
        Details::read(spec, &source.grid)?.describe(&mut info);
        info
    };
    meshing(spec, &mut info);
    Ok(info)
}

/// The bisection has only a grid's samples as vertices, so facets get the method that can hold them.
fn meshing(spec: &ElevationSpec, info: &mut ElevationInfo) -> Meshing {
    let has_facets = info.description.size.is_none() || !spec.source.details.is_empty();
    if has_facets && spec.meshing != Meshing::Tin {
        info.description.notes.push("its method is for plain rasters, so method = \"tin\" is used".into());
        return Meshing::Tin;
    }
    spec.meshing
}

pub fn bake_heights(spec: &ElevationSpec, sink: &dyn Sink) -> Result<BakedHeights> {
    let (mut info, pyramid, leaves, inset, quantum);
    if survey::is_survey(spec)? {
        let survey = Survey::read(spec)?;
        info = survey.info.clone();
        let whole = survey.into_facets(spec, &mut info.description)?;
        pyramid = Pyramid::new(spec, &info.grid, Meshing::Tin, sink);
        (leaves, inset) = facets::bake(&pyramid, &whole, None, spec)?;
        quantum = None;
    } else {
        let source = Elevation::open(spec)?.closed()?;
        let details = Details::read(spec, &source.grid)?;
        pyramid = Pyramid::new(spec, &source.grid, if details.is_empty() { spec.meshing } else { Meshing::Tin }, sink);
        let replaced = details.cells(spec, source.grid.shape)?;
        let (mut plain, held) =
            rasters::leaves(&pyramid, &source, spec.voids, &facets::tiles_near(&replaced, pyramid.shape))?;
        info = source.info(None);
        details.describe(&mut info);
        let whole = details.set_into(&replaced, &held.heights_at(&replaced)?, &mut info.description);
        let (detailed, own) = facets::bake(&pyramid, &whole, Some((&held, &replaced)), spec)?;
        plain.extend(detailed);
        (leaves, inset, quantum) = (plain, own, Some(source.quantum));
    }
    let mut nodes = pyramid.raise(leaves)?;
    let Some(range_m) = nodes.get(&pyramid.shape.root()).map(|root| root.range_m) else {
        let cause =
            format!("has no ground: no four neighbouring samples have heights; check nodata in {}", spec.source.table);
        return Err(Error::about(spec.source.first(), cause));
    };
    let method = match (meshing(spec, &mut info), quantum) {
        (Meshing::Tin, _) | (_, None) => inset.into_method(spec.patches, &mut nodes),
        (meshing, Some(quantum)) => bisection::bake(&pyramid, &mut nodes, quantum, meshing == Meshing::Continuous)?,
    };
    let tree =
        HeightTree { shape: pyramid.shape, cell_m: pyramid.cell_m, tolerance_m: pyramid.tolerance_m, nodes, method };
    info.range_m = Some(range_m);
    Ok(BakedHeights { info, tree: tree.into(), rebaked: pyramid.tally.baked() })
}
