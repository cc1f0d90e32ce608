//! The ways in which a command fails, and the exit status for each.

use std::error::Error;

use tonic::Code;

/// Why a command has failed. A message names the cause and the cure.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The daemon refused the command, or it could not be carried out.
    #[error("{0}")]
    Refused(String),
    /// The command's input is malformed.
    #[error("{0}")]
    Usage(String),
    /// No daemon answers.
    #[error("{0}")]
    Unreachable(String),
    #[error("{0}")]
    TimedOut(String),
    /// The reader of standard output has gone, as with `terrainctl events | head`.
    #[error("the output was closed")]
    OutputClosed,
}

impl Failure {
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Refused(_) | Self::OutputClosed => 1,
            Self::Usage(_) => 2,
            Self::Unreachable(_) => 3,
            Self::TimedOut(_) => 4,
        }
    }
}

impl From<tonic::Status> for Failure {
    fn from(status: tonic::Status) -> Self {
        let message = status.message();
        // Only an error of the connection has a source.
        let is_disconnected = status.code() == Code::Unavailable || status.source().is_some();
        match status.code() {
            Code::DeadlineExceeded => Self::TimedOut(message.into()),
            Code::Unimplemented => Self::Refused("the daemon does not know this command; upgrade terraind".into()),
            _ if is_disconnected => Self::Unreachable(format!(
                "the daemon is gone ({message}); start terraind again, or add --tls-ca if it has TLS"
            )),
            _ => Self::Refused(message.into()),
        }
    }
}
