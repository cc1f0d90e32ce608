//! The Debian packages, and the example scripts that they hold.

use std::collections::HashSet;

use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::DEM;
use terrain_tests::verify::picture::Picture;

use crate::common::manual::REPOSITORY;
use crate::common::setup::mountain_sandbox;

const RASTER: RasterGrid = RasterGrid::utm(200, 200, 30.0);

#[test]
fn the_packages_follow_debian_policy_and_hold_the_manuals_and_programs_that_show_the_demo() {
    let sandbox = Sandbox::default();
    let programs = std::path::Path::new(sandbox.command("terraind", "").get_program()).parent().unwrap().to_owned();
    sandbox.run("sh", &format!("{REPOSITORY}/packaging/build '{}' debs none", programs.display())).success();
    sandbox.run("sh",
        "-c 'for deb in debs/*.deb; do dpkg-deb -x $deb root; done; dpkg-deb -f debs/terrainctl_*.deb Depends >needs'",
    ).success();
    assert!(!String::from_utf8_lossy(&sandbox.read("needs")).contains("gdal"));
    for file in [
        "usr/share/man/man1/terraind.1.gz",
        "usr/share/man/man1/terrainctl-camera-set.1.gz",
        "usr/share/bash-completion/completions/terrainctl",
        "usr/share/zsh/vendor-completions/_terraind",
        "usr/include/terrain/v1/terrain.proto",
        "usr/share/terraind/scene.schema.json",
    ] {
        assert!(sandbox.read(&format!("root/{file}")).len() > 100, "{file}");
    }
    assert_passes_lintian(&sandbox);
    assert_units_are_valid(&sandbox);
    let show = "root/usr/bin/terraind --demo --headless --size 64x64 & \
        until root/usr/bin/terrainctl status; do kill -0 $! || exit 1; done; \
        root/usr/bin/terrainctl capture demo.png; root/usr/bin/terrainctl shutdown; wait $!";
    sandbox.run("sh", &format!("-c '{show}'")).success();
    let picture = Picture::read(&sandbox.path("demo.png"), None);
    assert!(HashSet::<_>::from_iter(picture.pixels).len() > 500, "the picture is nearly blank");
}

/// Compressing the packages and formatting each of their man pages would take longer than all other checks.
fn assert_passes_lintian(sandbox: &Sandbox) {
    let uncompressed = "uses-no-compression-for-control-tarball,uses-no-compression-for-data-tarball";
    let flags = format!("--allow-root --fail-on error --suppress-tags {uncompressed} -X documentation/manual");
    sandbox.run("sh", &format!("-c 'lintian {flags} debs/*.deb'")).success();
}

/// systemd looks for the programs at their installed paths, so it is given copies of the units that name the unpacked
/// ones. It only warns of a key that it does not know, and so must print nothing about them.
fn assert_units_are_valid(sandbox: &Sandbox) {
    let programs = sandbox.path("root/usr/bin/");
    for unit in ["terraind.service", "terraind-worker.service"] {
        let text = String::from_utf8(sandbox.read(&format!("root/lib/systemd/system/{unit}"))).unwrap();
        sandbox.write(unit, text.replace("/usr/bin/", programs.to_str().unwrap()));
        let output = sandbox.run("systemd-analyze", &format!("verify --man=no ./{unit}"));
        assert!(output.status == 0 && !output.stderr.contains(unit), "{}", output.stderr);
    }
}

#[test]
fn the_example_scripts_steer_a_tour() {
    let mut sandbox = mountain_sandbox(RASTER);
    sandbox.write("token", "secret");
    sandbox.env.extend([("TERRAIN_TOKEN", "secret".into()), ("PYTHONPATH", ".".into())]);
    sandbox.env.push(("TERRAIN_ADDRESS", format!("unix:{}", sandbox.path("terraind.sock").display())));
    sandbox.write("tour.toml", "[[step]]\nduration = 0.3\nfly = { heading = 77 }");
    let daemon = Daemon::with_scene(&sandbox, &format!("server.token_file = 'token'\n{DEM}"));
    let stubs = "--python_out=. --grpc_out=. --plugin=protoc-gen-grpc=/usr/bin/grpc_python_plugin";
    sandbox.run("protoc", &format!("-I {REPOSITORY}/proto {stubs} terrain/v1/terrain.proto")).success();
    for (program, script) in [("/usr/bin/python3", "tour.py"), ("sh", "tour.sh")] {
        daemon.ctl("camera home");
        let stdout = sandbox.run(program, &format!("{REPOSITORY}/examples/{script} tour.toml")).success();
        assert!(stdout.contains("77") && daemon.ctl("camera get")["heading"] == 77.0, "{stdout}");
    }
}
