//! Progressive transfer of a nested patch (Schneider and Westermann, section 4): the GPU is sent only what a level adds
//! to those that it has.

use crate::patch::{PackedVertex, Patch};

/// What the GPU has of one nested patch. The patch's buffer has room for all the vertices, and then all the strips.
#[derive(Clone, Copy, Debug, Default)]
pub struct UploadedLevels {
    /// The GPU has this many of the first vertices.
    vertex_count: usize,
    /// A bit for each mesh whose strip the GPU has.
    strip_mask: u32,
}

/// Bytes to write into a patch's buffer.
pub struct BufferWrite<'a> {
    /// Where they go, in bytes from the buffer's start.
    pub offset: usize,
    pub bytes: &'a [u8],
}

impl UploadedLevels {
    /// Returns whether a mesh has been uploaded with its strip.
    pub fn has_mesh(&self, mesh: usize) -> bool {
        self.strip_mask >> mesh & 1 == 1
    }

    /// Returns the vertices and then the strip that a mesh still lacks. They then count as uploaded.
    pub fn take_missing<'a>(&mut self, patch: &'a Patch, mesh: usize) -> [BufferWrite<'a>; 2] {
        let packed: &[PackedVertex] = patch.morph_data.as_ref().map_or(&[], |data| &data.vertices);
        let vertices = self.vertex_count..patch.meshes[mesh].vertices.end.max(self.vertex_count);
        self.vertex_count = vertices.end;
        let mut strip = 0..0;
        if !self.has_mesh(mesh) {
            strip = patch.meshes[mesh].strip.clone();
            self.strip_mask |= 1 << mesh;
        }

        let vertex_offset = vertices.start * size_of::<PackedVertex>();
        let strip_offset = size_of_val(packed) + strip.start * size_of::<u16>();
        [
            BufferWrite { offset: vertex_offset, bytes: bytemuck::cast_slice(&packed[vertices]) },
            BufferWrite { offset: strip_offset, bytes: bytemuck::cast_slice(&patch.strips[strip]) },
        ]
    }
}
