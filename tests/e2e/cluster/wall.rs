//! One wall on three nodes.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use terrain_tests::harness::cluster::{Nats, leader, node_status, start_leaderless_node, start_node};
use terrain_tests::harness::daemon::Daemon;
use terrain_tests::harness::sandbox::{Sandbox, eventually, free_address};
use terrain_tests::synthetic::raster::{RasterGrid, mountains};
use terrain_tests::verify::picture::Picture;

use crate::DEM;
use crate::screens::window_input::{Desktop, xdotool};

pub const RASTER: RasterGrid = RasterGrid::utm(700, 500, 30.0);
pub const NAMES: [&str; 3] = ["a", "b", "c"];
pub const WALL: &str =
    "[wall]\ncolumns = 3\nsize = [160, 100]\npanel = [1.2, 0.75]\ndistance = 2\nnodes = ['a', 'b', 'c']\n";
pub const TOUR: &str = "[[tour]]\nname = 'round'\nfile = 'round.toml'\n";
const LAYERS: &str = "[[layer]]\nname = 'picture'\nsource = 'picture.tif'\n\
    [[layer]]\nname = 'tint'\nderive = 'elevation'\nramp = 'ramp.txt'\nopacity = 0.3\n";

/// With the sources, and a scene file of these tables.
pub fn home(tables: &[&str]) -> Sandbox {
    let sandbox = Sandbox::default();
    RASTER.write_heights(&sandbox.path("dem.tif"), mountains);
    RASTER.write(&sandbox.path("picture.tif"), None, |x, y| [x as u8, y as u8, (x * y) as u8]);
    sandbox.write("ramp.txt", "0 blue\n1800 red");
    sandbox.write("round.toml", "[[step]]\nduration = 3000\norbit = { degrees = 36000 }\nsteady = true\n");
    sandbox.write("scene.toml", tables.concat());
    sandbox
}

pub fn sandboxes() -> [Sandbox; 3] {
    NAMES.map(|_| Sandbox::default())
}

/// The first leads.
pub fn wall<'a>(sandboxes: &'a [Sandbox; 3], home: &Sandbox) -> [Daemon<'a>; 3] {
    let nodes = [0, 1, 2].map(|i| start_node(&sandboxes[i], home, NAMES[i]));
    look_across(&nodes[1]);
    assert_eq!(leader(&nodes[2].wait()), Some("a"));
    nodes
}

pub fn look_across(daemon: &Daemon) {
    daemon.look_at(RASTER.at(350.0, 480.0).extend(2600.0), RASTER.at(350.0, 200.0).extend(900.0), 45.0);
}

#[track_caller]
pub fn assert_same(a: &Picture, b: &Picture) {
    let bits = |picture: &Picture| picture.depth.iter().map(|depth| depth.to_bits()).collect::<Vec<_>>();
    assert_eq!(a.differing_pixels(b, 0), 0);
    assert!(bits(a) == bits(b), "the depths differ");
}

for_each_method!(three_nodes_show_the_pictures_of_one_daemon);
fn three_nodes_show_the_pictures_of_one_daemon(dem: &str) {
    let (nats, sandboxes) = (Nats::default(), sandboxes());
    let home = home(&[dem, LAYERS, WALL, &nats.table()]);
    home.write("alone.toml", [dem, LAYERS, WALL].concat());
    let (nodes, alone) = (wall(&sandboxes, &home), Daemon::start(&home, "--config alone.toml --headless"));
    look_across(&alone);
    let low = RASTER.at(300.0, 300.0);
    let from_low =
        format!("camera set --position {},{},{} --heading 70 --pitch -4", low.x, low.y, mountains(300, 300) + 90.0);
    for (i, command) in ["layer set tint --opacity 0.5", &from_low].into_iter().enumerate() {
        alone.ctl(command);
        nodes[i + 1].ctl(command);
        for column in 1..=3 {
            let flags = format!("--screen r1c{column}");
            let expected = alone.capture_with(&flags);
            assert!(expected.empty_pixels() < 15_000);
            assert_same(&nodes[(column + i) % 3].capture_with(&flags), &expected);
        }
        assert_same(&nodes[i].capture_color("--wall"), &alone.capture_color("--wall"));
    }
    let loaded = |daemon: &Daemon| daemon.wait()["memory"]["loaded"].as_u64();
    assert!(loaded(&nodes[0]) < loaded(&alone), "a node loads its own part only");
    assert_eq!(nodes[2].height(RASTER.middle()), alone.height(RASTER.middle()));
}

#[test]
fn any_node_answers_for_the_whole_wall() {
    let (nats, sandboxes) = (Nats::default(), sandboxes());
    let home = home(&[DEM, WALL, &nats.table()]);
    let [a, b, c] = wall(&sandboxes, &home);
    let status = b.wait();
    assert_eq!((&status["settled"], &status["cluster"]["node"]), (&json!(true), &json!("b")));
    for (screen, name) in status["screens"].as_array().unwrap().iter().zip(NAMES) {
        assert!(screen["node"] == name && screen["frame"] == status["frame"] && screen["triangles"] != 0, "{status}");
        assert_eq!(node_status(&status, name)["state"], "ready");
    }
    c.capture_color("--screen r1c1");
    assert_eq!(a.wait()["frame"], status["frame"], "an unchanged wall draws nothing");

    b.ctl(&format!("layer add picture '{}'", home.path("picture.tif").display()));
    c.try_ctl("layer add none none.tif").assert_failed(1, &["none.tif"]);
    assert_eq!(c.ctl("probe 500300,5199700")["layers"][0]["color"][3], 255);
    c.ctl_with_input("camera stream", "--heading 33\n");
    assert_eq!(b.ctl("camera get")["heading"], 33.0);
    assert_eq!(a.capture_color("--screen r1c3 --size 700x400").width, 700);
    b.ctl("screen add map --camera overview --projection orthographic --size 64x64 --node c");
    assert!(a.capture_with("--screen map").empty_pixels() < 4000);
    b.try_ctl("screen add other").assert_failed(1, &["node = "]);

    home.write("scene.toml", [DEM, WALL, &nats.table(), "[threshold]\ngeometry = 3"].concat());
    let status = c.wait();
    assert!(status["threshold"]["geometry"] == 3.0 && status["error"].is_null(), "{status}");
    b.signal(rustix::process::Signal::HUP);
    c.wait_until("it is read again", |status| status["datasets"][0]["generation"] == 2);
    std::fs::write(home.path("dem.tif"), "no raster").unwrap();
    c.try_ctl("wait").assert_failed(1, &["dem.tif"]);
}

#[test]
fn all_present_the_same_frames_over_a_tour_with_a_reload() {
    let (nats, mut sandboxes) = (Nats::default(), sandboxes());
    sandboxes.iter_mut().for_each(|sandbox| sandbox.env.push(("RUST_LOG", "terraind=debug".into())));
    // However busy the machine is, none counts as slow.
    let home = home(&[DEM, WALL, TOUR, &nats.table(), "deadline = 60"]);
    let nodes = wall(&sandboxes, &home);
    let frame = |status: &Value| status["frame"].as_u64().unwrap();
    let first = frame(&nodes[0].wait()) + 1;
    nodes[2].ctl("tour play round");
    nodes[1].wait_until("it is under way", |status| frame(status) > first + 10);
    RASTER.write_heights(&home.path("dem.tif"), |x, y| mountains(x, y) + 40.0);
    // By frame: the data and the pose.
    let presented = |daemon: &Daemon| -> BTreeMap<u64, (String, String)> {
        let line = |line: &str| {
            let (number, rest) = line.split_once("presenting frame ")?.1.split_once(' ')?;
            rest.split_once(" from ").map(|(data, pose)| (number.parse().unwrap(), (data.into(), pose.into())))
        };
        daemon.log().lines().filter_map(line).filter(|(number, _)| *number >= first).collect()
    };
    eventually("the new heights have shown for some frames", || {
        let own = presented(&nodes[0]);
        (own.values().filter(|(data, _)| *data != own[&first].0).count() > 10).then_some(())
    });
    nodes[1].ctl("tour stop");
    let last = frame(&nodes[0].wait());
    let all = nodes.each_ref().map(|node| {
        eventually("it has presented the last", || Some(presented(node)).filter(|own| own.contains_key(&last)))
    });
    assert!(all[0].keys().copied().eq(first..=last) && all[0].values().all(|(data, _)| data.starts_with("on time")));
    assert!(all[0] == all[1] && all[0] == all[2], "{all:#?}");
}

#[test]
fn a_budget_coarsens_all_nodes_alike() {
    let (nats, sandboxes) = (Nats::default(), sandboxes());
    let home = home(&[DEM, WALL, &nats.table()]);
    let nodes = wall(&sandboxes, &home);
    nodes[1].ctl("budget set --triangles 3000");
    let status = nodes[2].wait();
    let triangles: u64 = (0..3).map(|i| status["screens"][i]["triangles"].as_u64().unwrap()).sum();
    assert!((1500..=3000).contains(&triangles) && status["budget"]["limited_by"] == "triangles", "{status}");
}

#[test]
fn a_warp_that_only_one_node_has_counts_for_its_neighbour() {
    let screen = |name: &str, left: f64, keys: &str| {
        let corners = format!(
            "lower_left = [{left}, -0.5, -2], lower_right = [{}, -0.5, -2], upper_left = [{left}, 0.5, -2]",
            left + 1.6
        );
        format!("[[screen]]\nname = '{name}'\nnode = '{name}'\nsize = [160, 100]\ncorners = {{ {corners} }}\n{keys}\n")
    };
    let (nats, sandboxes, screens) =
        (Nats::default(), sandboxes(), screen("a", -1.2, "") + &screen("b", -0.4, "warp = 'zoom.data'"));
    let home = home(&[DEM, &screens, &nats.table()]);
    sandboxes[1].write("scene.toml", home.read("scene.toml"));
    sandboxes[2].write("alone.toml", [DEM, &screens].concat());
    RASTER.write_heights(&sandboxes[2].path("dem.tif"), mountains);
    sandboxes[1..].iter().for_each(|sandbox| {
        sandbox.write("zoom.data", "2\n2 2\n-1.6 -1 .4 .4 1\n1.6 -1 .6 .4 1\n-1.6 1 .4 .6 1\n1.6 1 .6 .6 1")
    });
    let (a, _b) = (start_node(&sandboxes[0], &home, "a"), start_node(&sandboxes[1], &sandboxes[1], "b"));
    let alone = Daemon::start(&sandboxes[2], "--config alone.toml --headless");
    [&a, &alone].into_iter().for_each(look_across);
    ["--screen a", "--screen b"]
        .into_iter()
        .for_each(|flags| assert_same(&a.capture_color(flags), &alone.capture_color(flags)));
}

#[test]
fn a_follower_has_windows_for_its_own_screens_and_its_keys_steer_the_wall() {
    let (nats, mut sandboxes) = (Nats::default(), sandboxes());
    let (home, _desktop) = (home(&[DEM, WALL, &nats.table()]), Desktop::start(&mut sandboxes[1]));
    let a = start_node(&sandboxes[0], &home, "a");
    let b = Daemon::start(&sandboxes[1], &format!("--config '{}' --node b", home.path("scene.toml").display()));
    look_across(&b);
    Desktop::assert_shows(b.sandbox, &a.capture_color("--screen r1c2"), [0, 0]);
    assert_eq!(xdotool(b.sandbox, "search --name terraind").lines().count(), 1);
    let before = a.ctl("camera get");
    xdotool(b.sandbox, "mousemove 80 70 click 4");
    eventually("the wheel has moved the camera", || (a.ctl("camera get") != before).then_some(()));
    Desktop::assert_shows(b.sandbox, &a.capture_color("--screen r1c2"), [0, 0]);
}

#[test]
fn a_node_with_another_scene_file_or_version_is_told_what_differs() {
    let (nats, sandboxes) = (Nats::default(), sandboxes());
    let home = home(&[DEM, WALL, &nats.table()]);
    let a = start_node(&sandboxes[0], &home, "a");
    // Another folder, cache and address are no difference.
    let own = "[cache]\nmax_size = '1 GiB'\n[scene]\nexaggeration = 2\n";
    sandboxes[1].write("scene.toml", [DEM, WALL, &nats.table(), own].concat());
    let b = start_node(&sandboxes[1], &sandboxes[1], "b");
    let status = a.wait_until("it is named", |status| node_status(status, "b")["error"].is_string());
    let words = "differs (scene exaggeration: 2.0 here, 1.0 on the leader)";
    for told in [&node_status(&status, "b")["error"], &b.ctl("status")["error"], &json!(b.log())] {
        assert!(told.to_string().contains(words), "{told}");
    }
    sandboxes[1].write("scene.toml", [DEM, WALL, &nats.table()].concat());
    b.wait_until("it is mended", |status| status["error"].is_null() && node_status(status, "b")["error"].is_null());

    eventually("the other version is named", || {
        nats.with_client(async |client| {
            let hello = json!({"version": "9.0.0+1", "node": "c", "id": 1}).to_string();
            client.publish("terraind.wall.lobby.hello", hello.into()).await.unwrap();
            client.flush().await.unwrap();
        });
        let own = node_status(&b.ctl("status"), "c").clone();
        (own["state"] == "refused" && own["error"].to_string().contains("9.0.0")).then_some(())
    });
    drop((a, b));
    let state = async |client| async_nats::jetstream::new(client).get_key_value("terraind-lobby-state").await.unwrap();
    let foreign = json!({"format": 1, "version": "9.0.0+1", "leader": "c", "term": 1}).to_string();
    let renew =
        || nats.with_client(async |client| state(client).await.put("wall", foreign.clone().into()).await.unwrap());
    renew();
    let a = start_leaderless_node(&sandboxes[0], &home, "a");
    eventually("it is told the leader's version", || {
        renew();
        a.ctl("status")["error"].to_string().contains("has version 9.0.0").then_some(())
    });
    a.wait_until("it leads once that one has stopped", |status| leader(status) == Some("a"));
    drop(a);
    let record = json!({"format": 2, "version": "9.0.0+1", "leader": "c", "term": 1}).to_string();
    nats.with_client(async |client| state(client).await.put("wall", record.clone().into()).await.unwrap());
    start_leaderless_node(&sandboxes[0], &home, "a").try_ctl("camera home").assert_failed(1, &["format 2", "9.0.0"]);
    assert_eq!(nats.with_client(async |client| state(client).await.get("wall").await.unwrap()).unwrap(), record);
}

#[test]
fn credentials_and_tls_are_those_of_the_cluster_table() {
    let (server, address, home) = (Sandbox::default(), free_address(), home(&[]));
    let flags = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE -subj /CN=nats -nodes";
    for name in ["other", "cert"] {
        assert_eq!(
            home.run("openssl", &format!("req -x509 -newkey ed25519 {flags} -keyout key.pem -out {name}.pem")).status,
            0
        );
    }
    let [cert, key] = ["cert.pem", "key.pem"].map(|name| home.path(name).display().to_string());
    let nats =
        Nats::new(server, &address, &format!("--user wall --pass open-sesame --tls --tlscert {cert} --tlskey {key}"));
    home.write("password", "open-sesame\r\n");
    home.write("wrong", "open-barley");
    let bake = |keys: &str| {
        home.write("scene.toml", [DEM, &nats.table(), keys].concat());
        home.run("terraind", "bake --config scene.toml --json")
    };
    bake("user = 'wall'\npassword_file = 'password'\ntls_ca = 'other.pem'").assert_failed(1, &["tls_ca"]);
    bake("user = 'wall'\npassword_file = 'wrong'\ntls_ca = 'cert.pem'").assert_failed(1, &["credentials"]);
    bake("credentials_file = 'wrong'").assert_failed(1, &["wrong", ".creds"]);
    bake("user = 'wall'\npassword_file = 'password'\ntls_ca = 'cert.pem'").json();

    home.write("scene.toml", format!("{DEM}[cluster]\nnats = 'tls://wall:open-sesame@{address}'\ntls_ca = 'cert.pem'"));
    home.run("terraind", "--config scene.toml --headless").assert_failed(1, &["--node"]);
    let daemon = start_node(&home, &home, "a");
    daemon.wait();
    assert!(![daemon.log(), daemon.try_ctl("scene export").stdout].concat().contains("sesame"));
}
