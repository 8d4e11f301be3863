//! Which shader stages a pipeline has, and what can be said of a stage without its code.

use vk::{PipelineShaderStageCreateFlags as Flags, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{FRAGMENT_SHADER, Graphics, GraphicsInfo, PRE_RASTERIZATION, Pipeline, SHADER_PARTS, TESSELLATION_STAGES};
use vkcheck_model::pipeline_layout::PipelineLayout;

use super::flags;
use super::values::repeats;

rules! {
    uses: [super::attachments::RULES, super::flags::RULES];
}

const PRIMITIVE_STAGES: Stages = Stages::VERTEX.or(Stages::GEOMETRY).or(TESSELLATION_STAGES);
const MESH_STAGES: Stages = Stages::TASK_EXT.or(Stages::MESH_EXT);
pub const PRE_RASTERIZATION_STAGES: Stages = PRIMITIVE_STAGES.or(MESH_STAGES).or(Stages::CLUSTER_CULLING_HUAWEI);

pub fn compute(cx: &Check, info: vk::ComputePipelineCreateInfo, pipeline: &Pipeline) {
    let kind = info.stage().stage();
    require!(cx, info, stage_00701, kind == Stages::COMPUTE, "the stage of a compute pipeline is COMPUTE, not {kind}");
    stage(cx, info, info.stage(), pipeline.layout.as_ref(), 0);
}

pub fn graphics(cx: &Check, info: GraphicsInfo, graphics: &Graphics) {
    let (raw, count) = (info.raw, info.raw.stage_count());
    if !info.declared.intersects(SHADER_PARTS) {
        require!(cx, raw, stageCount_09587, count == 0, "stageCount is {count}, but this create info describes no part that has shaders");
        return;
    }
    let is_part = raw.chained::<vk::GraphicsPipelineLibraryCreateInfoEXT>().is_some();
    if count > 0 && raw.stages().is_invalid() {
        require!(cx, raw, pStages_06600, is_part, "pStages is not a valid pointer, but stageCount is {count}");
        require!(cx, raw, flags_06640, !is_part, "pStages is not a valid pointer, but stageCount is {count}").member("pStages");
    }
    let colors = super::attachments::color_formats(cx, info).len() as u64;
    for info in info.stages() {
        stage(cx, raw, info, cx.get(raw.layout()), if info.stage() == Stages::FRAGMENT { colors } else { 0 });
    }
    for (info, kind) in repeats(info.stages().iter(), |info| info.stage()) {
        report!(cx, info, stage_06897, "the stage {kind} is given twice");
    }
    if graphics.is_known {
        combination(cx, info, is_part);
    }
}

fn combination(cx: &Check, info: GraphicsInfo, is_part: bool) {
    let (raw, stages) = (info.raw, info.stage_flags);
    if !info.declared.contains(PRE_RASTERIZATION) {
        let early = stages & PRE_RASTERIZATION_STAGES;
        require!(cx, raw, pStages_06895, early.is_empty(), "a fragment shader library cannot hold the stage {early}");
        return;
    }
    if raw.stage_count() == 0 {
        require!(cx, raw, stageCount_09530, is_part, "a graphics pipeline needs a shader stage");
        require!(cx, raw, flags_06644, !is_part, "a pre-rasterization library needs a shader stage").member("stageCount");
    }
    let is_discarded = stages.contains(Stages::FRAGMENT) && info.discards();
    require!(cx, raw, pStages_06894, !is_discarded, "a fragment shader is given, but rasterizerDiscardEnable is on")
        .help("leave the shader out");
    let is_misplaced = stages.contains(Stages::FRAGMENT) && !info.declared.contains(FRAGMENT_SHADER);
    require!(cx, raw, pStages_06894, !is_misplaced, "a fragment shader is given, but the FRAGMENT_SHADER part is not described here");
    let foreign = stages - PRE_RASTERIZATION_STAGES - Stages::FRAGMENT;
    require!(cx, raw, pStages_06896, foreign.is_empty(), "a graphics pipeline cannot have the stage {foreign}");
    require!(cx, raw, pStages_06896, stages.intersects(PRE_RASTERIZATION_STAGES), "no stage comes before rasterization");
    let has_first = stages.intersects(Stages::VERTEX | Stages::MESH_EXT);
    require!(cx, raw, stage_02096, has_first, "the pipeline has neither a vertex nor a mesh shader").member("pStages");
    let is_mixed = stages.intersects(PRIMITIVE_STAGES) && stages.intersects(MESH_STAGES);
    require!(cx, raw, pStages_02095, !is_mixed, "{} cannot be combined with {}", stages & MESH_STAGES, stages & PRIMITIVE_STAGES);
    let tessellation = stages & TESSELLATION_STAGES;
    require!(
        cx,
        raw,
        pStages_00729,
        tessellation != Stages::TESSELLATION_CONTROL,
        "a tessellation control shader has no evaluation shader"
    );
    require!(
        cx,
        raw,
        pStages_00730,
        tessellation != Stages::TESSELLATION_EVALUATION,
        "a tessellation evaluation shader has no control shader"
    );
}

pub(super) fn stage<'a>(
    cx: &Check,
    pipeline: impl View<'a>,
    info: vk::PipelineShaderStageCreateInfo,
    layout: Option<&Ref<PipelineLayout>>,
    attachments: u64,
) {
    let kind = info.stage();
    require_feature!(cx, info, stage_00704, kind == Stages::GEOMETRY, geometryShader, "a geometry shader");
    let tessellates = matches!(kind, Stages::TESSELLATION_CONTROL | Stages::TESSELLATION_EVALUATION);
    require_feature!(cx, info, stage_00705, tessellates, tessellationShader, "a tessellation shader");
    require_feature!(cx, info, stage_02091, kind == Stages::MESH_EXT, meshShader, "a mesh shader");
    require_feature!(cx, info, stage_02092, kind == Stages::TASK_EXT, taskShader, "a task shader");
    require!(cx, info, stage_00706, !matches!(kind, Stages::ALL_GRAPHICS | Stages::ALL), "{kind} is not a single stage");
    if pipeline.chained::<vk::PipelineBinaryInfoKHR>().is_none_or(|binaries| binaries.binary_count() == 0) {
        module(cx, info);
    }
    subgroups(cx, info);
    specialization(cx, info.specialization_info().get());
    flags::robustness(cx, info);
    if let Some(layout) = layout {
        let count = resources(layout, kind) + attachments;
        at_most!(
            cx,
            pipeline,
            layout_01688 | layout_01687 | layout_03428,
            count,
            maxPerStageResources,
            "the number of resources that {kind} can reach"
        );
    }
}

fn resources(layout: &PipelineLayout, stage: Stages) -> u64 {
    use vk::DescriptorType as Type;
    let counts = |ty: Type| ty != Type::SAMPLER && (Type::SAMPLER..=Type::INPUT_ATTACHMENT).contains(&ty);
    // Sets for update after bind have a limit of their own.
    let sets = layout.sets.iter().flatten().filter(|set| !set.flags.contains(vk::DescriptorSetLayoutCreateFlags::UPDATE_AFTER_BIND_POOL));
    let bindings = sets.flat_map(|set| &set.bindings).filter(|binding| binding.stages.intersects(stage) && counts(binding.ty));
    bindings.map(|binding| u64::from(binding.count)).sum()
}

fn module(cx: &Check, info: vk::PipelineShaderStageCreateInfo) {
    let (has_module, has_code) = (!info.module().is_null(), info.chained::<vk::ShaderModuleCreateInfo>().is_some());
    let identifier = info.chained::<vk::PipelineShaderStageModuleIdentifierCreateInfoEXT>();
    if identifier.is_some_and(|it| it.identifier_size() > 0) {
        require!(cx, info, stage_06844, !has_code, "the stage has both a module identifier and chained code");
        require!(cx, info, stage_06848, !has_module, "the stage has both a module identifier and a module").member("module");
    } else if !has_module && identifier.is_none() {
        let may_chain = cx.has(feature::graphicsPipelineLibrary) || cx.has(feature::maintenance5);
        require!(
            cx,
            info,
            stage_08771,
            may_chain,
            "module is VK_NULL_HANDLE, which needs the maintenance5 or graphicsPipelineLibrary feature"
        )
        .member("module");
        require!(cx, info, stage_06845, !may_chain || has_code, "the stage has neither a module nor a chained VkShaderModuleCreateInfo")
            .member("module");
    }
}

fn subgroups(cx: &Check, info: vk::PipelineShaderStageCreateInfo) {
    let kind = info.stage();
    let (varies, is_full) =
        (info.flags().contains(Flags::ALLOW_VARYING_SUBGROUP_SIZE), info.flags().contains(Flags::REQUIRE_FULL_SUBGROUPS));
    require_feature!(cx, info, flags_02784, varies, subgroupSizeControl, "ALLOW_VARYING_SUBGROUP_SIZE");
    require_feature!(cx, info, flags_02785, is_full, computeFullSubgroups, "REQUIRE_FULL_SUBGROUPS");
    let has_workgroups = kind.intersects(MESH_STAGES | Stages::COMPUTE);
    require!(cx, info, flags_08988, !is_full || has_workgroups, "REQUIRE_FULL_SUBGROUPS is for compute, task and mesh shaders, not {kind}");
    let Some(required) = info.chained::<vk::PipelineShaderStageRequiredSubgroupSizeCreateInfo>() else { return };
    require!(cx, info, pNext_02754, !varies, "a subgroup size is required, yet it is allowed to vary").member("flags");
    require_feature!(cx, info, pNext_02755, true, subgroupSizeControl, "a required subgroup size");
    if let Some(stages) = cx.limit(limit::requiredSubgroupSizeStages).filter(|_| cx.has(feature::subgroupSizeControl)) {
        require!(cx, info, pNext_02755, stages.contains(kind), "the device can require a subgroup size for {stages}, but not for {kind}");
    }
    subgroup_size(cx, required);
}

pub fn subgroup_size(cx: &Check, required: vk::PipelineShaderStageRequiredSubgroupSizeCreateInfo) {
    let size = required.required_subgroup_size();
    require!(cx, required, requiredSubgroupSize_02760, size.is_power_of_two(), "the subgroup size {size} is not a power of two");
    if let Some(least) = cx.limit(limit::minSubgroupSize) {
        require!(
            cx,
            required,
            requiredSubgroupSize_02761,
            size >= least,
            "the subgroup size is {size}, below the device's minSubgroupSize of {least}"
        );
    }
    at_most!(cx, required, requiredSubgroupSize_02762, size, maxSubgroupSize, "the subgroup size");
}

pub fn specialization(cx: &Check, info: Option<vk::SpecializationInfo>) {
    let Some(info) = info else { return };
    let total = info.data_size();
    for entry in info.map_entries() {
        let (offset, size) = (entry.offset(), entry.size());
        if u64::from(offset) >= total {
            report!(cx, entry, offset_00773, "offset {offset} is outside the {total} bytes of specialization data");
        } else {
            require!(
                cx,
                entry,
                pMapEntries_00774,
                fits(offset, size, total),
                "{size} bytes at offset {offset} overrun the {total} of specialization data"
            );
        }
    }
    for (entry, id) in repeats(info.map_entries().iter(), |entry| entry.constant_id()) {
        report!(cx, entry, constantID_04911, "the constant {id} is specialized twice");
    }
}
