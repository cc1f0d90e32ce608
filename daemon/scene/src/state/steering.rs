//! Changes that come many times a second or from a window, and that nobody waits for.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use terrain::camera::pose::Pose;
use terrain_config::DebugView;

use super::{Head, SceneState};

#[derive(Clone, Serialize, Deserialize)]
pub enum Steering {
    /// Of a camera.
    Pose(String, Pose),
    Head(Head),
    /// Puts it on this screen, or takes it away.
    ToggleLegend(Option<String>),
    NextDebugView,
}

impl SceneState {
    pub fn take_steering(&mut self, steering: Steering, now: Instant) {
        match steering {
            Steering::Pose(name, pose) if self.camera_names.contains(&name) => self.set_pose(&name, pose, now),
            Steering::Pose(..) => {}
            Steering::Head(head) => self.head = head,
            Steering::ToggleLegend(screen) => {
                let legend = &mut Arc::make_mut(&mut self.scene).legend;
                legend.screen = screen.filter(|_| legend.screen.is_none());
            }
            Steering::NextDebugView => {
                let render = &mut Arc::make_mut(&mut self.scene).render;
                render.debug = match render.debug {
                    DebugView::Off => DebugView::Wireframe,
                    DebugView::Wireframe => DebugView::Level,
                    DebugView::Level => DebugView::Error,
                    DebugView::Error => DebugView::Impostors,
                    DebugView::Impostors => DebugView::Off,
                }
            }
        }
    }
}
