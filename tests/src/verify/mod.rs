//! Reads captured pictures and measures them. It shares no code with the product.

pub mod depth_check;
pub mod picture;
