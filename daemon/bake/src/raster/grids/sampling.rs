//! What a mosaic's samples stand for, which decides how files on different grids are joined.

/// How the samples of a file are carried onto another grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sampling {
    /// The samples are points of a surface, which is interpolated between them.
    Heights(SeamWidth),
    /// Each sample is the value of a cell, and is never mixed with another.
    Values,
    /// The samples are pixels, and are filtered.
    Colours,
}

/// How wide a gap between two files' heights is closed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SeamWidth {
    /// Only files whose cells touch are joined.
    Abutting,
    /// Files are joined across up to two missing samples.
    TwoSamples,
}

impl Sampling {
    /// Returns how far a file's ground reaches beyond the centres of its outer samples, in its cells.
    pub fn overhang_cells(self) -> f64 {
        match self {
            Self::Heights(_) => 0.0,
            Self::Values | Self::Colours => 0.5,
        }
    }
}
