//! Finds the seams of a view's patches in the geometry cache, and makes those that are new.

use std::hash::{Hash, Hasher};
use std::ops::Range;

use glam::Vec3;
use terrain::lod::draw::Draw;
use terrain::occlusion::TriangleCuller;
use terrain::scene_data::Dataset;
use terrain::seams::{Adjacency, Border, BorderKinds, Seam, SeamMesh, SeamVertex};
use terrain::tile::{LodMethod, TileKey};

use crate::hash::hasher;
use crate::streaming::geometry::cache::{GeometryCache, PoolMesh};
use crate::vk::vertex_input::SeamPoint;

/// A patch as one view draws it.
#[derive(Clone, Copy)]
pub struct PlacedPatch<'a> {
    pub draw: &'a Draw,
    /// Of the patch's origin from the eye.
    pub offset: Vec3,
    pub slot: u32,
    /// These repeat the draw's, so that finding the seams reads little memory.
    pub serial: u64,
    pub key: TileKey,
    pub mesh: u16,
}

/// The triangles of all the seams that one patch owns.
#[derive(Clone, Default)]
pub enum SeamDraw {
    #[default]
    None,
    Whole {
        mesh: PoolMesh,
        triangle_count: u32,
    },
    /// Among `SeamList::culled_triangles`.
    Culled {
        first_vertex: u32,
        triangles: Range<u32>,
    },
}

#[derive(Default)]
pub struct SeamList {
    /// One for each patch.
    pub draws: Vec<SeamDraw>,
    pub culled_triangles: Vec<[u32; 3]>,
}

/// The borders that one patch owns.
struct OwnedBorders<'a> {
    patches: &'a [PlacedPatch<'a>],
    adjacency: &'a Adjacency,
    borders: &'a [Border],
}

impl SeamList {
    /// `stretch` is the exaggeration less one.
    pub fn new(
        dataset: &Dataset,
        patches: &[PlacedPatch],
        culler: Option<&TriangleCuller>,
        stretch: f32,
        geometry: &mut GeometryCache,
    ) -> Self {
        // The tiles of a continuous mesh fit together, except where the raster wraps round.
        let inner = !matches!(dataset.tree.method, LodMethod::Continuous { .. });
        let wanted = BorderKinds { inner, meridian: dataset.placement.wrap.wraps_longitude };
        let adjacency = Adjacency::new(patches.iter().map(|patch| patch.key), dataset.tree.shape, wanted);

        let mut list = Self { draws: vec![SeamDraw::None; patches.len()], culled_triangles: Vec::new() };
        for borders in adjacency.borders.chunk_by(|a, b| a.owner == b.owner) {
            let owned = OwnedBorders { patches, adjacency: &adjacency, borders };
            let owner = owned.owner();
            let culler = culler.filter(|_| owner.draw.underside_hidden);
            let signature = owned.signature(culler.is_some());
            let known = geometry.find_seam(owner.slot, signature).cloned();
            let Some(place) = known.or_else(|| {
                let (seam, members) = (owned.make_seam(), owned.members());
                let points: Vec<_> =
                    seam.vertices.iter().map(|vertex| seam_point(vertex, members[vertex.patch as usize])).collect();
                geometry.insert_seam(owner.slot, signature, &points, seam, culler.is_some())
            }) else {
                continue;
            };
            list.draws[borders[0].owner as usize] = match culler.zip(place.topology) {
                None => SeamDraw::Whole { mesh: place.mesh, triangle_count: place.triangle_count },
                Some((culler, seam)) => {
                    let (members, start) = (owned.members(), list.culled_triangles.len() as u32);
                    let offsets = seam.vertices.iter().map(|vertex| {
                        let PlacedPatch { draw, offset, .. } = members[vertex.patch as usize];
                        vertex.interpolate(&draw.patch, draw.morph.as_deref()).eye_relative(*offset, stretch)
                    });
                    culler.append_visible(offsets, &seam.triangles, &mut list.culled_triangles);
                    let triangles = start..list.culled_triangles.len() as u32;
                    SeamDraw::Culled { first_vertex: place.mesh.first_vertex, triangles }
                }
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
        self.adjacency.neighbours_of(border).iter().map(move |&number| &patches[number as usize])
    }

    /// The owner, and then the neighbours of each side in turn.
    fn members(&self) -> Vec<&'a PlacedPatch<'a>> {
        [self.owner()].into_iter().chain(self.borders.iter().flat_map(|border| self.neighbours(border))).collect()
    }

    /// Names all that the seams depend on.
    fn signature(&self, keeps_topology: bool) -> u64 {
        let mut state = hasher();
        (self.owner().mesh, keeps_topology).hash(&mut state);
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
        let (mut all, mut neighbours_before) = (Seam::default(), 0);
        for border in self.borders {
            let neighbours: Vec<SeamMesh> = self.neighbours(border).map(mesh_of).collect();
            let side = Seam::new(mesh_of(self.owner()), border.side, &neighbours);
            let first = all.vertices.len() as u32;
            all.triangles.extend(side.triangles.iter().map(|triangle| triangle.map(|vertex| first + vertex)));
            all.vertices.extend(side.vertices.iter().map(|&vertex| match vertex.patch {
                0 => vertex,
                neighbour => SeamVertex { patch: neighbours_before + neighbour, ..vertex },
            }));
            neighbours_before += neighbours.len() as u32;
        }
        all
    }
}

fn seam_point(vertex: &SeamVertex, on: &PlacedPatch) -> SeamPoint {
    match &on.draw.patch.morph_data {
        Some(nest) => SeamPoint::packed(
            vertex.ends.map(|end| nest.vertices[usize::from(end)]),
            vertex.fraction,
            vertex.uv,
            on.slot,
        ),
        None => SeamPoint::plain(vertex.interpolate(&on.draw.patch, None), vertex.uv, on.slot),
    }
}
