//! How each program's vertices lie in their buffers. A release build of the shaders has no names to go by.

use std::mem::offset_of;

use terrain::nested::{Morph, PackedVertex};
use terrain::patch::Vertex;
use terrain::seams::SeamVertex;
use vulkano::format::Format;
use vulkano::pipeline::graphics::vertex_input::{
    VertexInputAttributeDescription, VertexInputBindingDescription, VertexInputRate, VertexInputState,
};

use crate::vk::pipelines::{Instance, Program, Vertices};

pub fn vertex_input(program: Program) -> VertexInputState {
    let (two, three, four) = (Format::R32G32_SFLOAT, Format::R32G32B32_SFLOAT, Format::R32G32B32A32_SFLOAT);
    let of_instance = [
        (1, three, offset_of!(Instance, offset)),
        (1, three, offset_of!(Instance, window)),
        (1, four, offset_of!(Instance, tint)),
    ];
    let of_vertex = [
        (0, three, offset_of!(Vertex, position)),
        (0, three, offset_of!(Vertex, lift)),
        (0, two, offset_of!(Vertex, uv)),
    ];
    // The first stride is by vertex, and the others by instance. Each attribute has its binding, format and offset.
    let (strides, attributes) = match program {
        Program::Terrain { vertices: Vertices::Plain, .. } => {
            (vec![size_of::<Vertex>(), size_of::<Instance>()], [of_vertex, of_instance].concat())
        }
        Program::Terrain { vertices: Vertices::Seam, .. } => (
            vec![size_of::<SeamVertex>(), size_of::<Instance>()],
            [&of_vertex[..], &[(0, three, offset_of!(SeamVertex, offset))], &of_instance[1..]].concat(),
        ),
        Program::Terrain { vertices: Vertices::Packed, .. } => {
            let (short, long) = (Format::R16G16B16A16_SINT, Format::R32G32B32A32_SINT);
            let of_morph = [0, 16, 32, 48, 64].map(|offset| (2, long, offset));
            (
                vec![size_of::<PackedVertex>(), size_of::<Instance>(), size_of::<Morph>()],
                [&[(0, short, 0), (0, short, 8), (2, three, 80)][..], &of_instance, &of_morph].concat(),
            )
        }
        Program::Overlay("mark") => (vec![24], vec![(0, two, 0), (0, four, 8)]),
        Program::Projector(_) => (vec![20], vec![(0, two, 0), (0, three, 8)]),
        _ => Default::default(),
    };
    let binding = |(number, stride): (u32, usize)| {
        let input_rate = if number == 0 { VertexInputRate::Vertex } else { VertexInputRate::Instance { divisor: 1 } };
        (number, VertexInputBindingDescription { stride: stride as u32, input_rate, ..Default::default() })
    };
    let attribute = |(binding, format, offset): (u32, Format, usize)| VertexInputAttributeDescription {
        binding,
        format,
        offset: offset as u32,
        ..Default::default()
    };
    VertexInputState::new()
        .bindings((0..).zip(strides).map(binding))
        .attributes((0..).zip(attributes.into_iter().map(attribute)))
}
