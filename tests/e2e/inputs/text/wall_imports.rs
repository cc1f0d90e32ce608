//! What an import of SGCT or MPCDI carries over, and what it names as left out.

use serde_json::{Value, json};
use terrain_config::import::{Imported, import};
use terrain_tests::harness::sandbox::Sandbox;

fn import_text(text: &str) -> Result<Imported, String> {
    let sandbox = Sandbox::default();
    sandbox.write("wall", text);
    import(&sandbox.path("wall"))
}

fn window(name: &str) -> Value {
    let orientation = json!({ "yaw": 20, "pitch": 5, "roll": 0 });
    let projection =
        json!({ "type": "PlanarProjection", "fov": { "hfov": 60, "vfov": 40 }, "orientation": orientation });
    json!({ "name": name, "size": { "x": 320, "y": 180 }, "viewports": [{ "projection": projection }] })
}

fn cluster(windows: &[Value]) -> Value {
    let node = json!({ "address": "localhost", "port": 20401, "windows": windows });
    json!({ "version": 1, "masteraddress": "localhost", "nodes": [node], "users": [{ "eyeseparation": 0.06 }] })
}

/// Asserts that there is one note for each of the names, and no other.
fn assert_left_out(imported: &Imported, names: &[&str]) {
    let notes = &imported.notes;
    assert!(names.iter().all(|name| notes.iter().any(|note| note.contains(name))), "{notes:#?}");
    assert_eq!(notes.len(), names.len(), "{notes:#?}");
}

#[test]
fn a_window_with_no_3d_is_no_screen() {
    let mut gui = window("GUI");
    gui["draw3D"] = false.into();
    let imported = import_text(&cluster(&[gui.clone(), window("Main")]).to_string()).unwrap();
    assert_eq!(imported.scene.screens.iter().map(|screen| &screen.name).collect::<Vec<_>>(), ["Main"]);
    assert_left_out(&imported, &["\"GUI\" is left out"]);
    assert!(import_text(&cluster(&[gui]).to_string()).is_err_and(|error| error.contains("draw3d")));
}

#[test]
fn every_sgct_setting_that_is_not_used_is_named() {
    let mut main = window("Main");
    assert_left_out(&import_text(&cluster(&[main.clone()]).to_string()).unwrap(), &[]);
    main["draw2d"] = false.into();
    main["size"]["depth"] = 8.into();
    main["stereo"] = "side_by_side".into();
    main["viewports"][0]["eye"] = "left".into();
    main["viewports"][0]["projection"]["fov"]["skew"] = 1.into();
    let mut file = cluster(&[main]);
    file["settings"] = json!({ "display": { "swapinterval": 0 } });
    let names = ["draw2d", "size.depth", "stereo", "fov.skew", "display.swapinterval"];
    assert_left_out(&import_text(&file.to_string()).unwrap(), &names);
}

#[test]
fn a_number_in_quotes_is_read_and_a_word_is_refused() {
    let text = cluster(&[window("Main")]).to_string();
    assert_eq!(import_text(&text.replace(":20,", ":\"20\",")).unwrap().scene, import_text(&text).unwrap().scene);
    assert!(import_text(&text.replace(":20,", ":\"n/a\",")).is_err_and(|error| error.contains("yaw")));
}

#[test]
fn sgct_xml_gives_the_same_screens_as_its_json() {
    let xml = "<Cluster masterAddress='localhost'><Node address='localhost' port='20401'>\
        <Window name='GUI' draw3D='false'><Size x='9' y='9'/><Viewport/></Window>\
        <Window name='Main' msaa='4'><Size x='320' y='180'/><Viewport><PlanarProjection>\
        <FOV down='20' left='30' right='30' up='20'/><Orientation heading='20' pitch='5'/></PlanarProjection></Viewport>\
        </Window><Window name='Side'><Stereo type='top_bottom'/><Size x='320' y='180'/><Viewport><Viewplane>\
        <Pos x='-1' y='0' z='-2'/><Pos x='-1' y='1' z='-2'/><Pos x='1' y='1' z='-2'/></Viewplane></Viewport></Window>\
        </Node><User eyeSeparation='0.06'><Tracking tracker='a'/></User></Cluster>";
    let mut side = window("Side");
    let corner = |x: i32, y: i32| json!({ "x": x, "y": y, "z": -2 });
    side["stereo"] = "top_bottom".into();
    side["viewports"][0]["projection"] = json!({
        "type": "ProjectionPlane", "lowerleft": corner(-1, 0), "upperleft": corner(-1, 1), "upperright": corner(1, 1),
    });
    let imported = import_text(xml).unwrap();
    assert_eq!(imported.scene, import_text(&cluster(&[window("Main"), side]).to_string()).unwrap().scene);
    assert_left_out(&imported, &["GUI", "Window.msaa", "User.Tracking"]);
}

#[test]
fn every_mpcdi_element_that_is_not_used_is_named() {
    let xml = "<MPCDI profile='3d' geometry='1' color='1' version='2.0'><display><buffer id='0'>\
        <region id='a' x='0' y='0' xSize='1' ySize='1' xResolution='160' yResolution='100'><frustum><near>1</near>\
        <rightAngle>30</rightAngle><leftAngle>-30</leftAngle><upAngle>20</upAngle><downAngle>-20</downAngle></frustum>\
        <coordinateFrame><posx>1</posx></coordinateFrame></region></buffer></display><files><fileset region='a'>\
        <geometryWarpFile><path>a.pfm</path><interpolation>smooth</interpolation></geometryWarpFile>\
        <distortionMap><path>d.png</path></distortionMap></fileset><fileset region='b'/></files>\
        <extensionSet><colourCurve/></extensionSet></MPCDI>";
    let names = ["near", "coordinateFrame", "interpolation", "distortionMap", "fileset number 2", "colourCurve"];
    assert_left_out(&import_text(xml).unwrap(), &names);
}
