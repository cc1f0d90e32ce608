//! Why a command fails, and the exit status that tells it.

use tonic::Code;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Usage(String),
    #[error("{0}")]
    Unreachable(String),
    #[error("{0}")]
    TimedOut(String),
    /// As with `terrainctl events | head`.
    #[error("the output was closed")]
    ReaderGone,
}

impl Failure {
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Refused(_) | Self::ReaderGone => 1,
            Self::Usage(_) => 2,
            Self::Unreachable(_) => 3,
            Self::TimedOut(_) => 4,
        }
    }
}

impl From<tonic::Status> for Failure {
    fn from(status: tonic::Status) -> Self {
        let message = status.message().to_owned();
        match status.code() {
            Code::DeadlineExceeded => Self::TimedOut(message),
            Code::Unimplemented => Self::Refused("the daemon does not know this command; upgrade terraind".into()),
            // Only an error of the connection has a source.
            code if code == Code::Unavailable || std::error::Error::source(&status).is_some() => Self::Unreachable(
                format!("the daemon is gone ({message}); start terraind again, or add --tls-ca if it has TLS"),
            ),
            _ => Self::Refused(message),
        }
    }
}
