//! Makes a plan's view lists and screen lists when they are first needed, and keeps them for the rest of the step.

use std::sync::Arc;

use parking_lot::Mutex;
use terrain::camera::view::View;

use crate::draw_list::screen_list::ScreenList;
use crate::draw_list::terrain_plan::TerrainPlan;
use crate::draw_list::view_list::ViewList;
use crate::streaming::geometry::cache::GeometryCache;

/// A plan with the lists that have been made from it so far. It is valid for one step.
pub struct DrawLists {
    pub plan: TerrainPlan,
    /// They are in the order of the plan's views.
    views: Mutex<Vec<Option<Arc<ViewList>>>>,
    screens: Mutex<Vec<Arc<ScreenList>>>,
}

impl DrawLists {
    pub fn new(plan: TerrainPlan) -> Self {
        Self { views: vec![None; plan.views.len()].into(), screens: Mutex::default(), plan }
    }

    /// Returns the list for one of the plan's views, or for a part of one. Any other view sees nothing.
    pub fn screen(&self, view: &View, geometry: &mut GeometryCache) -> Arc<ScreenList> {
        let mut screens = self.screens.lock();
        if let Some(known) = screens.iter().find(|known| known.view == *view) {
            return known.clone();
        }
        let screen = Arc::new(ScreenList::new(&self.plan, self.view_list(view, geometry), view));
        screens.push(screen.clone());
        screen
    }

    fn view_list(&self, view: &View, geometry: &mut GeometryCache) -> Arc<ViewList> {
        let Some(index) = self.plan.views.iter().position(|planned| planned.shares_plane_with(view)) else {
            return Arc::default();
        };
        let make = || Arc::new(ViewList::new(&self.plan, &self.plan.views[index], geometry));
        self.views.lock()[index].get_or_insert_with(make).clone()
    }

    /// Returns the screen lists that have been made.
    pub fn screens(&self) -> Vec<Arc<ScreenList>> {
        self.screens.lock().clone()
    }
}
