//! What is special to nested meshes and to continuous refinement. The tests of `for_each_method!` have the rest.

use std::collections::HashMap;
use std::fs;

use glam::{DVec3, UVec2};
use terrain::camera::view::View;
use terrain::lod::nested::UploadedLevels;
use terrain::patch::PackedVertex;
use terrain_bake::Meshing;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::selection_harness::SelectionHarness;
use terrain_tests::synthetic::raster::{RasterGrid, mountains, noise};
use terrain_tests::verify::depth_check::ReferenceSurface;

use crate::DEM;

const RASTER: RasterGrid = RasterGrid::utm(700, 600, 30.0);

fn mountain_sandbox() -> Sandbox {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    sandbox
}

fn pose(step: u32) -> [DVec3; 2] {
    let at = RASTER.at(60.0 + 0.4 * f64::from(step), 540.0 - 0.4 * f64::from(step));
    [at.extend(2600.0), (at + 7000.0).extend(700.0)]
}

fn flying(meshing: Meshing, steps: u32) -> (SelectionHarness, Vec<View>) {
    let harness = SelectionHarness::bake(&mountain_sandbox().path("dem.tif"), meshing);
    let views = (0..steps).map(|step| harness.view(pose(step), UVec2::new(640, 360))).collect();
    (harness, views)
}

#[test]
fn geomorphs_keep_the_surface_from_jumping_where_tins_pop() {
    let [tin, nested, continuous] = [Meshing::Tin, Meshing::Nested, Meshing::Continuous].map(|meshing| {
        let (mut harness, views) = flying(meshing, 90);
        harness.largest_jump_px(&views, 5.0)
    });
    assert!(tin > 2.0 && nested <= 1.0 && continuous <= 1.0, "{tin}, {nested}, {continuous}");
}

#[test]
fn a_finer_nested_level_sends_only_what_it_adds() {
    let (mut harness, views) = flying(Meshing::Nested, 1);
    let draw = harness.settle(&views[0], 2.0).draws.pop().unwrap();
    let (patch, mut sent, mut buffer) = (&draw.patch, UploadedLevels::default(), Vec::new());
    assert!(patch.meshes.len() > 3 && size_of::<PackedVertex>() == 16);
    for (number, mesh) in patch.meshes.iter().enumerate() {
        let [(start, vertices), (_, strip)] = sent.take_missing(patch, number, true);
        assert_eq!((start, strip.len()), (buffer.len(), 2 * mesh.strip.len()));
        buffer.extend_from_slice(vertices);
        assert_eq!(buffer.len(), 16 * mesh.vertices.end);
        assert!(sent.take_missing(patch, number, true).iter().all(|(_, run)| run.is_empty()));
    }
    assert_eq!(buffer, bytemuck::cast_slice::<_, u8>(&patch.morph_data.as_ref().unwrap().vertices));
}

#[test]
fn kept_queues_come_to_the_mesh_of_fresh_ones_and_it_has_no_open_edge() {
    let (harness, _) = flying(Meshing::Continuous, 0);
    let mut kept = harness.refiner().unwrap();
    for turn in 0..12 {
        let view = harness.view(pose((noise(turn, 1) * 900.0) as u32), UVec2::new(640, 360));
        let most_triangles = 500 + (noise(turn, 2) * 4000.0) as usize;
        let aim = terrain::lod::continuous::RefineRequest {
            max_triangles: most_triangles,
            has_budget: true,
            ..harness.aim(&view, 0.5)
        };
        let [cut, fresh] = [&mut kept, &mut harness.refiner().unwrap()]
            .map(|refiner| refiner.refine(&aim, &|key| key.level > 0).unwrap());
        assert!(
            (most_triangles - 2..=most_triangles).contains(&cut.triangle_count),
            "{} of {most_triangles}",
            cut.triangle_count
        );
        assert!((cut.threshold_px / fresh.threshold_px - 1.0).abs() < 0.01, "turn {turn}");

        // Each edge has one the other way, or lies on the raster's border.
        let mut edges: HashMap<[[u32; 3]; 2], (i32, bool)> = HashMap::new();
        for (key, patch) in cut.tiles.iter().map(|tile| (tile.key, &tile.patch)) {
            for [a, b] in patch.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]) {
                let ends = [a, b].map(|end| patch.vertices[usize::from(end)]);
                let middle = key.origin() + (ends[0].uv + ends[1].uv).as_dvec2() / 2.0 * key.side_cells();
                let is_border = middle.min(harness.tree.shape.cells() - middle).min_element() < 1e-3;
                let [a, b] = ends.map(|end| end.position.to_array().map(f32::to_bits));
                edges.entry([a.min(b), a.max(b)]).or_insert((0, is_border)).0 += a.cmp(&b) as i32;
            }
        }
        assert!(edges.values().all(|&(balance, is_border)| balance == 0 || is_border), "turn {turn}");
    }
}

#[test]
fn a_continuous_mesh_uses_nine_tenths_of_a_triangle_budget_and_tells_its_error() {
    let sandbox = mountain_sandbox();
    let (daemon, source) = (
        Daemon::with_scene(&sandbox, &format!("{DEM}method = 'continuous'")),
        ReferenceSurface::new(RASTER, mountains),
    );
    daemon.ctl("threshold set --geometry 0.2");
    for (step, budget) in [(0, 4000.0), (300, 4000.0), (300, 900.0), (100, 9000.0)] {
        let [from, at] = pose(step);
        daemon.look_at(from, at, 60.0);
        daemon.ctl(&format!("budget set --triangles {budget}"));
        let status = daemon.wait();
        let [triangles, stated] = ["triangles", "error_px"].map(|key| status["screens"][0][key].as_f64().unwrap());
        assert!((0.9 * budget..=budget).contains(&triangles), "{triangles} of {budget}");
        assert!(stated > 0.2 && source.measure(&daemon.capture(), from, at, 60.0).within(stated));
    }
}

#[test]
fn a_continuous_mesh_refines_at_rest_after_a_frame_rate_budget() {
    let sandbox = mountain_sandbox();
    let (daemon, [from, at]) =
        (Daemon::with_scene(&sandbox, &format!("budget.fps = 1000\n{DEM}method = 'continuous'")), pose(0));
    daemon.ctl("camera orbit --degrees 20000 --duration 1000");
    daemon.wait_until("the flight is coarse", |status| status["screens"][0]["error_px"].as_f64() > Some(3.0));
    daemon.look_at(from, at, 60.0);
    assert!(ReferenceSurface::new(RASTER, mountains).measure(&daemon.capture(), from, at, 60.0).within(1.0));
}

#[test]
fn a_damaged_map_is_made_again() {
    let (sandbox, scene) = (mountain_sandbox(), format!("{DEM}method = 'continuous'"));
    let before = Daemon::with_scene(&sandbox, &scene).capture();
    let damages: [fn(&mut Vec<u8>); 2] =
        [|bytes| bytes.iter_mut().step_by(301).for_each(|byte| *byte ^= 4), |bytes| bytes.truncate(5000)];
    for damage in damages {
        let map = fs::read_dir(sandbox.path("terraind/maps")).unwrap().next().unwrap().unwrap().path();
        let mut bytes = fs::read(&map).unwrap();
        damage(&mut bytes);
        fs::write(&map, bytes).unwrap();
        assert_eq!(Daemon::with_scene(&sandbox, &scene).capture().differing_pixels(&before, 0), 0);
    }
}

#[test]
fn the_method_changes_while_it_runs_and_heights_stay_the_sources() {
    let sandbox = mountain_sandbox();
    let daemon = Daemon::with_scene(&sandbox, DEM);
    let first = daemon.capture();
    for method in ["Nested", "continuous", "tin"] {
        daemon.ctl(&format!("dataset set ground --method {method}"));
        daemon.wait();
        assert_eq!(daemon.height(RASTER.at(333.0, 257.0)), Some(mountains(333, 257).into()));
        assert_eq!(
            daemon.capture().depth.iter().zip(&first.depth).all(|(a, b)| a.to_bits() == b.to_bits()),
            method == "tin"
        );
    }
}
