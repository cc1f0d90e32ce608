//! A bake stays within the limit on open files, however many threads it has.

use gdal::Dataset;
use gdal::programs::raster::build_vrt;
use terrain_tests::harness::daemon::integer;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;

#[test]
fn many_threads_bake_many_files_under_a_low_limit() {
    let sandbox = Sandbox::default();
    let whole = RasterGrid::utm(240 * 32, 4, 10.0);
    let mut members = Vec::new();
    for i in 0..240 {
        let path = sandbox.path(&format!("tiles/{i}.tif"));
        whole.window([32 * i, 0], [32, 4]).write_heights(&path, |x, _| (32 * i + x) as f32 / 8.0);
        members.push(Dataset::open(path).unwrap());
    }
    build_vrt(Some(&sandbox.path("all.vrt")), &members, None).unwrap();
    drop(members);

    for source in ["tiles", "all.vrt"] {
        sandbox.write("scene.toml", format!("[[dataset]]\nname = 'ground'\nelevation = '{source}'\n"));
        let bake = format!("terraind bake --config scene.toml --cache cache-{source} --threads 48 --json");
        let report = sandbox.run("sh", &format!("-c 'ulimit -n 64 && exec {bake}'")).json();
        assert_eq!(integer(&report, "/samples"), 240 * 32 * 4, "{source}");
    }
}
