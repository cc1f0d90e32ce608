//! The errors that end a bake.

use std::fmt::Display;
use std::path::Path;

use serde::{Deserialize, Serialize};

/// The result of reading a source or of baking it.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a bake ended early. Each message names the file, the cause and the cure.
#[derive(Clone, Debug, PartialEq, thiserror::Error, Serialize, Deserialize)]
pub enum Error {
    /// A source file or its settings are at fault.
    #[error("{0}")]
    Source(String),
    /// The cache could not be read or written.
    #[error("{0}")]
    Cache(String),
}

impl Error {
    /// Makes a source error whose message is a sentence with the file as its subject, and `predicate` as the rest.
    pub fn about(file: &Path, predicate: impl Display) -> Self {
        Self::Source(format!("{} {predicate}", file.display()))
    }

    /// Makes the error of a file that could not be decoded.
    pub(crate) fn damaged_file(file: &Path, cause: impl Display) -> Self {
        Self::about(file, format_args!("is cut off or damaged ({cause}); save or copy it again"))
    }

    /// Makes the error of a file whose CRS is unknown, or cannot be transformed to the one that is needed.
    pub(crate) fn cannot_place(file: &Path, cause: impl Display) -> Self {
        Self::about(file, format_args!("cannot be placed: {cause}"))
    }
}
