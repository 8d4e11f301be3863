//! Creating one shader object, reading its binary and destroying it. The rules of its SPIR-V are with those of pipeline stages.

use vk::{ShaderCreateFlagsEXT as Flags, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::TESSELLATION_STAGES;
use vkcheck_model::recording::GRAPHICS_STAGE_FLAGS;
use vkcheck_model::shader_module::GRAPHICS_STAGES;

use super::{MESH_STAGES, is_ray_stage};
use crate::pipeline::stages;

type Info<'a> = vk::ShaderCreateInfoEXT<'a>;

rules! {
    uses: [crate::pipeline::stages::RULES];
    checks! {
        CreateShadersEXT | GetShaderBinaryDataEXT | DestroyShaderEXT => |cx, _| {
            require_feature!(cx, At::default(), None_08400 | None_08461 | None_08481, true, shaderObject, "{}", cx.record.command);
        },
        CreateShadersEXT => |cx, call| call.create_infos().iter().for_each(|info| create(cx, info)),
    }
}

unchecked! {
    NotRecorded: pCode_08492 | pCode_08493 | None_08499 => "a trace holds the bytes, and not the address where they lay",
    NeedsExecution: pCode_08456 | pCode_08457 | pCode_08459 => "it depends on what the shader computes, and on the paths that it takes",
}

fn create(cx: &Check, info: Info) {
    stage(cx, info);
    next_stage(cx, info);
    flags_of_stage(cx, info);
    flag_features(cx, info);
    if info.flags().contains(Flags::DESCRIPTOR_HEAP) {
        without_layout(cx, info);
    } else {
        set_layouts(cx, info);
    }
    if let Some(required) = info.chained() {
        // A shader object has no id of its own for this, and the Khronos layer gives that of a pipeline's stage.
        if !cx.has(feature::subgroupSizeControl) {
            report!(
                cx,
                required,
                (VkPipelineShaderStageCreateInfo::pNext_02755),
                "a required subgroup size needs the subgroupSizeControl feature, which is not enabled"
            );
        }
        stages::subgroup_size(cx, required);
    }
    if info.code_type() == vk::ShaderCodeTypeEXT::SPIRV {
        stages::specialization(cx, info.specialization_info().get());
    }
}

fn stage(cx: &Check, info: Info) {
    let stage = info.stage();
    require!(cx, info, stage_08418, stage != Stages::ALL_GRAPHICS && stage != Stages::ALL, "a shader has one stage, and not {stage}");
    let message = format_args!("{stage} runs only in a pipeline");
    require!(cx, info, stage_08425, stage != Stages::SUBPASS_SHADING_HUAWEI, "{message}");
    require!(cx, info, stage_08426, stage != Stages::CLUSTER_CULLING_HUAWEI, "{message}");
    require!(cx, info, stage_12445, !is_ray_stage(stage), "{message}");
    let tessellates = matches!(stage, Stages::TESSELLATION_CONTROL | Stages::TESSELLATION_EVALUATION);
    require_feature!(cx, info, stage_08419, tessellates, tessellationShader, "{stage}");
    require_feature!(cx, info, stage_08420, stage == Stages::GEOMETRY, geometryShader, "{stage}");
    require_feature!(cx, info, stage_08421, stage == Stages::TASK_EXT, taskShader, "{stage}");
    require_feature!(cx, info, stage_08422, stage == Stages::MESH_EXT, meshShader, "{stage}");
    let lacks_queue = |flags| cx.gpu.and_then(|gpu| gpu.has_queue(cx, flags)) == Some(false);
    let cannot_compute = stage == Stages::COMPUTE && lacks_queue(vk::QueueFlags::COMPUTE);
    require!(cx, info, stage_09670, !cannot_compute, "a compute shader needs a device with a compute queue family");
    let cannot_draw = GRAPHICS_STAGES.contains(&stage) && lacks_queue(vk::QueueFlags::GRAPHICS);
    require!(cx, info, stage_09671, !cannot_draw, "{stage} needs a device with a graphics queue family");
}

fn next_stage(cx: &Check, info: Info) {
    let (stage, next) = (info.stage(), info.next_stage());
    require_feature!(cx, info, nextStage_08428, next.intersects(TESSELLATION_STAGES), tessellationShader, "a nextStage of {next}");
    require_feature!(cx, info, nextStage_08429, next.contains(Stages::GEOMETRY), geometryShader, "a nextStage of {next}");
    macro_rules! only {
        ($rule:ident, $allowed:expr) => {{
            let allowed = $allowed;
            require!(cx, info, $rule, allowed.contains(next), "{} cannot come right after {stage}", next - allowed)
                .help(format_args!("keep nextStage within {allowed}"));
        }};
    }
    match stage {
        Stages::VERTEX => only!(nextStage_08427, Stages::TESSELLATION_CONTROL | Stages::GEOMETRY | Stages::FRAGMENT),
        Stages::TESSELLATION_CONTROL => only!(nextStage_08430, Stages::TESSELLATION_EVALUATION),
        Stages::TESSELLATION_EVALUATION => only!(nextStage_08431, Stages::GEOMETRY | Stages::FRAGMENT),
        Stages::GEOMETRY => only!(nextStage_08433, Stages::FRAGMENT),
        Stages::TASK_EXT => only!(nextStage_08435, Stages::MESH_EXT),
        Stages::MESH_EXT => only!(nextStage_08436, Stages::FRAGMENT),
        Stages::FRAGMENT | Stages::COMPUTE => {
            require!(cx, info, nextStage_08434, next.is_empty(), "nextStage is {next}, but nothing comes after {stage}");
        }
        _ => {}
    }
}

fn flags_of_stage(cx: &Check, info: Info) {
    let (flags, stage) = (info.flags(), info.stage());
    macro_rules! only_for {
        ($rule:ident, $flag:ident, $stages:expr) => {
            let is_misplaced = flags.contains(Flags::$flag) && !$stages.contains(stage);
            require!(cx, info, $rule, !is_misplaced, "{} is for {}, and not for {stage}", Flags::$flag, $stages);
        };
    }
    only_for!(flags_08412, LINK_STAGE, GRAPHICS_STAGE_FLAGS);
    only_for!(flags_08414, NO_TASK_SHADER, Stages::MESH_EXT);
    only_for!(flags_08485, DISPATCH_BASE, Stages::COMPUTE);
    only_for!(flags_08486, FRAGMENT_SHADING_RATE_ATTACHMENT, Stages::FRAGMENT);
    only_for!(flags_08488, FRAGMENT_DENSITY_MAP_ATTACHMENT, Stages::FRAGMENT);
    only_for!(flags_08992, REQUIRE_FULL_SUBGROUPS, MESH_STAGES.or(Stages::COMPUTE));
    let is_independent = flags.contains(Flags::INDEPENDENT_SETS_KHR);
    require!(cx, info, stage_12428, !is_independent || stage != Stages::COMPUTE, "a compute shader cannot have independent sets")
        .member("flags");
}

fn flag_features(cx: &Check, info: Info) {
    macro_rules! needs {
        ($rule:ident, $flag:ident, $feature:ident) => {
            require_feature!(cx, info, $rule, info.flags().contains(Flags::$flag), $feature, "{}", Flags::$flag);
        };
    }
    needs!(flags_08487, FRAGMENT_SHADING_RATE_ATTACHMENT, attachmentFragmentShadingRate);
    needs!(flags_08489, FRAGMENT_DENSITY_MAP_ATTACHMENT, fragmentDensityMap);
    needs!(flags_09404, ALLOW_VARYING_SUBGROUP_SIZE, subgroupSizeControl);
    needs!(flags_09405, REQUIRE_FULL_SUBGROUPS, computeFullSubgroups);
    needs!(flags_11005, INDIRECT_BINDABLE, deviceGeneratedCommands);
    needs!(micromap_11623, OPACITY_MICROMAP_DISALLOW_MIXED_SPECIAL_INDEX, micromap);
    needs!(flags_11758, TYPE_64_BIT_INDEXING, shader64BitIndexing);
}

/// A shader that reads descriptor heaps has neither set layouts nor push constant ranges.
fn without_layout(cx: &Check, info: Info) {
    let (sets, ranges) = (info.set_layout_count(), info.push_constant_range_count());
    let what = "the shader uses descriptor heaps, but";
    require!(cx, info, flags_11290, sets == 0, "{what} has {sets} set layouts").member("setLayoutCount");
    require!(cx, info, flags_11291, info.set_layouts().is_null(), "{what} pSetLayouts is not NULL").member("pSetLayouts");
    require!(cx, info, flags_11370, ranges == 0, "{what} has {ranges} push constant ranges").member("pushConstantRangeCount");
    require!(cx, info, flags_11371, info.push_constant_ranges().is_null(), "{what} pPushConstantRanges is not NULL")
        .member("pPushConstantRanges");
    require!(cx, info, flags_12490, !info.flags().contains(Flags::INDEPENDENT_SETS_KHR), "{what} asks for independent sets");
}

fn set_layouts(cx: &Check, info: Info) {
    at_most!(cx, info, setLayoutCount_12257, info.set_layout_count(), maxBoundDescriptorSets, "the number of sets");
    let is_independent = info.flags().contains(Flags::INDEPENDENT_SETS_KHR);
    for (index, handle) in info.set_layouts().iter().enumerate() {
        let is_dead = !handle.is_null() && cx.get(handle).is_none() && cx.world.tracks(vk::DescriptorSetLayout::TYPE, cx.call);
        let message = format_args!("the layout of set {index} is not a live descriptor set layout");
        let reported = if is_independent {
            require!(cx, info, setLayoutCount_13360, !is_dead, "{message}")
        } else if handle.is_null() {
            report!(cx, info, setLayoutCount_13359, "the layout of set {index} is VK_NULL_HANDLE, which needs independent sets")
        } else {
            require!(cx, info, setLayoutCount_13359, !is_dead, "{message}")
        };
        reported.member(format_args!("pSetLayouts[{index}]"));
    }
}
