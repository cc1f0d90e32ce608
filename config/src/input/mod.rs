//! Tolerant reading of the files that users bring: in zip archives, in any text encoding, and as loose XML.

pub mod archive;
pub mod text;
pub mod xml;
