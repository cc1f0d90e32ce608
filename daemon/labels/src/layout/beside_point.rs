//! Where an upright text stands, at each of its positions round a symbol.

use glam::Vec2;

use crate::placement::Position;
use crate::screen::footprint::LabelBox;

/// The positions of a point's text, in the order in which they are tried.
pub const POINT_POSITIONS: [Position; 8] = [
    Position::Right,
    Position::Left,
    Position::Above,
    Position::Below,
    Position::AboveRight,
    Position::AboveLeft,
    Position::BelowRight,
    Position::BelowLeft,
];

/// These are tried next, if each of those crosses a bezel.
pub const FAR_POSITIONS: [Position; 6] = [
    Position::FarRight,
    Position::FarLeft,
    Position::FarAbove,
    Position::FarBelow,
    Position::FarAboveRight,
    Position::FarBelowLeft,
];
const FAR_PX: f32 = 16.0;

/// The positions of a polygon's text.
pub const AREA_POSITIONS: [Position; 5] =
    [Position::Centre, Position::Above, Position::Below, Position::Right, Position::Left];

/// The space between a symbol and the halo of a text to its side. Above and below, the line's own spacing serves.
const SIDE_GAP_PX: Vec2 = Vec2::new(2.0, 0.0);

/// Returns the box of a text of `size_px` beside a symbol's box.
pub fn text_box(symbol: LabelBox, size_px: Vec2, position: Position) -> LabelBox {
    let side = match position {
        Position::Centre | Position::Forward | Position::Backward => Vec2::ZERO,
        Position::Right | Position::FarRight => Vec2::X,
        Position::Left | Position::FarLeft => Vec2::NEG_X,
        Position::Above | Position::FarAbove => Vec2::NEG_Y,
        Position::Below | Position::FarBelow => Vec2::Y,
        Position::AboveRight | Position::FarAboveRight => Vec2::new(1.0, -1.0),
        Position::AboveLeft => Vec2::NEG_ONE,
        Position::BelowRight => Vec2::ONE,
        Position::BelowLeft | Position::FarBelowLeft => Vec2::new(-1.0, 1.0),
    };
    let to_symbol_edge = side.normalize_or_zero() * symbol.half_size;
    let gap_px = if FAR_POSITIONS.contains(&position) { Vec2::splat(FAR_PX) } else { SIDE_GAP_PX };
    LabelBox::upright(symbol.centre + to_symbol_edge + side * (size_px / 2.0 + gap_px), size_px / 2.0)
}
