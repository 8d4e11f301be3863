//! The shader objects that are bound at one bind point, in the shape of a pipeline whose state is all dynamic.

use vk::{DynamicState as D, PipelineBindPoint as BindPoint, ShaderStageFlags as Stages};

use crate::pipeline::{ALL_PARTS, DynamicStates, Graphics, Stage, TESSELLATION_STAGES, VERTEX_INPUT};
use crate::prelude::*;
use crate::recording::{DescriptorSource, Program, Shaders};
use crate::shader_object::ShaderObject;

pub struct BoundShaderObjects {
    objects: Vec<Ref<ShaderObject>>,
    pub(super) stages: Vec<Arc<Stage>>,
    /// The stages that have been given a shader or `VK_NULL_HANDLE`, since any pipeline was bound.
    pub given: Stages,
    /// Those of them that were given a handle which was not valid, or that generated commands may have changed.
    pub unknown: Stages,
    /// `None` at the compute bind point.
    pub(super) graphics: Option<Graphics>,
    /// By the flags of the shaders and of their set layouts.
    pub(super) descriptor_source: DescriptorSource,
}

impl BoundShaderObjects {
    /// In the order in which they were bound.
    pub fn all(&self) -> impl Iterator<Item = &Ref<ShaderObject>> + Clone {
        self.objects.iter()
    }

    pub fn get(&self, stage: Stages) -> Option<&Ref<ShaderObject>> {
        self.objects.iter().find(|object| object.stage.stage == stage)
    }

    /// What a bind point holds after `vkCmdBindShadersEXT`, if that names any of its stages.
    fn after(cx: &Context, point: BindPoint, before: &Shaders, call: cmd::CmdBindShadersEXT) -> Option<BoundShaderObjects> {
        let (mut objects, mut given, mut unknown) = match before {
            Shaders::Known { program: Program::Objects(it), .. } => (it.objects.clone(), it.given, it.unknown),
            Shaders::Unknown if point == BindPoint::GRAPHICS => (Vec::new(), GRAPHICS_STAGE_FLAGS, GRAPHICS_STAGE_FLAGS),
            _ => Default::default(),
        };
        let own = if point == BindPoint::GRAPHICS { GRAPHICS_STAGE_FLAGS } else { Stages::COMPUTE };
        let mut named = call.stages().iter().enumerate().filter(|(_, stage)| own.intersects(*stage)).peekable();
        named.peek()?;
        for (index, stage) in named {
            let handle = if call.shaders().is_null() { Some(vk::ShaderEXT(0)) } else { call.shaders().get(index) };
            let object = handle.and_then(|handle| cx.get(handle)).filter(|object| object.stage.stage == stage);
            objects.retain(|object| !stage.intersects(object.stage.stage));
            objects.extend(object.cloned());
            given |= stage;
            unknown = if object.is_some() || handle.is_some_and(vk::ShaderEXT::is_null) { unknown - stage } else { unknown | stage };
        }
        let stage_flags = objects.iter().fold(Stages::EMPTY, |all, object| all | object.stage.stage);
        let graphics = (point == BindPoint::GRAPHICS)
            .then(|| Graphics::of_shader_objects(dynamic_states(cx, stage_flags), stage_flags, unknown.is_empty()));
        let stages = objects.iter().map(|object| object.stage.clone()).collect();
        let uses_heaps = objects.iter().any(|object| object.info().flags().contains(vk::ShaderCreateFlagsEXT::DESCRIPTOR_HEAP));
        let uses_buffers = objects.iter().flat_map(|object| object.layout.sets.iter().flatten()).any(|set| set.is_for_buffers());
        let without_heaps = if uses_buffers { DescriptorSource::Buffers } else { DescriptorSource::Sets };
        let descriptor_source = if uses_heaps { DescriptorSource::Heaps } else { without_heaps };
        Some(BoundShaderObjects { objects, stages, given, unknown, graphics, descriptor_source })
    }
}

const GRAPHICS_STAGE_FLAGS: Stages =
    Stages::VERTEX.or(TESSELLATION_STAGES).or(Stages::GEOMETRY).or(Stages::FRAGMENT).or(Stages::TASK_EXT).or(Stages::MESH_EXT);

/// With shader objects all state is dynamic. That of a feature which is off keeps its default, and needs no command.
fn dynamic_states(cx: &Context, stages: Stages) -> DynamicStates {
    let parts = if stages.contains(Stages::VERTEX) { ALL_PARTS } else { ALL_PARTS - VERTEX_INPUT };
    let can_stipple =
        cx.has(feature::stippledRectangularLines) || cx.has(feature::stippledBresenhamLines) || cx.has(feature::stippledSmoothLines);
    let has_line_modes =
        can_stipple || cx.has(feature::rectangularLines) || cx.has(feature::bresenhamLines) || cx.has(feature::smoothLines);
    let optional: [(bool, &[D]); 25] = [
        // The commands that also give a count or a stride stand for these.
        (false, &[D::VIEWPORT, D::SCISSOR, D::VERTEX_INPUT_BINDING_STRIDE]),
        (cx.has(feature::depthClamp), &[D::DEPTH_CLAMP_ENABLE_EXT]),
        (cx.has(feature::depthBounds), &[D::DEPTH_BOUNDS_TEST_ENABLE, D::DEPTH_BOUNDS]),
        (cx.has(feature::alphaToOne), &[D::ALPHA_TO_ONE_ENABLE_EXT]),
        (cx.has(feature::logicOp), &[D::LOGIC_OP_ENABLE_EXT, D::LOGIC_OP_EXT]),
        (cx.has(feature::colorWriteEnable), &[D::COLOR_WRITE_ENABLE_EXT]),
        (cx.has(feature::geometryStreams), &[D::RASTERIZATION_STREAM_EXT]),
        (cx.has(feature::depthClipEnable), &[D::DEPTH_CLIP_ENABLE_EXT]),
        (cx.has(feature::depthClipControl), &[D::DEPTH_CLIP_NEGATIVE_ONE_TO_ONE_EXT]),
        (cx.has(feature::depthClampControl), &[D::DEPTH_CLAMP_RANGE_EXT]),
        (cx.has(feature::attachmentFeedbackLoopDynamicState), &[D::ATTACHMENT_FEEDBACK_LOOP_ENABLE_EXT]),
        (cx.has(feature::pipelineFragmentShadingRate), &[D::FRAGMENT_SHADING_RATE_KHR]),
        (has_line_modes, &[D::LINE_RASTERIZATION_MODE_EXT, D::LINE_STIPPLE_ENABLE_EXT, D::LINE_STIPPLE]),
        (cx.has(ext::EXT_provoking_vertex), &[D::PROVOKING_VERTEX_MODE_EXT]),
        (cx.has(ext::EXT_blend_operation_advanced), &[D::COLOR_BLEND_ADVANCED_EXT]),
        (cx.has(ext::EXT_sample_locations), &[D::SAMPLE_LOCATIONS_ENABLE_EXT, D::SAMPLE_LOCATIONS_EXT]),
        (cx.has(ext::EXT_discard_rectangles), &[D::DISCARD_RECTANGLE_ENABLE_EXT, D::DISCARD_RECTANGLE_MODE_EXT, D::DISCARD_RECTANGLE_EXT]),
        (
            cx.has(ext::EXT_conservative_rasterization),
            &[D::CONSERVATIVE_RASTERIZATION_MODE_EXT, D::EXTRA_PRIMITIVE_OVERESTIMATION_SIZE_EXT],
        ),
        (cx.has(ext::NV_clip_space_w_scaling), &[D::VIEWPORT_W_SCALING_ENABLE_NV, D::VIEWPORT_W_SCALING_NV]),
        (cx.has(ext::NV_viewport_swizzle), &[D::VIEWPORT_SWIZZLE_NV]),
        (cx.has(ext::NV_fragment_coverage_to_color), &[D::COVERAGE_TO_COLOR_ENABLE_NV, D::COVERAGE_TO_COLOR_LOCATION_NV]),
        (
            cx.has(ext::NV_framebuffer_mixed_samples),
            &[D::COVERAGE_MODULATION_MODE_NV, D::COVERAGE_MODULATION_TABLE_ENABLE_NV, D::COVERAGE_MODULATION_TABLE_NV],
        ),
        (cx.has(feature::coverageReductionMode), &[D::COVERAGE_REDUCTION_MODE_NV]),
        (cx.has(feature::representativeFragmentTest), &[D::REPRESENTATIVE_FRAGMENT_TEST_ENABLE_NV]),
        (cx.has(feature::exclusiveScissor), &[D::EXCLUSIVE_SCISSOR_ENABLE_NV, D::EXCLUSIVE_SCISSOR_NV]),
    ];
    let shading_rate_image = [D::SHADING_RATE_IMAGE_ENABLE_NV, D::VIEWPORT_SHADING_RATE_PALETTE_NV, D::VIEWPORT_COARSE_SAMPLE_ORDER_NV];
    let optional = optional.into_iter().chain([(cx.has(feature::shadingRateImage), &shading_rate_image[..])]);
    optional.filter(|(is_on, _)| !is_on).fold(DynamicStates::of_parts(parts), |states, (_, off)| states - DynamicStates::of(off))
}

effects! {
    record! {
        CmdBindShadersEXT => |cx, rec, call| {
            for point in [BindPoint::GRAPHICS, BindPoint::COMPUTE] {
                if !call.stages().is_known() {
                    rec.bind_program(cx, point, None);
                } else if let Some(objects) = BoundShaderObjects::after(cx, point, rec.bound.shaders(point), call) {
                    rec.bind_program(cx, point, Some(Program::Objects(Arc::new(objects))));
                }
            }
        },
    }
}
