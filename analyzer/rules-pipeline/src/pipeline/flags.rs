//! What all kinds of pipeline share: flags, derivatives, robustness and creation feedback.

use vk::{PipelineCreateFlags2 as Flags, PipelineRobustnessBufferBehavior as Buffers, PipelineRobustnessImageBehavior as Images};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{GraphicsInfo, Pipeline, pipeline_flags};

rules! {}

pub fn common<'a>(cx: &Check, info: impl View<'a>, narrow: vk::PipelineCreateFlags) {
    if let Some(device) = cx.device.filter(|device| !device.has_unknown_extension) {
        let invalid = vk::PipelineCreateFlags(narrow.0 & !device.available_bits(vk::PipelineCreateFlags::SCHEMA));
        let is_valid = invalid.is_empty() || info.chained::<vk::PipelineCreateFlags2CreateInfo>().is_some();
        require!(cx, info, None_09497, is_valid, "flags has {invalid}, which nothing enabled on this device provides").member("flags");
    }
    let flags = pipeline_flags(info, narrow);
    let control = flags & (Flags::FAIL_ON_PIPELINE_COMPILE_REQUIRED | Flags::EARLY_RETURN_ON_FAILURE);
    require_feature!(cx, info, pipelineCreationCacheControl_02878, !control.is_empty(), pipelineCreationCacheControl, "{control}");
    let access = flags & (Flags::NO_PROTECTED_ACCESS | Flags::PROTECTED_ACCESS_ONLY);
    require_feature!(cx, info, pipelineProtectedAccess_07368, !access.is_empty(), pipelineProtectedAccess, "{access}");
    require!(cx, info, flags_07369, access.bits().count() < 2, "NO_PROTECTED_ACCESS and PROTECTED_ACCESS_ONLY exclude each other");
    let is_wide = flags.contains(Flags::TYPE_64_BIT_INDEXING_EXT);
    require_feature!(cx, info, flags_11798, is_wide, shader64BitIndexing, "64-bit indexing");
    for flag in flags.bits() {
        for_ray_tracing_only(cx, info, flag);
    }
    robustness(cx, info);
}

fn for_ray_tracing_only<'a>(cx: &Check, info: impl View<'a>, flag: Flags) {
    macro_rules! refuse {
        ($($flag:ident: $($rule:ident)|+,)+) => {$(
            require!(cx, info, $($rule)|+, flag != Flags::$flag, "{flag} is only for ray tracing pipelines");
        )+};
    }
    refuse! {
        RAY_TRACING_NO_NULL_ANY_HIT_SHADERS_KHR: flags_03372 | flags_03365,
        RAY_TRACING_NO_NULL_CLOSEST_HIT_SHADERS_KHR: flags_03373 | flags_03366,
        RAY_TRACING_NO_NULL_MISS_SHADERS_KHR: flags_03374 | flags_03367,
        RAY_TRACING_NO_NULL_INTERSECTION_SHADERS_KHR: flags_03375 | flags_03368,
        RAY_TRACING_SKIP_TRIANGLES_KHR: flags_03376 | flags_03369,
        RAY_TRACING_SKIP_AABBS_KHR: flags_03377 | flags_03370,
        RAY_TRACING_SHADER_GROUP_HANDLE_CAPTURE_REPLAY_KHR: flags_03577 | flags_03576,
        RAY_TRACING_ALLOW_MOTION_NV: flags_04947 | flags_04945,
        RAY_TRACING_OPACITY_MICROMAP_KHR: flags_07401 | flags_07367,
        RAY_TRACING_DISPLACEMENT_MICROMAP_NV: flags_07997 | flags_07996,
    }
}

fn feedback_count<'a>(info: impl View<'a>) -> u32 {
    info.chained().map_or(0, vk::PipelineCreationFeedbackCreateInfo::pipeline_stage_creation_feedback_count)
}

pub fn graphics(cx: &Check, info: GraphicsInfo, flags: Flags) {
    let raw = info.raw;
    require!(cx, raw, flags_00764, !flags.contains(Flags::DISPATCH_BASE), "DISPATCH_BASE is only for compute pipelines");
    let (count, stages) = (feedback_count(raw), raw.stage_count());
    require!(
        cx,
        raw,
        pipelineStageCreationFeedbackCount_06594,
        count == 0 || count == stages,
        "feedback is asked for {count} stages, but there are {stages}"
    );
}

pub fn compute(cx: &Check, info: vk::ComputePipelineCreateInfo, pipeline: &Pipeline) {
    let count = feedback_count(info);
    require!(cx, info, pipelineStageCreationFeedbackCount_06566, count <= 1, "feedback is asked for {count} stages, but there is 1");
    require_feature!(cx, info, shaderEnqueue_09177, pipeline.is_library(), shaderEnqueue, "a compute pipeline library");
    let has_layout = !info.layout().is_null() || pipeline.flags.contains(Flags::DESCRIPTOR_HEAP_EXT);
    require!(cx, info, None_11367, has_layout, "a compute pipeline needs a layout").member("layout");
    if let Some(layout) = pipeline.layout.as_ref().filter(|layout| layout.has_independent_sets()) {
        report!(cx, info, layout_12396, "{} has INDEPENDENT_SETS, which a compute pipeline cannot use", cx.name(layout));
    }
}

pub fn ray_tracing<'a>(cx: &Check, info: impl View<'a>, stages: u32) {
    let count = feedback_count(info);
    require!(
        cx,
        info,
        pipelineStageCreationFeedbackCount_06652 | pipelineStageCreationFeedbackCount_06651,
        count == 0 || count == stages,
        "feedback is asked for {count} stages, but there are {stages}"
    );
}

/// `flags_at` gives the flags of another create info of the same call.
pub fn derivative<'a>(
    cx: &Check,
    info: impl View<'a>,
    pipeline: &Pipeline,
    (handle, base): (vk::Pipeline, i32),
    index: usize,
    flags_at: impl Fn(usize) -> Option<Flags>,
) {
    if !pipeline.flags.contains(Flags::DERIVATIVE) {
        return;
    }
    let base_flags = if base == -1 {
        let found = cx.get(handle).filter(|found| found.bind_point == pipeline.bind_point);
        require!(
            cx,
            info,
            flags_07984,
            found.is_some(),
            "the base of a derivative is {}, which is no live pipeline of its kind",
            cx.name(handle)
        )
        .member("basePipelineHandle");
        // The Khronos layer gives both ids only for ray tracing.
        if handle.is_null() && pipeline.bind_point == Some(vk::PipelineBindPoint::RAY_TRACING_KHR) {
            report!(cx, info, flags_07985, "basePipelineIndex {base} is outside pCreateInfos").member("basePipelineIndex");
        }
        found.map(|found| found.flags)
    } else if !handle.is_null() {
        report!(cx, info, flags_07986, "a derivative names its base both by index {base} and as {}", cx.name(handle))
            .member("basePipelineIndex");
        None
    } else {
        let flags = usize::try_from(base).ok().and_then(flags_at);
        require!(cx, info, flags_07985, flags.is_some(), "basePipelineIndex {base} is outside pCreateInfos").member("basePipelineIndex");
        let is_earlier = i64::from(base) < index as i64;
        require!(
            cx,
            info,
            flags_00720 | flags_00695 | flags_03415,
            is_earlier,
            "the base at index {base} does not come before its derivative at {index}"
        )
        .member("basePipelineIndex");
        flags
    };
    let allows = base_flags.is_none_or(|flags| flags.contains(Flags::ALLOW_DERIVATIVES));
    require!(cx, info, flags_00721 | flags_00696 | flags_03416, allows, "the base pipeline lacks ALLOW_DERIVATIVES");
}

/// For a pipeline or one of its stages.
pub fn robustness<'a>(cx: &Check, holder: impl View<'a>) {
    let Some(info) = holder.chained::<vk::PipelineRobustnessCreateInfo>() else { return };
    let (storage, uniform, vertex, images) = (info.storage_buffers(), info.uniform_buffers(), info.vertex_inputs(), info.images());
    require_feature!(
        cx,
        info,
        pipelineRobustness_06926,
        storage != Buffers::DEVICE_DEFAULT,
        pipelineRobustness,
        "storageBuffers {storage}"
    );
    require_feature!(
        cx,
        info,
        pipelineRobustness_06927,
        uniform != Buffers::DEVICE_DEFAULT,
        pipelineRobustness,
        "uniformBuffers {uniform}"
    );
    require_feature!(cx, info, pipelineRobustness_06928, vertex != Buffers::DEVICE_DEFAULT, pipelineRobustness, "vertexInputs {vertex}");
    require_feature!(cx, info, pipelineRobustness_06929, images != Images::DEVICE_DEFAULT, pipelineRobustness, "images {images}");

    let Some(gpu) = cx.gpu else { return };
    let lacks = |feature, providers: &[_]| gpu.supports_feature(cx, feature).or_else(|| gpu.supports(cx, providers)) == Some(false);
    let robustness2 = [ext::KHR_robustness2, ext::EXT_robustness2];
    let is_missing = images == Images::ROBUST_IMAGE_ACCESS && lacks(feature::robustImageAccess, &[ext::V1_3, ext::EXT_image_robustness]);
    require!(cx, info, robustImageAccess_06930, !is_missing, "the device does not support robustImageAccess").member("images");
    let is_missing = images == Images::ROBUST_IMAGE_ACCESS_2 && lacks(feature::robustImageAccess2, &robustness2);
    require!(cx, info, robustImageAccess2_06934, !is_missing, "the device does not support robustImageAccess2").member("images");
    let has = |behavior| behavior != Buffers::ROBUST_BUFFER_ACCESS_2 || !lacks(feature::robustBufferAccess2, &robustness2);
    require!(cx, info, robustBufferAccess2_06931, has(storage), "the device does not support robustBufferAccess2").member("storageBuffers");
    require!(cx, info, robustBufferAccess2_06932, has(uniform), "the device does not support robustBufferAccess2").member("uniformBuffers");
    require!(cx, info, robustBufferAccess2_06933, has(vertex), "the device does not support robustBufferAccess2").member("vertexInputs");

    if cx.limit(limit::robustBufferAccessUpdateAfterBind) != Some(false) {
        return;
    }
    let is_robust = |behavior| matches!(behavior, Buffers::ROBUST_BUFFER_ACCESS | Buffers::ROBUST_BUFFER_ACCESS_2);
    let clash = "the device cannot combine that with the update-after-bind features that are enabled";
    let updates = cx.has(feature::descriptorBindingStorageBufferUpdateAfterBind)
        || cx.has(feature::descriptorBindingStorageTexelBufferUpdateAfterBind);
    require!(cx, info, storageBuffers_10636, !(updates && is_robust(storage)), "storage buffers are robust, but {clash}");
    let updates = cx.has(feature::descriptorBindingInlineUniformBlockUpdateAfterBind)
        || cx.has(feature::descriptorBindingUniformBufferUpdateAfterBind)
        || cx.has(feature::descriptorBindingUniformTexelBufferUpdateAfterBind);
    require!(cx, info, uniformBuffers_10637, !(updates && is_robust(uniform)), "uniform buffers are robust, but {clash}");
    let updates =
        cx.has(feature::descriptorBindingStorageImageUpdateAfterBind) || cx.has(feature::descriptorBindingSampledImageUpdateAfterBind);
    let are_robust = matches!(images, Images::ROBUST_IMAGE_ACCESS | Images::ROBUST_IMAGE_ACCESS_2);
    require!(cx, info, images_10638, !(updates && are_robust), "images are robust, but {clash}");
}
