//! How a program steers a device's work: Arm's scheduling controls and Qualcomm's performance hints.

use vk::{DeviceQueueShaderCoreControlCreateInfoARM as CoreControl, PhysicalDeviceSchedulingControlsFlagsARM as Controls};
use vkcheck_check::prelude::*;

rules! {
    checks! {
        CreateDevice => |cx, call| if let Some(info) = call.create_info().get() {
            create_device(cx, info);
        },
        QueueSetPerfHintQCOM => hint,
    }
    command_checks! {
        CmdSetDispatchParametersARM => |cx, _, call| dispatch_parameters(cx, call),
    }
}

fn may_control(cx: &Check, what: Controls) -> bool {
    cx.limit(limit::schedulingControlsFlags).is_none_or(|flags| flags.contains(what))
}

fn create_device(cx: &Check, info: vk::DeviceCreateInfo) {
    let of_device = info.chained::<CoreControl>();
    let of_queues = info.queue_create_infos().iter().filter_map(|queues| queues.chained::<CoreControl>());
    if of_device.is_some()
        && let Some(other) = of_queues.clone().next()
    {
        report!(cx, other, pNext_09396, "the shader cores are limited both for the device and for some queues");
    }
    let cores = cx.gpu.and_then(|gpu| gpu.properties(cx)).map(vk::PhysicalDeviceShaderCoreBuiltinsPropertiesARM::shader_core_count);
    for own in of_device.into_iter().chain(of_queues) {
        let count = own.shader_core_count();
        require!(
            cx,
            own,
            pNext_09397 | pNext_09398,
            may_control(cx, Controls::SHADER_CORE_COUNT),
            "the device's schedulingControlsFlags lack {}",
            Controls::SHADER_CORE_COUNT
        );
        require!(cx, own, shaderCoreCount_09399, count > 0, "work cannot be limited to 0 shader cores");
        if let Some(cores) = cores {
            require!(cx, own, shaderCoreCount_09399, count <= cores, "{count} shader cores are asked for, but the device has {cores}");
        }
    }
}

fn dispatch_parameters(cx: &Check, call: cmd::CmdSetDispatchParametersARM) {
    require!(
        cx,
        call,
        schedulingControlsFlags_12391,
        may_control(cx, Controls::DISPATCH_PARAMETERS),
        "the device's schedulingControlsFlags lack {}",
        Controls::DISPATCH_PARAMETERS
    );
    let Some(it) = call.dispatch_parameters().get() else { return };
    at_most!(cx, it, maxWarpsPerShaderCore_12392, it.max_warps_per_shader_core(), schedulingControlsMaxWarpsCount, "maxWarpsPerShaderCore");
    at_most!(
        cx,
        it,
        maxQueuedWorkGroupBatches_12393,
        it.max_queued_work_group_batches(),
        schedulingControlsMaxQueuedBatchesCount,
        "maxQueuedWorkGroupBatches"
    );
    at_most!(cx, it, workGroupBatchSize_12394, it.work_group_batch_size(), schedulingControlsMaxWorkGroupBatchSize, "workGroupBatchSize");
}

fn hint(cx: &Check, call: cmd::QueueSetPerfHintQCOM) {
    require_feature!(cx, call, queuePerfHint_12387, true, queuePerfHint, "a performance hint");
    let family = cx.get(call.queue()).and_then(|queue| cx.gpu?.queue_family(cx, queue.family));
    let supported = cx.gpu.and_then(|gpu| gpu.properties(cx)).map(vk::PhysicalDeviceQueuePerfHintPropertiesQCOM::supported_queues);
    if let Some((flags, supported)) = family.map(|family| family.flags).zip(supported) {
        require!(
            cx,
            call,
            queue_12388,
            flags.intersects(supported),
            "the device takes hints for queues with {supported}, but this one has {flags}"
        );
    }
    let Some(info) = call.perf_hint_info().get() else { return };
    let (ty, scale) = (info.ty(), info.scale());
    require!(cx, info, type_12389, scale == 0 || ty == vk::PerfHintTypeQCOM::FREQUENCY_SCALED, "{ty} takes no scale, but {scale} is given")
        .member("scale");
    require!(cx, info, scale_12390, scale <= 100, "the scale is a percentage, and {scale} is above 100");
}
