//! Turns the lines of standard input into a stream of messages for the daemon.

use clap::FromArgMatches;
use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;

use crate::failure::Failure;

/// The messages that may wait to be sent. When there are more, reading pauses.
const MAX_QUEUED_MESSAGES: usize = 256;

/// A message for each line of standard input, up to its end or to the first bad line.
pub struct StdinStream<T> {
    pub messages: ReceiverStream<T>,
    /// Has a value if a bad line has ended the messages.
    pub failure: oneshot::Receiver<Failure>,
}

impl<T: Send + 'static> StdinStream<T> {
    /// Starts a thread that parses each line, except for empty lines and comments.
    pub fn spawn(parse: impl FnMut(&str) -> Result<T, String> + Send + 'static) -> Self {
        let (message_sender, messages) = mpsc::channel(MAX_QUEUED_MESSAGES);
        let (failure_sender, failure) = oneshot::channel();
        std::thread::spawn(move || {
            // The failure is sent before the stream ends, so that it is there when the call returns.
            if let Err(failure) = send_lines(parse, &message_sender) {
                let _ = failure_sender.send(failure);
            }
        });
        Self { messages: ReceiverStream::new(messages), failure }
    }
}

/// Splits a line into words as a shell does.
pub fn split_words(line: &str) -> Result<Vec<String>, String> {
    shlex::split(line).ok_or_else(|| "a quote is not closed".into())
}

/// Parses the words of a line as flags. The error is the first paragraph of the parser's, on one line.
pub fn parse_words<T: FromArgMatches>(parser: &mut clap::Command, words: Vec<String>) -> Result<T, String> {
    let summary = |error: clap::Error| {
        let message = error.to_string();
        let lines = message.trim_start_matches("error: ").lines().take_while(|line| !line.is_empty());
        lines.map(str::trim).collect::<Vec<_>>().join(" ")
    };
    let matches = parser.try_get_matches_from_mut(words).map_err(summary)?;
    T::from_arg_matches(&matches).map_err(summary)
}

fn send_lines<T>(mut parse: impl FnMut(&str) -> Result<T, String>, sender: &mpsc::Sender<T>) -> Result<(), Failure> {
    for (number, line) in (1..).zip(std::io::stdin().lines()) {
        let bad_line = |cause: String| Failure::Usage(format!("line {number}: {cause}"));
        let line = line.map_err(|cause| bad_line(cause.to_string()))?;
        let line = line.trim_start_matches('\u{feff}').trim();
        if !line.is_empty() && !line.starts_with('#') {
            // Sending fails only if the call has ended, and the call reports why.
            let _ = sender.blocking_send(parse(line).map_err(bad_line)?);
        }
    }
    Ok(())
}
