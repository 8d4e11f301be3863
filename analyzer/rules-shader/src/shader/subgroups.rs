//! Subgroup operations, against the stages and types that the device supports them for.

use vk::ShaderStageFlags as Stages;
use vkcheck_check::prelude::*;
use vkcheck_shader::ScalarKind;
use vkcheck_shader::spirv::{ExecutionMode, Op, Scope};

use super::subject::Shader;
use super::subject::first_of_each;
use super::subject::lazily;

rules! {}

/// The struct of Vulkan 1.1, whose members have shorter names than those that came later.
fn properties<'a>(cx: &Check<'a>) -> Option<vk::PhysicalDeviceSubgroupProperties<'a>> {
    cx.gpu?.properties(cx)
}

pub(super) fn supported_operations(cx: &Check) -> Option<vk::SubgroupFeatureFlags> {
    cx.limit(limit::subgroupSupportedOperations).or_else(|| Some(properties(cx)?.supported_operations()))
}

pub(super) fn check(cx: &Check, shader: Shader) {
    let stages = cx.limit(limit::subgroupSupportedStages).or_else(|| Some(properties(cx)?.supported_stages()));
    let is_supported_here = stages.is_none_or(|stages| stages.contains(shader.stage));
    let all_stages = cx.limit(limit::subgroupQuadOperationsInAllStages).or_else(|| Some(properties(cx)?.quad_operations_in_all_stages()));
    let has_quads = all_stages != Some(false) || (Stages::FRAGMENT | Stages::COMPUTE).contains(shader.stage);
    let has_dynamic_id = cx.has(feature::subgroupBroadcastDynamicId) && shader.module().header.version >= (1, 5);
    for used in first_of_each(shader.group_operations(), |it| (it.op, it.scope, it.scalar, it.has_dynamic_id)) {
        let what = lazily(|f| write!(f, "Op{:?} in {shader}{}", used.op, shader.line(used.at)));
        // The operations of the older extensions, which have no scope, are not bound by these properties.
        if (Op::SubgroupBallotKHR..=Op::SubgroupReadInvocationKHR).contains(&used.op) && used.op != Op::GroupNonUniformRotateKHR {
            continue;
        }
        let is_allowed = is_supported_here || used.scope.is_none_or(|scope| scope != Scope::Subgroup);
        require!(cx, shader, None_06343, is_allowed, "{what}: the device has subgroup operations only in {}", stages.unwrap_or_default());
        require!(
            cx,
            shader,
            None_06342,
            has_quads || !used.is_quad,
            "{what}: the device has quad operations only in fragment and compute shaders"
        );
        if let Some(scalar) = used.scalar.filter(|it| it.width < 32 || (it.width == 64 && it.kind != ScalarKind::Float)) {
            require_feature!(cx, shader, None_06275, true, shaderSubgroupExtendedTypes, "{what}, on a {scalar},");
        }
        if used.has_dynamic_id && !has_dynamic_id {
            let message = format_args!("{what} has an id that is no constant, which needs subgroupBroadcastDynamicId and SPIR-V 1.5");
            if used.is_quad {
                report!(cx, shader, subgroupBroadcastDynamicId_06276, "{message}");
            } else {
                report!(cx, shader, subgroupBroadcastDynamicId_06277, "{message}");
            }
        }
    }
    if let Some(rotate) = shader.instructions_with(Op::GroupNonUniformRotateKHR).find(|rotate| rotate.operand(3).is_some()) {
        let at = rotate.position();
        require_feature!(
            cx,
            shader,
            shaderSubgroupRotateClustered_09566,
            true,
            shaderSubgroupRotateClustered,
            "a clustered rotate in {shader}{}",
            shader.line(at)
        );
    }
    require!(
        cx,
        shader,
        SubgroupUniformControlFlowKHR_06379,
        !shader.has_mode(ExecutionMode::SubgroupUniformControlFlowKHR)
            || (is_supported_here && cx.has(feature::shaderSubgroupUniformControlFlow)),
        "subgroup uniform control flow in {shader} needs the shaderSubgroupUniformControlFlow feature, and a stage with subgroup operations"
    );
}
