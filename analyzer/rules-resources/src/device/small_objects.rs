//! Creating command pools, query pools, fences, semaphores, events and private data slots.

use vk::QueueFlags;
use vkcheck_check::prelude::*;

rules! {
    checks! {
        CreateCommandPool => |cx, call| if let Some(info) = call.create_info().get() {
            command_pool(cx, info);
        },
        CreateQueryPool => |cx, call| if let Some(info) = call.create_info().get() {
            query_pool(cx, info);
        },
        CreateFence => |cx, call| if let Some(export) = call.create_info().get().and_then(|info| info.chained()) {
            fence_export(cx, export);
        },
        CreateSemaphore => |cx, call| if let Some(info) = call.create_info().get() {
            semaphore(cx, info);
        },
        CreateEvent | CreateQueryPool => |cx, call| {
            let working = QueueFlags::GRAPHICS | QueueFlags::COMPUTE | QueueFlags::VIDEO_DECODE_KHR | QueueFlags::VIDEO_ENCODE_KHR;
            let can_work = cx.gpu.and_then(|gpu| gpu.has_queue(cx, working)) != Some(false);
            require!(cx, call, device_09672 | device_09663, can_work, "this needs a device with a graphics, compute or video queue family");
        },
        CreatePrivateDataSlot => |cx, call| require_feature!(cx, call, privateData_04564, true, privateData, "a private data slot"),
    }
}

fn command_pool(cx: &Check, info: vk::CommandPoolCreateInfo) {
    let family = info.queue_family_index();
    if let Some(device) = cx.device.filter(|device| !device.has_family(family)) {
        report!(cx, info, queueFamilyIndex_01937, "the device has no queues of family {family}").see(device.meta.created, "created here");
    }
    require_feature!(
        cx,
        info,
        flags_02860,
        info.flags().contains(vk::CommandPoolCreateFlags::PROTECTED),
        protectedMemory,
        "a protected command pool"
    );
}

fn query_pool(cx: &Check, info: vk::QueryPoolCreateInfo) {
    use vk::QueryPipelineStatisticFlags as Statistics;
    require!(cx, info, queryCount_02763, info.query_count() > 0, "a query pool cannot be empty");
    let counts_meshes = info.query_type() == vk::QueryType::MESH_PRIMITIVES_GENERATED_EXT;
    require_feature!(cx, info, meshShaderQueries_07068, counts_meshes, meshShaderQueries, "{}", info.query_type());
    if info.query_type() != vk::QueryType::PIPELINE_STATISTICS {
        return;
    }
    let statistics = info.pipeline_statistics();
    require_feature!(cx, info, queryType_00791, true, pipelineStatisticsQuery, "a pool of pipeline statistics");
    require!(cx, info, queryType_09534, !statistics.is_empty(), "no statistics are chosen").member("pipelineStatistics");
    let available =
        cx.device.filter(|device| !device.has_unknown_extension).map_or(u64::MAX, |device| device.available_bits(Statistics::SCHEMA));
    let unavailable = statistics - Statistics(available);
    require!(cx, info, queryType_00792, unavailable.is_empty(), "nothing that is enabled provides the statistics {unavailable}")
        .member("pipelineStatistics");
    let of_meshes = statistics & (Statistics::TASK_SHADER_INVOCATIONS_EXT | Statistics::MESH_SHADER_INVOCATIONS_EXT);
    require_feature!(cx, info, meshShaderQueries_07069, !of_meshes.is_empty(), meshShaderQueries, "{of_meshes}");
}

fn fence_export(cx: &Check, export: vk::ExportFenceCreateInfo) {
    let types = export.handle_types();
    let is_possible = |ty| cx.gpu.and_then(|gpu| gpu.external.fences.get(cx, &ty)).is_none_or(|compatible| compatible.contains(types));
    require!(cx, export, handleTypes_01446, types.bits().all(is_possible), "the device cannot export one fence as {types}");
}

fn semaphore(cx: &Check, info: vk::SemaphoreCreateInfo) {
    let kind = info.chained::<vk::SemaphoreTypeCreateInfo>();
    let ty = kind.map_or(vk::SemaphoreType::BINARY, |kind| kind.semaphore_type());
    if let Some(kind) = kind {
        require_feature!(cx, kind, timelineSemaphore_03252, ty == vk::SemaphoreType::TIMELINE, timelineSemaphore, "a timeline semaphore");
        let value = kind.initial_value();
        require!(
            cx,
            kind,
            semaphoreType_03279,
            ty != vk::SemaphoreType::BINARY || value == 0,
            "a binary semaphore cannot start at {value}"
        )
        .member("initialValue");
    }
    if let Some(export) = info.chained::<vk::ExportSemaphoreCreateInfo>() {
        let types = export.handle_types();
        let is_possible =
            |bit| cx.gpu.and_then(|gpu| gpu.external.semaphores.get(cx, &(ty, bit))).is_none_or(|compatible| compatible.contains(types));
        require!(cx, export, handleTypes_01124, types.bits().all(is_possible), "the device cannot export one such semaphore as {types}");
    }
}
