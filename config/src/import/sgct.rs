//! Imports the JSON of the Simple Graphics Cluster Toolkit (SGCT). Its room has the same axes as terraind's.

use std::path::Path;

use glam::{DQuat, DVec2, DVec3};
use serde_json::Value;

use super::frustum::{Frustum, rotation_from_angles, round_to_micrometres};
use super::imported::{Imported, Notes};
use crate::tables::scene::Scene;
use crate::tables::screen::{Corners, Screen};
use crate::tables::window::Window;
use crate::values::keywords::{Eye, Projection, Stereo};

/// The distance of the screen in a planar projection that gives none.
const DEFAULT_DISTANCE_M: f64 = 10.0;

/// Makes a screen of each viewport. The paths of warps and masks are relative to `folder`.
pub fn import(text: &str, folder: &Path) -> Result<Imported, String> {
    let root = serde_json::from_str(text)
        .map(with_lower_case_keys)
        .map_err(|cause| format!("it is cut off, or is not JSON ({cause}); save it again"))?;
    let mut importer = Importer { folder, scene: Scene::default(), notes: Notes::new() };
    importer.note_other_keys("the file's", &root, "version masteraddress nodes users meta generator $schema");
    importer.set_viewer(&root["users"]);
    importer.add_nodes(as_list(&root["nodes"]))?;
    if importer.scene.screens.is_empty() {
        return Err(
            "it has no nodes with windows and viewports, so it describes no wall; give an SGCT configuration".into()
        );
    }
    Ok(Imported::new(importer.scene, importer.notes))
}

/// The state of one import.
struct Importer<'a> {
    folder: &'a Path,
    scene: Scene,
    notes: Notes,
}

impl Importer<'_> {
    /// Notes the keys of `object` that are set, and are not among the words of `known_keys`.
    fn note_other_keys(&mut self, owner: &str, object: &Value, known_keys: &str) {
        let Some(object) = object.as_object() else { return };
        for (key, value) in object {
            if *value != false && !known_keys.split(' ').any(|known| known == key) {
                self.notes.insert(format!("{owner} key {key:?} is not carried over"));
            }
        }
    }

    fn set_viewer(&mut self, users: &Value) {
        let user = &users[0];
        self.note_other_keys("the user's", user, "name pos eyeseparation");
        self.scene.viewer.position = as_vec3(&user["pos"]).unwrap_or_default();
        if let Some(eye_separation) = user["eyeseparation"].as_f64() {
            self.scene.viewer.eye_separation = eye_separation;
        }
        if as_list(users).len() > 1 {
            self.notes.insert("only the first user is carried over".into());
        }
    }

    fn add_nodes(&mut self, nodes: &[Value]) -> Result<(), String> {
        let is_cluster = nodes.len() > 1;
        if is_cluster {
            let cure = "add a [cluster] table, or all their screens are on one machine";
            self.notes.insert(format!("the nodes are node1 to node{}; {cure}", nodes.len()));
        }
        let mut window_number = 0;
        for (node_number, node) in (1..).zip(nodes) {
            self.note_other_keys("a node's", node, "address port windows");
            let node_name = is_cluster.then(|| format!("node{node_number}"));
            for window in as_list(&node["windows"]) {
                window_number += 1;
                self.add_window(window, format!("window{window_number}"), node_name.as_deref())?;
            }
        }
        Ok(())
    }

    /// Adds a window's screens, and a `[[window]]` called `table_name` unless one viewport fills the window.
    fn add_window(&mut self, window: &Value, table_name: String, node: Option<&str>) -> Result<(), String> {
        let known_keys = "id name pos size fullscreen border stereo viewports hidemousecursor";
        self.note_other_keys("a window's", window, known_keys);
        let name = window["name"].as_str().unwrap_or(&table_name).to_owned();
        let size_px = as_vec2(&window["size"]).ok_or(format!("window {name:?} has no size; add one"))?;
        let table = Window {
            name: table_name,
            size: Some(size_px.as_uvec2().into()),
            position: as_vec2(&window["pos"]).map(|position| position.as_ivec2().into()),
            fullscreen: window["fullscreen"] == true,
            borderless: window["border"] == false,
            cursor: window["hidemousecursor"].as_bool().map(|hidden| !hidden),
            ..Window::default()
        };

        let viewports = as_list(&window["viewports"]);
        for (number, viewport) in (1..).zip(viewports) {
            let mut screen =
                self.convert_viewport(viewport, window).map_err(|cause| format!("window {name:?}: {cause}"))?;
            let share = as_vec2(&viewport["size"]).unwrap_or(DVec2::ONE);
            screen.node = node.map(Into::into);
            screen.size = (size_px * share).round().as_uvec2().into();
            if viewports.len() == 1 && share == DVec2::ONE {
                screen.name = name.clone();
                screen.position = table.position;
                screen.fullscreen = table.fullscreen;
                screen.borderless = table.borderless;
                screen.cursor = table.cursor;
            } else {
                if number == 1 {
                    self.scene.windows.push(table.clone());
                }
                // A viewport is placed from the window's lower left corner, and a screen from its top left.
                let lower_left = as_vec2(&viewport["pos"]).unwrap_or_default();
                let top_left = lower_left.with_y(1.0 - lower_left.y - share.y);
                screen.name = format!("{name}-{number}");
                screen.window = Some(table.name.clone());
                screen.position = Some((size_px * top_left).round().as_ivec2().into());
            }
            self.scene.screens.push(screen);
        }
        Ok(())
    }

    /// Returns a screen with the viewport's calibration, stereo and projection.
    fn convert_viewport(&mut self, viewport: &Value, window: &Value) -> Result<Screen, String> {
        self.note_other_keys("a viewport's", viewport, "pos size projection eye mesh blendmask blacklevelmask tracked");
        let mut screen = Screen {
            blend_mask: self.resolve_path(&viewport["blendmask"]),
            black_mask: self.resolve_path(&viewport["blacklevelmask"]),
            ..Screen::default()
        };
        // SGCT multiplies encoded colours by its masks.
        if screen.blend_mask.is_some() || screen.black_mask.is_some() {
            screen.mask_gamma = screen.gamma;
        }
        if let Some(eye) = viewport["eye"].as_str() {
            screen.eye = Eye::try_from(eye.to_owned())?;
        }
        if screen.eye == Eye::Centre {
            self.set_stereo(&mut screen, window);
        }
        self.set_projection(&mut screen, &viewport["projection"])?;
        self.set_warp(&mut screen, viewport);
        Ok(screen)
    }

    fn resolve_path(&self, value: &Value) -> Option<String> {
        let path = value.as_str().filter(|path| !path.is_empty())?;
        Some(self.folder.join(path.replace('\\', "/")).display().to_string())
    }

    fn set_stereo(&mut self, screen: &mut Screen, window: &Value) {
        let mode = window["stereo"].as_str().unwrap_or("none").to_lowercase();
        screen.stereo = match mode.trim_end_matches("_inverted") {
            "none" | "no_stereo" => Stereo::Off,
            "side_by_side" => Stereo::SideBySide,
            "top_bottom" => Stereo::TopBottom,
            "vertical_interlaced" => Stereo::Interlaced,
            "anaglyph_red_cyan" | "anaglyph_wimmer" => Stereo::Anaglyph,
            other => {
                self.notes.insert(format!("stereo mode {other:?} is not carried over"));
                Stereo::Off
            }
        };
        screen.swap_eyes = screen.stereo != Stereo::Off && mode.ends_with("_inverted");
    }

    fn set_projection(&mut self, screen: &mut Screen, projection: &Value) -> Result<(), String> {
        let kind = projection["type"].as_str().unwrap_or("a viewport with no projection");
        match kind.to_lowercase().as_str() {
            "projectionplane" => screen.corners = Some(projection_plane_corners(projection)?),
            "planarprojection" | "texturemappedprojection" => screen.corners = Some(self.planar_corners(projection)?),
            "fisheyeprojection" => {
                self.note_other_keys("a fisheye's", projection, "type fov tilt quality");
                screen.projection = Projection::Fisheye;
                screen.fov = projection["fov"].as_f64();
                screen.tilt = Some(projection["tilt"].as_f64().unwrap_or(0.0));
            }
            _ => {
                return Err(format!(
                    "terraind lacks {kind}; use a ProjectionPlane, PlanarProjection or FisheyeProjection"
                ));
            }
        }
        Ok(())
    }

    /// Takes over a Paul Bourke mesh, or the PFM file of a texture-mapped projection. Other meshes say where the
    /// picture goes in a format, or in a sense, that terraind does not read.
    fn set_warp(&mut self, screen: &mut Screen, viewport: &Value) {
        let Some(path) = self.resolve_path(&viewport["mesh"]) else { return };
        let kind = viewport["projection"]["type"].as_str().unwrap_or_default();
        let is_texture_mapped = kind.eq_ignore_ascii_case("texturemappedprojection");
        let lower_case = path.to_lowercase();
        if lower_case.ends_with(".data") || (lower_case.ends_with(".pfm") && is_texture_mapped) {
            screen.warp = Some(path);
        } else {
            self.notes.insert(format!("the mesh {path} is not carried over"));
        }
    }

    /// Returns the corners of a projection that is given by a field of view and an orientation.
    fn planar_corners(&mut self, projection: &Value) -> Result<Corners, String> {
        let fov = &projection["fov"];
        let angle = |side: &str, total: &str| {
            let half_of_total = fov[total].as_f64().map(|total| total / 2.0);
            fov[side].as_f64().or(half_of_total).ok_or(format!("its fov has no {side} or {total}; add one"))
        };
        let frustum = Frustum {
            left_deg: -angle("left", "hfov")?,
            right_deg: angle("right", "hfov")?,
            down_deg: -angle("down", "vfov")?,
            up_deg: angle("up", "vfov")?,
            rotation: self.rotation(&projection["orientation"]),
            apex: as_vec3(&projection["offset"]).unwrap_or_default(),
        };
        frustum.corners_at(projection["distance"].as_f64().or(fov["distance"].as_f64()).unwrap_or(DEFAULT_DISTANCE_M))
    }

    /// Reads an orientation that is given as yaw, pitch and roll, or as a quaternion.
    fn rotation(&mut self, orientation: &Value) -> DQuat {
        let number = |key: &str| orientation[key].as_f64();
        if let [Some(yaw), Some(pitch), Some(roll)] = ["yaw", "pitch", "roll"].map(number) {
            return rotation_from_angles(yaw, pitch, roll);
        }
        if let [Some(x), Some(y), Some(z), Some(w)] = ["x", "y", "z", "w"].map(number) {
            return DQuat::from_xyzw(x, y, z, w).normalize();
        }
        if !orientation.is_null() {
            self.notes.insert("an orientation without all of yaw, pitch and roll is ignored, as SGCT does".into());
        }
        DQuat::IDENTITY
    }
}

/// Returns the corners of a `ProjectionPlane`, which gives the upper right one in place of the lower right.
fn projection_plane_corners(projection: &Value) -> Result<Corners, String> {
    let corner = |key: &str| as_vec3(&projection[key]).ok_or(format!("its ProjectionPlane has no {key}; add it"));
    let lower_left = corner("lowerleft")?;
    let upper_left = corner("upperleft")?;
    let upper_right = corner("upperright")?;
    Ok(Corners { lower_left, lower_right: round_to_micrometres(lower_left + upper_right - upper_left), upper_left })
}

fn as_list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn as_vec2(value: &Value) -> Option<DVec2> {
    Some(DVec2::new(value["x"].as_f64()?, value["y"].as_f64()?))
}

fn as_vec3(value: &Value) -> Option<DVec3> {
    Some(as_vec2(value)?.extend(value["z"].as_f64()?))
}

fn with_lower_case_keys(value: Value) -> Value {
    match value {
        Value::Object(keys) => {
            keys.into_iter().map(|(key, value)| (key.to_lowercase(), with_lower_case_keys(value))).collect()
        }
        Value::Array(items) => items.into_iter().map(with_lower_case_keys).collect(),
        other => other,
    }
}
