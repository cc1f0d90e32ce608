//! Works out what each view draws.
//!
//! A `TerrainPlan` is one selection for all the views of a camera. A `ViewList` adds what depends on the eye, once for
//! all the screens that lie in one plane. A `ScreenList` then only has to pick each screen's share of that.

pub mod screen_list;
pub mod seam_list;
pub mod skirts;
pub mod terrain_plan;
pub mod view_list;

use std::sync::Arc;

use parking_lot::Mutex;
use terrain::camera::view::View;

use self::screen_list::ScreenList;
use self::terrain_plan::TerrainPlan;
use self::view_list::ViewList;
use crate::streaming::geometry::cache::GeometryCache;

/// A plan with the lists that have been made from it so far. It is valid for one step.
pub struct DrawLists {
    pub plan: TerrainPlan,
    /// By the number of the plan's view.
    views: Mutex<Vec<Option<Arc<ViewList>>>>,
    screens: Mutex<Vec<Arc<ScreenList>>>,
}

impl DrawLists {
    pub fn new(plan: TerrainPlan) -> Self {
        Self { views: vec![None; plan.views.len()].into(), screens: Mutex::default(), plan }
    }

    /// `view` is one of the plan's views, or a part of one. Any other sees nothing.
    pub fn screen(&self, view: &View, geometry: &mut GeometryCache) -> Arc<ScreenList> {
        let mut screens = self.screens.lock();
        if let Some(known) = screens.iter().find(|known| known.view == *view) {
            return known.clone();
        }
        let whole = match self.plan.views.iter().position(|whole| whole.shares_plane_with(view)) {
            Some(number) => {
                let make = || ViewList::new(&self.plan, &self.plan.views[number], geometry).into();
                self.views.lock()[number].get_or_insert_with(make).clone()
            }
            None => Arc::default(),
        };
        screens.push_mut(ScreenList::new(&self.plan, whole, view).into()).clone()
    }

    /// Those that have been made.
    pub fn screens(&self) -> Vec<Arc<ScreenList>> {
        self.screens.lock().clone()
    }
}
