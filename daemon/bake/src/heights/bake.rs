//! The entry points for datasets: describes an elevation source, bakes it, or works on another machine's bake of it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use terrain::lod::draw_method;
use terrain::tile::{Digest, HeightTree, LodMethod};

use super::methods::{MethodInputs, bake_method, continuous, tin};
use super::node_cache::Nodes;
use super::pyramid::GridPyramid;
use super::raster_description::describe_from_all_samples;
use super::raster_leaves::bake_raster_leaves;
use super::resampling_meter::ResamplingMeter;
use super::subjobs::SubjobRunner;
use super::{node_cache, source_tin};
use crate::error::{Error, Result};
use crate::geo::projection_notes;
use crate::output::{SubjobFn, TileSink};
use crate::raster::ElevationRaster;
use crate::source_info::ElevationInfo;
use crate::spec::{ElevationSpec, Meshing};
use crate::survey::{self, EmbeddedTins, Survey};

/// The result of baking a dataset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BakedHeights {
    pub info: ElevationInfo,
    pub tree: Arc<HeightTree>,
    /// The number of tiles that the sink lacked.
    pub baked_tiles: u64,
}

/// How much of a raster is read to describe it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum ReadExtent {
    /// A few windows are read.
    #[default]
    Preview,
    AllSamples,
}

/// Bakes a dataset. Only the tiles that the sink lacks are made.
pub fn bake_heights(spec: &ElevationSpec, sink: &dyn TileSink) -> Result<BakedHeights> {
    let baked = if survey::is_survey(spec)? { bake_survey(spec, sink)? } else { bake_raster(spec, sink)? };
    continuous::ensure_vertex_file(&baked.tree, sink)?;
    Ok(baked)
}

/// Describes a dataset's source without baking it. A survey is always read whole.
pub fn describe_heights(spec: &ElevationSpec, extent: ReadExtent) -> Result<ElevationInfo> {
    let mut info = if survey::is_survey(spec)? {
        Survey::read(spec)?.info
    } else {
        let raster = ElevationRaster::open_padded(spec)?;
        let mut info = match extent {
            ReadExtent::Preview => raster.describe_from_preview()?,
            ReadExtent::AllSamples => describe_from_all_samples(&raster, spec.voids)?,
        };
        EmbeddedTins::read(spec, &raster.grid)?.add_to_description(&mut info.description);
        info
    };
    note_method_fallback(spec, &mut info);
    info.description.notes.extend(projection_notes(&info.grid));
    Ok(info)
}

/// Acts as a worker for another machine's bake of a raster. `serve` is given the function that runs a sub-job.
pub fn serve_height_subjobs(spec: &ElevationSpec, sink: &dyn TileSink, serve: &dyn Fn(SubjobFn)) -> Result<()> {
    let raster = ElevationRaster::open_padded(spec)?;
    let pyramid = raster_pyramid(spec, &raster, sink);
    let runner = SubjobRunner { pyramid: &pyramid, raster: &raster, void_filling: spec.voids };
    serve(&|subjob| runner.run_encoded(subjob));
    Ok(())
}

/// Lists the payloads that a tree needs in the cache, and those that let a later bake skip its tiles.
pub fn payload_digests(tree: &HeightTree) -> Vec<Digest> {
    let mut digests: Vec<Digest> = tree.nodes.values().flat_map(node_cache::payload_digests).collect();
    digests.extend(draw_method(tree).payload_digests());
    digests
}

fn bake_survey(spec: &ElevationSpec, sink: &dyn TileSink) -> Result<BakedHeights> {
    let survey = Survey::read(spec)?;
    let mut info = survey.info.clone();
    let triangles = survey.triangulate(spec, &mut info.description.notes)?;
    note_method_fallback(spec, &mut info);

    let pyramid = GridPyramid::new(spec, &info.grid, bake_method(Meshing::Tin).pyramid_settings(spec), sink);
    let leaves = source_tin::bake_survey_leaves(&pyramid, &triangles, &spec.source)?;
    let mut nodes = pyramid.build_upper_levels(pyramid.shape.root(), leaves.nodes)?;
    let record = tin::record_source_tins(&mut nodes, spec.patches, leaves.source_tins);
    into_baked_heights(spec, info, &pyramid, nodes, record)
}

fn bake_raster(spec: &ElevationSpec, sink: &dyn TileSink) -> Result<BakedHeights> {
    let raster = ElevationRaster::open_padded(spec)?;
    let method = bake_method(raster_meshing(spec));
    let pyramid = raster_pyramid(spec, &raster, sink);
    let runner = SubjobRunner { pyramid: &pyramid, raster: &raster, void_filling: spec.voids };

    // The tiles that embedded TINs reach into are read with the rest, but are baked only after the TINs are merged in.
    let embedded = EmbeddedTins::read(spec, &raster.grid)?;
    let replaced_cells = embedded.replaced_cells(spec, pyramid.shape)?;
    let deferred_keys = source_tin::tiles_affected_by(&replaced_cells, pyramid.shape);
    let plain = bake_raster_leaves(&pyramid, &raster, spec.voids, &deferred_keys, &|jobs| runner.bake_subtrees(jobs))?;

    let mut info = raster.info();
    info.description.notes.extend(plain.notes);
    embedded.add_to_description(&mut info.description);
    let corner_heights = plain.deferred.corner_heights(&pyramid, &replaced_cells)?;
    let triangles = embedded.merge_into_raster(&replaced_cells, &corner_heights, &mut info.description.notes);
    let with_tins =
        source_tin::bake_embedded_leaves(&pyramid, &triangles, &plain.deferred, &replaced_cells, &spec.source)?;
    note_method_fallback(spec, &mut info);

    let mut nodes = plain.nodes;
    nodes.extend(with_tins.nodes);
    let mut nodes = pyramid.build_upper_levels(pyramid.shape.root(), nodes)?;
    if nodes.is_empty() {
        return Err(no_ground_error(spec));
    }
    let run_batches = |batches| runner.bake_error_grids(batches);
    let inputs =
        MethodInputs { spec, pyramid: &pyramid, source_tins: with_tins.source_tins, run_batches: &run_batches };
    let record = method.finish(inputs, &mut nodes)?;
    into_baked_heights(spec, info, &pyramid, nodes, record)
}

fn raster_pyramid<'a>(spec: &ElevationSpec, raster: &'a ElevationRaster, sink: &'a dyn TileSink) -> GridPyramid<'a> {
    let settings = bake_method(raster_meshing(spec)).pyramid_settings(spec);
    let mut pyramid = GridPyramid::new(spec, &raster.grid, settings, sink);
    pyramid.resampling = Some(ResamplingMeter::new(raster));
    pyramid
}

fn into_baked_heights(
    spec: &ElevationSpec,
    mut info: ElevationInfo,
    pyramid: &GridPyramid,
    nodes: Nodes,
    method: LodMethod,
) -> Result<BakedHeights> {
    let root = nodes.get(&pyramid.shape.root()).ok_or_else(|| no_ground_error(spec))?;
    info.range_m = Some(root.range_m);
    info.description.notes.extend(projection_notes(&info.grid));
    let max_leaf_error_m = |meter: &ResamplingMeter| meter.max_leaf_error_m(&nodes, pyramid.tolerance_m);
    let tolerance_m = pyramid.resampling.as_ref().map_or(pyramid.tolerance_m, max_leaf_error_m);
    if tolerance_m > pyramid.tolerance_m {
        let error_m = (tolerance_m - pyramid.tolerance_m).max(0.001);
        let note = format!("resampling moves its surface by up to {error_m:.3} m, which counts in the error bound");
        info.description.notes.push(note);
    }
    let tree = HeightTree { shape: pyramid.shape, cell_m: pyramid.cell_m, tolerance_m, nodes, method };
    Ok(BakedHeights { info, tree: Arc::new(tree), baked_tiles: pyramid.writer.counts().baked_tiles })
}

/// Returns the method by which a raster is baked. The vertices of a bisection are all samples of the grid, so only the
/// TIN method can hold embedded TINs.
fn raster_meshing(spec: &ElevationSpec) -> Meshing {
    if spec.source.details.is_empty() { spec.meshing } else { Meshing::Tin }
}

/// Adds a note if the source has triangles, and so cannot be baked by the method that the scene file asks for.
fn note_method_fallback(spec: &ElevationSpec, info: &mut ElevationInfo) {
    let is_survey = info.description.size.is_none();
    let meshing = if is_survey { Meshing::Tin } else { raster_meshing(spec) };
    if meshing != spec.meshing {
        info.description.notes.push("its method is for plain rasters, so method = \"tin\" is used".into());
    }
}

fn no_ground_error(spec: &ElevationSpec) -> Error {
    let cause = "has no ground: no four neighbouring samples have heights";
    Error::about(spec.source.first_path(), format_args!("{cause}; check nodata in {}", spec.source.scene_table))
}
