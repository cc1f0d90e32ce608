//! Finds the point of the ground that a pixel of a screen shows.

use std::time::Instant;

use glam::UVec2;
use terrain::tile_cache::TileCache;
use terrain_config::Screen;
use terrain_proto::v1;
use terraind_scene::points::to_lon_lat;
use terraind_scene::screen_views::{PicturePoint, ScreenSetup};
use terraind_state::state::State;
use terraind_state::status::status;
use tonic::Status;

use super::points::SceneWithData;
use super::status_codes::data_loss;

/// A pixel that is known to be on its screen.
pub struct ScreenPixel {
    table: Screen,
    /// The size at which the screen is drawn, which a window's user may have changed.
    size: UVec2,
    pixel: UVec2,
}

impl ScreenPixel {
    pub fn of(state: &State, request: &v1::PickRequest) -> Result<Self, Status> {
        let table = state.scene().find_screen(&request.screen).map_err(Status::not_found)?.clone();
        let in_window =
            status(state).screens.into_iter().find(|screen| screen.name == table.name && screen.window.is_some());
        let size = in_window.map_or(table.size.into(), |screen| UVec2::from_slice(&screen.size));
        let pixel = UVec2::new(request.column, request.row);
        if pixel.cmpge(size).any() {
            let last = size.saturating_sub(UVec2::ONE);
            return Err(Status::invalid_argument(format!(
                "screen {:?} has no pixel {},{}; give one from 0,0 at the top left to {},{}",
                table.name, pixel.x, pixel.y, last.x, last.y
            )));
        }
        if table.warp.is_some() && !table.is_on(state.scene().node()) {
            let node = table.node.as_deref().unwrap_or_default();
            let cause = format!("only node {node:?} has the warp of screen {:?}", table.name);
            return Err(Status::failed_precondition(format!("{cause}; ask that node, with --address")));
        }
        Ok(Self { table, size, pixel })
    }

    /// Casts the pixel's ray at the source surface. That may wait for the disk.
    pub fn pick(
        &self,
        SceneWithData { scene, data }: &SceneWithData,
        tiles: &TileCache,
        request: &v1::PickRequest,
    ) -> Result<v1::PickResponse, Status> {
        let data = data.scene_data();
        let setup = ScreenSetup::new(&self.table, self.size, scene.aux_files().corrections(&self.table));
        let point = PicturePoint::at_pixel(&self.table, self.size, setup.corrections.warp.as_deref(), self.pixel);
        let hit = match point.and_then(|point| setup.ray(scene, data, point, Instant::now())) {
            Some(ray) => data.cast_ray(tiles, scene.config().settings.exaggeration, ray).map_err(data_loss)?,
            None => None,
        };
        let Some(hit) = hit else { return Ok(v1::PickResponse::default()) };
        let mut position = data.world.to_coordinates(hit).to_array();
        if request.lonlat {
            to_lon_lat(scene, &mut position).map_err(Status::invalid_argument)?;
        }
        Ok(v1::PickResponse { position: position.into() })
    }
}
