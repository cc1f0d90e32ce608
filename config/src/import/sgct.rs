//! SGCT's JSON. Its room has the same axes as ours.

use std::collections::BTreeSet;
use std::path::Path;

use glam::{DQuat, DVec2, DVec3};
use serde_json::Value;

use super::{Imported, frustum, rounded, turned};
use crate::tables::screen::{Corners, Screen, Window};
use crate::values::keywords::{Eye, Projection, Stereo};

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn pair(value: &Value) -> Option<DVec2> {
    Some(DVec2::new(value["x"].as_f64()?, value["y"].as_f64()?))
}

fn point(value: &Value) -> Option<DVec3> {
    Some(pair(value)?.extend(value["z"].as_f64()?))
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

/// What could not be carried over, each once.
#[derive(Default)]
struct Notes(BTreeSet<String>);

impl Notes {
    /// Names the keys that are set and are not among `known`.
    fn others(&mut self, kind: &str, value: &Value, known: &str) {
        let keys = value
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(key, value)| **value != false && !known.split(' ').any(|word| word == *key));
        self.0.extend(keys.map(|(key, _)| format!("{kind} key {key:?} is not carried over")));
    }
}

pub fn import(text: &str, folder: &Path) -> Result<Imported, String> {
    let root = serde_json::from_str(text)
        .map(with_lower_case_keys)
        .map_err(|cause| format!("it is cut off, or is not JSON ({cause}); save it again"))?;
    let (mut imported, mut notes) = (Imported::default(), Notes::default());
    notes.others("the file's", &root, "version masteraddress nodes users meta generator $schema");
    let (nodes, user, viewer) = (list(&root["nodes"]), &root["users"][0], &mut imported.scene.viewer);
    notes.others("the user's", user, "name pos eyeseparation");
    viewer.position = point(&user["pos"]).unwrap_or_default();
    viewer.eye_separation = user["eyeseparation"].as_f64().unwrap_or(viewer.eye_separation);
    notes.0.extend((list(&root["users"]).len() > 1).then(|| "only the first user is carried over".into()));
    let cure = "add a [cluster] table, or all their screens are on one machine";
    notes.0.extend((nodes.len() > 1).then(|| format!("the nodes are node1 to node{}; {cure}", nodes.len())));

    let windows = (1..)
        .zip(nodes)
        .inspect(|(_, node)| notes.others("a node's", node, "address port windows"))
        .flat_map(|(number, node)| list(&node["windows"]).iter().map(move |window| (number, window)));
    for (number, (node, window)) in (1..).zip(windows.collect::<Vec<_>>()) {
        notes.others("a window's", window, "id name pos size fullscreen border stereo viewports hidemousecursor");
        let name = window["name"].as_str().map_or(format!("window{number}"), Into::into);
        let size = pair(&window["size"]).ok_or(format!("window {name:?} has no size; add one"))?;
        let frame = Window {
            size: Some(size.as_uvec2().into()),
            position: pair(&window["pos"]).map(|at| at.as_ivec2().into()),
            fullscreen: window["fullscreen"] == true,
            borderless: window["border"] == false,
            cursor: window["hidemousecursor"].as_bool().map(|hidden| !hidden),
            gpu: None,
            monitor: None,
            name: format!("window{number}"),
        };
        let viewports = list(&window["viewports"]);
        for (place, viewport) in (1..).zip(viewports) {
            let mut screen =
                screen(viewport, window, folder, &mut notes).map_err(|cause| format!("window {name:?}: {cause}"))?;
            // A viewport is placed from the window's lower left corner.
            let (corner, share) =
                (pair(&viewport["pos"]).unwrap_or_default(), pair(&viewport["size"]).unwrap_or(DVec2::ONE));
            screen.node = (nodes.len() > 1).then(|| format!("node{node}"));
            screen.size = (size * share).round().as_uvec2().into();
            imported.scene.screens.push(if viewports.len() == 1 && share == DVec2::ONE {
                let Window { position, fullscreen, borderless, cursor, .. } = frame;
                Screen { name: name.clone(), position, fullscreen, borderless, cursor, ..screen }
            } else {
                imported.scene.windows.extend((place == 1).then(|| frame.clone()));
                let position = Some((size * corner.with_y(1.0 - corner.y - share.y)).round().as_ivec2().into());
                Screen { name: format!("{name}-{place}"), window: Some(frame.name.clone()), position, ..screen }
            });
        }
    }
    if imported.scene.screens.is_empty() {
        return Err(
            "it has no nodes with windows and viewports, so it describes no wall; give an SGCT configuration".into()
        );
    }
    Ok(Imported { notes: notes.0.into_iter().collect(), ..imported })
}

fn screen(viewport: &Value, window: &Value, folder: &Path, notes: &mut Notes) -> Result<Screen, String> {
    notes.others("a viewport's", viewport, "pos size projection eye mesh blendmask blacklevelmask tracked");
    let file = |key: &str| {
        viewport[key]
            .as_str()
            .filter(|path| !path.is_empty())
            .map(|path| folder.join(path.replace('\\', "/")).display().to_string())
    };
    let mut screen = Screen {
        warp: file("mesh"),
        blend_mask: file("blendmask"),
        black_mask: file("blacklevelmask"),
        ..Screen::default()
    };
    // SGCT multiplies encoded colours by its masks.
    screen.mask_gamma =
        if screen.blend_mask.is_some() || screen.black_mask.is_some() { screen.gamma } else { screen.mask_gamma };
    screen.eye = viewport["eye"].as_str().map_or(Ok(Eye::Centre), |eye| eye.to_owned().try_into())?;

    let mode = window["stereo"].as_str().unwrap_or("none").to_lowercase();
    screen.stereo = match mode.trim_end_matches("_inverted") {
        _ if screen.eye != Eye::Centre => Stereo::Off,
        "none" | "no_stereo" => Stereo::Off,
        "side_by_side" => Stereo::SideBySide,
        "top_bottom" => Stereo::TopBottom,
        "vertical_interlaced" => Stereo::Interlaced,
        "anaglyph_red_cyan" | "anaglyph_wimmer" => Stereo::Anaglyph,
        other => {
            notes.0.insert(format!("stereo mode {other:?} is not carried over"));
            Stereo::Off
        }
    };
    screen.swap_eyes = screen.stereo != Stereo::Off && mode.ends_with("_inverted");

    let projection = &viewport["projection"];
    let kind = projection["type"].as_str().unwrap_or("a viewport with no projection");
    match kind.to_lowercase().as_str() {
        "projectionplane" => {
            let corner = |key: &str| point(&projection[key]).ok_or(format!("its ProjectionPlane has no {key}; add it"));
            let (lower_left, upper_left, upper_right) =
                (corner("lowerleft")?, corner("upperleft")?, corner("upperright")?);
            screen.corners =
                Some(Corners { lower_left, lower_right: rounded(lower_left + upper_right - upper_left), upper_left });
        }
        "planarprojection" | "texturemappedprojection" => screen.corners = Some(planar(projection, notes)?),
        "fisheyeprojection" => {
            notes.others("a fisheye's", projection, "type fov tilt quality");
            (screen.projection, screen.fov) = (Projection::Fisheye, projection["fov"].as_f64());
            screen.tilt = projection["tilt"].as_f64().or(Some(0.0));
        }
        _ => {
            return Err(format!("terraind lacks {kind}; use a ProjectionPlane, PlanarProjection or FisheyeProjection"));
        }
    }
    // Other meshes say where the picture goes in formats, or in a sense, that are not read.
    let readable = |path: &String| {
        path.to_lowercase().ends_with(".data") || path.to_lowercase().ends_with(".pfm") && kind.starts_with(['T', 't'])
    };
    notes
        .0
        .extend(screen.warp.take_if(|path| !readable(path)).map(|path| format!("the mesh {path} is not carried over")));
    Ok(screen)
}

fn planar(projection: &Value, notes: &mut Notes) -> Result<Corners, String> {
    let (fov, orientation) = (&projection["fov"], &projection["orientation"]);
    let angle = |key: &str, whole: &str| {
        fov[key]
            .as_f64()
            .or(fov[whole].as_f64().map(|whole| whole / 2.0))
            .ok_or(format!("its fov has no {key} or {whole}; add one"))
    };
    let angles = [-angle("left", "hfov")?, angle("right", "hfov")?, -angle("down", "vfov")?, angle("up", "vfov")?];
    let rotation = match ["yaw", "pitch", "roll", "x", "y", "z", "w"].map(|key| orientation[key].as_f64()) {
        [Some(yaw), Some(pitch), Some(roll), ..] => turned(yaw, pitch, roll),
        [.., Some(x), Some(y), Some(z), Some(w)] => DQuat::from_xyzw(x, y, z, w).normalize(),
        _ => {
            notes.0.extend(
                (!orientation.is_null())
                    .then(|| "an orientation without all of yaw, pitch and roll is ignored, as SGCT does".into()),
            );
            DQuat::IDENTITY
        }
    };
    let distance = projection["distance"].as_f64().or(fov["distance"].as_f64()).unwrap_or(10.0);
    frustum(angles, distance, rotation, point(&projection["offset"]).unwrap_or_default())
}
