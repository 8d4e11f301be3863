//! Asking about what a pipeline was compiled to.

use vk::PipelineCreateFlags2 as Flags;
use vkcheck_check::prelude::*;

rules! {
    checks! {
        GetPipelineExecutablePropertiesKHR => |cx, call| if let Some(info) = call.pipeline_info().get() {
            may_ask(cx, info, info.pipeline());
        },
        GetPipelineExecutableStatisticsKHR => |cx, call| if let Some(info) = call.executable_info().get() {
            executable(cx, info, Flags::CAPTURE_STATISTICS_KHR);
        },
        GetPipelineExecutableInternalRepresentationsKHR => |cx, call| if let Some(info) = call.executable_info().get() {
            executable(cx, info, Flags::CAPTURE_INTERNAL_REPRESENTATIONS_KHR);
        },
        GetPipelinePropertiesEXT => properties,
        MergeValidationCachesEXT => |cx, call| {
            require!(cx, call, dstCache_01536, !call.src_caches().contains(call.dst_cache()), "{} is merged into itself", cx.name(call.dst_cache()));
        },
    }
}

unchecked! {
    Undecidable: initialDataSize_01534 | initialDataSize_01535 => "the data usually comes from an earlier run, which the trace does not hold",
}

fn properties(cx: &Check, call: cmd::GetPipelinePropertiesEXT) {
    require_feature!(cx, call, None_06766, true, pipelinePropertiesIdentifier, "asking for a pipeline's properties");
    if let Some(pipeline) = call.pipeline_info().get().map(|info| info.pipeline()) {
        require!(cx, call, pipeline_06738, !cx.is_foreign(pipeline), "{} belongs to another device", cx.name(pipeline));
    }
    let output = call.pipeline_properties();
    let is_other = output.get().is_some_and(|it| it.node().word(0) as i32 != vk::StructureType::PIPELINE_PROPERTIES_IDENTIFIER_EXT.0);
    require!(
        cx,
        call,
        pPipelineProperties_06739,
        !output.is_invalid() && !is_other,
        "pPipelineProperties points to no VkPipelinePropertiesIdentifierEXT"
    );
}

fn may_ask<'a>(cx: &Check, at: impl View<'a>, pipeline: vk::Pipeline) {
    require_feature!(
        cx,
        at,
        pipelineExecutableInfo_03270 | pipelineExecutableInfo_03272 | pipelineExecutableInfo_03276,
        true,
        pipelineExecutableInfo,
        "asking about executables"
    );
    require!(
        cx,
        at,
        pipeline_03271 | pipeline_03273 | pipeline_03277,
        !cx.is_foreign(pipeline),
        "{} belongs to another device",
        cx.name(pipeline)
    );
}

fn executable(cx: &Check, info: vk::PipelineExecutableInfoKHR, needed: Flags) {
    may_ask(cx, info, info.pipeline());
    let Some(pipeline) = cx.get(info.pipeline()) else { return };
    let (name, index) = (cx.name(pipeline), info.executable_index());
    require!(cx, info, pipeline_03274 | pipeline_03278, pipeline.flags.contains(needed), "{name} lacks {needed}")
        .see(pipeline.meta.created, "created here");
    if let Some(count) = pipeline.queries.executable_count.get(cx) {
        require!(cx, info, executableIndex_03275, index < *count, "there is no executable {index}: {name} has {count}");
    }
}
