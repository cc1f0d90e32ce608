//! Symbols as the renderer takes them: quads at points of the world, and the sprites that those show.

pub mod anchor;
pub mod atlas;
pub mod builder;
mod cell_allocator;
pub mod instances;
mod sprites;
