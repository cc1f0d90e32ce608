//! The rows that a legend and other panels of text are made of.

/// One row of an overlay. Colours are sRGB and alpha, not premultiplied.
#[derive(Clone, Debug, PartialEq)]
pub enum OverlayRow {
    Title(String),
    Text(String),
    /// Two texts stand in two columns.
    Pair(String, String),
    /// A patch of colour stands before its label.
    Swatch([u8; 4], String),
    /// Colours run from left to right, over the labels of the two ends.
    Gradient(Vec<[u8; 4]>, [String; 2]),
}
