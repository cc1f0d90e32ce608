//! Metrics, logs, systemd, doctor, init, the schema, the packages and the example scripts.

use std::os::unix::net::UnixDatagram;

use serde_json::Value;
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::{PATIENCE, Site, free_address, metric, scrape};
use terrain_tests::synthetic::raster::{Place, mountains};

use crate::DEM;

const PLACE: Place = Place::utm(200, 200, 30.0);
const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

fn site() -> Site {
    let site = Site::default();
    PLACE.write_heights(&site.path("dem.tif"), mountains);
    site
}

#[track_caller]
fn succeed(site: &Site, program: &str, arguments: &str) -> String {
    let ran = site.run(program, arguments);
    assert_eq!(ran.status, 0, "{}{}", ran.stdout, ran.stderr);
    ran.stdout
}

#[test]
fn metrics_and_json_logs_tell_of_frames_bakes_and_failures_and_keep_names_as_text() {
    let (mut site, address) = (site(), free_address());
    site.env.push(("TERRAIN_LOG_FORMAT", "json".into()));
    let daemon =
        Daemon::showing(&site, &format!("server.metrics = '{address}'\n{}", DEM.replace("ground", "a\"} 1\\n")));
    site.write("dem.tif", "nonsense");
    daemon.try_ctl("wait").failed(1, &["dem.tif"]);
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
    let mut site = site();
    let (systemd, mut message) = (UnixDatagram::bind(site.path("notify")).unwrap(), [0; 99]);
    systemd.set_read_timeout(Some(PATIENCE)).unwrap();
    site.env.extend([("NOTIFY_SOCKET", site.path("notify").display().to_string()), ("WATCHDOG_USEC", "900000".into())]);
    let _daemon = Daemon::launch(&site, "dem.tif --headless --size 64x64");
    let heard = [(); 4].map(|()| {
        systemd.recv(&mut message).map(|length| String::from_utf8_lossy(&message[..length]).into_owned()).unwrap()
    });
    assert_eq!(heard, ["READY=1\n", "WATCHDOG=1\n", "WATCHDOG=1\n", "WATCHDOG=1\n"]);
}

#[test]
fn doctor_says_what_is_wrong_and_what_to_do() {
    let mut site = site();
    let states = |report: Value| {
        report["checks"]
            .as_array()
            .unwrap()
            .iter()
            .map(|check| check["state"].as_str().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(states(site.run("terraind", "doctor --json").json())[1..4], ["warning", "ok", "ok"]);
    let daemon = Daemon::showing(&site, DEM);
    assert_eq!(succeed(&site, "terraind", "doctor").matches(&format!("process {}", daemon.id())).count(), 2);
    drop(daemon);
    site.env.extend([("VK_ICD_FILENAMES", "/nonexistent.json".into()), ("PROJ_DATA", "/nonexistent".into())]);
    let ran = site.run("terraind", "doctor --cache dem.tif/cache --listen unix:dem.tif");
    assert!(ran.status == 1 && ran.stderr.contains("driver, gdal, socket, cache"), "{}", ran.stderr);
    assert!(
        ["mesa-vulkan-drivers", "--headless", "proj-data", "--listen", "--cache"]
            .iter()
            .all(|cure| ran.stdout.contains(cure))
    );
}

#[test]
fn init_writes_a_scene_that_shows_its_files_and_fits_the_schema() {
    let site = site();
    PLACE.write(&site.path("a \"b\"\n[c].tif"), None, |x, y| [x as u8, y as u8, 0]);
    let files = "dem.tif 'a \"b\"\n[c].tif'";
    succeed(&site, "terraind", &format!("init {files}"));
    site.run("terraind", "init dem.tif").failed(1, &["scene.toml", "--output"]);
    let [direct, filed] = [files, "--config scene.toml"]
        .map(|scene| Daemon::start(&site, &format!("{scene} --headless --size 160x100")).capture());
    assert_eq!(direct.differences(&filed, 0), 0);

    site.write("schema.json", succeed(&site, "terraind", "schema"));
    site.write("wrong.toml", format!("{DEM}method = 'nestet'"));
    let fits = "import sys, json, tomllib, jsonschema\nfor name in sys.argv[1:]: jsonschema.validate(tomllib.load(open(name, \"rb\")), json.load(open(\"schema.json\")))";
    let examples = ["scene", "vectors", "datasets", "sun", "walls/cave", "walls/wall", "walls/dome"]
        .map(|name| format!("{ROOT}/config/examples/{name}.toml"));
    succeed(&site, "/usr/bin/python3", &format!("-c '{fits}' scene.toml {}", examples.join(" ")));
    site.run("/usr/bin/python3", &format!("-c '{fits}' wrong.toml")).failed(1, &["nestet"]);
}

#[test]
fn the_packages_hold_programs_that_show_the_demo_anywhere() {
    let site = Site::default();
    let programs = std::path::Path::new(site.command("terraind", "").get_program()).parent().unwrap().to_owned();
    succeed(&site, "sh", &format!("{ROOT}/packaging/build '{}' debs none", programs.display()));
    succeed(
        &site,
        "sh",
        "-c 'for deb in debs/*.deb; do dpkg-deb -x $deb root; done; dpkg-deb -f debs/terrainctl_*.deb Depends >needs'",
    );
    assert!(!String::from_utf8_lossy(&site.read("needs")).contains("gdal"));
    for file in [
        "lib/systemd/system/terraind.service",
        "usr/share/man/man1/terraind.1.gz",
        "usr/share/man/man1/terrainctl-camera-set.1.gz",
        "usr/share/bash-completion/completions/terrainctl",
        "usr/share/zsh/vendor-completions/_terraind",
        "usr/include/terrain/v1/terrain.proto",
        "usr/share/terraind/scene.schema.json",
    ] {
        assert!(site.read(&format!("root/{file}")).len() > 100, "{file}");
    }
    let show = "root/usr/bin/terraind --demo --headless --size 64x64 & until root/usr/bin/terrainctl status; do kill -0 $! || exit 1; done; \
        root/usr/bin/terrainctl capture demo.png; root/usr/bin/terrainctl shutdown; wait $!";
    succeed(&site, "sh", &format!("-c '{show}'"));
    assert!(site.read("demo.png").len() > 3000);
}

#[test]
fn the_example_scripts_steer_a_tour() {
    let mut site = site();
    site.write("token", "secret");
    site.env.extend([("TERRAIN_TOKEN", "secret".into()), ("PYTHONPATH", ".".into())]);
    site.env.push(("TERRAIN_ADDRESS", format!("unix:{}", site.path("terraind.sock").display())));
    site.write("tour.toml", "[[step]]\nduration = 0.3\nfly = { heading = 77 }");
    let daemon = Daemon::showing(&site, &format!("server.token_file = 'token'\n{DEM}"));
    let stubs = "--python_out=. --grpc_out=. --plugin=protoc-gen-grpc=/usr/bin/grpc_python_plugin";
    succeed(&site, "protoc", &format!("-I {ROOT}/proto {stubs} terrain/v1/terrain.proto"));
    for (program, script) in [("/usr/bin/python3", "tour.py"), ("sh", "tour.sh")] {
        daemon.ctl("camera home");
        let said = succeed(&site, program, &format!("{ROOT}/examples/{script} tour.toml"));
        assert!(said.contains("77") && daemon.ctl("camera get")["heading"] == 77.0, "{said}");
    }
}
