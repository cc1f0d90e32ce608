//! Publishes, subscribes to and requests messages of any size, without JetStream. Each arrives at most once.

use std::future::ready;
use std::time::{Duration, Instant};

use async_nats::{HeaderMap, Message, RequestErrorKind, StatusCode, Subject};
use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{FutureExt, StreamExt};

use super::connection::Connection;
use super::fragments::{self, FRAGMENT_HEADER, Fragment, Position, Reassembler};

/// The whole messages on a subject.
pub type Subscription = BoxStream<'static, Message>;

impl Connection {
    pub(crate) async fn subscribe(&self, subject: String) -> Result<Subscription, String> {
        let subscriber = self.client.subscribe(subject).await.map_err(|cause| cause.to_string())?;
        let mut reassembler = Reassembler::default();
        Ok(subscriber.filter_map(move |message| ready(reassemble(&mut reassembler, message))).boxed())
    }

    /// Never waits. While there is no connection the message is dropped, since it would be stale later.
    pub(crate) fn publish(&self, subject: impl ToString, payload: Bytes) {
        self.send(subject.to_string().into(), None, payload);
    }

    /// Works like `publish`, and names an inbox for any number of replies.
    pub(crate) fn publish_with_reply(&self, subject: impl ToString, inbox: &str, payload: Bytes) {
        self.send(subject.to_string().into(), Some(inbox.into()), payload);
    }

    /// Sends an empty reply, if the message asks for one.
    pub(crate) fn acknowledge(&self, message: &Message) {
        if let Some(inbox) = &message.reply {
            self.publish(inbox, Bytes::new());
        }
    }

    /// Returns the first reply. It fails at once if there is no connection, or if nobody subscribes to the subject.
    pub(crate) async fn request(
        &self,
        subject: String,
        payload: Bytes,
        timeout: Duration,
    ) -> Result<Bytes, RequestErrorKind> {
        let exchange = async {
            // The library's own requests take one message as the reply, which may be a mere fragment.
            let inbox = self.client.new_inbox();
            let mut replies = self.subscribe(inbox.clone()).await.ok()?;
            self.publish_with_reply(subject, &inbox, payload);
            replies.next().await
        };
        match tokio::time::timeout(timeout, self.while_connected(exchange)).await.map(Option::flatten) {
            Ok(Some(reply)) if reply.status == Some(StatusCode::NO_RESPONDERS) => Err(RequestErrorKind::NoResponders),
            Ok(Some(reply)) => Ok(reply.payload),
            Ok(None) => Err(RequestErrorKind::Other),
            Err(_) => Err(RequestErrorKind::TimedOut),
        }
    }

    fn send(&self, subject: Subject, inbox: Option<Subject>, payload: Bytes) {
        if !self.is_connected() {
            return;
        }
        let max_bytes = self.max_message_bytes();
        if payload.len() <= max_bytes {
            return self.send_now(subject, inbox, HeaderMap::new(), payload);
        }
        for Fragment { position, bytes } in fragments::split(&payload, max_bytes) {
            let mut headers = HeaderMap::new();
            headers.insert(FRAGMENT_HEADER, position.text());
            self.send_now(subject.clone(), inbox.clone().filter(|_| position.is_last()), headers, bytes);
        }
    }

    fn send_now(&self, subject: Subject, inbox: Option<Subject>, headers: HeaderMap, payload: Bytes) {
        let sending = async {
            match inbox {
                Some(inbox) => self.client.publish_with_reply_and_headers(subject, inbox, headers, payload).await,
                None => self.client.publish_with_headers(subject, headers, payload).await,
            }
        };
        // Tokio's cooperative scheduling could otherwise make the one poll yield, which would drop the message.
        let _ = tokio::task::unconstrained(sending).now_or_never();
    }
}

fn reassemble(reassembler: &mut Reassembler, message: Message) -> Option<Message> {
    let Some(header) = message.headers.as_ref().and_then(|headers| headers.get(FRAGMENT_HEADER)) else {
        return Some(message);
    };
    let fragment = Fragment { position: Position::parse(header.as_str())?, bytes: message.payload.clone() };
    let payload = reassembler.push(fragment, Instant::now())?.into();
    Some(Message { payload, ..message })
}
