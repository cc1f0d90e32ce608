//! Imports the XML of VESA's MPCDI, in its 2d and 3d profiles.

use std::path::Path;

use glam::{DVec2, DVec3};
use roxmltree::Node;

use super::frustum::{Frustum, rotation_from_angles, round_to_micrometres};
use super::imported::{Imported, Notes};
use crate::input::xml;
use crate::tables::scene::Scene;
use crate::tables::screen::{Corners, Screen};
use crate::values::keywords::RowOrder;

/// MPCDI has only angles, so the screens are put this far from the viewer. It matters for stereo and tracking.
const DISTANCE_M: f64 = 3.0;

/// Makes a screen of each region. The paths of warps and masks are relative to `folder`, which may be the archive.
pub fn import(text: &str, folder: &Path) -> Result<Imported, String> {
    let document = xml::parse(text)?;
    let root = document.root_element();
    check_format(root)?;
    let mut scene = Scene::default();
    let mut notes = Notes::new();
    for region in xml::find_all(root, "region") {
        let name = xml::text(region, "id").unwrap_or("region");
        let fileset = xml::find_all(root, "fileset")
            .find(|&fileset| xml::text(fileset, "region").is_some_and(|id| id.eq_ignore_ascii_case(name)));
        let screen =
            convert_region(region, fileset, folder, &mut notes).map_err(|cause| format!("region {name:?}: {cause}"))?;
        scene.screens.push(Screen { name: name.into(), ..screen });
    }
    if scene.screens.is_empty() {
        return Err("it has no region, so it describes no screen; export it again".into());
    }
    Ok(Imported::new(scene, notes))
}

/// Refuses other XML, and the profiles that terraind lacks.
fn check_format(root: Node) -> Result<(), String> {
    if xml::has_name(root, "kml") {
        return Err("it is KML, and has no screens; name it as file in a [[tour]]".into());
    }
    if !xml::has_name(root, "mpcdi") {
        let name = root.tag_name().name();
        return Err(format!("it is XML of {name:?}, and not MPCDI; SGCT's own converter turns its XML into JSON"));
    }
    if let Some(profile) = xml::text(root, "profile")
        && ["a3", "sl"].contains(&profile.to_lowercase().as_str())
    {
        return Err(format!(
            "terraind lacks the {profile} profile, whose warps are points in space; export the 3d profile"
        ));
    }
    Ok(())
}

fn convert_region(region: Node, fileset: Option<Node>, folder: &Path, notes: &mut Notes) -> Result<Screen, String> {
    let size_px = DVec2::new(required_number(region, "xResolution")?, required_number(region, "yResolution")?);
    let mut screen = Screen { size: size_px.as_uvec2().into(), ..Screen::default() };
    if let Some(fileset) = fileset {
        add_calibration_files(&mut screen, fileset, folder, notes)?;
    }
    if xml::find(region, "coordinateFrame").is_some() {
        notes.insert("coordinateFrame is not carried over: every frustum starts at the viewer".into());
    }
    let corners = match xml::find(region, "frustum") {
        Some(frustum) => read_frustum(frustum)?.corners_at(DISTANCE_M)?,
        None => {
            notes.insert(format!("it has no frustums, so the wall is taken to be {DISTANCE_M} m wide and as far away"));
            corners_in_flat_buffer(region, &screen, size_px)?
        }
    };
    Ok(Screen { corners: Some(corners), ..screen })
}

/// Gives a screen the warp and the masks of its region's `fileset`.
fn add_calibration_files(screen: &mut Screen, fileset: Node, folder: &Path, notes: &mut Notes) -> Result<(), String> {
    let path_of = |element_name| {
        let path = xml::text(xml::find(fileset, element_name)?, "path")?;
        Some(folder.join(path.replace('\\', "/")).display().to_string())
    };
    screen.warp = path_of("geometryWarpFile");
    screen.blend_mask = path_of("alphaMap");
    screen.black_mask = path_of("betaMap");
    if screen.warp.is_some() {
        screen.warp_rows = RowOrder::BottomUp;
    }
    if screen.blend_mask.is_some()
        && let Some(alpha_map) = xml::find(fileset, "alphaMap")
        && let Some(gamma) = xml::number(alpha_map, "gammaEmbedded")?
        && gamma > 0.0
    {
        screen.mask_gamma = gamma;
    }
    if path_of("distortionMap").is_some() {
        notes.insert("distortionMap is not carried over".into());
    }
    Ok(())
}

fn read_frustum(element: Node) -> Result<Frustum, String> {
    let left = required_number(element, "leftAngle")?;
    let right = required_number(element, "rightAngle")?;
    let down = required_number(element, "downAngle")?;
    let up = required_number(element, "upAngle")?;
    let angle = |name| xml::number_or(element, name, 0.0);
    // Some writers give left and down without their sign.
    Ok(Frustum {
        left_deg: if left >= right { -left } else { left },
        right_deg: right,
        down_deg: if down >= up { -down } else { down },
        up_deg: up,
        rotation: rotation_from_angles(angle("yaw")?, angle("pitch")?, angle("roll")?),
        apex: DVec3::ZERO,
    })
}

/// Places a region of the 2d profile, which gives only its share of a flat buffer, from the top left corner.
fn corners_in_flat_buffer(region: Node, screen: &Screen, size_px: DVec2) -> Result<Corners, String> {
    let mut origin = DVec2::new(xml::number_or(region, "x", 0.0)?, xml::number_or(region, "y", 0.0)?);
    let mut share = DVec2::new(xml::number_or(region, "xSize", 1.0)?, xml::number_or(region, "ySize", 1.0)?);
    let buffer_size_m = size_px / share / (size_px.x / share.x) * DISTANCE_M;
    // A warp picks its region out of the whole buffer.
    if screen.warp.is_some() {
        origin = DVec2::ZERO;
        share = DVec2::ONE;
    }
    let corner = |x, y| {
        let from_centre_m = (origin + share * DVec2::new(x, y) - 0.5) * buffer_size_m;
        round_to_micrometres(DVec3::new(from_centre_m.x, -from_centre_m.y, -DISTANCE_M))
    };
    Ok(Corners { lower_left: corner(0.0, 1.0), lower_right: corner(1.0, 1.0), upper_left: corner(0.0, 0.0) })
}

fn required_number(node: Node, name: &str) -> Result<f64, String> {
    xml::number(node, name)?.ok_or(format!("it has no {name}; add it"))
}
