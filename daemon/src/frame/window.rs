//! One window in the frame loop.

use glam::{IVec2, UVec2};
use terrain_render::{Presenter, Showing};

use super::screen::Screen;
use crate::hub::WindowState;

pub struct Window {
    presenter: Presenter,
    pub size: UVec2,
    minimized: bool,
    pub shows_keys: bool,
    /// The count that the window has reached, and the one that it was last given its picture at.
    exposures: [u64; 2],
}

impl Window {
    pub fn follow(kept: Option<Self>, state: &mut WindowState) -> Option<Self> {
        let (presenter, served) =
            state.presenter.take().map(|new| (new, u64::MAX)).or(kept.map(|old| (old.presenter, old.exposures[1])))?;
        let served = if state.minimized { u64::MAX } else { served };
        Some(Self {
            presenter,
            size: state.size,
            minimized: state.minimized,
            shows_keys: state.shows_keys,
            exposures: [state.exposures, served],
        })
    }

    /// Whether it lacks the picture that has been drawn.
    pub fn is_owed(&self) -> bool {
        !self.minimized && (self.presenter.is_behind() || self.exposures[0] != self.exposures[1])
    }

    /// From here on it counts as having its picture.
    pub fn serve<'a>(&'a mut self, name: &str, screens: &'a [Screen]) -> Option<Showing<'a>> {
        self.exposures[1] = self.exposures[0];
        let own = screens.iter().filter(|screen| screen.setup.table.window_name() == name && screen.is_drawn());
        let corner = |screen: &Screen| {
            screen.setup.table.window.as_ref().and(screen.setup.table.position).map_or(IVec2::ZERO, IVec2::from)
        };
        let outputs = own.map(|screen| (&screen.output, corner(screen).as_uvec2())).collect();
        (!self.minimized).then_some(Showing { presenter: &mut self.presenter, size: self.size, outputs })
    }
}
