//! The images of one screen, from the faces that terrain is drawn into to the pixels that leave for its display.

use crate::error::Result;
use crate::passes::lens::LensPass;
use crate::passes::output_settings::{LensSettings, OutputPurpose, OutputSettings};
use crate::passes::projector::ProjectorPass;
use crate::vk::annotation_target::AnnotationTarget;
use crate::vk::commands::Commands;
use crate::vk::device::Gpu;
use crate::vk::pipelines::Pipelines;
use crate::vk::render_pass::TargetKind;
use crate::vk::render_target::RenderTarget;

/// The render targets of one screen.
pub struct ScreenOutput {
    /// There is one, unless there is a lens.
    pub(crate) faces: Vec<RenderTarget>,
    /// There is one for each face.
    pub(crate) annotations: Vec<AnnotationTarget>,
    pub(crate) lens: Option<LensPass>,
    pub(crate) projector: Option<ProjectorPass>,
    pub(crate) purpose: OutputPurpose,
}

impl ScreenOutput {
    /// `samples` is the number of samples to a pixel of the faces.
    pub(crate) fn new(
        gpu: &Gpu,
        pipelines: &mut Pipelines,
        commands: &mut Commands,
        settings: OutputSettings,
        samples: u32,
        purpose: OutputPurpose,
    ) -> Result<Self> {
        let face_sizes = match &settings.lens {
            Some(lens) => lens.faces.iter().map(|face| face.size).collect(),
            None => vec![settings.picture_size],
        };
        let mut output = Self { faces: Vec::new(), annotations: Vec::new(), lens: None, projector: None, purpose };
        for size in face_sizes {
            let face = RenderTarget::new(gpu, pipelines, size, TargetKind::Scene { samples })?;
            output.annotations.push(AnnotationTarget::new(gpu, pipelines, &face)?);
            output.faces.push(face);
        }
        if let Some(LensSettings { lens, faces }) = &settings.lens {
            let target = RenderTarget::new(gpu, pipelines, settings.picture_size, TargetKind::ColourOnly)?;
            output.lens = Some(LensPass { lens: *lens, faces: faces.clone(), target });
        }
        if settings.needs_projector() {
            output.projector = Some(ProjectorPass::new(gpu, pipelines, commands, &settings)?);
        }
        Ok(output)
    }

    /// Returns the GPU memory that the images take.
    pub fn bytes(&self) -> u64 {
        let face_bytes: u64 = self.faces.iter().map(RenderTarget::bytes).sum();
        let lens_bytes = self.lens.as_ref().map_or(0, |lens| lens.target.bytes());
        face_bytes + lens_bytes + self.projector.as_ref().map_or(0, ProjectorPass::bytes)
    }

    /// Returns the target that holds one eye's picture, with its overlays.
    pub(crate) fn picture(&self) -> &RenderTarget {
        self.lens.as_ref().map_or(&self.faces[0], |lens| &lens.target)
    }

    /// Returns the target that holds what the display shows.
    pub(crate) fn final_target(&self) -> &RenderTarget {
        self.projector.as_ref().map_or(self.picture(), |projector| &projector.target)
    }

    /// Whether the depth buffer holds the depths at the pixels' centres, given that the screen has one flat picture and
    /// its plan has only the terrain's depth.
    pub fn has_exact_depth(&self) -> bool {
        self.faces[0].kind == TargetKind::Scene { samples: 1 }
    }
}
