//! Asks the node that has a screen what one of its pixels shows, since only that node has the screen's warp.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use terraind_scene::screen_views::{PicturePoint, ScreenPixel};

use super::node::Node;
use crate::nats::wire;

const ANSWER_TIMEOUT: Duration = Duration::from_secs(6);

impl Node {
    /// Returns what `ScreenPixel::picture_point` gives on the node named `owner`.
    pub async fn picture_point_on(&self, owner: &str, pixel: &ScreenPixel) -> Result<Option<PicturePoint>, String> {
        let answer = self.connection.request(self.subjects.pixel_lookups(owner), wire::encode(pixel), ANSWER_TIMEOUT);
        let bytes = answer.await.map_err(|_| format!("node {owner:?} has the warp, and does not answer; start it"))?;
        wire::decode(&bytes).map_err(|cause| format!("node {owner:?} {cause}"))
    }
}

/// Answers the other nodes until the process ends.
pub async fn run(node: Arc<Node>) {
    let Ok(mut requests) = node.connection.subscribe(node.subjects.pixel_lookups(&node.name)).await else { return };
    while let Some(request) = requests.next().await {
        let (Some(inbox), Ok(pixel)) = (request.reply, wire::decode::<ScreenPixel>(&request.payload)) else { continue };
        let scene = node.shared.read(|state| state.scene().clone());
        // A warp may have millions of triangles, and frames must not wait for the search.
        if let Ok(point) = tokio::task::spawn_blocking(move || pixel.picture_point(&scene)).await {
            node.connection.publish(inbox, wire::encode(&point));
        }
    }
}
