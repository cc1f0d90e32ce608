//! The LOD methods beside each other, and each beside what its paper compares it with, all on the low flight.

use std::collections::{HashMap, HashSet};
use std::hint::black_box;
use std::time::Instant;

use glam::{IVec2, UVec2};
use terrain::camera::view::View;
use terrain::lod::bisection;
use terrain::lod::bisection::STEPS_PER_CELL;
use terrain::lod::continuous::{
    BisectionMesh, ContinuousMesh, ErrorMetric, HypotenuseMidpoint, InterleavedQuadtree, MeshVertex, MorphBand,
    SplitMergeMesh, Tiling, TopDownMesh,
};
use terrain::lod::nested::UploadedLevels;
use terrain::patch::{PackedVertex, Vertex};
use terrain::tile::TileKey;
use terrain_bake::Meshing;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::in_process::selection_harness::{SelectionHarness, has_finer_surface};

use crate::support::flights::{RUNS, fly_in_turn, median_figure, read_poses};
use crate::support::process_usage::{measure_bake, median, run_terraind};
use crate::support::scene::BenchScene;

const METHODS: [(&str, Meshing); 3] =
    [("tin", Meshing::Tin), ("nested", Meshing::Nested), ("continuous", Meshing::Continuous)];

/// Returns the view of each frame of the low flight.
fn low_flight(scene: &BenchScene, harness: &SelectionHarness) -> Vec<View> {
    let poses = read_poses(&scene.file("low.json"));
    poses.iter().map(|pose| harness.view(pose.eye, pose.target, UVec2::new(1280, 720))).collect()
}

fn bake_in_memory(scene: &BenchScene, meshing: Meshing) -> SelectionHarness {
    SelectionHarness::bake(&scene.folder.join("heights.tif"), meshing)
}

/// Compares the bake and the flight of each method.
pub fn side_by_side(scene: &BenchScene) {
    let sandbox = Sandbox::without_validation();
    let keys = METHODS.map(|(name, _)| format!("method = '{name}'\n"));
    let bakes: Vec<_> =
        (0..RUNS).map(|_| keys.each_ref().map(|key| measure_bake(&scene.folder.join("heights.tif"), key))).collect();
    let scenes = keys.map(|key| scene.draped().replace("[[dataset]]\n", &format!("[[dataset]]\n{key}")));
    for scene in &scenes {
        sandbox.write("scene.toml", scene);
        run_terraind(&sandbox, "bake --config scene.toml");
    }
    for (i, reports) in fly_in_turn(&sandbox, &scenes, &scene.file("low.json")).iter().enumerate() {
        let cpu_s = median(bakes.iter().map(|run| run[i].cpu_s));
        let bytes = bakes[0][i].report["cache_bytes"].as_f64().unwrap();
        let [triangles, cpu_ms, peak_mb, frames_over] =
            ["/streaming/triangles", "/streaming/cpu_ms", "/peak_rss_mb", "/streaming/frames_over_threshold"]
                .map(|path| median_figure(reports, path));
        println!(
            "  {}: baked in {cpu_s:.2} s of CPU to {:.1} MB; \
             {triangles:.0} triangles, {cpu_ms:.1} ms, {peak_mb:.0} MB, {frames_over} frames over",
            METHODS[i].0,
            bytes / 1e6
        );
    }
}

/// Measures how far the surface pops with each method.
pub fn morphs(scene: &BenchScene) {
    for (name, meshing) in METHODS {
        let mut harness = bake_in_memory(scene, meshing);
        let views = low_flight(scene, &harness);
        println!("  {name}: the largest jump at 5 px is {:.2} px", harness.largest_jump_px(&views, 5.0));
    }
}

/// Compares the bytes that nested levels upload with those of uploading each level in full.
pub fn nested(scene: &BenchScene) {
    let mut harness = bake_in_memory(scene, Meshing::Nested);
    let views = low_flight(scene, &harness);
    let mut tiles = HashMap::<TileKey, (UploadedLevels, usize)>::new();
    let mut bytes = 0;
    let mut vertices = 0;
    let mut strips = 0;
    for view in &views {
        for draw in harness.settle(view, 1.0).draws {
            let patch = &draw.patch;
            let (uploaded, level) = tiles.entry(draw.tile.key).or_insert((UploadedLevels::default(), usize::MAX));
            bytes += uploaded.take_missing(patch, draw.mesh).iter().map(|write| write.bytes.len()).sum::<usize>();
            if std::mem::replace(level, draw.mesh) != draw.mesh {
                vertices += patch.meshes[draw.mesh].vertices.len();
                strips += 2 * patch.meshes[draw.mesh].strip.len();
            }
        }
    }
    for (name, size) in [("packed", size_of::<PackedVertex>()), ("plain", size_of::<Vertex>())] {
        let full_bytes = vertices * size + strips;
        println!(
            "  {bytes} bytes against {full_bytes} for whole levels of {name} vertices, {:.2} x",
            bytes as f64 / full_bytes as f64
        );
    }
}

/// Descends a bisection from the top, and returns the number of triangles at which it stops.
///
/// `is_split` gets the midpoint of each triangle's hypotenuse, and whether the mesh splits there.
fn walk(mesh: &impl BisectionMesh, is_split: &mut impl FnMut(&MeshVertex, bool) -> bool) -> usize {
    fn descend(
        mesh: &impl BisectionMesh,
        triangle @ [from, apex, to]: [&MeshVertex; 3],
        is_split: &mut impl FnMut(&MeshVertex, bool) -> bool,
    ) -> usize {
        let HypotenuseMidpoint { vertex: point, is_split: is_split_in_mesh } = mesh.hypotenuse_midpoint(triangle);
        if !is_split(&point, is_split_in_mesh) {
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

/// Counts the triangles of the mesh that has only the vertices whose own error shows, and their ancestors.
fn smallest_mesh_triangles(mesh: &TopDownMesh, metric: &ErrorMetric, band: MorphBand) -> usize {
    let mut due = Vec::<IVec2>::new();
    let mut needed = HashSet::new();
    let mut known = HashSet::new();
    walk(mesh, &mut |point, is_split| {
        known.insert(point.position);
        if metric.error_px(metric.centre(point), 0.0, point.error_m) > band.low_px {
            due.push(point.position);
        }
        is_split
    });
    while let Some(at) = due.pop() {
        if known.contains(&at) && needed.insert(at) {
            due.extend(bisection::parents(at));
        }
    }
    walk(mesh, &mut |point, _| needed.contains(&point.position))
}

/// The time that each way of refining has taken over the flight.
#[derive(Default)]
struct RefinementSeconds {
    kept_queues: f64,
    fresh_queues: f64,
    top_down: f64,
    extraction: f64,
}

/// Runs `work`, and adds the seconds that it took to `sum`.
fn add_time<T>(sum: &mut f64, work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let result = black_box(work());
    *sum += started.elapsed().as_secs_f64();
    result
}

/// Compares split/merge refinement with kept queues against refinement from the top.
pub fn continuous(scene: &BenchScene) {
    let harness = bake_in_memory(scene, Meshing::Continuous);
    let views = low_flight(scene, &harness);
    let band = MorphBand::around(1.0);
    let vertex_file = harness.vertex_file().unwrap();
    let mut kept = None;
    let mut triangles = 0;
    let mut least = 0;
    let mut strips = 0;
    let mut seconds = RefinementSeconds::default();
    for view in &views {
        let request = harness.refine_request(view, 1.0);
        let metric = ErrorMetric::new(&harness.tree, &harness.georeference, &request);
        let tiling = Tiling::new(&vertex_file, &metric, &request, &has_finer_surface);
        let top_down = TopDownMesh::new(&vertex_file, &metric, &tiling, band);
        let mesh = ContinuousMesh::new(&top_down, &metric, &tiling, band, usize::MAX).unwrap();
        triangles += mesh.triangle_count;
        strips += mesh.tiles.iter().map(|tile| tile.patch.strips.len()).sum::<usize>();
        least += smallest_mesh_triangles(&top_down, &metric, band);

        // The budget is what the threshold takes, so all three come to much the same mesh.
        let adapt =
            |queues: &mut SplitMergeMesh| queues.adapt(&vertex_file, &metric, &tiling, 0.0, mesh.triangle_count);
        let queues = kept.get_or_insert_with(|| SplitMergeMesh::new(&vertex_file, &metric));
        add_time(&mut seconds.kept_queues, || adapt(queues));
        add_time(&mut seconds.fresh_queues, || adapt(&mut SplitMergeMesh::new(&vertex_file, &metric)));
        add_time(&mut seconds.top_down, || walk(&top_down, &mut |_, is_split| is_split));
        add_time(&mut seconds.extraction, || ContinuousMesh::new(&*queues, &metric, &tiling, band, usize::MAX));
    }
    println!("  strips: {:.3} indices a triangle", strips as f64 / triangles as f64);
    println!("  triangles: {:.3} x the smallest mesh's {}", triangles as f64 / least as f64, least / views.len());
    let ms_per_frame = |total_s: f64| 1e3 * total_s / views.len() as f64;
    let kept = ms_per_frame(seconds.kept_queues);
    let fresh = ms_per_frame(seconds.fresh_queues);
    let walked = ms_per_frame(seconds.top_down);
    let put_out = ms_per_frame(seconds.extraction);
    println!("  kept queues: {kept:.2} ms a frame, and {put_out:.2} ms to put the mesh out");
    println!(
        "  from the top: {fresh:.2} ms to the budget, {:.1} x; {walked:.2} ms to a threshold, {:.1} x",
        fresh / kept,
        walked / kept
    );
}

/// Counts the memory pages that the flight reads in interleaved quadtree order, and would read in row order.
///
/// The terrain is the scene mirrored to the north and the east.
pub fn pages(scene: &BenchScene) {
    const SIDE: usize = 16_385;
    const VERTICES_PER_PAGE: u64 = 4096 / 8;
    let sandbox = Sandbox::without_validation();
    let added_rows = SIDE - scene.raster.size[1];
    scene
        .extended_raster(SIDE)
        .write(&sandbox.path("heights.tif"), None, |x, y| [scene.height(x, y.abs_diff(added_rows))]);
    let harness = SelectionHarness::bake(&sandbox.path("heights.tif"), Meshing::Continuous);
    let vertex_file = harness.vertex_file().unwrap();
    let layout = InterleavedQuadtree::new(harness.tree.shape);
    let mut quadtree_pages = HashSet::new();
    let mut row_pages = HashSet::new();
    for view in low_flight(scene, &harness) {
        let request = harness.refine_request(&view, 1.0);
        let metric = ErrorMetric::new(&harness.tree, &harness.georeference, &request);
        let tiling = Tiling::new(&vertex_file, &metric, &request, &has_finer_surface);
        walk(&TopDownMesh::new(&vertex_file, &metric, &tiling, MorphBand::around(1.0)), &mut |point, is_split| {
            if bisection::is_sample(point.position) {
                let sample = (point.position / STEPS_PER_CELL).as_u64vec2();
                quadtree_pages.insert(layout.index(point.position) / VERTICES_PER_PAGE);
                row_pages.insert((sample.y * SIDE as u64 + sample.x) / VERTICES_PER_PAGE);
            }
            is_split
        });
    }
    let ratio = quadtree_pages.len() as f64 / row_pages.len() as f64;
    println!("  {} pages of 4 KiB against {} in rows, {ratio:.2} x", quadtree_pages.len(), row_pages.len());
}
