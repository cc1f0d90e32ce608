//! The methods beside each other, and each beside what its paper compares it with. All is on the low flight.

use std::collections::{HashMap, HashSet};
use std::hint::black_box;
use std::time::Instant;

use glam::{DVec3, IVec2, UVec2};
use serde_json::Value;
use terrain::camera::view::View;
use terrain::lod::bisection;
use terrain::lod::bisection::STEPS_PER_CELL;
use terrain::lod::continuous::{
    BisectionMesh, ContinuousMesh, ErrorMetric, InterleavedQuadtree, MeshVertex, MorphBand, SplitMergeMesh, Tiling,
    TopDownMesh,
};
use terrain::lod::nested::UploadedLevels;
use terrain::patch::{PackedVertex, Vertex};
use terrain::tile::TileKey;
use terrain_bake::Meshing;
use terrain_tests::in_process::selection_harness::SelectionHarness;
use terrain_tests::synthetic::raster::RasterGrid;

use crate::parts::bake::bake;
use crate::parts::culling_and_streaming::{figure, low, runs};
use crate::parts::frame_cost::draped;
use crate::support::measure;
use crate::support::measure::median;
use crate::{Scene, sandbox};

const METHODS: [(&str, Meshing); 3] =
    [("tin", Meshing::Tin), ("nested", Meshing::Nested), ("continuous", Meshing::Continuous)];

fn views(scene: &Scene, harness: &SelectionHarness) -> Vec<View> {
    let flight: Value = serde_json::from_slice(&std::fs::read(low(scene)).unwrap()).unwrap();
    let pose =
        |frame: &Value| ["position", "look_at"].map(|key| serde_json::from_value::<DVec3>(frame[key].clone()).unwrap());
    flight["frames"].as_array().unwrap().iter().map(|frame| harness.view(pose(frame), UVec2::new(1280, 720))).collect()
}

fn flying(scene: &Scene, meshing: Meshing) -> (SelectionHarness, Vec<View>) {
    let harness = SelectionHarness::bake(&scene.folder.join("heights.tif"), meshing);
    let views = views(scene, &harness);
    (harness, views)
}

pub fn side_by_side(scene: &Scene) {
    let (sandbox, keys) = (sandbox(), METHODS.map(|(name, _)| format!("method = '{name}'\n")));
    let bakes: Vec<_> =
        (0..3).map(|_| keys.each_ref().map(|key| bake(&scene.folder.join("heights.tif"), key))).collect();
    let scenes = keys.map(|key| draped(scene).replace("[[dataset]]\n", &format!("[[dataset]]\n{key}")));
    for scene in &scenes {
        sandbox.write("scene.toml", scene);
        measure::terraind(&sandbox, "bake --config scene.toml");
    }
    for (i, own) in runs(&sandbox, &scenes, &low(scene)).iter().enumerate() {
        let (cpu_s, bytes) =
            (median(bakes.iter().map(|run| run[i].cpu_s)), bakes[0][i].report["cache_bytes"].as_f64().unwrap());
        let [triangles, cpu_ms, peak_mb, over] =
            ["/streaming/triangles", "/streaming/cpu_ms", "/peak_rss_mb", "/streaming/frames_over_threshold"]
                .map(|path| figure(own, path));
        println!(
            "  {}: baked in {cpu_s:.2} s of CPU to {:.1} MB; {triangles:.0} triangles, {cpu_ms:.1} ms, {peak_mb:.0} MB, {over} frames over",
            METHODS[i].0,
            bytes / 1e6
        );
    }
}

pub fn morphs(scene: &Scene) {
    for (name, meshing) in METHODS {
        let (mut harness, views) = flying(scene, meshing);
        println!("  {name}: the largest jump at 5 px is {:.2} px", harness.largest_jump_px(&views, 5.0));
    }
}

pub fn nested(scene: &Scene) {
    let (mut harness, views) = flying(scene, Meshing::Nested);
    let (mut tiles, mut bytes, mut vertices, mut strips) =
        (HashMap::<TileKey, (UploadedLevels, usize)>::new(), 0, 0, 0);
    for view in &views {
        for draw in harness.settle(view, 1.0).draws {
            let (patch, (sent, level)) =
                (&draw.patch, tiles.entry(draw.tile.key).or_insert((UploadedLevels::default(), usize::MAX)));
            bytes += sent.take_missing(patch, draw.mesh, true).iter().map(|(_, run)| run.len()).sum::<usize>();
            if std::mem::replace(level, draw.mesh) != draw.mesh {
                vertices += patch.meshes[draw.mesh].vertices.len();
                strips += 2 * patch.meshes[draw.mesh].strip.len();
            }
        }
    }
    for (name, size) in [("packed", size_of::<PackedVertex>()), ("plain", size_of::<Vertex>())] {
        let whole = vertices * size + strips;
        println!(
            "  {bytes} bytes against {whole} for whole levels of {name} vertices, {:.2} x",
            bytes as f64 / whole as f64
        );
    }
}

/// Calls `is_split` for the middle of each triangle's hypotenuse, from the top. Returns the triangles that are left.
fn walk(mesh: &impl BisectionMesh, is_split: &mut impl FnMut(&MeshVertex, bool) -> bool) -> usize {
    fn descend(
        mesh: &impl BisectionMesh,
        triangle @ [from, apex, to]: [&MeshVertex; 3],
        is_split: &mut impl FnMut(&MeshVertex, bool) -> bool,
    ) -> usize {
        let (point, own) = mesh.hypotenuse_midpoint(triangle);
        if !is_split(&point, own) {
            return 1;
        }
        let has_ground = |[from, _, to]: &[&MeshVertex; 3]| {
            bisection::has_ground(
                point.stored.ground_quadrants,
                bisection::midpoint(from.position, to.position) - point.position,
            )
        };
        [[from, &point, apex], [apex, &point, to]]
            .into_iter()
            .filter(has_ground)
            .map(|child| descend(mesh, child, is_split))
            .sum()
    }
    let corners = mesh.corners();
    bisection::tile_triangles(TileKey { level: 0, x: 0, y: 0 })
        .map(|half| descend(mesh, half.map(|i| &corners[i]), is_split))
        .iter()
        .sum()
}

/// The mesh of the vertices whose own error shows at their own place, and of their ancestors.
fn smallest(mesh: &TopDownMesh, metric: &ErrorMetric, band: MorphBand) -> usize {
    let (mut due, mut needed) = (Vec::<IVec2>::new(), HashSet::new());
    let mut known = HashSet::new();
    walk(mesh, &mut |point, is_split| {
        known.insert(point.position);
        due.extend((metric.error_px(metric.centre(point), 0.0, point.error_m) > band.low_px).then_some(point.position));
        is_split
    });
    while let Some(at) = due.pop() {
        if known.contains(&at) && needed.insert(at) {
            due.extend(bisection::parents(at));
        }
    }
    walk(mesh, &mut |point, _| needed.contains(&point.position))
}

fn seconds<T>(sum: &mut f64, work: impl FnOnce() -> T) -> T {
    let (started, result) = (Instant::now(), black_box(work()));
    *sum += started.elapsed().as_secs_f64();
    result
}

pub fn continuous(scene: &Scene) {
    let ((harness, views), band) = (flying(scene, Meshing::Continuous), MorphBand::around(1.0));
    let (map, mut kept) = (harness.map().unwrap(), None);
    let ([mut triangles, mut least, mut strips], mut times) = ([0; 3], [0.0; 4]);
    for view in &views {
        let aim = harness.aim(view, 1.0);
        let metric = ErrorMetric::new(&harness.tree, &harness.placement, &aim);
        let tiling = Tiling::new(&map, &metric, &aim, &|key| key.level > 0);
        let top_down = TopDownMesh::new(&map, &metric, &tiling, band);
        let cut = ContinuousMesh::new(&top_down, &metric, &tiling, band, usize::MAX).unwrap();
        triangles += cut.triangle_count;
        strips += cut.tiles.iter().map(|tile| tile.patch.strips.len()).sum::<usize>();
        least += smallest(&top_down, &metric, band);

        // The budget is what the threshold takes, so all three come to much the same mesh.
        let adapt = |queues: &mut SplitMergeMesh| queues.adapt(&map, &metric, &tiling, 0.0, cut.triangle_count);
        let queues = kept.get_or_insert_with(|| SplitMergeMesh::new(&map, &metric));
        seconds(&mut times[0], || adapt(queues));
        seconds(&mut times[1], || adapt(&mut SplitMergeMesh::new(&map, &metric)));
        seconds(&mut times[2], || walk(&top_down, &mut |_, is_split| is_split));
        seconds(&mut times[3], || ContinuousMesh::new(&*queues, &metric, &tiling, band, usize::MAX));
    }
    println!("  strips: {:.3} indices a triangle", strips as f64 / triangles as f64);
    println!("  triangles: {:.3} x the smallest mesh's {}", triangles as f64 / least as f64, least / views.len());
    let [kept, fresh, walked, put_out] = times.map(|sum| 1e3 * sum / views.len() as f64);
    println!("  kept queues: {kept:.2} ms a frame, and {put_out:.2} ms to put the mesh out");
    println!(
        "  from the top: {fresh:.2} ms to the budget, {:.1} x; {walked:.2} ms to a threshold, {:.1} x",
        fresh / kept,
        walked / kept
    );
}

/// On the scene mirrored to the north and the east, as in `extent`.
pub fn pages(scene: &Scene) {
    let (sandbox, side, own) = (sandbox(), 16_385, scene.raster.size[1]);
    let raster = RasterGrid { size: [side; 2], origin: scene.raster.at(0.0, own as f64 - side as f64), ..scene.raster };
    raster.write(&sandbox.path("heights.tif"), None, |x, y| [scene.height(x, y.abs_diff(side - own))]);
    let harness = SelectionHarness::bake(&sandbox.path("heights.tif"), Meshing::Continuous);
    let (map, layout, mut touched) =
        (harness.map().unwrap(), InterleavedQuadtree::new(harness.tree.shape), [HashSet::new(), HashSet::new()]);
    for view in views(scene, &harness) {
        let aim = harness.aim(&view, 1.0);
        let metric = ErrorMetric::new(&harness.tree, &harness.placement, &aim);
        let tiling = Tiling::new(&map, &metric, &aim, &|key| key.level > 0);
        walk(&TopDownMesh::new(&map, &metric, &tiling, MorphBand::around(1.0)), &mut |point, is_split| {
            if bisection::is_sample(point.position) {
                let sample = (point.position / STEPS_PER_CELL).as_u64vec2();
                for (pages, index) in
                    touched.iter_mut().zip([layout.index(point.position), sample.y * side as u64 + sample.x])
                {
                    pages.insert(index * 8 / 4096);
                }
            }
            is_split
        });
    }
    let [ours, rows] = touched.map(|pages| pages.len());
    println!("  {ours} pages of 4 KiB against {rows} in rows, {:.2} x", ours as f64 / rows as f64);
}
