//! Sends a client an event for each change of the daemon's status.

use std::sync::Arc;

use terrain_proto::v1::event::Event;
use terrain_proto::v1::{self};
use terraind_scene::points::to_lon_lat;
use terraind_state::shared::SharedState;
use terraind_state::status::EventDiffer;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::Status;

/// A client that falls so many events behind is dropped.
const MAX_QUEUED_EVENTS: usize = 4096;

pub fn subscribe(
    shared: Arc<SharedState>,
    request: v1::StreamEventsRequest,
) -> impl Stream<Item = Result<v1::Event, Status>> {
    // Positions are converted as the client reads them, since the events are made under the lock.
    queue_events(&shared).map(move |event| {
        let mut event = event?;
        if request.lonlat
            && let Some(Event::Camera(pose)) = &mut event.event
            && let Some(scene) = shared.read(|state| state.scene().world_reference().map(|_| state.scene().clone()))
        {
            to_lon_lat(&scene, &mut pose.position).map_err(Status::invalid_argument)?;
        }
        Ok(event)
    })
}

fn queue_events(shared: &SharedState) -> ReceiverStream<Result<v1::Event, Status>> {
    let (sender, receiver) = mpsc::channel(MAX_QUEUED_EVENTS);
    let mut differ = EventDiffer::default();
    shared.observe(move |state| {
        for event in differ.next_events(state) {
            // The queue's last place is kept for telling a slow client why it is dropped.
            if sender.capacity() <= 1 {
                let error = Status::resource_exhausted("the events were read too slowly; ask for them again");
                let _ = sender.try_send(Err(error));
                return false;
            }
            let _ = sender.try_send(Ok(v1::Event { event: Some(event) }));
        }
        !state.is_ending() && !sender.is_closed()
    });
    ReceiverStream::new(receiver)
}
