//! Why a bake ends early.

use std::fmt::Display;
use std::path::Path;

use serde::{Deserialize, Serialize};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, PartialEq, thiserror::Error, Serialize, Deserialize)]
pub enum Error {
    /// Names the file, the cause and the cure.
    #[error("{0}")]
    Source(String),
    #[error("{0}")]
    Cache(String),
}

impl Error {
    /// `rest` goes on from the file's name.
    pub fn about(file: &Path, rest: impl Display) -> Self {
        Self::Source(format!("{} {rest}", file.display()))
    }
}
