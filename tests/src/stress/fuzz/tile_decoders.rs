//! Fuzzes the decoders of what the cache holds: tile payloads and vertex files.

use std::sync::Arc;

use glam::UVec2;
use terrain::codec::{height_codec, image_codec};
use terrain::layers::vector_features::Features;
use terrain::lod::bisection::ErrorGrid;
use terrain::lod::continuous::{Refiner, VertexFile};
use terrain::lod::tin::{grid_patch_codec, tin_codec};
use terrain::source_tin::source_tin_codec;
use terrain::tile::{LodMethod, PatchKind};
use terrain::tile_cache::{MappedWords, PayloadSource};
use terrain_bake::{ElevationSpec, LayerSource, Meshing, ReadExtent, bake_heights, describe_heights, payload_digests};

use super::mutator::fuzz_reader;
use crate::harness::sandbox::Sandbox;
use crate::in_process::bake_specs::{elevation_spec, layer_spec};
use crate::in_process::memory_cache::MemoryCache;
use crate::in_process::selection_harness::SelectionHarness;
use crate::synthetic::raster::{RasterGrid, mountains};
use crate::synthetic::survey::{Tin, xyz};

/// Returns whether a payload is accepted.
type Decoder = fn(&[u8]) -> bool;

const DECODERS: [(&str, Decoder); 7] = [
    ("heights", |bytes| height_codec::decode(bytes).is_ok()),
    ("a TIN", |bytes| tin_codec::decode(bytes).is_ok()),
    ("a grid patch", |bytes| grid_patch_codec::decode(bytes).is_ok()),
    ("a source TIN", |bytes| source_tin_codec::decode(bytes).is_ok()),
    ("an error grid", |bytes| ErrorGrid::decode(bytes).is_ok()),
    ("an image", |bytes| image_codec::decode(bytes).is_ok()),
    ("vector features", |bytes| Features::decode(bytes).is_ok()),
];

const RASTER: RasterGrid = RasterGrid::utm(40, 30, 30.0);

/// Fuzzes each decoder for `rounds` rounds, and returns the number of kinds of input.
pub(super) fn run(sandbox: &Sandbox, rounds: usize) -> usize {
    let payloads = bake_each_kind_of_payload(sandbox);
    for (name, decode) in DECODERS {
        let valid = payloads.iter().find(|payload| decode(payload));
        fuzz_reader(name, valid.unwrap_or_else(|| panic!("no payload is {name}")), rounds, decode);
    }
    fuzz_vertex_file(sandbox, rounds);
    DECODERS.len() + 1
}

fn bake_each_kind_of_payload(sandbox: &Sandbox) -> Vec<Vec<u8>> {
    RASTER.write_heights(&sandbox.path("dem.tif"), |x, y| if x + y < 4 { f32::NAN } else { mountains(x, y) });
    RASTER.write_heights(&sandbox.path("no-voids.tif"), mountains);
    RASTER.write(&sandbox.path("image.tif"), None, |x, y| [x as u8, y as u8, 0]);
    sandbox.write("pit.xyz", xyz(Tin::cone("", RASTER.middle().extend(9.0), 50.0, 5, |_| 1.0).points));
    sandbox.write("line.csv", "WKT,name\n\"LINESTRING (500100 5199900, 500500 5199500)\",road\n");

    let plain = elevation_spec(&sandbox.path("dem.tif"));
    let grid = describe_heights(&plain, ReadExtent::Preview).unwrap().grid;
    let mut with_survey = plain.clone();
    with_survey.source.details.push(sandbox.path("pit.xyz"));
    let mut grid_patches = elevation_spec(&sandbox.path("no-voids.tif"));
    grid_patches.patches = Some(PatchKind::NonRegularGrid);
    let nested = ElevationSpec { meshing: Meshing::Nested, ..plain };

    let cache = MemoryCache::default();
    let mut digests = Vec::new();
    for spec in [with_survey, grid_patches, nested] {
        digests.extend(payload_digests(&bake_heights(&spec, &cache).unwrap().tree));
    }
    for name in ["image.tif", "line.csv"] {
        let spec = layer_spec(&sandbox.path(name));
        digests.extend(LayerSource::open(&spec).unwrap().bake(&grid, &grid, &cache).unwrap().tiles.unwrap().digests());
    }
    digests.into_iter().map(|digest| cache.read(digest).unwrap()).collect()
}

/// A vertex file that passes for intact, whatever it holds.
struct UncheckedWords(Vec<u64>);

impl MappedWords for UncheckedWords {
    fn words(&self) -> &[u64] {
        &self.0
    }

    fn is_intact(&self) -> bool {
        true
    }

    fn discard(&self) {}
}

/// Reads the file through the refiner. The changes go to the coarse levels at its start, which every mesh reads.
fn fuzz_vertex_file(sandbox: &Sandbox, rounds: usize) {
    RASTER.write_heights(&sandbox.path("continuous.tif"), mountains);
    let harness = SelectionHarness::bake(&sandbox.path("continuous.tif"), Meshing::Continuous);
    let LodMethod::Continuous { vertex_file: digest, .. } = harness.tree.method else { panic!("it is not continuous") };
    let valid = harness.cache.map(digest).unwrap();
    let view = harness.view(RASTER.middle().extend(9e3), RASTER.at(0.0, 0.0).extend(0.0), UVec2::splat(99));
    let request = harness.refine_request(&view, 1.0);
    fuzz_reader("a vertex file", bytemuck::cast_slice(&valid.words()[..512]), rounds, |bytes| {
        let mut words = valid.words().to_vec();
        bytemuck::cast_slice_mut(&mut words)[..bytes.len()].copy_from_slice(bytes);
        let file = VertexFile::new(Arc::new(UncheckedWords(words)), digest, harness.tree.shape);
        Refiner::new(harness.tree.clone(), harness.georeference.clone(), file).refine(&request, &|_| false).is_ok()
    });
}
