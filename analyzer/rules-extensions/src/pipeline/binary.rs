//! Pipeline binaries and shader module identifiers, which stand in for code.

use vk::{PipelineCreateFlags2 as Flags, PipelineCreationFeedbackFlags as Feedback};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{GraphicsInfo, linked_libraries, pipeline_flags};

rules! {
    checks! {
        CreateDevice => |cx, call| {
            let Some(control) = call.create_info().get().and_then(|info| info.chained::<vk::DevicePipelineBinaryInternalCacheControlKHR>()) else { return };
            let can_disable = cx.limit(limit::pipelineBinaryInternalCacheControl) != Some(false);
            require!(cx, control, disableInternalCache_09602, can_disable || !control.disable_internal_cache(), "the device's internal pipeline cache cannot be disabled");
        },
        GetPipelineKeyKHR => |cx, call| if let Some(info) = call.pipeline_create_info().get() {
            require!(cx, info, pNext_09605, binary_count(info) == 0, "a key is asked for a pipeline that is made from binaries");
        },
        CreatePipelineBinariesKHR => |cx, call| if let Some(info) = call.create_info().get() {
            create_binaries(cx, info);
        },
        ReleaseCapturedPipelineDataKHR => release,
        CreateGraphicsPipelines => |cx, call| for info in call.create_infos() {
            let flags = pipeline_flags(info, info.flags());
            from_binaries(cx, info, flags, call.pipeline_cache());
            GraphicsInfo::of(cx, info).stages().iter().for_each(|stage| identifier(cx, stage, flags));
            identified_libraries(cx, info, flags);
        },
        CreateComputePipelines => |cx, call| for info in call.create_infos() {
            let flags = pipeline_flags(info, info.flags());
            from_binaries(cx, info, flags, call.pipeline_cache());
            identifier(cx, info.stage(), flags);
        },
        CreateRayTracingPipelinesKHR => |cx, call| for info in call.create_infos() {
            let flags = pipeline_flags(info, info.flags());
            from_binaries(cx, info, flags, call.pipeline_cache());
            info.stages().iter().for_each(|stage| identifier(cx, stage, flags));
        },
        CreateRayTracingPipelinesNV => |cx, call| for info in call.create_infos() {
            from_binaries(cx, info, pipeline_flags(info, info.flags()), call.pipeline_cache());
        },
        GetShaderModuleIdentifierEXT | GetShaderModuleCreateInfoIdentifierEXT => |cx, call| {
            require_feature!(cx, call, shaderModuleIdentifier_06884 | shaderModuleIdentifier_06885, true, shaderModuleIdentifier, "asking for an identifier");
        },
    }
}

unchecked! {
    Undecidable: binaryCount_09603 => "binaries usually come from an earlier run, and what they were made from does not show in their data",
}

fn binary_count<'a>(info: impl View<'a>) -> u32 {
    info.chained().map_or(0, vk::PipelineBinaryInfoKHR::binary_count)
}

fn create_binaries(cx: &Check, info: vk::PipelineBinaryCreateInfoKHR) {
    let given = [info.keys_and_data_info().is_null(), info.pipeline().is_null(), info.pipeline_create_info().is_null()];
    let sources = given.into_iter().filter(|is_null| !is_null).count();
    require!(
        cx,
        info,
        pKeysAndDataInfo_09619,
        sources == 1,
        "binaries come from one of pKeysAndDataInfo, pipeline and pPipelineCreateInfo, but {sources} are given"
    );
    if let Some(pipeline) = cx.get(info.pipeline()) {
        let name = cx.name(pipeline);
        require!(cx, info, pipeline_09607, pipeline.flags.contains(Flags::CAPTURE_DATA_KHR), "{name} lacks {}", Flags::CAPTURE_DATA_KHR)
            .see(pipeline.meta.created, "created here");
        if let Some((released, _)) = pipeline.queries.released.since(cx) {
            report!(cx, info, pipeline_09608, "the captured data of {name} has been released").see(released, "released here");
        }
    }
    let Some(described) = info.pipeline_create_info().get() else { return };
    require!(
        cx,
        info,
        pPipelineCreateInfo_09606,
        binary_count(described) == 0,
        "binaries are asked for a pipeline that is itself made from binaries"
    );
    require!(
        cx,
        info,
        pipelineBinaryInternalCache_09609,
        cx.limit(limit::pipelineBinaryInternalCache) != Some(false),
        "the device has no internal cache to look pPipelineCreateInfo up in"
    );
    let control = cx.device.and_then(|device| device.info().chained::<vk::DevicePipelineBinaryInternalCacheControlKHR>());
    require!(
        cx,
        info,
        device_09610,
        !control.is_some_and(|it| it.disable_internal_cache()),
        "pPipelineCreateInfo is looked up in the internal cache, which this device has disabled"
    );
}

fn release(cx: &Check, call: cmd::ReleaseCapturedPipelineDataKHR) {
    let Some((info, pipeline)) = call.info().get().and_then(|info| Some((info, cx.get(info.pipeline())?))) else { return };
    let (name, had, has) = (cx.name(pipeline), pipeline.meta.has_allocator, !call.allocator().is_null());
    require!(cx, call, pipeline_09611, has || !had, "{name} was created with allocation callbacks, but its data is released without them");
    require!(cx, call, pipeline_09612, had || !has, "{name} was created without allocation callbacks, but its data is released with them");
    require!(cx, info, pipeline_09613, pipeline.flags.contains(Flags::CAPTURE_DATA_KHR), "{name} lacks {}", Flags::CAPTURE_DATA_KHR)
        .see(pipeline.meta.created, "created here");
    if let Some((released, _)) = pipeline.queries.released.since(cx) {
        report!(cx, info, pipeline_09618, "the captured data of {name} is released twice").see(released, "first released here");
    }
}

fn from_binaries<'a>(cx: &Check, info: impl View<'a>, flags: Flags, cache: vk::PipelineCache) {
    require!(
        cx,
        info,
        pNext_09617,
        cache.is_null() || !flags.contains(Flags::CAPTURE_DATA_KHR),
        "a pipeline that captures its data cannot use {}",
        cx.name(cache)
    );
    if binary_count(info) > 0 {
        require!(cx, info, pNext_09616, cache.is_null(), "a pipeline that is made from binaries cannot use {}", cx.name(cache));
        let fails = Flags::FAIL_ON_PIPELINE_COMPILE_REQUIRED;
        require!(cx, info, binaryCount_09622, !flags.contains(fails), "a pipeline that is made from binaries cannot have {fails}");
        let Some(feedback) = info.chained::<vk::PipelineCreationFeedbackCreateInfo>().and_then(|it| it.pipeline_creation_feedback().get())
        else {
            return;
        };
        let (hit, base) = (Feedback::APPLICATION_PIPELINE_CACHE_HIT, Feedback::BASE_PIPELINE_ACCELERATION);
        require!(
            cx,
            feedback,
            binaryCount_09620,
            !feedback.flags().contains(hit),
            "the feedback of a pipeline that is made from binaries already has {hit}"
        )
        .help("clear it before the call");
        require!(
            cx,
            feedback,
            binaryCount_09621,
            !feedback.flags().contains(base),
            "the feedback of a pipeline that is made from binaries already has {base}"
        )
        .help("clear it before the call");
    }
}

fn identifier(cx: &Check, stage: vk::PipelineShaderStageCreateInfo, flags: Flags) {
    let Some(info) = stage.chained::<vk::PipelineShaderStageModuleIdentifierCreateInfoEXT>().filter(|it| it.identifier_size() > 0) else {
        return;
    };
    require_feature!(cx, info, pNext_06850, true, shaderModuleIdentifier, "a module identifier");
    let (fails, size, most) = (Flags::FAIL_ON_PIPELINE_COMPILE_REQUIRED, info.identifier_size(), vk::MAX_SHADER_MODULE_IDENTIFIER_SIZE_EXT);
    require!(cx, info, pNext_06851, flags.contains(fails), "a module identifier cannot be compiled, so the pipeline needs {fails}");
    require!(cx, info, identifierSize_06852, size <= most, "the identifier has {size} bytes, more than {most}");
}

fn identified_libraries(cx: &Check, info: vk::GraphicsPipelineCreateInfo, flags: Flags) {
    let fails = Flags::FAIL_ON_PIPELINE_COMPILE_REQUIRED;
    for library in linked_libraries(cx, info).filter(|_| !flags.contains(fails)) {
        let mut identifiers =
            library.stages.iter().filter_map(|stage| stage.chained::<vk::PipelineShaderStageModuleIdentifierCreateInfoEXT>());
        require!(
            cx,
            info,
            pLibraries_06855,
            identifiers.all(|it| it.identifier_size() == 0),
            "{} has a module identifier, so a pipeline that links it needs {fails}",
            cx.name(library)
        );
    }
}
