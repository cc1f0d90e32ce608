//! From a request for a capture to the chunks of its picture.

use glam::UVec2;
use terrain_config::{Projection, Screen, Stereo};
use terrain_proto::v1;
use terraind_cluster::{Node, RequestError};
use terraind_state::capture::{CaptureTarget, Picture};
use terraind_state::shared::{CaptureSpec, SharedState};
use tonic::Status;

use super::errors::{ending, refused};
use crate::wall_picture;

/// Well under the 4 MiB that clients take by default.
const CHUNK_BYTES: usize = 1 << 20;
const MOST_POSTER_SIDE: u32 = 65_536;
/// It is held in memory whole.
pub const MOST_POSTER_PIXELS: u64 = 1 << 29;

pub fn subject(request: &v1::CaptureRequest, screen: &Screen) -> Result<CaptureTarget, String> {
    let size = match request.size[..] {
        [] => None,
        [width @ 1..=MOST_POSTER_SIDE, height @ 1..=MOST_POSTER_SIDE]
            if u64::from(width) * u64::from(height) <= MOST_POSTER_PIXELS =>
        {
            Some(UVec2::new(width, height))
        }
        _ => {
            return Err(format!(
                "the size must be a width and a height from 1 to {MOST_POSTER_SIDE}, and at most {MOST_POSTER_PIXELS} pixels"
            ));
        }
    };
    let is_flat = screen.projection != Projection::Fisheye;
    let subject = match (request.wall, request.panorama, size) {
        (false, false, None) => CaptureTarget::Screen,
        (true, false, None) => CaptureTarget::Wall,
        (true, ..) => return Err("the wall is captured as it is; leave out the size and the panorama".into()),
        (_, true, Some(size)) if size.y > size.x / 2 || size.x < 16 => {
            return Err(
                "a panorama is at most half as high as wide, and 16 pixels wide or more; give another size".into()
            );
        }
        (_, true, size) => CaptureTarget::Panorama(size.unwrap_or(UVec2::new(4096, 2048))),
        (.., Some(size)) if is_flat => CaptureTarget::Poster(size),
        _ => return Err("a fisheye makes no poster; capture a panorama, or another screen".into()),
    };
    let is_one_view = is_flat && screen.warp.is_none() && screen.stereo == Stereo::Off;
    match request.depth
        && !(matches!(subject, CaptureTarget::Poster(_)) || subject == CaptureTarget::Screen && is_one_view)
    {
        true => Err(
            "only one flat picture of one eye has depths; leave them out, or capture a screen with no warp or stereo"
                .into(),
        ),
        false => Ok(subject),
    }
}

/// What a capture is of.
pub struct Shooting {
    pub screen: Screen,
    pub subject: CaptureTarget,
    pub depth: bool,
    pub settled: bool,
}

impl Shooting {
    /// By this machine's frame loop.
    pub async fn here(&self, shared: &SharedState) -> Result<Picture, Status> {
        let answer = shared.request_capture(CaptureSpec {
            screen: self.screen.name.clone(),
            target: self.subject,
            depth: self.depth,
            settled: self.settled,
        });
        answer.await.map_err(|_| ending())?.map_err(Status::failed_precondition)
    }

    /// Without a leader a node still has its own screens.
    pub async fn anywhere(&self, shared: &SharedState, node: &Node) -> Result<Picture, Status> {
        let of_wall = |screen: &&Screen| wall_picture::is_in_wall_of(screen, &self.screen);
        let (screens, subject) = match self.subject {
            CaptureTarget::Wall => (
                shared.read(|state| state.scene().screens().iter().filter(of_wall).cloned().collect()),
                CaptureTarget::Screen,
            ),
            subject => (vec![self.screen.clone()], subject),
        };
        let is_own = screens.iter().all(|screen| screen.is_on(Some(&node.name)));
        let is_cut_off =
            shared.read(|state| state.cluster().is_some_and(|own| own.leader.is_none() && own.obstacle.is_some()));
        let shoot = async || {
            if self.settled {
                node.wait().await?;
            }
            node.capture(&screens, subject, self.depth).await
        };
        let pictures = if is_own && is_cut_off { Err(RequestError::NoLeader(String::new())) } else { shoot().await };
        match pictures {
            Err(RequestError::NoLeader(_)) if is_own => self.here(shared).await,
            Err(RequestError::Refused(cause)) => Err(Status::failed_precondition(cause)),
            Err(refusal) => Err(refused(refusal)),
            Ok(pictures) if self.subject == CaptureTarget::Wall => {
                let join = move || {
                    wall_picture::join(
                        &screens
                            .iter()
                            .zip(pictures)
                            .map(|(table, picture)| wall_picture::ScreenPicture { table, picture })
                            .collect::<Vec<_>>(),
                    )
                };
                tokio::task::spawn_blocking(join).await.map_err(|error| Status::internal(error.to_string()))
            }
            Ok(pictures) => pictures.into_iter().next().ok_or_else(ending),
        }
    }
}

pub fn chunks(Picture { size, frame, rgb, depth }: Picture) -> impl Iterator<Item = v1::CaptureChunk> {
    let rgb = rgb.into_flattened();
    let head = v1::CaptureChunk { width: size.x, height: size.y, frame, ..Default::default() };
    (0..rgb.len().max(depth.len() * 4).div_ceil(CHUNK_BYTES)).map(move |i| {
        let rgb = rgb.chunks(CHUNK_BYTES).nth(i).unwrap_or_default().into();
        let depth = depth
            .chunks(CHUNK_BYTES / 4)
            .nth(i)
            .unwrap_or_default()
            .iter()
            .flat_map(|metres| metres.to_le_bytes())
            .collect();
        v1::CaptureChunk { rgb, depth, ..head.clone() }
    })
}
