//! Records the terrain of one view: patches front to back, then their seams, hems and curtains.

use std::ops::Range;

use glam::{DVec3, Vec2, Vec3, Vec4};
use terrain::codec::image_codec::{GUTTER, SIDE};
use terrain::overlap::Post;
use terrain::patch::Vertex;
use terrain::seams::{Drawn, SeamVertex, Seams};
use terrain::tile::BLOCK;
use terrain::view::View;
use vulkano::buffer::{BufferUsage, IndexBuffer, Subbuffer};

use crate::assets::{Asset, AssetId};
use crate::error::Result;
use crate::gpu::{Commands, Gpu, Texture};
use crate::look::DebugView;
use crate::pipelines::{Canvas, Instance, Pipelines, Program, Push};
use crate::plan::{Piece, Plan};
use crate::residency::Residency;

const QUAD: [u32; 6] = [0, 1, 2, 1, 3, 2];

/// One patch with its seams. Its number among the calls is that of its instance.
struct Call {
    vertices: Subbuffer<[u8]>,
    indices_at: u64,
    /// The runs of its clusters that the view sees.
    runs: Vec<Range<u32>>,
    seam: Range<u32>,
    surfaces: [usize; 2],
    masked: bool,
}

pub struct Calls {
    calls: Vec<Call>,
    instances: Subbuffer<[u8]>,
    /// Vertices and indices.
    seams: Option<[Subbuffer<[u8]>; 2]>,
}

/// Of what was drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Figures {
    pub triangles: u64,
    pub tiles: u64,
    /// The largest bound.
    pub error_px: f64,
}

impl Figures {
    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            triangles: self.triangles + other.triangles,
            tiles: self.tiles + other.tiles,
            error_px: self.error_px.max(other.error_px),
        }
    }
}

/// A plan's seams as one eye sees them, for each dataset.
pub struct Stitched(Vec<Seams>);

type Resident<'a> = (&'a Piece, &'a Subbuffer<[u8]>, u64);

fn resident<'a>(
    plan: &Plan,
    pieces: &'a [Piece],
    eye: DVec3,
    assets: &'a Residency<AssetId, Asset>,
) -> (Vec<Resident<'a>>, Vec<Drawn<'a>>) {
    let found = pieces.iter().filter_map(|piece| match assets.get(&piece.patch)? {
        Asset::Patch { patch, buffer: Some(buffer), indices_at } => {
            let offset = (patch.origin(plan.look.exaggeration) - eye).as_vec3();
            Some(((piece, buffer, *indices_at), Drawn { key: piece.draw.key, patch, mesh: piece.draw.mesh, offset }))
        }
        _ => None,
    });
    found.unzip()
}

impl Stitched {
    pub fn new(plan: &Plan, eye: DVec3, assets: &Residency<AssetId, Asset>) -> Self {
        Self(plan.pieces.iter().map(|pieces| Seams::between(&resident(plan, pieces, eye, assets).1)).collect())
    }
}

/// Neighbouring clusters are drawn as one.
fn runs_within(drawn: &Drawn, frustum: &[Vec4], stretch: f32) -> Vec<Range<u32>> {
    let mut runs: Vec<Range<u32>> = Vec::new();
    for cluster in drawn.patch.meshes[drawn.mesh]
        .clusters
        .iter()
        .filter(|cluster| cluster.is_within(frustum, drawn.offset, stretch))
    {
        match runs.last_mut().filter(|run| run.end == cluster.indices.start) {
            Some(run) => run.end = cluster.indices.end,
            None => runs.push(cluster.indices.clone()),
        }
    }
    runs
}

impl Calls {
    /// `None` if the view sees no terrain.
    pub fn new(
        gpu: &Gpu,
        plan: &Plan,
        stitched: &Stitched,
        view: &View,
        assets: &Residency<AssetId, Asset>,
    ) -> Result<(Option<Self>, Figures)> {
        let (mut calls, mut instances, mut all) = (Vec::new(), Vec::new(), Seams::default());
        let (frustum, mut figures) = (view.frustum(), Figures::default());
        for (pieces, seams) in plan.pieces.iter().zip(&stitched.0).rev() {
            let (pieces, drawn) = resident(plan, pieces, view.eye, assets);
            for (((piece, buffer, indices_at), drawn), range) in pieces.into_iter().zip(drawn).zip(&seams.ranges) {
                let Some(error_px) = piece.error_px(view) else { continue };
                // A seam's vertices lie together, from its least index to its greatest.
                let (start, own) = (all.indices.len() as u32, &seams.indices[range.start as usize..range.end as usize]);
                if let Some((&least, &greatest)) = own.iter().min().zip(own.iter().max()) {
                    all.indices.extend(own.iter().map(|index| index - least + all.vertices.len() as u32));
                    all.vertices.extend(&seams.vertices[least as usize..=greatest as usize]);
                }
                if let Some(Asset::Curtain(posts)) = piece.curtain.and_then(|id| assets.get(&id)) {
                    hang(&mut all, posts, plan, view);
                }
                if piece.draw.footprint.hemmed {
                    hem(&mut all, piece, &drawn, plan, view);
                }
                let (corner, scale) = piece.draw.key.within(piece.draw.surface);
                let window = ((corner * f64::from(BLOCK) + GUTTER as f64).extend(scale * f64::from(BLOCK))
                    / SIDE as f64)
                    .as_vec3();
                instances.push(Instance { offset: drawn.offset, window, tint: tint(plan, piece, error_px) });
                let (runs, seam) = (
                    runs_within(&drawn, &frustum, plan.look.exaggeration as f32 - 1.0),
                    start..all.indices.len() as u32,
                );
                figures = figures.and(Figures {
                    triangles: runs.iter().map(|run| run.len() as u64 / 3).sum(),
                    tiles: 1,
                    error_px,
                });
                calls.push(Call {
                    vertices: buffer.clone(),
                    indices_at,
                    runs,
                    seam,
                    surfaces: piece.surfaces,
                    masked: piece.masked,
                });
            }
        }
        if calls.is_empty() {
            return Ok((None, figures));
        }
        let buffer = |bytes: &[u8]| gpu.host_buffer(bytes, BufferUsage::VERTEX_BUFFER | BufferUsage::INDEX_BUFFER);
        let seams = match all.indices.is_empty() {
            true => None,
            false => Some([buffer(bytemuck::cast_slice(&all.vertices))?, buffer(bytemuck::cast_slice(&all.indices))?]),
        };
        Ok((Some(Self { calls, instances: buffer(bytemuck::cast_slice(&instances))?, seams }), figures))
    }

    /// `surface` gives a call's texture from its two numbers.
    pub fn record<'a>(
        &self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        (canvas, push): (Canvas, Push),
        fragment: &'static str,
        surface: impl Fn([usize; 2]) -> &'a Texture,
    ) -> Result<()> {
        let mut bound = None;
        commands.bind_vertex_buffers(1, self.instances.clone())?;
        for seams in [None].into_iter().chain(self.seams.as_ref().map(Some).filter(|_| fragment != "wire")) {
            if let Some([vertices, indices]) = seams {
                commands
                    .bind_vertex_buffers(0, vertices.clone())?
                    .bind_index_buffer(IndexBuffer::U32(indices.clone().reinterpret()))?;
            }
            for (instance, call) in (0..).zip(&self.calls) {
                let ranges = if seams.is_some() { std::slice::from_ref(&call.seam) } else { &call.runs };
                if ranges.iter().all(Range::is_empty) {
                    continue;
                }
                let fragment = if call.masked && fragment != "wire" { "masked" } else { fragment };
                let program = Program::Terrain { fragment, seam: seams.is_some() };
                if bound.replace(program) != Some(program) {
                    pipelines.bind(commands, program, canvas, push)?;
                }
                pipelines.bind_sets(commands, &[&surface(call.surfaces).set])?;
                if seams.is_none() {
                    let indices = IndexBuffer::U16(call.vertices.clone().slice(call.indices_at..).reinterpret());
                    commands.bind_vertex_buffers(0, call.vertices.clone())?.bind_index_buffer(indices)?;
                }
                for range in ranges {
                    // SAFETY: the indices were made together with the vertices that are bound, and the instance exists.
                    unsafe { commands.draw_indexed(range.len() as u32, 1, range.start, 0, instance) }?;
                }
            }
        }
        Ok(())
    }
}

/// Along the edges of the outline that face the eye.
fn hem(seams: &mut Seams, piece: &Piece, drawn: &Drawn, plan: &Plan, view: &View) {
    let (footprint, stretch) = (&piece.draw.footprint, plan.look.exaggeration as f32 - 1.0);
    let Some(magnification) = view.magnification(&footprint.bounds) else { return };
    let depth_m = footprint.hem_m(piece.draw.accuracy, magnification) as f32;
    for edge in &drawn.patch.meshes[drawn.mesh].outline {
        let [from, to] = edge.map(|vertex| vertex.position + vertex.lift * stretch + drawn.offset);
        let up = plan.scenery.stage.world.site_on(view.eye + from.as_dvec3()).up.as_vec3();
        if (to - from).cross(up).dot(from) < 0.0 {
            seams.indices.extend(QUAD.map(|corner| seams.vertices.len() as u32 + corner));
            let corners =
                edge.iter().flat_map(|&vertex| [vertex, Vertex { position: vertex.position - up * depth_m, ..vertex }]);
            seams.vertices.extend(corners.map(|vertex| SeamVertex { vertex, offset: drawn.offset }));
        }
    }
}

fn hang(seams: &mut Seams, posts: &[[Post; 2]], plan: &Plan, view: &View) {
    let (exaggeration, margin_px) = (plan.look.exaggeration, 0.7 * plan.look.thresholds.geometry_px);
    let vertex = |point: DVec3, uv: Vec2| SeamVertex {
        vertex: Vertex { uv, ..Vertex::default() },
        offset: (point - view.eye).as_vec3(),
    };
    for pair in posts {
        seams.indices.extend(QUAD.map(|corner| seams.vertices.len() as u32 + corner));
        for post in pair {
            let margin_m = view.pixel_m(post.ends(exaggeration, 0.0)[1].distance(view.eye)) * margin_px;
            seams.vertices.extend(post.ends(exaggeration, margin_m).map(|end| vertex(end, post.uv)));
        }
    }
}

fn tint(plan: &Plan, piece: &Piece, error_px: f64) -> [f32; 4] {
    let hue = |turns: f32| {
        (Vec3::new(0.0, -1.0, 1.0) / 3.0 + turns).map(|turns| 0.55 + 0.45 * (turns * std::f32::consts::TAU).cos())
    };
    let share = (error_px / plan.look.thresholds.geometry_px) as f32;
    match plan.look.debug {
        DebugView::Off | DebugView::Wireframe => [0.0; 4],
        DebugView::Level => hue(f32::from(piece.draw.key.level) * 0.21).extend(0.85).into(),
        // From blue through green to yellow at the threshold; red beyond it.
        DebugView::Error => hue(if share > 1.0 { 0.0 } else { 0.667 - 0.5 * share }).extend(0.85).into(),
    }
}
