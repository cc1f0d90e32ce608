//! Imports the XML of VESA's MPCDI, in its 2d and 3d profiles.

use std::collections::HashMap;
use std::path::Path;

use glam::{DVec2, DVec3};

use super::frustum::{Frustum, rotation_from_angles, round_to_micrometres};
use super::imported::{Imported, Notes};
use super::setting::Setting;
use crate::tables::scene::Scene;
use crate::tables::screen::{Corners, Screen};
use crate::values::keywords::RowOrder;

/// MPCDI has only angles, so the screens are put this far from the viewer. It matters for stereo and tracking.
const DISTANCE_M: f64 = 3.0;

/// Makes a screen of each region. The paths of warps and masks are relative to `folder`, which may be the archive.
pub fn import(root: &Setting, folder: &Path) -> Result<Imported, String> {
    check_profile(root)?;
    root.dismiss_each(&["version", "date", "geometry", "color"]);
    let mut scene = Scene::default();
    let mut notes = Notes::new();
    let buffers = root.find_all("buffer");
    for buffer in &buffers {
        buffer.dismiss_each(&["id"]);
    }
    let mut filesets = HashMap::new();
    for fileset in root.find_all("fileset") {
        filesets.entry(fileset.peek("region").unwrap_or_default().to_lowercase()).or_insert(fileset);
    }
    for region in root.find_all("region") {
        let name = region.text("id").unwrap_or("region");
        let fileset = filesets.get(&name.to_lowercase()).copied();
        let screen =
            convert_region(region, fileset, folder, &mut notes).map_err(|cause| format!("region {name:?}: {cause}"))?;
        if buffers.len() > 1 && region.get("frustum").is_none() {
            notes.insert("nothing says where its buffers are, so they all cover the same wall".into());
        }
        scene.screens.push(Screen { name: name.into(), ..screen });
    }
    if scene.screens.is_empty() {
        return Err("it has no region, so it describes no screen; export it again".into());
    }
    Ok(Imported::new(scene, notes, root))
}

/// Refuses the profiles that terraind lacks.
fn check_profile(root: &Setting) -> Result<(), String> {
    if let Some(profile) = root.text("profile")
        && ["a3", "sl"].contains(&profile.to_lowercase().as_str())
    {
        return Err(format!(
            "terraind lacks the {profile} profile, whose warps are points in space; export the 3d profile"
        ));
    }
    Ok(())
}

fn convert_region(
    region: &Setting,
    fileset: Option<&Setting>,
    folder: &Path,
    notes: &mut Notes,
) -> Result<Screen, String> {
    let size_px = DVec2::new(region.required_number("xResolution")?, region.required_number("yResolution")?);
    let mut screen = Screen { size: size_px.as_uvec2().into(), ..Screen::default() };
    if let Some(fileset) = fileset {
        add_calibration_files(&mut screen, fileset, folder)?;
    }
    let area = BufferArea::of_region(region)?;
    let corners = match region.get("frustum") {
        Some(frustum) => {
            if area != BufferArea::WHOLE {
                notes.insert("a region's x, y, xSize and ySize are not carried over: its frustum places it".into());
            }
            read_frustum(frustum)?.corners_at(DISTANCE_M)?
        }
        None => {
            notes.insert(format!("it has no frustums, so the wall is taken to be {DISTANCE_M} m wide and as far away"));
            corners_in_flat_buffer(area, &screen, size_px)
        }
    };
    Ok(Screen { corners: Some(corners), ..screen })
}

/// Gives a screen the warp and the masks of its region's `fileset`.
fn add_calibration_files(screen: &mut Screen, fileset: &Setting, folder: &Path) -> Result<(), String> {
    let path_of = |element_name| {
        let file = fileset.get(element_name)?;
        // The files themselves have their depths.
        file.dismiss_each(&["componentDepth", "bitDepth"]);
        Some(folder.join(file.text("path")?.replace('\\', "/")).display().to_string())
    };
    fileset.dismiss_each(&["region"]);
    screen.warp = path_of("geometryWarpFile");
    screen.blend_mask = path_of("alphaMap");
    screen.black_mask = path_of("betaMap");
    if screen.warp.is_some() {
        screen.warp_rows = RowOrder::BottomUp;
    }
    if let Some(warp_file) = fileset.get("geometryWarpFile")
        && warp_file.peek("interpolation").is_some_and(|method| method.eq_ignore_ascii_case("linear"))
    {
        warp_file.dismiss_each(&["interpolation"]);
    }
    if screen.blend_mask.is_some()
        && let Some(alpha_map) = fileset.get("alphaMap")
        && let Some(gamma) = alpha_map.number("gammaEmbedded")?
        && gamma > 0.0
    {
        screen.mask_gamma = gamma;
    }
    Ok(())
}

fn read_frustum(frustum: &Setting) -> Result<Frustum, String> {
    let left = frustum.required_number("leftAngle")?;
    let right = frustum.required_number("rightAngle")?;
    let down = frustum.required_number("downAngle")?;
    let up = frustum.required_number("upAngle")?;
    let angle = |name| frustum.number(name).map(Option::unwrap_or_default);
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

/// The part of its buffer that a region has, in fractions of the buffer from its top left corner.
#[derive(Clone, Copy, PartialEq)]
struct BufferArea {
    origin: DVec2,
    size: DVec2,
}

impl BufferArea {
    const WHOLE: Self = Self { origin: DVec2::ZERO, size: DVec2::ONE };

    fn of_region(region: &Setting) -> Result<Self, String> {
        Ok(Self {
            origin: DVec2::new(region.number("x")?.unwrap_or(0.0), region.number("y")?.unwrap_or(0.0)),
            size: DVec2::new(region.number("xSize")?.unwrap_or(1.0), region.number("ySize")?.unwrap_or(1.0)),
        })
    }
}

/// Places a region of the 2d profile, which gives only its part of a flat buffer.
fn corners_in_flat_buffer(area: BufferArea, screen: &Screen, size_px: DVec2) -> Corners {
    let buffer_size_m = size_px / area.size / (size_px.x / area.size.x) * DISTANCE_M;
    // A warp picks its region out of the whole buffer.
    let shown = if screen.warp.is_some() { BufferArea::WHOLE } else { area };
    let corner = |x, y| {
        let from_centre_m = (shown.origin + shown.size * DVec2::new(x, y) - 0.5) * buffer_size_m;
        round_to_micrometres(DVec3::new(from_centre_m.x, -from_centre_m.y, -DISTANCE_M))
    };
    Corners { lower_left: corner(0.0, 1.0), lower_right: corner(1.0, 1.0), upper_left: corner(0.0, 0.0) }
}
