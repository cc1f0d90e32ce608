//! Records the terrain of one view: patches front to back, then their seams, hems and curtains.

use bytemuck::Zeroable;
use vulkano::buffer::{BufferUsage, IndexBuffer, Subbuffer};

use crate::draw_list::screen_list::{Batch, Call};
use crate::error::Result;
use crate::vk::device::{Commands, Gpu, Texture};
use crate::vk::pipelines::{Canvas, Pipelines, Program, Push, Vertices};

/// A batch with its buffers.
pub struct Calls<'a> {
    batch: &'a Batch,
    /// For each call, its patch's.
    patches: Vec<Subbuffer<[u8]>>,
    instances: Subbuffer<[u8]>,
    /// One for each instance, if any call has one.
    morphs: Option<Subbuffer<[u8]>>,
    indices: Option<Subbuffer<[u8]>>,
    /// Vertices and indices.
    seams: Option<[Subbuffer<[u8]>; 2]>,
}

impl<'a> Calls<'a> {
    /// `None` if the view sees no terrain.
    pub fn new(gpu: &Gpu, batch: &'a Batch) -> Result<Option<Self>> {
        let buffer = |bytes: &[u8]| {
            (!bytes.is_empty())
                .then(|| gpu.host_buffer(bytes, BufferUsage::VERTEX_BUFFER | BufferUsage::INDEX_BUFFER))
                .transpose()
        };
        let seams = buffer(bytemuck::cast_slice(&batch.seams.vertices))?
            .zip(buffer(bytemuck::cast_slice(&batch.seams.indices))?);
        let (seams, indices) = (seams.map(<[_; 2]>::from), buffer(bytemuck::cast_slice(&batch.indices))?);
        let of_patch = |call: &Call| {
            let made =
                || gpu.host_buffer(&call.patch.as_bytes(), BufferUsage::VERTEX_BUFFER | BufferUsage::INDEX_BUFFER);
            call.buffer.as_ref().map_or_else(made, |buffer| Ok(buffer.bytes.clone()))
        };
        let patches = batch.calls.iter().map(of_patch).collect::<Result<_>>()?;
        let has_morphs = batch.calls.iter().any(|call| call.morph.is_some());
        let morphs = batch.calls.iter().filter(|_| has_morphs).map(|call| call.morph.unwrap_or_else(Zeroable::zeroed));
        let morphs = buffer(bytemuck::cast_slice(&morphs.collect::<Vec<_>>()))?;
        Ok(buffer(bytemuck::cast_slice(&batch.instances))?.map(|instances| Self {
            batch,
            patches,
            instances,
            morphs,
            indices,
            seams,
        }))
    }

    /// `surface` gives a call's texture from its two numbers.
    pub fn record(
        &self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        (canvas, push): (Canvas, Push),
        fragment: &'static str,
        surface: impl Fn([usize; 2]) -> &'a Texture,
    ) -> Result<()> {
        let (mut bound, mut has_own_indices) = (None, false);
        commands
            .bind_vertex_buffers(1, [&self.instances].into_iter().chain(&self.morphs).cloned().collect::<Vec<_>>())?;
        for seams in [None].into_iter().chain(self.seams.as_ref().map(Some).filter(|_| fragment != "wire")) {
            if let Some([vertices, indices]) = seams {
                commands
                    .bind_vertex_buffers(0, vertices.clone())?
                    .bind_index_buffer(IndexBuffer::U32(indices.clone().reinterpret()))?;
            }
            for ((instance, call), patch) in (0..).zip(&self.batch.calls).zip(&self.patches) {
                let ranges = if seams.is_some() { std::slice::from_ref(&call.seam) } else { &call.runs };
                if ranges.iter().all(|range| range.is_empty()) {
                    continue;
                }
                let fragment = if call.masked && fragment != "wire" { "masked" } else { fragment };
                let program = match seams {
                    Some(_) => Program::Terrain { fragment, vertices: Vertices::Seam, strips: false, sealed: false },
                    None => {
                        let vertices = call.morph.map_or(Vertices::Plain, |_| Vertices::Packed);
                        Program::Terrain { fragment, vertices, strips: call.is_strip, sealed: call.sealed }
                    }
                };
                if bound.replace(program) != Some(program) {
                    pipelines.bind(commands, program, canvas, push)?;
                }
                pipelines.bind_sets(commands, &[&surface(call.surfaces).set])?;
                if seams.is_none() {
                    commands.bind_vertex_buffers(0, patch.clone())?;
                    let was_own = std::mem::replace(&mut has_own_indices, call.indices_at.is_none());
                    let of_patch = call.indices_at.map(|at| patch.clone().slice(at..));
                    if let Some(indices) = of_patch.or_else(|| self.indices.clone().filter(|_| !was_own)) {
                        commands.bind_index_buffer(IndexBuffer::U16(indices.reinterpret()))?;
                    }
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
