//! Finds the point of the ground that a pixel of a screen shows.

use std::sync::Arc;
use std::time::Instant;

use glam::{DVec3, UVec2};
use terrain::tile_cache::{MissingTile, TileCache};
use terrain_config::Screen;
use terrain_proto::v1;
use terraind_cluster::Node;
use terraind_scene::points::to_lon_lat;
use terraind_scene::screen_views::{PicturePoint, ScreenPixel, ScreenSetup};
use terraind_state::state::State;
use terraind_state::status::status;
use tonic::Status;

use super::points::SceneWithData;
use super::status_codes::{data_loss, run_blocking};

/// A checked pick request.
pub struct Pick {
    table: Screen,
    pixel: ScreenPixel,
    is_in_lon_lat: bool,
}

impl Pick {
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
        let pixel = ScreenPixel { screen: table.name.clone(), size, pixel };
        Ok(Self { table, pixel, is_in_lon_lat: request.lonlat })
    }

    pub async fn answer(
        self,
        baked: SceneWithData,
        tiles: Arc<TileCache>,
        node: Option<&Node>,
    ) -> Result<v1::PickResponse, Status> {
        let point = match (node, &self.table.node) {
            (Some(node), Some(owner)) if self.table.warp.is_some() && *owner != node.name => {
                node.picture_point_on(owner, &self.pixel).await.map_err(Status::failed_precondition)?
            }
            _ => {
                let pixel = self.pixel.clone();
                let scene = baked.scene.clone();
                run_blocking(move || pixel.picture_point(&scene)).await?
            }
        };
        let Some(point) = point else { return Ok(v1::PickResponse::default()) };
        let find = move || {
            let Some(ground) = self.ground_at(point, &baked, &tiles).map_err(data_loss)? else {
                return Ok(v1::PickResponse::default());
            };
            let mut position = ground.to_array();
            if self.is_in_lon_lat {
                to_lon_lat(&baked.scene, &mut position).map_err(Status::invalid_argument)?;
            }
            Ok(v1::PickResponse { position: position.into() })
        };
        run_blocking(find).await?
    }

    /// Returns the world's coordinates of the ground at a point of the picture. It may wait for the disk.
    fn ground_at(
        &self,
        point: PicturePoint,
        SceneWithData { scene, data }: &SceneWithData,
        tiles: &TileCache,
    ) -> Result<Option<DVec3>, MissingTile> {
        let data = data.scene_data();
        let setup = ScreenSetup::for_selection(&self.table, point.sampling);
        let Some(ray) = setup.ray(scene, data, point, Instant::now()) else { return Ok(None) };
        let hit = data.cast_ray(tiles, scene.config().settings.exaggeration, ray)?;
        Ok(hit.map(|hit| data.world.to_coordinates(hit)))
    }
}
