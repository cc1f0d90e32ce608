//! Indirect draw commands, sorted into batches that each need one pipeline and one pair of buffers.

use std::ops::Range;

use vulkano::command_buffer::DrawIndexedIndirectCommand;

/// What a batch draws, and so where its vertices and indices are. Batches are drawn in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum BatchKind {
    /// The vertices and the indices are in the geometry pool.
    Patches { is_morphed: bool, is_strip: bool, culls_back: bool },
    /// The indices are among `ScreenList::visible_triangles`.
    CulledPatches { is_morphed: bool },
    /// The vertices and the indices are in the geometry pool.
    Seams,
    /// The indices are among `SeamList::visible_triangles`.
    CulledSeams,
    /// The vertices and the indices are in the view's `Skirts`.
    Skirts,
}

/// Draws that share all their state but the array of surface textures.
pub struct Batch {
    pub kind: BatchKind,
    /// The fragment shader has to discard some fragments.
    pub is_masked: bool,
    /// They run from front to back. A draw's instance is the index of its item in the view list.
    pub draws: Vec<DrawIndexedIndirectCommand>,
}

/// The item of a view list that a draw belongs to.
#[derive(Clone, Copy)]
pub struct BatchItem {
    pub index: u32,
    pub is_masked: bool,
}

/// One dataset's part of a screen.
#[derive(Default)]
pub struct DatasetDraws {
    pub batches: Vec<Batch>,
    /// The indices of the items that have any draw.
    pub items: Vec<u32>,
    pub triangles: u64,
}

impl DatasetDraws {
    /// Draws and counts a range of a triangle list's indices.
    #[inline]
    pub fn add_triangles(&mut self, kind: BatchKind, item: BatchItem, first_vertex: u32, indices: Range<u32>) {
        if !indices.is_empty() {
            self.triangles += indices.len() as u64 / 3;
            self.add_draw(kind, item, first_vertex, indices);
        }
    }

    /// Draws a range of indices, without counting its triangles. It extends the last draw if it follows on from that.
    #[inline]
    pub fn add_draw(&mut self, kind: BatchKind, item: BatchItem, first_vertex: u32, indices: Range<u32>) {
        let found = self.batches.iter().position(|batch| batch.kind == kind && batch.is_masked == item.is_masked);
        let batch = match found {
            Some(index) => &mut self.batches[index],
            None => self.batches.push_mut(Batch { kind, is_masked: item.is_masked, draws: Vec::new() }),
        };
        match batch.draws.last_mut() {
            Some(last) if last.first_instance == item.index && last.first_index + last.index_count == indices.start => {
                last.index_count += indices.len() as u32;
            }
            _ => batch.draws.push(DrawIndexedIndirectCommand {
                index_count: indices.len() as u32,
                instance_count: 1,
                first_index: indices.start,
                vertex_offset: first_vertex,
                first_instance: item.index,
            }),
        }
    }
}

/// Returns the indices of a range of triangles in a triangle list.
#[inline]
pub fn index_range(triangles: &Range<u32>) -> Range<u32> {
    3 * triangles.start..3 * triangles.end
}
