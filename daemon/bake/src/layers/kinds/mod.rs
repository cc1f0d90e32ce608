//! The kinds of layer: `image`, `values` and `vectors`. Each implements the trait in `interface`, and `detect` chooses
//! among them.

pub mod image;
pub mod values;
