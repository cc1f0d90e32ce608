//! A KML tour looks where the KML Reference says, in any world, and names what it leaves out.

use std::io::{Cursor, Write};

use gdal::spatial_ref::{AxisMappingStrategy, CoordTransform, SpatialRef};
use glam::{DVec2, DVec3};
use serde_json::Value;
use terrain_tests::harness::daemon::{Daemon, number, pose_flags};
use terrain_tests::harness::poll::poll_until;
use terrain_tests::harness::sandbox::Sandbox;
use terrain_tests::synthetic::raster::RasterGrid;
use terrain_tests::synthetic::scene_tables::DEM;

const TOUR: &str = "[[tour]]\nname = 'kml'\nfile = 'tour.kml'\n";
const PLACE: DVec2 = DVec2::new(9.0, 47.0);
/// A grid in degrees round `PLACE`.
const GLOBE: RasterGrid = RasterGrid::degrees(21, 21, DVec2::new(8.9, 47.1), 0.01);

/// Returns a `gx:FlyTo` of one second to a `Camera` or `LookAt` at a longitude and latitude.
fn fly_to(kind: &str, place: DVec2, elements: &str) -> String {
    let place = format!("<longitude>{}</longitude><latitude>{}</latitude>", place.x, place.y);
    format!("<gx:FlyTo><gx:duration>1</gx:duration><{kind}>{place}{elements}</{kind}></gx:FlyTo>")
}

fn tour(name: &str, playlist: &str) -> String {
    format!("<gx:Tour><name>{name}</name><gx:Playlist>{playlist}</gx:Playlist></gx:Tour>")
}

fn document(contents: &str) -> String {
    let namespaces = "xmlns='http://www.opengis.net/kml/2.2' xmlns:gx='http://www.google.com/kml/ext/2.2'";
    format!("<kml {namespaces}><Document>{contents}</Document></kml>")
}

/// Returns the pose at the end of a step, counted from 1.
fn pose_after(daemon: &Daemon, step: usize) -> Value {
    daemon.ctl(&format!("tour seek {step}"));
    daemon.ctl("camera get")
}

fn position(pose: &Value) -> DVec3 {
    [0, 1, 2].map(|axis| number(pose, &format!("/position/{axis}"))).into()
}

/// Returns the coordinates in a CRS of the point that lies so many true metres east and north of `place`.
fn coordinates_near(place: DVec2, offset_m: DVec2, epsg: u32) -> DVec2 {
    let equidistant = format!("+proj=aeqd +lon_0={} +lat_0={} +datum=WGS84", place.x, place.y);
    let mut target = SpatialRef::from_epsg(epsg).unwrap();
    target.set_axis_mapping_strategy(AxisMappingStrategy::TraditionalGisOrder);
    let transform = CoordTransform::new(&SpatialRef::from_proj4(&equidistant).unwrap(), &target).unwrap();
    let mut x = [offset_m.x];
    let mut y = [offset_m.y];
    transform.transform_coords(&mut x, &mut y, &mut []).unwrap();
    DVec2::new(x[0], y[0])
}

/// Asserts that a point is in the middle of a pose's picture. This ends the tour.
#[track_caller]
fn assert_looks_at(daemon: &Daemon, pose: &Value, target: DVec3) {
    daemon.ctl(&format!("camera set {}", pose_flags(position(pose), target)));
    let aimed = daemon.ctl("camera get");
    for angle in ["/heading", "/pitch"] {
        assert!((number(pose, angle) - number(&aimed, angle)).abs() < 0.02, "{pose} is not {aimed}");
    }
}

#[test]
fn views_keep_true_north_and_true_metres_in_any_projection() {
    let sandbox = Sandbox::default();
    let daemon = Daemon::with_scene(&sandbox, "");
    let ahead_m = DVec2::from_angle(-130f64.to_radians()).rotate(DVec2::Y) * 500.0;
    for (epsg, place) in [
        (4326, PLACE),                    // the globe
        (32632, DVec2::new(14.0, 60.0)),  // UTM, far from its central meridian
        (3857, DVec2::new(10.0, 65.0)),   // Web Mercator
        (2927, DVec2::new(-123.5, 46.5)), // Lambert's conic projection, in feet
        (3035, DVec2::new(40.0, 65.0)),   // equal areas, so that angles are not kept
        (3413, DVec2::new(100.0, 80.0)),  // polar stereographic, with true north down the map
        (3031, DVec2::new(70.0, -90.0)),  // the pole itself
        (2053, DVec2::new(30.0, -26.0)),  // axes that run west and south
    ] {
        let near = |offset_m| coordinates_near(place, offset_m, epsg);
        let metre = near(DVec2::ZERO).distance(near(DVec2::Y));
        // The place is far from the grid's centre, where the projection has another scale.
        let cell = 5000.0 * metre;
        let origin = near(DVec2::ZERO) + DVec2::new(-2.0, 2.0) * cell;
        let grid = RasterGrid { origin, epsg, ..RasterGrid::utm(33, 33, cell) };
        grid.write_heights(&sandbox.path(&format!("{epsg}.tif")), |_, _| 200.0);
        let angles = "<heading>130</heading><tilt>45</tilt>";
        let look_at = fly_to("LookAt", place, &format!("{angles}<range>707.107</range>"));
        let camera = fly_to("Camera", place, &format!("{angles}<altitude>500</altitude>"));
        sandbox.write("tour.kml", document(&tour("turn", &(look_at + &camera))));
        sandbox.write("scene.toml", DEM.replace("dem", &epsg.to_string()) + TOUR);
        daemon.wait();

        let [looking_at, placed] = [1, 2].map(|step| pose_after(&daemon, step));
        for (pose, eye_m) in [(looking_at, -ahead_m), (placed, DVec2::ZERO)] {
            assert!(position(&pose).truncate().distance(near(eye_m)) < 0.2 * metre, "EPSG:{epsg}: {pose}");
            assert!((position(&pose).z - 700.0).abs() < 0.2, "EPSG:{epsg}: {pose}");
            assert_looks_at(&daemon, &pose, near(eye_m + ahead_m).extend(200.0));
        }
    }
}

#[test]
fn altitudes_follow_their_mode_the_exaggeration_and_the_data() {
    let mode = |tag: &str, mode: &str| format!("<{tag}>{mode}</{tag}>");
    let plain = |name| mode("altitudeMode", name);
    let floor = |name| mode("gx:altitudeMode", name);
    // Each view has an altitude of 1,000 m, and a LookAt looks straight down from 100 m. The heights are those over
    // land at 300 m, over that land exaggerated twice, and over a sea floor at -600 m.
    let views = [
        ("Camera", String::new(), [1300.0, 1600.0, 1000.0]),
        ("Camera", plain("clampToGround"), [1300.0, 1600.0, 1000.0]),
        ("Camera", plain("absolute"), [1000.0, 2000.0, 1000.0]),
        ("Camera", floor("relativeToSeaFloor") + &plain("absolute"), [1300.0, 1600.0, 400.0]),
        ("LookAt", String::new(), [400.0, 700.0, 100.0]),
        ("LookAt", plain("relativeToGround"), [1400.0, 1700.0, 1100.0]),
        ("LookAt", plain("clampToGround") + &floor("clampToSeaFloor"), [400.0, 700.0, -500.0]),
    ];
    let steps = views
        .each_ref()
        .map(|(kind, mode, _)| fly_to(kind, PLACE, &format!("<altitude>1000</altitude><range>100</range>{mode}")));
    let sandbox = Sandbox::default();
    sandbox.write("tour.kml", document(&tour("down", &steps.concat())));
    GLOBE.write_heights(&sandbox.path("dem.tif"), |_, _| 300.0);
    let daemon = Daemon::with_scene(&sandbox, &format!("{DEM}{TOUR}"));

    // The tour stays paused through the changes.
    for (case, (ground_m, exaggeration)) in [(300.0, 1), (300.0, 2), (-600.0, 1)].into_iter().enumerate() {
        GLOBE.write_heights(&sandbox.path("dem.tif"), |_, _| ground_m);
        sandbox.write("scene.toml", format!("scene.exaggeration = {exaggeration}\n{DEM}{TOUR}"));
        let notes = daemon.wait()["tours"][0]["notes"].to_string();
        assert_eq!(notes.contains("under the sea"), ground_m < 0.0, "{notes}");
        for (step, (kind, mode, heights_m)) in (1..).zip(&views) {
            let height_m = position(&pose_after(&daemon, step)).z;
            assert!((height_m - heights_m[case]).abs() < 0.01, "{kind} {mode} in case {case}: {height_m}");
        }
    }
}

#[test]
fn a_kmz_sets_the_optics_and_names_what_is_left_out() {
    let sandbox = Sandbox::default();
    GLOBE.write_heights(&sandbox.path("dem.tif"), |_, row| if row > 10 { 900.0 } else { 0.0 });
    let optics = "<altitude>900</altitude><tilt>120</tilt><roll>30</roll><gx:horizFov>90</gx:horizFov>";
    let into_the_hill = "<tilt>85</tilt><range>2000</range><roll>30</roll><gx:TimeStamp/><gx:ViewerOptions/>";
    let playlist = [
        fly_to("Camera", PLACE, optics),
        "<gx:AnimatedUpdate><gx:duration>9</gx:duration></gx:AnimatedUpdate><gx:SoundCue/><gx:TourControl/>".into(),
        fly_to("LookAt", PLACE, into_the_hill),
    ];
    let tours = tour("Alps", &playlist.concat()) + &tour("Andes", &playlist[0]) + "<Placemark/>";
    let mut kmz = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, contents) in [("doc.kml", "<NetworkLink/>"), ("files/tour.kml", &tours)] {
        kmz.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        kmz.write_all(document(contents).as_bytes()).unwrap();
    }
    sandbox.write("tour.kmz", kmz.finish().unwrap().into_inner());
    let scene = DEM.to_owned() + &TOUR.replace("tour.kml", "tour.kmz");
    let daemon = Daemon::with_scene(&sandbox, &scene);

    let [camera, look_at] = [1, 2].map(|step| pose_after(&daemon, step));
    let vertical_fov = 2.0 * (200.0f64 / 320.0).atan().to_degrees();
    assert!((number(&camera, "/pitch") - 30.0).abs() < 1e-9 && camera["roll"] == -30.0, "{camera}");
    assert!((number(&look_at, "/fov") - vertical_fov).abs() < 1e-9 && look_at["roll"] == 0.0, "{look_at}");
    assert!(position(&look_at).z > 900.0, "{look_at}");
    assert_looks_at(&daemon, &look_at, PLACE.extend(0.0));

    let status = daemon.ctl("status")["tours"][0].clone();
    assert_eq!(status["duration"], 2.0);
    let check = sandbox.run("terraind", "check --config scene.toml").success();
    for name in "AnimatedUpdate SoundCue TourControl TimeStamp ViewerOptions roll Placemark Andes".split(' ') {
        assert!(status["notes"].to_string().contains(name) && check.contains(name), "{name}: {check}");
        poll_until("it is in the log", || daemon.log().contains(name));
    }
    assert!(!check.contains("horizFov"));
    sandbox.write("wall.toml", scene + "[wall]\ncolumns = 2\npanel = [1.2, 0.75]\ndistance = 2");
    assert!(sandbox.run("terraind", "check --config wall.toml").success().contains("gx:horizFov is ignored"));

    for (elements, cause) in [("<altitudeMode>sky</altitudeMode>", "sky"), ("<gx:horizFov>200</gx:horizFov>", "200")] {
        sandbox.write("bad.kml", document(&tour("bad", &fly_to("Camera", PLACE, elements))));
        daemon.try_ctl("tour add bad bad.kml").assert_failed(1, &["bad.kml", cause]);
    }
}
