//! Untagged fill values, gaps between tiles, and voids at the edge.
