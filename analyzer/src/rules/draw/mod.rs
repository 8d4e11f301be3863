//! Draws and dispatches, and the commands that bind what they use.

mod attachment_access;
mod attachments;
mod bind;
mod block_match;
mod conditional;
mod descriptors;
mod dispatch;
mod feedback;
mod heaps;
mod indirect;
mod shader_objects;
mod shaders;
mod state;
mod texels;
mod tiles;
mod unset;
mod vertices;

use vk::DynamicState as D;

use crate::check::{At, Reported};
use crate::prelude::*;
use crate::rules::shader::Shader;

on_launch!(command_checks, launch);

/// The check that every draw, dispatch and ray trace shares.
fn launch(cx: &Check, rec: &Recorder, launch: Launch) {
    let point = launch.bind_point();
    if launch == Launch::IndexedDraw {
        vertices::index_buffer(cx, rec);
    }
    if let Some(pass) = rec.pass.as_ref().filter(|pass| pass.is_dynamic && pass.contents == vk::SubpassContents::SECONDARY_COMMAND_BUFFERS)
    {
        report!(cx, At::default(), flags_10582, "this rendering takes secondaries, not draws").see(pass.began, "begun here");
    }
    let pipeline = match rec.bound.shaders(point) {
        Shaders::Pipeline { pipeline, .. } => pipeline,
        Shaders::Unknown if point == vk::PipelineBindPoint::GRAPHICS => return shader_objects::check(cx, rec),
        Shaders::Unknown => return,
        Shaders::Unbound => return unbound(cx, rec, point),
    };
    if pipeline.flags.contains(vk::PipelineCreateFlags2::DESCRIPTOR_HEAP_EXT) {
        heaps::of_pipeline(cx, rec, launch, pipeline);
    } else {
        descriptors::check(cx, rec, launch, pipeline);
    }
    if let Some(pass) = rec.pass.as_ref().filter(|pass| pass.tile_shading.contains(vk::TileShadingRenderPassFlagsQCOM::ENABLE)) {
        tiles::check(cx, rec, launch, pipeline, pass);
    }
    if cx.has(feature::rayQuery) && is_protected(rec) {
        shaders::protected_rays(cx, pipeline);
    }
    if let Some(draw) = Draw::of(rec, launch, pipeline) {
        graphics(cx, &draw);
    }
}

#[cold]
fn unbound(cx: &Check, rec: &Recorder, point: vk::PipelineBindPoint) {
    let reported = require!(cx, At::default(), None_08606, cx.has(feature::shaderObject), "no pipeline is bound to {point}");
    explain_loss(rec, reported.help("call vkCmdBindPipeline first; a command buffer inherits no pipeline from another"));
}

fn explain_loss(rec: &Recorder, reported: Reported) {
    if let Some((call, why)) = rec.bound.lost {
        reported.see(call, why);
    }
}

fn graphics(cx: &Check, draw: &Draw) {
    let (rec, is_mesh) = (draw.rec, draw.launch == Launch::MeshDraw);
    let stamp = Some((rec.bound.dynamic.changed, rec.pass.as_ref().map_or(0, |pass| pass.changed), is_mesh));
    if rec.bound.clean_draw.get() != stamp {
        let before = cx.findings_so_far();
        unset::check(cx, draw);
        state::check(cx, draw);
        attachments::check(cx, draw);
        shaders::check(cx, draw);
        rec.bound.has_clean_vertices.set(false);
        rec.bound.clean_draw.set(stamp.filter(|_| cx.findings_so_far() == before));
    }
    if !is_mesh {
        if !rec.bound.has_clean_vertices.get() {
            let before = cx.findings_so_far();
            vertices::vertex_buffers(cx, draw);
            rec.bound.has_clean_vertices.set(cx.findings_so_far() == before);
        }
        if let Some(query) = rec.active_queries.iter().find(|query| query.pool.ty == vk::QueryType::MESH_PRIMITIVES_GENERATED_EXT) {
            report!(cx, At::default(), stage_07073, "vertices are drawn while a query counts mesh primitives")
                .see(&query.began, "it begins here");
        }
    }
}

/// A draw with a graphics pipeline of which all is known.
pub struct Draw<'r> {
    pub rec: &'r Recorder,
    pub launch: Launch,
    pub pipeline: &'r Ref<Pipeline>,
    pub graphics: &'r Graphics,
}

impl<'r> Draw<'r> {
    #[inline]
    fn of(rec: &'r Recorder, launch: Launch, pipeline: &'r Ref<Pipeline>) -> Option<Draw<'r>> {
        Some(Draw { rec, launch, pipeline, graphics: pipeline.graphics.as_deref().filter(|graphics| graphics.is_known)? })
    }

    #[inline]
    fn current(rec: &'r Recorder, launch: Launch) -> Option<Draw<'r>> {
        Draw::of(rec, launch, rec.bound.pipeline(launch.bind_point())?)
    }

    fn shader(&self, stage: vk::ShaderStageFlags) -> Option<Shader<'r>> {
        Some(Shader::new(At::default(), self.pipeline.stage(stage)?.reflection()?))
    }

    #[inline]
    fn is_dynamic(&self, state: D) -> bool {
        self.graphics.dynamic.has(state)
    }

    #[inline]
    fn values(&self, state: D) -> Option<&'r StateValues> {
        self.rec.bound.dynamic.values_for(self.graphics, state)
    }

    /// Whether a switch is known to be on.
    #[inline]
    fn is_on(&self, state: D, switch: impl FnOnce(&StateValues) -> bool) -> bool {
        self.values(state).is_some_and(switch)
    }

    /// The color attachments for which something is known to hold.
    #[inline]
    fn slots(&self, state: D, slots: impl FnOnce(&StateValues) -> Slots) -> Slots {
        self.values(state).map(slots).unwrap_or_default()
    }

    #[inline]
    fn rasterizes(&self) -> bool {
        self.is_on(D::RASTERIZER_DISCARD_ENABLE, |it| !it.discards)
    }

    fn writes_depth(&self) -> bool {
        self.is_on(D::DEPTH_TEST_ENABLE, |it| it.depth_test) && self.is_on(D::DEPTH_WRITE_ENABLE, |it| it.depth_write)
    }

    fn writes_stencil(&self) -> bool {
        self.is_on(D::STENCIL_TEST_ENABLE, |it| it.stencil_test)
            && self.is_on(D::STENCIL_WRITE_MASK, |it| !it.stencil_write_masks.contains(&0))
            && self.is_on(D::STENCIL_OP, |it| !it.stencil_operations.iter().all(|face| face.keeps_always()))
    }

    fn topology(&self) -> Option<vk::PrimitiveTopology> {
        self.values(D::PRIMITIVE_TOPOLOGY)?.topology
    }

    fn samples(&self) -> Option<vk::SampleCountFlags> {
        self.values(D::RASTERIZATION_SAMPLES_EXT)?.samples
    }

    fn pass(&self) -> Option<&'r Pass> {
        self.rec.pass.as_ref().filter(|pass| pass.is_known)
    }

    /// The color attachments that the subpass uses.
    fn colors(&self) -> Slots {
        let mut used = Slots::default();
        self.pass().iter().flat_map(|pass| pass.colors.iter().enumerate()).for_each(|(index, color)| used.put(index, color.is_some()));
        used
    }

    /// The used color attachments that are blended.
    fn blended(&self) -> Slots {
        Slots(self.slots(D::COLOR_BLEND_ENABLE_EXT, |it| it.blends).0 & self.colors().0)
    }

    /// Whether it is known that lines reach the rasterizer.
    fn draws_lines(&self) -> bool {
        let is_reshaped = self.graphics.stage_flags.intersects(TESSELLATION_STAGES | vk::ShaderStageFlags::GEOMETRY);
        match self.topology().filter(|_| !is_reshaped).map(state::topology_class) {
            Some(vk::PrimitiveTopology::LINE_LIST) => true,
            Some(vk::PrimitiveTopology::TRIANGLE_LIST) => self.is_on(D::POLYGON_MODE_EXT, |it| it.polygon_mode == vk::PolygonMode::LINE),
            _ => false,
        }
    }

    /// Points a finding at the command that bound the pipeline.
    fn see_bind<'a>(&self, reported: Reported<'a>) -> Reported<'a> {
        match self.rec.bound.shaders(vk::PipelineBindPoint::GRAPHICS) {
            Shaders::Pipeline { call, .. } => reported.see(*call, "the pipeline is bound here"),
            _ => reported,
        }
    }
}

#[inline]
fn is_protected(rec: &Recorder) -> bool {
    rec.buffer.pool.as_ref().is_some_and(|pool| pool.flags.contains(vk::CommandPoolCreateFlags::PROTECTED))
}

/// A buffer that a command reads or writes needs memory, and the usage for it.
macro_rules! usable_buffer {
    ($cx:expr, $at:expr, $buffer:expr, $usage:ident, $($usage_rule:ident)|+, $($memory_rule:ident)|+) => {
        let usage = vk::BufferUsageFlags2::$usage;
        require!($cx, $at, $($usage_rule)|+, $buffer.usage.contains(usage), "{} lacks the usage {usage}", $cx.name($buffer))
            .see($buffer.meta.created, format_args!("created with {}", $buffer.usage));
        require!($cx, $at, $($memory_rule)|+, $buffer.has_memory($cx), "{} has no memory", $cx.name($buffer));
    };
}
use usable_buffer;

undecidable! {
    None_07288: "whether a shader ends is not decidable",
    countBuffer_02717 | firstInstance_00501 | firstInstance_00554 | x_00417 | y_00418 | z_00419: "needs values that the GPU reads from a buffer",
    pNext_09461 | None_09462 | robustBufferAccess2_08798: "needs values that the GPU reads from a buffer",
    micromap_11637: "needs the serialized structures, which lie in device memory",
}
