//! Geomorphs, the upload of nested levels, and split/merge refinement.

use std::collections::HashMap;

use glam::{DVec2, UVec2};
use terrain::camera::view::View;
use terrain::lod::continuous::{ContinuousMesh, RefineRequest};
use terrain::lod::nested::UploadedLevels;
use terrain::patch::PackedVertex;
use terrain_bake::Meshing;
use terrain_tests::in_process::selection_harness::{SelectionHarness, has_finer_surface};
use terrain_tests::synthetic::raster::{RasterGrid, noise};

use crate::common::setup::mountain_sandbox;

const RASTER: RasterGrid = RasterGrid::utm(700, 600, 30.0);

/// Bakes the mountains for a method.
fn bake(meshing: Meshing) -> SelectionHarness {
    SelectionHarness::bake(&mountain_sandbox(RASTER).path("dem.tif"), meshing)
}

/// Returns the view at a step of a slow, level flight.
fn view_at(harness: &SelectionHarness, step: u32) -> View {
    let position = RASTER.at(60.0 + 0.4 * f64::from(step), 540.0 - 0.4 * f64::from(step));
    harness.view(position.extend(2600.0), (position + 7000.0).extend(700.0), UVec2::new(640, 360))
}

#[test]
fn geomorphs_keep_the_surface_from_jumping_where_tins_pop() {
    let [tin, nested, continuous] = [Meshing::Tin, Meshing::Nested, Meshing::Continuous].map(|meshing| {
        let mut harness = bake(meshing);
        let views: Vec<View> = (0..90).map(|step| view_at(&harness, step)).collect();
        harness.largest_jump_px(&views, 5.0)
    });
    assert!(tin > 2.0 && nested <= 1.0 && continuous <= 1.0, "{tin}, {nested}, {continuous}");
}

#[test]
fn a_finer_nested_level_sends_only_what_it_adds() {
    let mut harness = bake(Meshing::Nested);
    let draw = harness.settle(&view_at(&harness, 0), 2.0).draws.pop().unwrap();
    let patch = &draw.patch;
    let mut uploaded = UploadedLevels::default();
    let mut buffer = Vec::new();
    assert!(patch.meshes.len() > 3 && size_of::<PackedVertex>() == 16);
    for (level, mesh) in patch.meshes.iter().enumerate() {
        let [vertices, strip] = uploaded.take_missing(patch, level);
        assert_eq!((vertices.offset, strip.bytes.len()), (buffer.len(), 2 * mesh.strip.len()));
        buffer.extend_from_slice(vertices.bytes);
        assert_eq!(buffer.len(), 16 * mesh.vertices.end);
        assert!(uploaded.take_missing(patch, level).iter().all(|write| write.bytes.is_empty()));
    }
    assert_eq!(buffer, bytemuck::cast_slice::<_, u8>(&patch.morph_data.as_ref().unwrap().vertices));
}

/// Counts the edges that have no twin in the other direction and do not lie on the raster's border.
fn count_open_edges(mesh: &ContinuousMesh, raster_cells: DVec2) -> usize {
    // Each edge is keyed by the bits of its ends in sorted order. It counts 1 in one direction and -1 in the other.
    let mut balances: HashMap<[[u32; 3]; 2], i32> = HashMap::new();
    for tile in &mesh.tiles {
        for edge in tile.patch.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]) {
            let [start, end] = edge.map(|index| tile.patch.vertices[usize::from(index)]);
            let middle = tile.key.origin() + (start.uv + end.uv).as_dvec2() / 2.0 * tile.key.side_cells();
            let is_on_border = middle.min(raster_cells - middle).min_element() < 1e-3;
            if !is_on_border {
                let [a, b] = [start, end].map(|vertex| vertex.position.to_array().map(f32::to_bits));
                *balances.entry([a.min(b), a.max(b)]).or_default() += a.cmp(&b) as i32;
            }
        }
    }
    balances.values().filter(|&&balance| balance != 0).count()
}

#[test]
fn kept_queues_use_the_budget_reach_the_error_of_fresh_ones_and_leave_no_open_edge() {
    let harness = bake(Meshing::Continuous);
    let mut kept_refiner = harness.refiner().unwrap();
    for seed in 0..12 {
        let view = view_at(&harness, (noise(seed, 1) * 900.0) as u32);
        let max_triangles = 500 + (noise(seed, 2) * 4000.0) as usize;
        let request = RefineRequest { max_triangles, has_budget: true, ..harness.refine_request(&view, 0.5) };
        let kept = kept_refiner.refine(&request, &has_finer_surface).unwrap();
        let fresh = harness.refiner().unwrap().refine(&request, &has_finer_surface).unwrap();
        let triangles = kept.triangle_count;
        assert!((max_triangles - 2..=max_triangles).contains(&triangles), "{triangles} of {max_triangles}");
        assert!((kept.threshold_px / fresh.threshold_px - 1.0).abs() < 0.01, "seed {seed}");
        assert_eq!(count_open_edges(&kept, harness.tree.shape.cells()), 0, "seed {seed}");
    }
}
