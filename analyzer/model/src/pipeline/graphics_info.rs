//! Which members of a `VkGraphicsPipelineCreateInfo` Vulkan reads. The others may be garbage.

use vk::{DynamicState as D, ShaderStageFlags as Stages};

use crate::pipeline::{DynamicStates, Pipeline, pipeline_flags};
use crate::prelude::*;
use crate::render_pass::AttachmentRef;

/// The four subsets of a graphics pipeline's state, each of which a library can supply.
pub type Parts = vk::GraphicsPipelineLibraryFlagsEXT;

pub const VERTEX_INPUT: Parts = Parts::VERTEX_INPUT_INTERFACE;
pub const PRE_RASTERIZATION: Parts = Parts::PRE_RASTERIZATION_SHADERS;
pub const FRAGMENT_SHADER: Parts = Parts::FRAGMENT_SHADER;
pub const FRAGMENT_OUTPUT: Parts = Parts::FRAGMENT_OUTPUT_INTERFACE;
pub const SHADER_PARTS: Parts = PRE_RASTERIZATION.or(FRAGMENT_SHADER);
pub const FRAGMENT_PARTS: Parts = FRAGMENT_SHADER.or(FRAGMENT_OUTPUT);
pub const RENDER_PASS_PARTS: Parts = SHADER_PARTS.or(FRAGMENT_OUTPUT);
pub const ALL_PARTS: Parts = RENDER_PASS_PARTS.or(VERTEX_INPUT);

pub const TESSELLATION_STAGES: Stages = Stages::TESSELLATION_CONTROL.or(Stages::TESSELLATION_EVALUATION);

/// What decides which members of a create info are read.
#[derive(Clone, Copy)]
pub struct Reads {
    /// The parts that it says it describes, not counting its libraries.
    pub declared: Parts,
    /// Those of them that count: no vertex input for a mesh shader, and no fragment parts when all is discarded.
    pub parts: Parts,
    /// Only the states that belong to the declared parts.
    pub dynamic: DynamicStates,
    /// Of `pStages`.
    pub stage_flags: Stages,
    pub uses_color: bool,
    pub uses_depth_stencil: bool,
}

/// A create info whose accessors give nothing for state that is ignored.
#[derive(Clone, Copy)]
pub struct GraphicsInfo<'a> {
    pub raw: vk::GraphicsPipelineCreateInfo<'a>,
    pub reads: Reads,
}

impl std::ops::Deref for GraphicsInfo<'_> {
    type Target = Reads;

    fn deref(&self) -> &Reads {
        &self.reads
    }
}

pub fn library_handles(info: vk::GraphicsPipelineCreateInfo) -> List<vk::Pipeline> {
    info.chained().map(vk::PipelineLibraryCreateInfoKHR::libraries).unwrap_or_default()
}

/// The valid ones among the libraries that a create info links.
pub fn linked_libraries<'a>(cx: &Context<'a>, info: vk::GraphicsPipelineCreateInfo) -> impl Iterator<Item = &'a Ref<Pipeline>> {
    library_handles(info).iter().filter_map(|library| cx.get(library))
}

fn declared_parts(info: vk::GraphicsPipelineCreateInfo) -> Parts {
    let is_library = pipeline_flags(info, info.flags()).contains(vk::PipelineCreateFlags2::LIBRARY_KHR);
    let links = info.chained::<vk::PipelineLibraryCreateInfoKHR>().is_some_and(|libraries| libraries.library_count() > 0);
    match info.chained::<vk::GraphicsPipelineLibraryCreateInfoEXT>() {
        Some(library) => library.flags() & ALL_PARTS,
        None if is_library || links => Parts::EMPTY,
        None => ALL_PARTS,
    }
}

impl<'a> GraphicsInfo<'a> {
    pub fn of(cx: &Context, raw: vk::GraphicsPipelineCreateInfo<'a>) -> Self {
        let declared = declared_parts(raw);
        let listed = raw.dynamic_state().get().into_iter().flat_map(|state| state.dynamic_states());
        let dynamic = listed.collect::<DynamicStates>() & DynamicStates::of_parts(declared);
        let reads = Reads { declared, parts: declared, dynamic, stage_flags: Stages::EMPTY, uses_color: false, uses_depth_stencil: false };
        let mut info = GraphicsInfo { raw, reads };
        info.reads.stage_flags = info.stages().iter().fold(Stages::EMPTY, |all, stage| all | stage.stage());
        let linked = || linked_libraries(cx, raw).find_map(|library| library.graphics.as_ref()?.part(PRE_RASTERIZATION));
        if let Some(pre_rasterization) = declared.contains(PRE_RASTERIZATION).then_some(info).or_else(linked) {
            info.reads.parts = declared & pre_rasterization.needed_parts();
        }
        (info.reads.uses_color, info.reads.uses_depth_stencil) = info.attachment_kinds(cx);
        info
    }

    /// The parts that a complete pipeline with this pre-rasterization state has.
    pub fn needed_parts(self) -> Parts {
        let is_mesh = self.stage_flags.contains(Stages::MESH_EXT) && !self.stage_flags.contains(Stages::VERTEX);
        ALL_PARTS - if is_mesh { VERTEX_INPUT } else { Parts::EMPTY } - if self.discards() { FRAGMENT_PARTS } else { Parts::EMPTY }
    }

    /// Whether rasterization is off for good.
    pub fn discards(self) -> bool {
        !self.dynamic.has(D::RASTERIZER_DISCARD_ENABLE) && self.rasterization().is_some_and(|state| state.rasterizer_discard_enable())
    }

    fn attachment_kinds(self, cx: &Context) -> (bool, bool) {
        if !self.raw.render_pass().is_null() {
            let subpass = cx.get(self.raw.render_pass()).and_then(|pass| pass.subpass(self.raw.subpass()));
            return subpass.map(|it| (it.colors.iter().any(AttachmentRef::is_used), it.depth_stencil.is_some())).unwrap_or_default();
        }
        let formats = self.formats();
        let has_depth_stencil = |it: vk::PipelineRenderingCreateInfo| {
            it.depth_attachment_format() != vk::Format::UNDEFINED || it.stencil_attachment_format() != vk::Format::UNDEFINED
        };
        let linked = || {
            linked_libraries(cx, self.raw).find_map(|library| Some(library.graphics.as_ref()?.part(FRAGMENT_OUTPUT)?.uses_depth_stencil))
        };
        // Without the output interface, the formats are not known yet.
        let uses_depth_stencil =
            if self.parts.contains(FRAGMENT_OUTPUT) { formats.is_some_and(has_depth_stencil) } else { linked().unwrap_or(true) };
        (formats.is_some_and(|formats| formats.color_attachment_count() > 0), uses_depth_stencil)
    }

    pub fn stages(self) -> List<'a, vk::PipelineShaderStageCreateInfo<'a>> {
        if self.declared.intersects(SHADER_PARTS) { self.raw.stages() } else { List::default() }
    }

    pub fn reads_vertex_input(self) -> bool {
        self.parts.contains(VERTEX_INPUT) && !self.dynamic.has(D::VERTEX_INPUT_EXT)
    }

    pub fn reads_tessellation(self) -> bool {
        self.parts.contains(PRE_RASTERIZATION) && self.stage_flags.intersects(TESSELLATION_STAGES)
    }

    pub fn reads_viewport(self) -> bool {
        self.parts.contains(PRE_RASTERIZATION) && !self.discards()
    }

    pub fn reads_depth_stencil(self) -> bool {
        self.parts.contains(FRAGMENT_SHADER) && self.uses_depth_stencil
    }

    pub fn reads_color_blend(self) -> bool {
        self.parts.contains(FRAGMENT_OUTPUT) && self.uses_color
    }

    /// Of the color blend state, `attachmentCount` and `pAttachments`.
    pub fn reads_blend_attachments(self) -> bool {
        self.reads_color_blend()
            && !self.dynamic.has_all(&[D::COLOR_BLEND_ENABLE_EXT, D::COLOR_BLEND_EQUATION_EXT, D::COLOR_WRITE_MASK_EXT])
    }

    pub fn vertex_input(self) -> Option<vk::PipelineVertexInputStateCreateInfo<'a>> {
        self.raw.vertex_input_state().get().filter(|_| self.reads_vertex_input())
    }

    pub fn input_assembly(self) -> Option<vk::PipelineInputAssemblyStateCreateInfo<'a>> {
        self.raw.input_assembly_state().get().filter(|_| self.parts.contains(VERTEX_INPUT))
    }

    pub fn tessellation(self) -> Option<vk::PipelineTessellationStateCreateInfo<'a>> {
        self.raw.tessellation_state().get().filter(|_| self.reads_tessellation())
    }

    pub fn viewport(self) -> Option<vk::PipelineViewportStateCreateInfo<'a>> {
        self.raw.viewport_state().get().filter(|_| self.reads_viewport())
    }

    pub fn rasterization(self) -> Option<vk::PipelineRasterizationStateCreateInfo<'a>> {
        self.raw.rasterization_state().get().filter(|_| self.parts.contains(PRE_RASTERIZATION))
    }

    pub fn multisample(self) -> Option<vk::PipelineMultisampleStateCreateInfo<'a>> {
        self.raw.multisample_state().get().filter(|_| self.parts.intersects(FRAGMENT_PARTS))
    }

    pub fn depth_stencil(self) -> Option<vk::PipelineDepthStencilStateCreateInfo<'a>> {
        self.raw.depth_stencil_state().get().filter(|_| self.reads_depth_stencil())
    }

    pub fn color_blend(self) -> Option<vk::PipelineColorBlendStateCreateInfo<'a>> {
        self.raw.color_blend_state().get().filter(|_| self.reads_color_blend())
    }

    pub fn blend_attachments(self) -> List<'a, vk::PipelineColorBlendAttachmentState<'a>> {
        self.color_blend().filter(|_| self.reads_blend_attachments()).map(|state| state.attachments()).unwrap_or_default()
    }

    /// `VkPipelineRenderingCreateInfo`, where its view mask is read.
    pub fn rendering(self) -> Option<vk::PipelineRenderingCreateInfo<'a>> {
        self.raw.chained().filter(|_| self.raw.render_pass().is_null() && self.parts.intersects(RENDER_PASS_PARTS))
    }

    /// `VkPipelineRenderingCreateInfo`, where its formats are read too.
    pub fn formats(self) -> Option<vk::PipelineRenderingCreateInfo<'a>> {
        self.rendering().filter(|_| self.parts.contains(FRAGMENT_OUTPUT))
    }

    /// For dynamic rendering.
    pub fn view_mask(self) -> u32 {
        self.rendering().map_or(0, |rendering| rendering.view_mask())
    }
}
