//! Bakes a dataset's quadtree: its grids, and then what its method makes patches from.

pub mod methods;
mod pyramid;
mod raster_subtree;
mod source_tin;
pub mod voids;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use terrain::tile::{Digest, HeightTree, LodMethod};

pub use self::methods::error_grids::ensure_vertex_file;
use self::pyramid::{Nodes, Pyramid};
use crate::error::{Error, Result};
use crate::output::subjobs;
use crate::output::subjobs::SubjobFn;
use crate::output::tile_sink::TileSink;
use crate::raster::elevation::{ElevationInfo, ElevationRaster};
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
pub fn payload_digests(tree: &HeightTree) -> Vec<Digest> {
    let of_nodes = tree.nodes.values().flat_map(pyramid::payloads);
    let (of_tiles, map) = match &tree.method {
        LodMethod::Tin { source_tins: digests, .. } | LodMethod::Nested { error_grids: digests } => (digests, None),
        LodMethod::Continuous { error_grids: lattices, vertex_file: map } => (lattices, Some(*map)),
    };
    of_nodes.chain(of_tiles.values().copied()).chain(map).collect()
}

/// What a source is taken to be, from all of it or from a little. A survey has to be read whole.
pub fn describe_heights(spec: &ElevationSpec, whole: bool) -> Result<ElevationInfo> {
    let mut info = if survey::is_survey(spec)? {
        Survey::read(spec)?.info
    } else {
        let source = ElevationRaster::open(spec)?.closed()?;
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

#[derive(Serialize, Deserialize)]
enum Part {
    Subtree(raster_subtree::Subtree),
    Lattices(methods::error_grids::Batch),
}

#[derive(Serialize, Deserialize)]
enum Answer {
    Subtree(raster_subtree::Grown),
    Lattices(methods::error_grids::Made),
}

fn make(pyramid: &Pyramid, source: &ElevationRaster, spec: &ElevationSpec, part: Part) -> Result<Answer> {
    match part {
        Part::Subtree(subtree) => raster_subtree::grow(pyramid, source, spec.voids, subtree).map(Answer::Subtree),
        Part::Lattices(batch) => methods::error_grids::make(pyramid, source.quantum, batch).map(Answer::Lattices),
    }
}

fn raster_pyramid<'a>(spec: &ElevationSpec, source: &ElevationRaster, sink: &'a dyn TileSink) -> Pyramid<'a> {
    Pyramid::new(spec, &source.grid, if spec.source.details.is_empty() { spec.meshing } else { Meshing::Tin }, sink)
}

/// Opens a raster, and lets `serve` do parts of another's bake of it.
pub fn serve_height_subjobs(spec: &ElevationSpec, sink: &dyn TileSink, serve: &dyn Fn(SubjobFn)) -> Result<()> {
    let source = ElevationRaster::open(spec)?.closed()?;
    let pyramid = raster_pyramid(spec, &source, sink);
    serve(&|part| subjobs::answer(&pyramid.tally, part, |part| make(&pyramid, &source, spec, part)));
    Ok(())
}

/// All its nodes, with its method.
fn bake_raster(
    pyramid: &Pyramid,
    source: &ElevationRaster,
    spec: &ElevationSpec,
) -> Result<(ElevationInfo, Nodes, LodMethod)> {
    let share = |parts, heavy| subjobs::share(&pyramid.tally, parts, heavy, |part| make(pyramid, source, spec, part));
    let details = Details::read(spec, &source.grid)?;
    let replaced = details.cells(spec, source.grid.shape)?;
    let (mut nodes, held) =
        raster_subtree::leaves(pyramid, source, &source_tin::tiles_near(&replaced, pyramid.shape), &|subtrees| {
            let answers = share(subtrees.into_iter().map(Part::Subtree).collect(), true)?.into_iter();
            Ok(answers
                .filter_map(|answer| if let Answer::Subtree(grown) = answer { Some(grown) } else { None })
                .collect())
        })?;
    let mut info = source.info(None);
    details.describe(&mut info);
    let whole = details.set_into(&replaced, &held.heights_at(&replaced)?, &mut info.description);
    let (detailed, inset) = source_tin::bake(pyramid, &whole, Some((&held, &replaced)), spec)?;
    nodes.extend(detailed);
    let mut nodes = pyramid.raise(pyramid.shape.root(), nodes)?;
    let method = match meshing(spec, &mut info) {
        meshing if meshing == Meshing::Tin || nodes.is_empty() => inset.into_method(spec.patches, &mut nodes),
        meshing => methods::error_grids::bake(pyramid, &mut nodes, meshing == Meshing::Continuous, &|batches| {
            let answers = share(batches.into_iter().map(Part::Lattices).collect(), false)?.into_iter();
            Ok(answers
                .filter_map(|answer| if let Answer::Lattices(made) = answer { Some(made) } else { None })
                .collect())
        })?,
    };
    Ok((info, nodes, method))
}

pub fn bake_heights(spec: &ElevationSpec, sink: &dyn TileSink) -> Result<BakedHeights> {
    let (mut info, pyramid, mut nodes, method);
    if survey::is_survey(spec)? {
        let survey = Survey::read(spec)?;
        info = survey.info.clone();
        let whole = survey.into_facets(spec, &mut info.description)?;
        pyramid = Pyramid::new(spec, &info.grid, Meshing::Tin, sink);
        let (leaves, inset) = source_tin::bake(&pyramid, &whole, None, spec)?;
        nodes = pyramid.raise(pyramid.shape.root(), leaves)?;
        method = inset.into_method(spec.patches, &mut nodes);
        meshing(spec, &mut info);
    } else {
        let source = ElevationRaster::open(spec)?.closed()?;
        pyramid = raster_pyramid(spec, &source, sink);
        (info, nodes, method) = bake_raster(&pyramid, &source, spec)?;
    }
    let Some(range_m) = nodes.get(&pyramid.shape.root()).map(|root| root.range_m) else {
        let cause = format!(
            "has no ground: no four neighbouring samples have heights; check nodata in {}",
            spec.source.scene_table
        );
        return Err(Error::about(spec.source.first_path(), cause));
    };
    let tree =
        HeightTree { shape: pyramid.shape, cell_m: pyramid.cell_m, tolerance_m: pyramid.tolerance_m, nodes, method };
    ensure_vertex_file(&tree, sink)?;
    info.range_m = Some(range_m);
    Ok(BakedHeights { info, tree: tree.into(), rebaked: pyramid.tally.baked() })
}
