//! Keeps the air's tables on the GPU, and fills each again only when its inputs change.

use std::sync::Arc;

use glam::UVec2;
use terrain::camera::view::View;
use terrain::scene_data::SceneData;
use terrain_water::surface::ripples;
use vulkano::descriptor_set::DescriptorSet;

use crate::air::model::{SkyModel, TablePart};
use crate::air::uniform::{AirUniform, air_uniform};
use crate::air::viewpoint::Viewpoint;
use crate::error::Result;
use crate::params::RenderParams;
use crate::planet::Atmosphere;
use crate::vk::barrier::{Access, Transition};
use crate::vk::commands::Commands;
use crate::vk::device::Gpu;
use crate::vk::pass_program::{ColourBlend, DepthUse, PassProgram};
use crate::vk::pipelines::Pipelines;
use crate::vk::program::Program;
use crate::vk::render_pass::TargetKind;
use crate::vk::render_target::RenderTarget;

/// The layout of a view table, as in air_layout.wgsl.
const COLUMNS: u32 = 24;
pub const SKY_ROWS: u32 = 40;
const SLICE_ROWS: u32 = 25;
const SLICES: u32 = 3;

const TRANSMITTANCE_TABLE: TablePart = TablePart::new(48, 24, 20);
const SCATTERING_TABLE: TablePart = TablePart::new(32, 8, 8);
const SKY_VIEW: TablePart = TablePart::new(COLUMNS, SKY_ROWS, 16);
const SLICE: TablePart = TablePart::new(COLUMNS, SLICE_ROWS, 10);
/// So many view tables are kept, of 22 kB each. Eyes at more heights than this share them, and fill them more often.
const MAX_VIEW_TABLES: usize = 8;

static TRANSMITTANCE: PassProgram = table_program("transmittance");
static MULTIPLE_SCATTERING: PassProgram = table_program("multiple_scattering");
static VIEW: PassProgram = table_program("view");

const fn table_program(fragment: &'static str) -> PassProgram {
    PassProgram {
        module: terrain_shaders::AIR_TABLES,
        vertex: "fullscreen",
        fragment,
        buffers: &[],
        depth: DepthUse::Ignore,
        blend: ColourBlend::Replace,
        culls_back: false,
    }
}

/// The tables that depend on the air alone.
struct AtmosphereTables {
    /// What they were filled for.
    atmosphere: Option<Atmosphere>,
    transmittance: RenderTarget,
    multiple_scattering: RenderTarget,
}

/// What a view table is filled for.
#[derive(Clone, Copy, PartialEq)]
struct ViewInputs {
    model: SkyModel,
    /// Without haze the slices of the aerial perspective are left black.
    has_slices: bool,
}

/// The sky view and the aerial perspective from one height.
struct ViewTable {
    inputs: ViewInputs,
    target: RenderTarget,
}

/// The descriptor set that was made last, which the faces of one eye share.
struct LatestSet {
    inputs: ViewInputs,
    uniform: AirUniform,
    set: Arc<DescriptorSet>,
}

/// The tables of one GPU.
pub struct AirTables {
    gpu: Arc<Gpu>,
    atmosphere_tables: AtmosphereTables,
    /// The one that was used last comes last.
    view_tables: Vec<ViewTable>,
    latest: Option<LatestSet>,
}

impl AirTables {
    pub fn new(gpu: Arc<Gpu>, pipelines: &mut Pipelines) -> Result<Self> {
        let atmosphere_tables = AtmosphereTables {
            atmosphere: None,
            transmittance: RenderTarget::new(&gpu, pipelines, TRANSMITTANCE_TABLE.size, TargetKind::AirTable)?,
            multiple_scattering: RenderTarget::new(&gpu, pipelines, SCATTERING_TABLE.size, TargetKind::AirTable)?,
        };
        Ok(Self { gpu, atmosphere_tables, view_tables: Vec::new(), latest: None })
    }

    /// Returns what the tables take of the device's memory.
    pub fn bytes(&self) -> u64 {
        let AtmosphereTables { transmittance, multiple_scattering, .. } = &self.atmosphere_tables;
        let view_bytes: u64 = self.view_tables.iter().map(|table| table.target.bytes()).sum();
        transmittance.bytes() + multiple_scattering.bytes() + view_bytes
    }

    /// Gives the air of a view's eye to the draws that follow. It must be called outside a render pass.
    pub fn prepare(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        data: &SceneData,
        params: &RenderParams,
        view: &View,
    ) -> Result<()> {
        let viewpoint = Viewpoint::new(data, params, view.eye);
        let model = SkyModel::new(params.planet.atmosphere(), params.haze, params.sun, &viewpoint);
        let haze = params.haze_in(view);
        let inputs = ViewInputs { model, has_slices: haze > 0.0 };
        let uniform = air_uniform(params, haze, &viewpoint, &model, ripples::pattern_from_offset(data, view.eye));
        let latest = match self.latest.take() {
            Some(latest) if latest.inputs == inputs && latest.uniform == uniform => latest,
            _ => {
                let table = self.take_view_table(commands, pipelines, inputs)?;
                let set = self.gpu.create_air_set(&table.target.colour, bytemuck::bytes_of(&uniform));
                self.view_tables.push(table);
                LatestSet { inputs, uniform, set: set? }
            }
        };
        commands.set_air(&latest.set);
        self.latest = Some(latest);
        Ok(())
    }

    /// Removes the table with those inputs from the list, or fills one.
    fn take_view_table(
        &mut self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        inputs: ViewInputs,
    ) -> Result<ViewTable> {
        if let Some(index) = self.view_tables.iter().position(|table| table.inputs == inputs) {
            return Ok(self.view_tables.remove(index));
        }
        let target = if self.view_tables.len() < MAX_VIEW_TABLES {
            let size = UVec2::new(COLUMNS, SKY_ROWS + SLICES * SLICE_ROWS);
            RenderTarget::new(&self.gpu, pipelines, size, TargetKind::AirTable)?
        } else {
            self.view_tables.remove(0).target
        };
        self.atmosphere_tables.update(commands, pipelines, &inputs.model)?;
        fill(commands, &target, |commands| self.atmosphere_tables.draw_view(commands, pipelines, inputs))?;
        Ok(ViewTable { inputs, target })
    }
}

impl AtmosphereTables {
    fn update(&mut self, commands: &mut Commands, pipelines: &mut Pipelines, model: &SkyModel) -> Result<()> {
        if self.atmosphere == Some(model.atmosphere) {
            return Ok(());
        }
        let mut draw = |program, part, target: &RenderTarget, textures: &[&Arc<DescriptorSet>]| {
            fill(commands, target, |commands| {
                pipelines.bind(commands, Program::Pass(program), target.kind, model.constants(part))?;
                if !textures.is_empty() {
                    commands.bind_textures(textures);
                }
                commands.draw_fullscreen();
                Ok(())
            })
        };
        draw(&TRANSMITTANCE, TRANSMITTANCE_TABLE, &self.transmittance, &[])?;
        draw(&MULTIPLE_SCATTERING, SCATTERING_TABLE, &self.multiple_scattering, &[&self.transmittance.colour.set])?;
        self.atmosphere = Some(model.atmosphere);
        Ok(())
    }

    /// Draws the parts of a view table, within its render pass.
    fn draw_view(&self, commands: &mut Commands, pipelines: &mut Pipelines, inputs: ViewInputs) -> Result<()> {
        let mut first_row = 0;
        let slice_count = if inputs.has_slices { SLICES } else { 0 };
        let slices = (1..=slice_count).map(|slice| TablePart { slice_opacity: slice as f32 / SLICES as f32, ..SLICE });
        for part in std::iter::once(SKY_VIEW).chain(slices) {
            commands.set_viewport(UVec2::Y * first_row, part.size);
            pipelines.bind(commands, Program::Pass(&VIEW), TargetKind::AirTable, inputs.model.constants(part))?;
            commands.bind_textures(&[&self.transmittance.colour.set, &self.multiple_scattering.colour.set]);
            commands.draw_fullscreen();
            first_row += part.size.y;
        }
        Ok(())
    }
}

/// Records a render pass over a table, with barriers that let vertex shaders read it too. Its draws are not counted,
/// since they belong to no screen.
fn fill(commands: &mut Commands, table: &RenderTarget, draw: impl FnOnce(&mut Commands) -> Result<()>) -> Result<()> {
    let draw_calls = commands.draw_calls;
    let to_attachment = Transition::new(table.colour.image(), Access::Sampled, Access::ColourAttachment);
    commands.transition_for_all_shaders(to_attachment.clone().discarding());
    let result = table.draw_without_barriers(commands, draw);
    commands.transition_for_all_shaders(to_attachment.reversed());
    commands.draw_calls = draw_calls;
    result
}
