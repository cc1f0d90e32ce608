//! MPCDI's XML, of the 2d and 3d profiles.

use std::path::Path;

use glam::{DVec2, DVec3};
use roxmltree::Node;

use super::{Imported, frustum, rounded, turned};
use crate::input::xml;
use crate::input::xml::{all, is, number, text};
use crate::tables::screen::{Corners, Screen};
use crate::values::keywords::RowOrder;

/// MPCDI has angles alone, so the screens are put this far from the viewer. It matters for stereo and tracking.
const DISTANCE_M: f64 = 3.0;

/// `folder` is what the maps' paths are relative to; it may be the archive.
pub fn import(source: &str, folder: &Path) -> Result<Imported, String> {
    let document = xml::parse(source)?;
    let root = document.root_element();
    if is(root, "kml") {
        return Err("it is KML, and has no screens; name it as file in a [[tour]]".into());
    }
    if !is(root, "mpcdi") {
        return Err(format!(
            "it is XML of {:?}, and not MPCDI; SGCT's own converter turns its XML into JSON",
            root.tag_name().name()
        ));
    }
    if let Some(profile) =
        text(root, "profile").filter(|profile| ["a3", "sl"].contains(&profile.to_lowercase().as_str()))
    {
        return Err(format!(
            "terraind lacks the {profile} profile, whose warps are points in space; export the 3d profile"
        ));
    }
    let mut imported = Imported::default();
    for region in all(root, "region") {
        let name = text(region, "id").unwrap_or("region");
        let files =
            all(root, "fileset").find(|files| text(*files, "region").is_some_and(|own| own.eq_ignore_ascii_case(name)));
        let screen =
            screen(region, files, folder, &mut imported.notes).map_err(|cause| format!("region {name:?}: {cause}"))?;
        imported.scene.screens.push(Screen { name: name.into(), ..screen });
    }
    if imported.scene.screens.is_empty() {
        return Err("it has no region, so it describes no screen; export it again".into());
    }
    imported.notes.sort();
    imported.notes.dedup();
    Ok(imported)
}

fn screen(region: Node, files: Option<Node>, folder: &Path, notes: &mut Vec<String>) -> Result<Screen, String> {
    let needed = |node, name| number(node, name)?.ok_or(format!("it has no {name}; add it"));
    let map = |kind| files.and_then(|files| all(files, kind).next());
    let path = |kind| Some(folder.join(text(map(kind)?, "path")?.replace('\\', "/")).display().to_string());
    let size = DVec2::new(needed(region, "xResolution")?, needed(region, "yResolution")?);
    let mut screen = Screen {
        size: size.as_uvec2().into(),
        warp: path("geometryWarpFile"),
        blend_mask: path("alphaMap"),
        black_mask: path("betaMap"),
        ..Screen::default()
    };
    screen.warp_rows = if screen.warp.is_some() { RowOrder::BottomUp } else { screen.warp_rows };
    let embedded =
        map("alphaMap").filter(|_| screen.blend_mask.is_some()).map(|map| number(map, "gammaEmbedded")).transpose()?;
    screen.mask_gamma = embedded.flatten().filter(|gamma| *gamma > 0.0).unwrap_or(1.0);
    notes.extend(path("distortionMap").map(|_| "distortionMap is not carried over".into()));
    notes.extend(
        all(region, "coordinateFrame")
            .next()
            .map(|_| "coordinateFrame is not carried over: every frustum starts at the viewer".into()),
    );

    screen.corners = Some(match all(region, "frustum").next() {
        Some(cone) => {
            let or_zero = |name| Ok::<_, String>(number(cone, name)?.unwrap_or(0.0));
            let [left, right, down, up] = [
                needed(cone, "leftAngle")?,
                needed(cone, "rightAngle")?,
                needed(cone, "downAngle")?,
                needed(cone, "upAngle")?,
            ];
            // Some writers give left and down as sizes.
            let angles = [if left >= right { -left } else { left }, right, if down >= up { -down } else { down }, up];
            frustum(angles, DISTANCE_M, turned(or_zero("yaw")?, or_zero("pitch")?, or_zero("roll")?), DVec3::ZERO)?
        }
        None => {
            notes.push(format!("it has no frustums, so the wall is taken to be {DISTANCE_M} m wide and as far away"));
            let pair = |x, y, usual| {
                Ok::<_, String>(DVec2::new(number(region, x)?.unwrap_or(usual), number(region, y)?.unwrap_or(usual)))
            };
            let (corner, share) = (pair("x", "y", 0.0)?, pair("xSize", "ySize", 1.0)?);
            let whole = size / share / (size.x / share.x) * DISTANCE_M;
            // A warp picks its region out of the whole buffer.
            let (corner, share) = if screen.warp.is_some() { (DVec2::ZERO, DVec2::ONE) } else { (corner, share) };
            let at = |x: f64, y: f64| {
                rounded(((corner + share * DVec2::new(x, y) - 0.5) * whole * DVec2::new(1.0, -1.0)).extend(-DISTANCE_M))
            };
            Corners { lower_left: at(0.0, 1.0), lower_right: at(1.0, 1.0), upper_left: at(0.0, 0.0) }
        }
    });
    Ok(screen)
}
