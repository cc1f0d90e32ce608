//! Gets a capture from this machine's frame loop or from the cluster, and cuts it into the chunks of the reply.

use glam::UVec2;
use terrain_config::Screen;
use terrain_proto::v1;
use terraind_cluster::{CaptureMoment, Node, RequestError};
use terraind_state::capture::{CaptureTarget, Picture};
use terraind_state::shared::{CaptureSpec, SharedState};
use tonic::Status;

use super::capture_target::pixel_count;
use super::status_codes::{from_cluster, run_blocking, shutting_down};
use crate::wall_picture::{self, ScreenPicture};

/// This is well under the 4 MiB that gRPC clients accept by default.
const CHUNK_BYTES: usize = 1 << 20;

/// A checked capture request.
pub struct Capture {
    pub screen: Screen,
    pub target: CaptureTarget,
    pub with_depth: bool,
    /// Whether to wait until the picture is settled.
    pub settled: bool,
}

impl Capture {
    /// Returns the picture's size in pixels. For a wall it is an upper bound, which counts every screen.
    pub fn pixels(&self, shared: &SharedState) -> u64 {
        let of_screen = |screen: &Screen| pixel_count(UVec2::from(screen.size));
        match self.target {
            CaptureTarget::Screen => of_screen(&self.screen),
            CaptureTarget::Wall => shared.read(|state| state.scene().screens().iter().map(of_screen).sum()),
            CaptureTarget::Poster(size, _) | CaptureTarget::Panorama(size, _) => pixel_count(size),
        }
    }

    pub async fn take_locally(&self, shared: &SharedState) -> Result<Picture, Status> {
        let answer = shared.request_capture(CaptureSpec {
            screen: self.screen.name.clone(),
            target: self.target,
            depth: self.with_depth,
            settled: self.settled,
        });
        answer.await.map_err(|_| shutting_down())?.map_err(Status::failed_precondition)
    }

    /// Asks the nodes that have the screens. A node that has no leader can still capture its own screens.
    pub async fn take_in_cluster(&self, shared: &SharedState, node: &Node) -> Result<Picture, Status> {
        let screens = self.screens(shared);
        let is_local = screens.iter().all(|screen| screen.is_on(Some(&node.name)));
        let is_cut_off = shared.read(|state| state.cluster().is_some_and(|cluster| cluster.is_cut_off()));
        if is_local && is_cut_off {
            return self.take_locally(shared).await;
        }
        let pictures = match self.ask_nodes(node, &screens).await {
            Ok(pictures) => pictures,
            Err(RequestError::NoLeader(_)) if is_local => return self.take_locally(shared).await,
            Err(RequestError::Refused(cause)) => return Err(Status::failed_precondition(cause)),
            Err(error) => return Err(from_cluster(error)),
        };
        if self.target == CaptureTarget::Wall {
            return run_blocking(move || join_wall(&screens, pictures)).await;
        }
        pictures.into_iter().next().ok_or_else(shutting_down)
    }

    /// Returns the screens whose pictures make up the capture.
    fn screens(&self, shared: &SharedState) -> Vec<Screen> {
        if self.target != CaptureTarget::Wall {
            return vec![self.screen.clone()];
        }
        let is_in_wall = |screen: &&Screen| wall_picture::is_in_wall_of(screen, &self.screen);
        shared.read(|state| state.scene().screens().iter().filter(is_in_wall).cloned().collect())
    }

    async fn ask_nodes(&self, node: &Node, screens: &[Screen]) -> Result<Vec<Picture>, RequestError> {
        let target = if self.target == CaptureTarget::Wall { CaptureTarget::Screen } else { self.target };
        let moment = if self.settled { CaptureMoment::WhenSettled } else { CaptureMoment::NextFrame };
        node.capture(screens, target, self.with_depth, moment).await
    }
}

fn join_wall(screens: &[Screen], pictures: Vec<Picture>) -> Picture {
    let parts: Vec<_> = screens.iter().zip(pictures).map(|(table, picture)| ScreenPicture { table, picture }).collect();
    wall_picture::join(&parts)
}

/// Each chunk has the picture's size and frame number, and the next bytes of its colours and of its depths.
pub fn chunks(picture: Picture) -> impl Iterator<Item = v1::CaptureChunk> {
    const DEPTHS_PER_CHUNK: usize = CHUNK_BYTES / size_of::<f32>();
    let Picture { size, frame, rgb, depth } = picture;
    let rgb = rgb.into_flattened();
    let chunk_count = rgb.len().div_ceil(CHUNK_BYTES).max(depth.len().div_ceil(DEPTHS_PER_CHUNK));
    (0..chunk_count).map(move |index| {
        let depths = depth.chunks(DEPTHS_PER_CHUNK).nth(index).unwrap_or_default();
        v1::CaptureChunk {
            width: size.x,
            height: size.y,
            frame,
            rgb: rgb.chunks(CHUNK_BYTES).nth(index).unwrap_or_default().into(),
            depth: depths.iter().flat_map(|metres| metres.to_le_bytes()).collect(),
        }
    })
}
