//! Finds the seams of a view's patches in the geometry cache, and makes those that are new.
//!
//! A seam is a strip of triangles that closes the crack between two patches, and is made of their own border vertices.

use std::hash::{Hash, Hasher};
use std::ops::Range;

use glam::Vec3;
use terrain::lod::draw::Draw;
use terrain::lod::draw_method;
use terrain::lod::interface::PatchSource;
use terrain::occlusion::TriangleCuller;
use terrain::scene_data::Dataset;
use terrain::seams::{Adjacency, Border, BorderKinds, Seam, SeamMesh, SeamVertex};
use terrain::tile::TileKey;

use crate::hash::hasher;
use crate::streaming::geometry::cache::{GeometryCache, PoolMesh, SeamLocation, SeamTopology};
use crate::vk::vertex_input::SeamPoint;

/// A patch as one view draws it.
#[derive(Clone, Copy)]
pub struct PlacedPatch<'a> {
    pub draw: &'a Draw,
    /// The patch's origin less the eye, in metres.
    pub offset: Vec3,
    /// The patch's slot in the geometry cache.
    pub slot: u32,
    /// The serial, the key and the mesh repeat the draw's, so that finding the seams reads little memory.
    pub serial: u64,
    pub key: TileKey,
    pub mesh: u16,
}

/// The triangles of all the seams that one patch owns.
#[derive(Clone, Default)]
pub enum SeamDraw {
    #[default]
    None,
    Unculled {
        mesh: PoolMesh,
        triangle_count: u32,
    },
    /// The triangles are among `SeamList::visible_triangles`.
    Culled {
        first_vertex: u32,
        triangles: Range<u32>,
    },
}

/// The seams of one dataset in one view.
#[derive(Default)]
pub struct SeamList {
    /// There is one for each patch.
    pub draws: Vec<SeamDraw>,
    /// What occlusion culling has left of the seams whose triangles were culled.
    pub visible_triangles: Vec<[u32; 3]>,
}

/// The borders that one patch owns.
struct OwnedBorders<'a> {
    patches: &'a [PlacedPatch<'a>],
    adjacency: &'a Adjacency,
    borders: &'a [Border],
}

impl SeamList {
    /// `lift_scale` is the exaggeration less one.
    pub fn new(
        dataset: &Dataset,
        patches: &[PlacedPatch],
        culler: Option<&TriangleCuller>,
        lift_scale: f32,
        geometry: &mut GeometryCache,
    ) -> Self {
        // The tiles of a continuous mesh fit together, except where the raster wraps round.
        let inner = matches!(draw_method(&dataset.tree).patch_source(), PatchSource::PerTile(_));
        let kinds = BorderKinds { inner, meridian: dataset.georeference.wrap.wraps_longitude };
        let adjacency = Adjacency::new(patches.iter().map(|patch| patch.key), dataset.tree.shape, kinds);

        let mut list = Self { draws: vec![SeamDraw::None; patches.len()], visible_triangles: Vec::new() };
        for borders in adjacency.borders.chunk_by(|a, b| a.owner == b.owner) {
            let owned = OwnedBorders { patches, adjacency: &adjacency, borders };
            let culler = if owned.owner().draw.is_underside_hidden { culler } else { None };
            let topology = if culler.is_some() { SeamTopology::Kept } else { SeamTopology::Dropped };
            let Some(location) = owned.find_or_insert_seam(topology, geometry) else { continue };
            list.draws[borders[0].owner as usize] = match (culler, &location.topology) {
                (Some(culler), Some(seam)) => {
                    let start = list.visible_triangles.len() as u32;
                    owned.append_visible(seam, culler, lift_scale, &mut list.visible_triangles);
                    let triangles = start..list.visible_triangles.len() as u32;
                    SeamDraw::Culled { first_vertex: location.mesh.first_vertex, triangles }
                }
                _ => SeamDraw::Unculled { mesh: location.mesh, triangle_count: location.triangle_count },
            };
        }
        list
    }
}

impl<'a> OwnedBorders<'a> {
    fn owner(&self) -> &'a PlacedPatch<'a> {
        &self.patches[self.borders[0].owner as usize]
    }

    fn neighbours(&self, border: &Border) -> impl Iterator<Item = &'a PlacedPatch<'a>> + use<'a> {
        let patches = self.patches;
        self.adjacency.neighbours_of(border).iter().map(move |&index| &patches[index as usize])
    }

    /// Returns the owner, and then the neighbours of each side in turn.
    fn members(&self) -> Vec<&'a PlacedPatch<'a>> {
        std::iter::once(self.owner()).chain(self.borders.iter().flat_map(|border| self.neighbours(border))).collect()
    }

    /// Returns the seams' place in the geometry cache, and makes them if they are new. Returns `None` if the pool is
    /// full.
    #[inline]
    fn find_or_insert_seam(&self, topology: SeamTopology, geometry: &mut GeometryCache) -> Option<SeamLocation> {
        let owner_slot = self.owner().slot;
        let signature = self.signature(topology);
        if let Some(known) = geometry.find_seam(owner_slot, signature) {
            return Some(known.clone());
        }
        let seam = self.make_seam();
        let members = self.members();
        let points: Vec<_> =
            seam.vertices.iter().map(|vertex| seam_point(vertex, members[vertex.patch as usize])).collect();
        geometry.insert_seam(owner_slot, signature, &points, seam, topology)
    }

    /// Appends the triangles of the seams that `culler` does not hide.
    fn append_visible(&self, seam: &Seam, culler: &TriangleCuller, lift_scale: f32, visible: &mut Vec<[u32; 3]>) {
        let members = self.members();
        let positions = seam.vertices.iter().map(|vertex| {
            let PlacedPatch { draw, offset, .. } = members[vertex.patch as usize];
            vertex.interpolate(&draw.patch, draw.morph.as_deref()).eye_relative(*offset, lift_scale)
        });
        culler.append_visible(positions, &seam.triangles, visible);
    }

    /// Returns a hash of all that the seams depend on.
    fn signature(&self, topology: SeamTopology) -> u64 {
        let mut state = hasher();
        (self.owner().mesh, topology).hash(&mut state);
        for border in self.borders {
            for neighbour in self.neighbours(border) {
                (neighbour.serial, neighbour.slot, neighbour.mesh, border.side as u16).hash(&mut state);
            }
        }
        state.finish()
    }

    /// Joins the seams of all sides into one, whose vertices number the patches as `members` does.
    fn make_seam(&self) -> Seam {
        let mesh_of = |&PlacedPatch { draw, .. }: &PlacedPatch<'a>| SeamMesh {
            key: draw.tile.key,
            patch: &draw.patch,
            mesh: draw.mesh,
        };
        let mut joined = Seam::default();
        let mut neighbours_before = 0;
        for border in self.borders {
            let neighbours: Vec<SeamMesh> = self.neighbours(border).map(mesh_of).collect();
            let side = Seam::new(mesh_of(self.owner()), border.side, &neighbours);
            let first = joined.vertices.len() as u32;
            joined.triangles.extend(side.triangles.iter().map(|triangle| triangle.map(|vertex| first + vertex)));
            joined.vertices.extend(side.vertices.iter().map(|&vertex| match vertex.patch {
                0 => vertex,
                neighbour => SeamVertex { patch: neighbours_before + neighbour, ..vertex },
            }));
            neighbours_before += neighbours.len() as u32;
        }
        joined
    }
}

fn seam_point(vertex: &SeamVertex, patch: &PlacedPatch) -> SeamPoint {
    match &patch.draw.patch.morph_data {
        Some(morph_data) => SeamPoint::packed(
            vertex.ends.map(|end| morph_data.vertices[usize::from(end)]),
            vertex.fraction,
            vertex.uv,
            patch.slot,
        ),
        None => SeamPoint::plain(vertex.interpolate(&patch.draw.patch, None), vertex.uv, patch.slot),
    }
}
