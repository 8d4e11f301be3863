//! Leads the stages of a new pipeline, or a new shader object, to the rules of cooperative types and of wide offsets.

use vkcheck_check::prelude::*;
use vkcheck_model::owned_struct::OwnedStruct;
use vkcheck_model::pipeline::{GraphicsInfo, Stage, pipeline_flags};
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::spirv::{ExecutionMode, Op};

use super::{matrix, vector};

rules! {
    uses: [super::matrix::RULES, super::vector::RULES];
    checks! {
        CreateGraphicsPipelines => |cx, call| for info in call.create_infos() {
            pipeline(cx, call, GraphicsInfo::of(cx, info).stages().iter(), pipeline_flags(info, info.flags()));
        },
        CreateComputePipelines => |cx, call| for info in call.create_infos() {
            pipeline(cx, call, std::iter::once(info.stage()), pipeline_flags(info, info.flags()));
        },
        CreateRayTracingPipelinesKHR => |cx, call| for info in call.create_infos() {
            pipeline(cx, call, info.stages().iter(), pipeline_flags(info, info.flags()));
        },
        CreateShadersEXT => |cx, call| for info in call.create_infos().iter().filter(|_| applies(cx)) {
            shader_object(cx, info);
        },
    }
}

/// What the create info of a stage or of a shader object asks for.
#[derive(Clone, Copy)]
pub struct Request {
    pub is_object: bool,
    pub has_full_subgroups: bool,
    pub subgroup_size: Option<u32>,
    pub has_wide_indices: bool,
}

fn applies(cx: &Check) -> bool {
    [ext::KHR_cooperative_matrix, ext::NV_cooperative_matrix, ext::NV_cooperative_vector].into_iter().any(|it| cx.has(it))
        || cx.has(feature::shaderInt64)
}

fn pipeline<'a>(
    cx: &Check,
    call: impl View<'a>,
    stages: impl Iterator<Item = vk::PipelineShaderStageCreateInfo<'a>>,
    flags: vk::PipelineCreateFlags2,
) {
    if !applies(cx) {
        return;
    }
    let kept = OwnedStruct::of(call);
    for info in stages {
        let request = Request {
            is_object: false,
            has_full_subgroups: info.flags().contains(vk::PipelineShaderStageCreateFlags::REQUIRE_FULL_SUBGROUPS),
            subgroup_size: info.chained().map(vk::PipelineShaderStageRequiredSubgroupSizeCreateInfo::required_subgroup_size),
            has_wide_indices: flags.contains(vk::PipelineCreateFlags2::TYPE_64_BIT_INDEXING_EXT),
        };
        check(cx, At(info.node()), &Stage::described_by(cx, &kept, info), request);
    }
}

fn shader_object(cx: &Check, info: vk::ShaderCreateInfoEXT) {
    let request = Request {
        is_object: true,
        has_full_subgroups: info.flags().contains(vk::ShaderCreateFlagsEXT::REQUIRE_FULL_SUBGROUPS),
        subgroup_size: info.chained().map(vk::PipelineShaderStageRequiredSubgroupSizeCreateInfo::required_subgroup_size),
        has_wide_indices: info.flags().contains(vk::ShaderCreateFlagsEXT::TYPE_64_BIT_INDEXING),
    };
    check(cx, At(info.node()), &Stage::of_shader_object(OwnedStruct::of(info), info), request);
}

fn check(cx: &Check, at: At, stage: &Stage, mut request: Request) {
    let Some(reflection) = stage.reflection() else { return };
    let shader = Shader::new(at, reflection);
    request.has_wide_indices |= shader.has_mode(ExecutionMode::Shader64BitIndexingEXT);
    if cx.has(ext::KHR_cooperative_matrix) {
        matrix::standard(cx, shader, request);
    }
    if cx.has(ext::NV_cooperative_matrix) {
        matrix::older(cx, shader);
    }
    if cx.has(ext::NV_cooperative_vector) {
        vector::check(cx, shader, request);
    }
    if !request.has_wide_indices {
        array_lengths(cx, shader);
    }
}

fn array_lengths(cx: &Check, shader: Shader) {
    let mut lengths = shader.instructions_with(Op::ArrayLength).chain(shader.instructions_with(Op::UntypedArrayLengthKHR));
    let is_wide = |ty| shader.module().components(ty).is_some_and(|(scalar, _)| scalar.width != 32);
    if let Some(length) = lengths.find(|it| it.result_type().is_some_and(is_wide)) {
        let line = shader.line(length.position());
        report!(cx, shader, OpArrayLength_11807, "{shader}{line} takes an array length that has not 32 bits, without 64-bit indexing");
    }
}
