//! Creating a pipeline layout.

use vk::{DescriptorSetLayoutCreateFlags as SetFlags, DescriptorType as Type, ShaderStageFlags as Stages};
use vkcheck_api::capability::Limit;
use vkcheck_check::prelude::*;
use vkcheck_model::set_layout::SetBinding;

type Info<'a> = vk::PipelineLayoutCreateInfo<'a>;

rules! {
    checks! {
        CreatePipelineLayout => create_layout,
        CreateShadersEXT => |cx, call| call.create_infos().iter().for_each(|info| push_constant_ranges(cx, info.push_constant_ranges())),
    }
}

fn create_layout(cx: &Check, call: cmd::CreatePipelineLayout) {
    let Some(info) = call.create_info().get() else { return };
    at_most!(cx, info, setLayoutCount_00286, info.set_layout_count(), maxBoundDescriptorSets, "the number of sets");
    set_layouts(cx, info);
    push_constant_ranges(cx, info.push_constant_ranges());
    let totals = Totals::of(cx, info);
    per_stage_limits(cx, info, &totals);
    whole_layout_limits(cx, info, &totals);
    dynamic_buffer_limits(cx, info, &totals);
}

fn set_layouts(cx: &Check, info: Info) {
    let mut first_pushed = None;
    for (index, handle) in info.set_layouts().iter().enumerate() {
        require_feature!(
            cx,
            info,
            graphicsPipelineLibrary_06753,
            handle.is_null(),
            graphicsPipelineLibrary,
            "a null layout for set {index}"
        );
        let Some(set) = cx.get(handle) else { continue };
        let member = format_args!("pSetLayouts[{index}]");
        let is_host_only = set.flags.contains(SetFlags::HOST_ONLY_POOL_EXT);
        require!(cx, info, pSetLayouts_04606, !is_host_only, "{} is host-only, so no pipeline can use it", cx.name(set)).member(member);
        if set.is_push() {
            let first = *first_pushed.get_or_insert(index);
            require!(cx, info, pSetLayouts_00293, first == index, "sets {first} and {index} are both for push descriptors").member(member);
        }
    }
}

fn push_constant_ranges<'a>(cx: &Check, ranges: List<'a, vk::PushConstantRange<'a>>) {
    let mut taken = Stages::EMPTY;
    for range in ranges {
        let (offset, size, repeated) = (range.offset(), range.size(), range.stage_flags() & taken);
        taken |= range.stage_flags();
        require!(
            cx,
            range,
            pPushConstantRanges_00292 | pPushConstantRanges_10063,
            repeated.is_empty(),
            "{repeated} already has a push constant range"
        )
        .member("stageFlags")
        .help("give each stage one range that covers all of its push constants");
        require!(cx, range, offset_00295, offset % 4 == 0, "push constant offset {offset} is not a multiple of 4");
        require!(cx, range, size_00296, size > 0, "a push constant range cannot be empty");
        require!(cx, range, size_00297, size % 4 == 0, "push constant size {size} is not a multiple of 4");
        let Some(limit) = cx.limit(limit::maxPushConstantsSize) else { continue };
        require!(cx, range, offset_00294, offset < limit, "push constant offset {offset} is not below maxPushConstantsSize of {limit}");
        let is_inside = offset >= limit || fits(offset, size, limit);
        require!(
            cx,
            range,
            size_00298,
            is_inside,
            "{size} bytes of push constants at offset {offset} overrun maxPushConstantsSize of {limit}"
        );
    }
}

/// The types that count against one limit.
#[derive(Clone, Copy)]
struct Class(&'static str, &'static [Type]);

const SAMPLERS: Class = Class("samplers", &[Type::SAMPLER, Type::COMBINED_IMAGE_SAMPLER]);
const SAMPLED_IMAGES: Class = Class("sampled images", &[Type::COMBINED_IMAGE_SAMPLER, Type::SAMPLED_IMAGE, Type::UNIFORM_TEXEL_BUFFER]);
const STORAGE_IMAGES: Class = Class("storage images", &[Type::STORAGE_IMAGE, Type::STORAGE_TEXEL_BUFFER]);
const INPUT_ATTACHMENTS: Class = Class("input attachments", &[Type::INPUT_ATTACHMENT]);
const ANY_UNIFORM: Class = Class("uniform buffers", &[Type::UNIFORM_BUFFER, Type::UNIFORM_BUFFER_DYNAMIC]);
const ANY_STORAGE: Class = Class("storage buffers", &[Type::STORAGE_BUFFER, Type::STORAGE_BUFFER_DYNAMIC]);
const UNIFORM: Class = Class("uniform buffers", &[Type::UNIFORM_BUFFER]);
const STORAGE: Class = Class("storage buffers", &[Type::STORAGE_BUFFER]);
const DYNAMIC_UNIFORM: Class = Class("dynamic uniform buffers", &[Type::UNIFORM_BUFFER_DYNAMIC]);
const DYNAMIC_STORAGE: Class = Class("dynamic storage buffers", &[Type::STORAGE_BUFFER_DYNAMIC]);
const ANY_DYNAMIC: Class = Class("dynamic buffers", &[Type::UNIFORM_BUFFER_DYNAMIC, Type::STORAGE_BUFFER_DYNAMIC]);
const INLINE_BLOCKS: Class = Class("inline uniform blocks", &[Type::INLINE_UNIFORM_BLOCK]);
const ACCELERATION: Class = Class("acceleration structures", &[Type::ACCELERATION_STRUCTURE_KHR]);

/// The bindings that are not empty, each with whether its set is update-after-bind.
struct Totals<'a>(Vec<(&'a SetBinding, bool)>);

impl<'a> Totals<'a> {
    fn of(cx: &Check<'a>, info: Info) -> Self {
        // More sets than any device binds have been reported, and must not multiply the work.
        let sets = info.set_layouts().iter().take(64).filter_map(|set| cx.get(set));
        let bindings =
            sets.flat_map(|set| set.bindings.iter().map(|binding| (binding, set.flags.contains(SetFlags::UPDATE_AFTER_BIND_POOL))));
        Totals(bindings.filter(|(binding, _)| binding.count > 0).collect())
    }

    /// What one stage sees, or the whole layout has.
    fn count(&self, Class(_, types): Class, stage: Option<Stages>, with_update_after_bind: bool) -> u64 {
        let counts = |(binding, is_after_bind): &&(&SetBinding, bool)| {
            types.contains(&binding.ty)
                && stage.is_none_or(|stage| binding.stages.contains(stage))
                && (with_update_after_bind || !is_after_bind)
        };
        self.0
            .iter()
            .filter(counts)
            .map(|(binding, _)| if binding.ty == Type::INLINE_UNIFORM_BLOCK { 1 } else { u64::from(binding.count) })
            .sum()
    }

    /// Says how a class goes beyond `plain`, or with its update-after-bind sets beyond both limits.
    fn excess(
        &self,
        cx: &Check,
        class: Class,
        stages: &[Option<Stages>],
        plain: Limit<u32>,
        after_bind: Option<Limit<u32>>,
    ) -> Option<String> {
        let mut limit = (cx.limit(plain)?, plain);
        if let Some(after_bind) = after_bind {
            let value = cx.limit(after_bind).filter(|_| cx.has(ext::EXT_descriptor_indexing) || cx.has(ext::V1_2))?;
            limit = if value >= limit.0 { (value, after_bind) } else { limit };
        }
        let mut counts = stages.iter().map(|&stage| (stage, self.count(class, stage, after_bind.is_some())));
        let (stage, count) = counts.find(|(_, count)| *count > limit.0.into())?;
        let holder = stage.map_or("the layout has".to_owned(), |stage| format!("{stage} sees"));
        Some(format!("{holder} {count} {}, above the device's {} of {}", class.0, limit.1, limit.0))
    }
}

/// Each line gives a class, its rule and limit without update-after-bind sets, and its rule and limit with them.
macro_rules! limits {
    ($cx:ident, $info:ident, $totals:ident, $stages:expr; $($class:ident: $rule:ident $plain:ident, $all_rule:ident $after_bind:ident;)+) => {$(
        if let Some(excess) = $totals.excess($cx, $class, $stages, limit::$plain, None) {
            report!($cx, $info, $rule, "{excess}").member("pSetLayouts");
        }
        if let Some(excess) = $totals.excess($cx, $class, $stages, limit::$plain, Some(limit::$after_bind)) {
            report!($cx, $info, $all_rule, "{excess}").member("pSetLayouts");
        }
    )+};
}

fn per_stage_limits(cx: &Check, info: Info, totals: &Totals) {
    let hit_stages = Stages::ANY_HIT_KHR | Stages::CLOSEST_HIT_KHR | Stages::INTERSECTION_KHR;
    let stages = [
        (Stages::VERTEX | Stages::FRAGMENT | Stages::COMPUTE, true),
        (Stages::TESSELLATION_CONTROL | Stages::TESSELLATION_EVALUATION, cx.has(feature::tessellationShader)),
        (Stages::GEOMETRY, cx.has(feature::geometryShader)),
        (Stages::TASK_EXT, cx.has(feature::taskShader)),
        (Stages::MESH_EXT, cx.has(feature::meshShader)),
        (
            Stages::RAYGEN_KHR | Stages::MISS_KHR | Stages::CALLABLE_KHR | hit_stages,
            cx.has(feature::rayTracingPipeline) || cx.has(ext::NV_ray_tracing),
        ),
    ];
    let stages: Vec<_> = stages.iter().filter(|(_, exists)| *exists).flat_map(|(stages, _)| stages.bits().map(Some)).collect();
    limits! { cx, info, totals, &stages;
        SAMPLERS: descriptorType_03016 maxPerStageDescriptorSamplers, descriptorType_03022 maxPerStageDescriptorUpdateAfterBindSamplers;
        ANY_UNIFORM: descriptorType_03017 maxPerStageDescriptorUniformBuffers,
            descriptorType_03023 maxPerStageDescriptorUpdateAfterBindUniformBuffers;
        ANY_STORAGE: descriptorType_03018 maxPerStageDescriptorStorageBuffers,
            descriptorType_03024 maxPerStageDescriptorUpdateAfterBindStorageBuffers;
        SAMPLED_IMAGES: descriptorType_06939 maxPerStageDescriptorSampledImages,
            descriptorType_03025 maxPerStageDescriptorUpdateAfterBindSampledImages;
        STORAGE_IMAGES: descriptorType_03020 maxPerStageDescriptorStorageImages,
            descriptorType_03026 maxPerStageDescriptorUpdateAfterBindStorageImages;
        INPUT_ATTACHMENTS: descriptorType_03021 maxPerStageDescriptorInputAttachments,
            descriptorType_03027 maxPerStageDescriptorUpdateAfterBindInputAttachments;
        INLINE_BLOCKS: descriptorType_02214 maxPerStageDescriptorInlineUniformBlocks,
            descriptorType_02215 maxPerStageDescriptorUpdateAfterBindInlineUniformBlocks;
        ACCELERATION: descriptorType_03571 maxPerStageDescriptorAccelerationStructures,
            descriptorType_03572 maxPerStageDescriptorUpdateAfterBindAccelerationStructures;
    }
}

fn whole_layout_limits(cx: &Check, info: Info, totals: &Totals) {
    limits! { cx, info, totals, &[None];
        SAMPLERS: descriptorType_03028 maxDescriptorSetSamplers, pSetLayouts_03036 maxDescriptorSetUpdateAfterBindSamplers;
        UNIFORM: descriptorType_03029 maxDescriptorSetUniformBuffers, pSetLayouts_03037 maxDescriptorSetUpdateAfterBindUniformBuffers;
        STORAGE: descriptorType_03031 maxDescriptorSetStorageBuffers, pSetLayouts_03039 maxDescriptorSetUpdateAfterBindStorageBuffers;
        SAMPLED_IMAGES: descriptorType_03033 maxDescriptorSetSampledImages, pSetLayouts_03041 maxDescriptorSetUpdateAfterBindSampledImages;
        STORAGE_IMAGES: descriptorType_03034 maxDescriptorSetStorageImages, pSetLayouts_03042 maxDescriptorSetUpdateAfterBindStorageImages;
        INPUT_ATTACHMENTS: descriptorType_03035 maxDescriptorSetInputAttachments,
            pSetLayouts_03043 maxDescriptorSetUpdateAfterBindInputAttachments;
        INLINE_BLOCKS: descriptorType_02216 maxDescriptorSetInlineUniformBlocks,
            descriptorType_02217 maxDescriptorSetUpdateAfterBindInlineUniformBlocks;
        ACCELERATION: descriptorType_03573 maxDescriptorSetAccelerationStructures,
            descriptorType_03574 maxDescriptorSetUpdateAfterBindAccelerationStructures;
    }
    let sum_of = |ty| totals.0.iter().filter(|(binding, _)| binding.ty == ty).map(|(binding, _)| u64::from(binding.count)).sum::<u64>();
    let inline_bytes = sum_of(Type::INLINE_UNIFORM_BLOCK);
    at_most!(cx, info, descriptorType_06531, inline_bytes, maxInlineUniformTotalSize, "the size of all inline uniform blocks");
    let properties = cx.gpu.and_then(|gpu| gpu.properties::<vk::PhysicalDeviceRayTracingPropertiesNV>(cx));
    if let Some(limit) = properties.map(|properties| properties.max_descriptor_set_acceleration_structures()) {
        let count = sum_of(Type::ACCELERATION_STRUCTURE_NV);
        require!(
            cx,
            info,
            descriptorType_02381,
            count <= limit.into(),
            "the layout has {count} acceleration structures, above the device's {limit}"
        );
    }
}

fn dynamic_buffer_limits(cx: &Check, info: Info, totals: &Totals) {
    if cx.has(feature::maintenance7) {
        limits! { cx, info, totals, &[None];
            DYNAMIC_UNIFORM: maintenance7_10003 maxDescriptorSetTotalUniformBuffersDynamic,
                maintenance7_10007 maxDescriptorSetUpdateAfterBindTotalUniformBuffersDynamic;
            DYNAMIC_STORAGE: maintenance7_10004 maxDescriptorSetTotalStorageBuffersDynamic,
                maintenance7_10008 maxDescriptorSetUpdateAfterBindTotalStorageBuffersDynamic;
            ANY_DYNAMIC: None_10005 maxDescriptorSetTotalBuffersDynamic, pSetLayouts_10006 maxDescriptorSetUpdateAfterBindTotalBuffersDynamic;
        }
    } else {
        limits! { cx, info, totals, &[None];
            DYNAMIC_UNIFORM: descriptorType_03030 maxDescriptorSetUniformBuffersDynamic,
                pSetLayouts_03038 maxDescriptorSetUpdateAfterBindUniformBuffersDynamic;
            DYNAMIC_STORAGE: descriptorType_03032 maxDescriptorSetStorageBuffersDynamic,
                pSetLayouts_03040 maxDescriptorSetUpdateAfterBindStorageBuffersDynamic;
        }
    }
}
