//! The four sides of a tile.

/// One side of a tile. Arrays with an entry for each side are in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TileSide {
    FirstColumn,
    LastColumn,
    FirstRow,
    LastRow,
}

impl TileSide {
    /// All the sides, in order.
    pub const ALL: [Self; 4] = [Self::FirstColumn, Self::LastColumn, Self::FirstRow, Self::LastRow];

    /// Returns the side of a neighbour that touches this one.
    #[inline]
    pub fn opposite(self) -> Self {
        match self {
            Self::FirstColumn => Self::LastColumn,
            Self::LastColumn => Self::FirstColumn,
            Self::FirstRow => Self::LastRow,
            Self::LastRow => Self::FirstRow,
        }
    }

    /// Returns the coordinate that runs along the side: 0 for x, and 1 for y.
    #[inline]
    pub fn axis_along(self) -> usize {
        match self {
            Self::FirstColumn | Self::LastColumn => 1,
            Self::FirstRow | Self::LastRow => 0,
        }
    }
}
