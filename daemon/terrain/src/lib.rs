//! The pure core of terraind: world frames, cameras, tiles, codecs, the level-of-detail (LOD) methods and tile
//! selection. Nothing here does I/O, touches a GPU or is async.
//!
//! A module imports only modules that stand above it in this table, which is also a good order for reading them.
//!
//! | Module | Holds |
//! |---|---|
//! | [`cpu_prefetch`] | CPU prefetch hints |
//! | [`geometry`] | Rectangles, boxes, frusta, clipping, Morton codes and triangle strips |
//! | [`tile`] | A dataset's quadtree: tile keys, height grids and the trees that a bake leaves |
//! | [`geo`] | Flat and round worlds, and the georeference of a dataset's grid |
//! | [`camera`] | Poses, views, projections and camera moves |
//! | [`impostor`] | Where impostors stand, and their error |
//! | [`codec`] | The stored forms of heights and images, and what all codecs share |
//! | [`tile_cache`] | Decoded tiles, kept in memory |
//! | [`patch`] | A tile's meshes in the world, ready to draw |
//! | [`seams`] | The triangles that close the gaps between neighbouring patches |
//! | [`source_tin`] | The source's own triangles, where it is a survey and not a raster |
//! | [`lod`] | The three LOD methods, which make patches |
//! | [`occlusion`] | Horizon culling |
//! | [`select`] | The choice of the tiles, meshes and textures to draw |
//! | [`layers`] | Vector features, normal maps and the heights that cast shadows |
//! | [`scene_data`] | All the datasets and layers of a scene, and look-ups in them |
//! | [`draping`] | Lines that are draped on the surface, and contours |
//! | [`edge`] | The sides of a dataset's block, and the fade at its edge |

pub mod camera;
pub mod codec;
pub mod cpu_prefetch;
pub mod draping;
pub mod edge;
pub mod geo;
pub mod geometry;
pub mod impostor;
pub mod layers;
pub mod lod;
pub mod occlusion;
pub mod patch;
pub mod scene_data;
pub mod seams;
pub mod select;
pub mod source_tin;
pub mod tile;
pub mod tile_cache;

#[cfg(test)]
mod test_terrain;
