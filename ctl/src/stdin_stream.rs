//! Streams to the daemon, a message for each line of standard input.

use clap::{CommandFactory, FromArgMatches, Parser};
use terrain_proto::v1;
use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;

use crate::commands::layer::{CameraFlags, Numbers, list};
use crate::failure::Failure;

#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct Line {
    #[command(flatten)]
    pose: CameraFlags,
    #[arg(long, allow_hyphen_values = true)]
    velocity: Option<Numbers<3>>,
    #[arg(long, allow_hyphen_values = true)]
    turn: Option<Numbers<2>>,
}

/// The messages, and why they ended early if they did.
type Lines<T> = (ReceiverStream<T>, oneshot::Receiver<Failure>);

fn lines<T: Send + 'static>(mut parse: impl FnMut(&str) -> Result<T, String> + Send + 'static) -> Lines<T> {
    let ((messages, stream), (fail, failure)) = (mpsc::channel(256), oneshot::channel());
    std::thread::spawn(move || {
        for (number, line) in (1..).zip(std::io::stdin().lines()) {
            let line = line
                .map(|line| line.trim_start_matches('\u{feff}').trim().to_owned())
                .map_err(|cause| cause.to_string());
            match line.and_then(|line| (!line.is_empty() && !line.starts_with('#')).then(|| parse(&line)).transpose()) {
                Ok(message) => message.into_iter().for_each(|message| _ = messages.blocking_send(message)),
                Err(cause) => return drop(fail.send(Failure::Usage(format!("line {number}: {cause}")))),
            }
        }
    });
    (ReceiverStream::new(stream), failure)
}

pub fn steering() -> Lines<v1::Steering> {
    let mut command = crate::cli::allow_negatives(Line::command());
    lines(move |line| {
        let matches = command.try_get_matches_from_mut(shlex::split(line).ok_or("a quote is not closed")?);
        let parsed = matches.and_then(|matches| Line::from_arg_matches(&matches));
        let Line { pose, velocity, turn } = parsed.map_err(|error| {
            error.to_string().trim_start_matches("error: ").lines().next().unwrap_or_default().to_owned()
        })?;
        Ok(v1::Steering { pose: Some(pose.into()), velocity: list(velocity), turn: list(turn) })
    })
}

pub fn heads() -> Lines<v1::Head> {
    lines(|line| {
        let numbers: Option<Vec<f64>> =
            line.split([',', ';', ' ', '\t']).filter(|word| !word.is_empty()).map(|word| word.parse().ok()).collect();
        match numbers.as_deref() {
            Some(&[x, y, z, ref yaw @ ..]) if yaw.len() < 2 => {
                Ok(v1::Head { position: vec![x, y, z], yaw: yaw.first().copied().unwrap_or(0.0) })
            }
            _ => Err("give X,Y,Z or X,Y,Z,YAW".into()),
        }
    })
}
