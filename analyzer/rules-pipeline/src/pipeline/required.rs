//! The pointers and handles that a graphics pipeline needs, which depends on its parts and on what is dynamic.

use vk::DynamicState as D;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{
    ALL_PARTS, FRAGMENT_OUTPUT, FRAGMENT_PARTS, GraphicsInfo, PRE_RASTERIZATION, Pipeline, RENDER_PASS_PARTS, SHADER_PARTS, VERTEX_INPUT,
    library_handles, linked_libraries, pipeline_flags,
};
use vkcheck_rules_common::read_when;

rules! {}

read_when! {
    vk::GraphicsPipelineCreateInfo.pStages => |cx, raw| GraphicsInfo::of(cx, raw).declared.intersects(SHADER_PARTS),
    vk::GraphicsPipelineCreateInfo.pVertexInputState => |cx, raw| GraphicsInfo::of(cx, raw).reads_vertex_input(),
    vk::GraphicsPipelineCreateInfo.pInputAssemblyState => |cx, raw| GraphicsInfo::of(cx, raw).parts.contains(VERTEX_INPUT),
    vk::GraphicsPipelineCreateInfo.pTessellationState => |cx, raw| GraphicsInfo::of(cx, raw).reads_tessellation(),
    vk::GraphicsPipelineCreateInfo.pViewportState => |cx, raw| GraphicsInfo::of(cx, raw).reads_viewport(),
    vk::GraphicsPipelineCreateInfo.pRasterizationState => |cx, raw| GraphicsInfo::of(cx, raw).parts.contains(PRE_RASTERIZATION),
    vk::GraphicsPipelineCreateInfo.pMultisampleState => |cx, raw| GraphicsInfo::of(cx, raw).parts.intersects(FRAGMENT_PARTS),
    vk::GraphicsPipelineCreateInfo.pDepthStencilState => |cx, raw| GraphicsInfo::of(cx, raw).reads_depth_stencil(),
    vk::GraphicsPipelineCreateInfo.pColorBlendState => |cx, raw| GraphicsInfo::of(cx, raw).reads_color_blend(),
    vk::GraphicsPipelineCreateInfo.layout => |cx, raw| GraphicsInfo::of(cx, raw).parts.intersects(SHADER_PARTS),
    vk::GraphicsPipelineCreateInfo.renderPass => |cx, raw| GraphicsInfo::of(cx, raw).parts.intersects(RENDER_PASS_PARTS),
    vk::GraphicsPipelineCreateInfo.basePipelineHandle => |_, info| is_derivative(info, info.flags()),
    vk::ComputePipelineCreateInfo.basePipelineHandle => |_, info| is_derivative(info, info.flags()),
}

fn is_derivative<'a>(info: impl View<'a>, flags: vk::PipelineCreateFlags) -> bool {
    pipeline_flags(info, flags).contains(vk::PipelineCreateFlags2::DERIVATIVE)
}

const RASTERIZATION_STATES: &[D] = &[
    D::DEPTH_CLAMP_ENABLE_EXT,
    D::RASTERIZER_DISCARD_ENABLE,
    D::POLYGON_MODE_EXT,
    D::CULL_MODE,
    D::FRONT_FACE,
    D::DEPTH_BIAS_ENABLE,
    D::DEPTH_BIAS,
    D::LINE_WIDTH,
];
const DEPTH_STENCIL_STATES: &[D] = &[
    D::DEPTH_TEST_ENABLE,
    D::DEPTH_WRITE_ENABLE,
    D::DEPTH_COMPARE_OP,
    D::DEPTH_BOUNDS_TEST_ENABLE,
    D::STENCIL_TEST_ENABLE,
    D::STENCIL_OP,
    D::DEPTH_BOUNDS,
];
const BLEND_STATES: &[D] = &[
    D::LOGIC_OP_ENABLE_EXT,
    D::LOGIC_OP_EXT,
    D::COLOR_BLEND_ENABLE_EXT,
    D::COLOR_BLEND_EQUATION_EXT,
    D::COLOR_WRITE_MASK_EXT,
    D::BLEND_CONSTANTS,
];

/// For a member that is read: the rules that NULL breaks and when, the rule that a wild pointer breaks, and why it is needed.
macro_rules! pointer {
    ($cx:expr, $raw:expr, $pointer:expr, $member:literal, $($null:ident if $needed:expr),+; $unreadable:ident, $why:literal) => {
        if $pointer.is_null() {
            $(require!($cx, $raw, $null, !$needed, "{} is NULL, but {}", $member, $why).member($member);)+
        } else {
            require!($cx, $raw, $unreadable, !$pointer.is_invalid(), "{} points to memory that cannot be read", $member).member($member);
        }
    };
}

pub fn check(cx: &Check, info: GraphicsInfo, flags: vk::PipelineCreateFlags2) {
    handles(cx, info, flags);
    before_rasterization(cx, info);
    after_rasterization(cx, info);
    if info.raw.chained::<vk::GraphicsPipelineLibraryCreateInfoEXT>().is_some() {
        absent_parts(cx, info);
    }
}

/// Whether a struct cannot be left out, since some of its state is static.
fn is_needed(cx: &Check, info: GraphicsInfo, states: &[D]) -> bool {
    !cx.has(ext::EXT_extended_dynamic_state3) || !info.dynamic.has_all(states)
}

fn needs_multisampling(cx: &Check, info: GraphicsInfo) -> bool {
    is_needed(cx, info, &[D::RASTERIZATION_SAMPLES_EXT, D::SAMPLE_MASK_EXT, D::ALPHA_TO_COVERAGE_ENABLE_EXT])
        || (cx.has(feature::alphaToOne) && !info.dynamic.has(D::ALPHA_TO_ONE_ENABLE_EXT))
}

fn handles(cx: &Check, info: GraphicsInfo, flags: vk::PipelineCreateFlags2) {
    let raw = info.raw;
    let is_part = raw.chained::<vk::GraphicsPipelineLibraryCreateInfoEXT>().is_some();
    let (layout, pass) = (raw.layout(), raw.render_pass());
    let is_dead = |ty, handle| cx.world.living(ty, handle, cx.call).next().is_none() && cx.world.tracks(ty, cx.call);
    let needs_layout = info.parts.intersects(SHADER_PARTS) && !flags.contains(vk::PipelineCreateFlags2::DESCRIPTOR_HEAP_EXT);
    if needs_layout && is_dead(vk::PipelineLayout::TYPE, layout.0) {
        require!(cx, raw, layout_06602, is_part, "the shaders need a layout, but {} is not a live one", cx.name(layout));
        let is_whole = info.declared == ALL_PARTS && library_handles(raw).is_empty();
        require!(cx, raw, None_07826, !is_whole, "a pipeline that links no library needs a layout of its own").member("layout");
        require!(cx, raw, flags_06642, !is_part, "the shaders need a layout, but {} is not a live one", cx.name(layout)).member("layout");
    }
    if info.parts.intersects(RENDER_PASS_PARTS) && !pass.is_null() && is_dead(vk::RenderPass::TYPE, pass.0) {
        require!(cx, raw, renderPass_06603, is_part, "{} is not a live render pass", cx.name(pass));
        require!(cx, raw, flags_06643, !is_part, "{} is not a live render pass", cx.name(pass)).member("renderPass");
    }
}

unchecked! {
    OtherId: pRasterizationState_09039 =>
        "Vulkan ignores pMultisampleState in such a library, and a missing pRasterizationState is reported as VUID-VkGraphicsPipelineCreateInfo-pRasterizationState-06601",
}

fn before_rasterization(cx: &Check, info: GraphicsInfo) {
    let raw = info.raw;
    if info.reads_vertex_input() {
        require!(cx, raw, pStages_02097, !raw.vertex_input_state().is_invalid(), "pVertexInputState is missing, but it is not dynamic")
            .member("pVertexInputState");
    }
    if info.parts.contains(VERTEX_INPUT) {
        let needed = is_needed(cx, info, &[D::PRIMITIVE_RESTART_ENABLE, D::PRIMITIVE_TOPOLOGY])
            || cx.limit(limit::dynamicPrimitiveTopologyUnrestricted) == Some(false);
        pointer!(cx, raw, raw.input_assembly_state(), "pInputAssemblyState", dynamicPrimitiveTopologyUnrestricted_09031 if needed;
            pInputAssemblyState_09032, "the topology is not fully dynamic");
    }
    if info.reads_tessellation() {
        let needed =
            info.stage_flags.contains(vk::ShaderStageFlags::TESSELLATION_CONTROL) && is_needed(cx, info, &[D::PATCH_CONTROL_POINTS_EXT]);
        pointer!(cx, raw, raw.tessellation_state(), "pTessellationState", pStages_09022 if needed;
            pTessellationState_09023, "the pipeline has tessellation shaders");
    }
    if info.parts.contains(PRE_RASTERIZATION) {
        let needed = is_needed(cx, info, RASTERIZATION_STATES);
        pointer!(cx, raw, raw.rasterization_state(), "pRasterizationState", pRasterizationState_06601 if needed;
            pRasterizationState_09040, "not all of its state is dynamic");
    }
    if info.reads_viewport() && may_rasterize(info) {
        let needed = is_needed(cx, info, &[D::VIEWPORT_WITH_COUNT, D::SCISSOR_WITH_COUNT]);
        pointer!(cx, raw, raw.viewport_state(), "pViewportState", rasterizerDiscardEnable_09024 if needed;
            pViewportState_09025, "rasterization is not discarded");
    }
}

/// False while it is not known whether everything is discarded.
fn may_rasterize(info: GraphicsInfo) -> bool {
    !info.declared.contains(PRE_RASTERIZATION) || info.rasterization().is_some() || info.dynamic.has(D::RASTERIZER_DISCARD_ENABLE)
}

fn after_rasterization(cx: &Check, info: GraphicsInfo) {
    if !may_rasterize(info) {
        return;
    }
    let raw = info.raw;
    let (has_pass, has_output) = (!raw.render_pass().is_null(), info.parts.contains(FRAGMENT_OUTPUT));
    if info.parts.intersects(FRAGMENT_PARTS) {
        let needed = needs_multisampling(cx, info);
        pointer!(cx, raw, raw.multisample_state(), "pMultisampleState", pMultisampleState_09026 if needed && has_output,
            renderpass_06631 if needed && !has_output && has_pass;
            pMultisampleState_09027, "not all of its state is dynamic");
    }
    if info.reads_depth_stencil() {
        let (needed, state) = (is_needed(cx, info, DEPTH_STENCIL_STATES), raw.depth_stencil_state());
        if has_pass {
            pointer!(cx, raw, state, "pDepthStencilState", renderPass_09028 if needed;
            pDepthStencilState_09029, "the subpass has a depth/stencil attachment");
        } else if has_output {
            pointer!(cx, raw, state, "pDepthStencilState", renderPass_09033 if needed;
            pDepthStencilState_09034, "a depth or stencil format is given");
        } else {
            pointer!(cx, raw, state, "pDepthStencilState", renderPass_09035 if needed;
            pDepthStencilState_09036, "a fragment shader library for dynamic rendering may meet a depth attachment");
        }
    }
    if info.reads_color_blend() {
        let needed = is_needed(cx, info, BLEND_STATES);
        let has_format =
            info.formats().is_some_and(|it| it.color_attachment_formats().iter().any(|format| format != vk::Format::UNDEFINED));
        pointer!(cx, raw, raw.color_blend_state(), "pColorBlendState", renderPass_09030 if needed && has_pass,
            renderPass_09037 if needed && has_format;
            pColorBlendState_09038, "there are color attachments");
    }
}

/// A part that a library's flags name, of which nothing at all is given.
fn absent_parts(cx: &Check, info: GraphicsInfo) {
    let raw = info.raw;
    let in_library = |library: &Ref<Pipeline>| library.graphics.as_ref().is_some_and(|it| it.parts.contains(PRE_RASTERIZATION));
    let has_shaders = info.declared.contains(PRE_RASTERIZATION) || linked_libraries(cx, raw).any(in_library);
    if info.reads_vertex_input() && raw.vertex_input_state().is_null() && raw.input_assembly_state().is_null() {
        require!(cx, raw, flags_08897, !has_shaders, "the vertex shader needs VERTEX_INPUT_INTERFACE, but none of that state is given");
        require!(cx, raw, flags_08898, has_shaders, "the library's flags name VERTEX_INPUT_INTERFACE, but none of that state is given");
    }
    let is_absent = info.parts.contains(PRE_RASTERIZATION) && raw.stage_count() == 0 && raw.rasterization_state().is_null();
    require!(cx, raw, flags_08900, !is_absent, "the library's flags name PRE_RASTERIZATION_SHADERS, but none of that state is given");
    if !may_rasterize(info) || !raw.multisample_state().is_null() || !needs_multisampling(cx, info) {
        return;
    }
    let needs_depth = info.reads_depth_stencil() && is_needed(cx, info, DEPTH_STENCIL_STATES);
    if needs_depth && raw.depth_stencil_state().is_null() && !info.stage_flags.contains(vk::ShaderStageFlags::FRAGMENT) {
        require!(cx, raw, flags_08903, !has_shaders, "rasterizing needs the FRAGMENT_SHADER part, but none of that state is given");
        require!(cx, raw, flags_08904, has_shaders, "the library's flags name FRAGMENT_SHADER, but none of that state is given");
    }
    if info.parts.contains(FRAGMENT_OUTPUT) && raw.color_blend_state().is_null() {
        require!(cx, raw, flags_08906, !has_shaders, "rasterizing needs FRAGMENT_OUTPUT_INTERFACE, but none of that state is given");
        require!(cx, raw, flags_08907, has_shaders, "the library's flags name FRAGMENT_OUTPUT_INTERFACE, but none of that state is given");
    }
}
