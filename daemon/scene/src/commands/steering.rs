//! Changes that come from a window or many times a second, and that nobody waits for.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use terrain::camera::pose::Pose;
use terrain_config::DebugView;

use super::cameras;
use crate::state::scene_state::{HeadPose, SceneState};

/// A change that is never refused. A follower sends it on to its leader.
#[derive(Clone, Serialize, Deserialize)]
pub enum Steering {
    /// Puts a camera at a pose. It does nothing if the camera has been removed.
    Pose {
        camera: String,
        pose: Pose,
    },
    Head(HeadPose),
    /// Puts the legend on this screen, or takes it away if it is on any.
    ToggleLegend {
        screen: Option<String>,
    },
    NextDebugView,
}

pub fn steer(state: &mut SceneState, steering: &Steering, now: Instant) {
    match steering {
        Steering::Pose { camera, pose } => {
            if state.camera_names().contains(camera) {
                cameras::set_pose(state, camera, *pose, now);
            }
        }
        Steering::Head(head) => state.head = *head,
        Steering::ToggleLegend { screen } => {
            // The screen may have been removed while the key was on its way.
            let screen = screen.clone().filter(|name| state.screens().iter().any(|known| known.name == *name));
            let legend = &mut Arc::make_mut(&mut state.resolved.config).legend;
            legend.screen = if legend.screen.is_some() { None } else { screen };
        }
        Steering::NextDebugView => {
            let render = &mut Arc::make_mut(&mut state.resolved.config).render;
            render.debug = next_debug_view(render.debug);
        }
    }
}

fn next_debug_view(view: DebugView) -> DebugView {
    match view {
        DebugView::Off => DebugView::Wireframe,
        DebugView::Wireframe => DebugView::Level,
        DebugView::Level => DebugView::Error,
        DebugView::Error => DebugView::Impostors,
        DebugView::Impostors => DebugView::Off,
    }
}
