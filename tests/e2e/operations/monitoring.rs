//! Metrics, logs, systemd, doctor, init, the schema, the packages and the example scripts.

use std::os::unix::net::UnixDatagram;

use serde_json::Value;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::{POLL_TIMEOUT, Sandbox, free_address, metric, scrape};
use terrain_tests::synthetic::raster::{RasterGrid, mountains};

use crate::DEM;

const RASTER: RasterGrid = RasterGrid::utm(200, 200, 30.0);
const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    sandbox
}

#[track_caller]
fn succeed(sandbox: &Sandbox, program: &str, arguments: &str) -> String {
    let output = sandbox.run(program, arguments);
    assert_eq!(output.status, 0, "{}{}", output.stdout, output.stderr);
    output.stdout
}

#[test]
fn metrics_and_json_logs_tell_of_frames_bakes_and_failures_and_keep_names_as_text() {
    let (mut sandbox, address) = (sandbox(), free_address());
    sandbox.env.push(("TERRAIN_LOG_FORMAT", "json".into()));
    let daemon =
        Daemon::with_scene(&sandbox, &format!("server.metrics = '{address}'\n{}", DEM.replace("ground", "a\"} 1\\n")));
    sandbox.write("dem.tif", "nonsense");
    daemon.try_ctl("wait").assert_failed(1, &["dem.tif"]);
    let (status, page) = (daemon.ctl("status"), scrape(&address, "").1);
    let names = [
        "frame_seconds_bucket{le=\"+Inf\"}",
        "error_pixels{screen=\"main\"}",
        "bakes_total",
        "reload_failures_total",
        "healthy",
        r#"source_state{kind="dataset",name="a\"} 1\\n",state="failed"}"#,
    ];
    let [frames, error_px] = [&status["frame"], &status["screens"][0]["error_px"]].map(|value| value.as_f64().unwrap());
    assert_eq!(names.map(|name| metric(&page, &format!("terraind_{name}"))), [frames, error_px, 1.0, 1.0, 0.0, 1.0]);
    let lines: Vec<Value> = daemon.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["level"] == "ERROR" && line["message"].as_str().unwrap().contains("a\"} 1")));
}

#[test]
fn systemd_hears_that_it_is_ready_and_that_an_idle_frame_loop_lives() {
    let mut sandbox = sandbox();
    let (systemd, mut message) = (UnixDatagram::bind(sandbox.path("notify")).unwrap(), [0; 99]);
    systemd.set_read_timeout(Some(POLL_TIMEOUT)).unwrap();
    sandbox
        .env
        .extend([("NOTIFY_SOCKET", sandbox.path("notify").display().to_string()), ("WATCHDOG_USEC", "900000".into())]);
    let _daemon = Daemon::spawn(&sandbox, "dem.tif --headless --size 64x64");
    let heard = [(); 4].map(|()| {
        systemd.recv(&mut message).map(|length| String::from_utf8_lossy(&message[..length]).into_owned()).unwrap()
    });
    assert_eq!(heard, ["READY=1\n", "WATCHDOG=1\n", "WATCHDOG=1\n", "WATCHDOG=1\n"]);
}

#[test]
fn doctor_says_what_is_wrong_and_what_to_do() {
    let mut sandbox = sandbox();
    let states = |report: Value| {
        report["checks"]
            .as_array()
            .unwrap()
            .iter()
            .map(|check| check["state"].as_str().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(states(sandbox.run("terraind", "doctor --json").json())[1..4], ["warning", "ok", "ok"]);
    let daemon = Daemon::with_scene(&sandbox, DEM);
    assert_eq!(succeed(&sandbox, "terraind", "doctor").matches(&format!("process {}", daemon.id())).count(), 2);
    drop(daemon);
    sandbox.env.extend([("VK_ICD_FILENAMES", "/nonexistent.json".into()), ("PROJ_DATA", "/nonexistent".into())]);
    let output = sandbox.run("terraind", "doctor --cache dem.tif/cache --listen unix:dem.tif");
    assert!(output.status == 1 && output.stderr.contains("driver, gdal, socket, cache"), "{}", output.stderr);
    assert!(
        ["mesa-vulkan-drivers", "--headless", "proj-data", "--listen", "--cache"]
            .iter()
            .all(|cure| output.stdout.contains(cure))
    );
}

#[test]
fn init_writes_a_scene_that_shows_its_files_and_fits_the_schema() {
    let sandbox = sandbox();
    RASTER.write(&sandbox.path("a \"b\"\n[c].tif"), None, |x, y| [x as u8, y as u8, 0]);
    let files = "dem.tif 'a \"b\"\n[c].tif'";
    succeed(&sandbox, "terraind", &format!("init {files}"));
    sandbox.run("terraind", "init dem.tif").assert_failed(1, &["scene.toml", "--output"]);
    let [direct, filed] = [files, "--config scene.toml"]
        .map(|scene| Daemon::start(&sandbox, &format!("{scene} --headless --size 160x100")).capture());
    assert_eq!(direct.differing_pixels(&filed, 0), 0);

    sandbox.write("schema.json", succeed(&sandbox, "terraind", "schema"));
    sandbox.write("wrong.toml", format!("{DEM}method = 'nestet'"));
    let fits = "import sys, json, tomllib, jsonschema\nfor name in sys.argv[1:]: jsonschema.validate(tomllib.load(open(name, \"rb\")), json.load(open(\"schema.json\")))";
    let examples = ["scene", "vectors", "datasets", "sun", "walls/cave", "walls/wall", "walls/dome"]
        .map(|name| format!("{ROOT}/config/examples/{name}.toml"));
    succeed(&sandbox, "/usr/bin/python3", &format!("-c '{fits}' scene.toml {}", examples.join(" ")));
    sandbox.run("/usr/bin/python3", &format!("-c '{fits}' wrong.toml")).assert_failed(1, &["nestet"]);
}

#[test]
fn the_packages_hold_programs_that_show_the_demo_anywhere() {
    let sandbox = Sandbox::default();
    let programs = std::path::Path::new(sandbox.command("terraind", "").get_program()).parent().unwrap().to_owned();
    succeed(&sandbox, "sh", &format!("{ROOT}/packaging/build '{}' debs none", programs.display()));
    succeed(
        &sandbox,
        "sh",
        "-c 'for deb in debs/*.deb; do dpkg-deb -x $deb root; done; dpkg-deb -f debs/terrainctl_*.deb Depends >needs'",
    );
    assert!(!String::from_utf8_lossy(&sandbox.read("needs")).contains("gdal"));
    for file in [
        "lib/systemd/system/terraind.service",
        "usr/share/man/man1/terraind.1.gz",
        "usr/share/man/man1/terrainctl-camera-set.1.gz",
        "usr/share/bash-completion/completions/terrainctl",
        "usr/share/zsh/vendor-completions/_terraind",
        "usr/include/terrain/v1/terrain.proto",
        "usr/share/terraind/scene.schema.json",
    ] {
        assert!(sandbox.read(&format!("root/{file}")).len() > 100, "{file}");
    }
    let show = "root/usr/bin/terraind --demo --headless --size 64x64 & until root/usr/bin/terrainctl status; do kill -0 $! || exit 1; done; \
        root/usr/bin/terrainctl capture demo.png; root/usr/bin/terrainctl shutdown; wait $!";
    succeed(&sandbox, "sh", &format!("-c '{show}'"));
    assert!(sandbox.read("demo.png").len() > 3000);
}

#[test]
fn the_example_scripts_steer_a_tour() {
    let mut sandbox = sandbox();
    sandbox.write("token", "secret");
    sandbox.env.extend([("TERRAIN_TOKEN", "secret".into()), ("PYTHONPATH", ".".into())]);
    sandbox.env.push(("TERRAIN_ADDRESS", format!("unix:{}", sandbox.path("terraind.sock").display())));
    sandbox.write("tour.toml", "[[step]]\nduration = 0.3\nfly = { heading = 77 }");
    let daemon = Daemon::with_scene(&sandbox, &format!("server.token_file = 'token'\n{DEM}"));
    let stubs = "--python_out=. --grpc_out=. --plugin=protoc-gen-grpc=/usr/bin/grpc_python_plugin";
    succeed(&sandbox, "protoc", &format!("-I {ROOT}/proto {stubs} terrain/v1/terrain.proto"));
    for (program, script) in [("/usr/bin/python3", "tour.py"), ("sh", "tour.sh")] {
        daemon.ctl("camera home");
        let said = succeed(&sandbox, program, &format!("{ROOT}/examples/{script} tour.toml"));
        assert!(said.contains("77") && daemon.ctl("camera get")["heading"] == 77.0, "{said}");
    }
}
