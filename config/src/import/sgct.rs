//! Imports the nodes, windows and viewports of the Simple Graphics Cluster Toolkit (SGCT). Its JSON has lists such as
//! `windows` where its older XML repeats an element such as `Window`. Its room has the same axes as terraind's.

use std::path::Path;

use glam::DVec2;

use super::imported::{Imported, Notes};
use super::setting::Setting;
use super::sgct_projection::{ProjectionSetting, Syntax};
use crate::tables::scene::Scene;
use crate::tables::screen::Screen;
use crate::tables::window::Window;
use crate::values::keywords::{Eye, Stereo};

const VIEWPORT_NAMES: [&str; 2] = ["viewports", "viewport"];

/// Makes a screen of each viewport that shows the 3D scene. The paths of warps and masks are relative to `folder`.
pub fn import(root: &Setting, syntax: Syntax, folder: &Path) -> Result<Imported, String> {
    let mut importer = Importer { folder, syntax, scene: Scene::default(), notes: Notes::new() };
    root.dismiss_each(&["version", "meta", "generator", "$schema"]);
    if let Some(user) = root.list(&["users", "user"]).next() {
        importer.set_viewer(user)?;
    }
    importer.add_nodes(root)?;
    if importer.scene.screens.is_empty() {
        let cause = "it has no nodes with windows and viewports that draw in 3D, so it describes no wall";
        return Err(format!("{cause}; give an SGCT configuration with a window whose draw3d is not false"));
    }
    Ok(Imported::new(importer.scene, importer.notes, root))
}

/// The state of one import.
struct Importer<'a> {
    folder: &'a Path,
    syntax: Syntax,
    scene: Scene,
    notes: Notes,
}

impl Importer<'_> {
    fn set_viewer(&mut self, user: &Setting) -> Result<(), String> {
        user.dismiss_each(&["name"]);
        self.scene.viewer.position = user.vec3("pos")?.unwrap_or_default();
        if let Some(eye_separation) = user.number("eyeseparation")? {
            self.scene.viewer.eye_separation = eye_separation;
        }
        Ok(())
    }

    fn add_nodes(&mut self, root: &Setting) -> Result<(), String> {
        let nodes: Vec<&Setting> = root.list(&["nodes", "node"]).collect();
        let is_cluster = nodes.len() > 1;
        if is_cluster {
            let cure = "add a [cluster] table, or all their screens are on one machine";
            self.notes.insert(format!("the nodes are node1 to node{}; {cure}", nodes.len()));
        } else if let [node] = nodes[..] {
            // SGCT demands these even of a single machine, which connects to nothing.
            root.dismiss_each(&["masteraddress"]);
            node.dismiss_each(&["address", "port"]);
        }
        let mut window_number = 0;
        for (node_number, node) in (1..).zip(nodes) {
            let node_name = is_cluster.then(|| format!("node{node_number}"));
            for window in node.list(&["windows", "window"]) {
                window_number += 1;
                let table_name = format!("window{window_number}");
                let name = window.text("name").unwrap_or(&table_name);
                self.add_window(window, name, &table_name, node_name.as_deref())
                    .map_err(|cause| format!("window {name:?}: {cause}"))?;
            }
        }
        Ok(())
    }

    /// Adds a window's screens, and a `[[window]]` called `table_name` unless one viewport fills the window.
    fn add_window(&mut self, window: &Setting, name: &str, table_name: &str, node: Option<&str>) -> Result<(), String> {
        if let Some(reason) = reason_to_leave_out(window)? {
            self.notes.insert(format!("window {name:?} is left out, since {reason}"));
            window.dismiss();
            return Ok(());
        }
        window.dismiss_each(&["id"]);
        let size_px = window.vec2("size")?.ok_or("it has no size; add one")?;
        let table = Window {
            name: table_name.into(),
            size: Some(size_px.as_uvec2().into()),
            position: window.vec2("pos")?.map(|position| position.as_ivec2().into()),
            fullscreen: window.flag("fullscreen")? == Some(true),
            borderless: window.flag("border")?.or(window.flag("decorated")?) == Some(false),
            cursor: window.flag("hidemousecursor")?.map(|hidden| !hidden),
            ..Window::default()
        };

        let viewports: Vec<&Setting> = window.list(&VIEWPORT_NAMES).collect();
        for (number, viewport) in (1..).zip(&viewports) {
            let mut screen = self.convert_viewport(viewport, window)?;
            let share = viewport.vec2("size")?.unwrap_or(DVec2::ONE);
            let lower_left = viewport.vec2("pos")?.unwrap_or_default();
            screen.node = node.map(Into::into);
            screen.size = (size_px * share).round().as_uvec2().into();
            if viewports.len() == 1 && share == DVec2::ONE {
                if lower_left != DVec2::ZERO {
                    self.notes
                        .insert(format!("the pos of the viewport that fills window {name:?} is not carried over"));
                }
                screen.name = name.into();
                screen.position = table.position;
                screen.fullscreen = table.fullscreen;
                screen.borderless = table.borderless;
                screen.cursor = table.cursor;
            } else {
                if number == 1 {
                    self.scene.windows.push(table.clone());
                }
                // A viewport is placed from the window's lower left corner, and a screen from its top left.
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
    fn convert_viewport(&mut self, viewport: &Setting, window: &Setting) -> Result<Screen, String> {
        let mut screen = Screen {
            blend_mask: self.resolve_path(viewport, "blendmask").or_else(|| self.resolve_path(viewport, "mask")),
            black_mask: self.resolve_path(viewport, "blacklevelmask"),
            ..Screen::default()
        };
        // SGCT multiplies encoded colours by its masks.
        if screen.blend_mask.is_some() || screen.black_mask.is_some() {
            screen.mask_gamma = screen.gamma;
        }
        if viewport.flag("tracked")? == Some(false) {
            self.notes.insert("tracked = false is not carried over: every screen follows a tracked viewer".into());
        }
        if let Some(eye) = viewport.text("eye") {
            screen.eye = Eye::try_from(eye.to_owned())?;
        }
        if screen.eye == Eye::Centre {
            self.set_stereo(&mut screen, window);
        }
        let projection = ProjectionSetting::of_viewport(viewport, self.syntax)?;
        projection.apply(&mut screen, &mut self.notes)?;
        self.set_warp(&mut screen, viewport, &projection);
        Ok(screen)
    }

    fn resolve_path(&self, viewport: &Setting, name: &str) -> Option<String> {
        Some(self.folder.join(viewport.text(name)?.replace('\\', "/")).display().to_string())
    }

    fn set_stereo(&mut self, screen: &mut Screen, window: &Setting) {
        let mode = window.get("stereo").and_then(|stereo| stereo.value().or_else(|| stereo.text("type")));
        let mode = mode.unwrap_or("none").to_lowercase();
        screen.stereo = match mode.trim_end_matches("_inverted") {
            "none" | "no_stereo" => Stereo::Off,
            "side_by_side" => Stereo::SideBySide,
            "top_bottom" => Stereo::TopBottom,
            "vertical_interlaced" => Stereo::Interlaced,
            "anaglyph_red_cyan" | "anaglyph_wimmer" => Stereo::Anaglyph,
            _ => {
                self.notes.insert(format!("stereo mode {mode:?} is not carried over"));
                Stereo::Off
            }
        };
        screen.swap_eyes = screen.stereo != Stereo::Off && mode.ends_with("_inverted");
    }

    /// Takes over a Paul Bourke mesh, or the PFM file of a texture-mapped projection. Other meshes say where the
    /// picture goes in a format, or in a sense, that terraind does not read.
    fn set_warp(&mut self, screen: &mut Screen, viewport: &Setting, projection: &ProjectionSetting) {
        let Some(path) = self.resolve_path(viewport, "mesh") else { return };
        let lower_case = path.to_lowercase();
        if lower_case.ends_with(".data") || (lower_case.ends_with(".pfm") && projection.is_texture_mapped()) {
            screen.warp = Some(path);
        } else {
            self.notes.insert(format!("the mesh {path} is not carried over"));
        }
    }
}

/// Says why a window makes no screen, if it makes none.
fn reason_to_leave_out(window: &Setting) -> Result<Option<String>, String> {
    if window.flag("draw3d")? == Some(false) {
        return Ok(Some("its draw3d is false".into()));
    }
    if window.list(&VIEWPORT_NAMES).next().is_some() {
        return Ok(None);
    }
    Ok(Some(match ["scalablemesh", "mpcdi"].into_iter().find(|name| window.text(name).is_some()) {
        Some(name) => format!("its viewports are in its {name} file"),
        None => "it has no viewports".into(),
    }))
}
