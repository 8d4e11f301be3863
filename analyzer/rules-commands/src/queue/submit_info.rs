//! What a submission's structs have to say, whatever the queues are doing.

use vk::{PipelineStageFlags as Stages, PipelineStageFlags2 as Stages2};
use vkcheck_check::prelude::*;
use vkcheck_model::object::Modelled;

rules! {
    checks! {
        QueueSubmit => |cx, call| call.submits().iter().for_each(|info| submit_info(cx, info)),
        QueueSubmit2 => |cx, call| {
            require_feature!(cx, call, synchronization2_03866, true, synchronization2, "vkQueueSubmit2");
            call.submits().iter().for_each(|info| submit_info2(cx, info));
        },
        QueueBindSparse => |cx, call| call.bind_info().iter().for_each(|info| timeline_values(cx, info, info.wait_semaphores(), info.signal_semaphores())),
    }
}

/// The stages of a mask that the call's queue does not have.
fn foreign_stages(cx: &Check, stages: Stages2) -> Stages2 {
    let family = cx.receiver.and_then(vk::Queue::downcast).and_then(|queue| cx.gpu?.queue_family(cx, queue.family));
    family.map_or(Stages2::EMPTY, |family| stages - Stages2::of_queue(family.flags))
}

fn submit_info(cx: &Check, info: vk::SubmitInfo) {
    for (index, stages) in info.wait_dst_stage_mask().iter().enumerate() {
        let (foreign, member) = (foreign_stages(cx, Stages2(stages.0)), format_args!("pWaitDstStageMask[{index}]"));
        require!(cx, info, pWaitDstStageMask_00066, foreign.is_empty(), "this queue has no stage {foreign}").member(member);
        require!(cx, info, pWaitDstStageMask_00078, !stages.contains(Stages::HOST), "the host stage cannot wait for a semaphore")
            .member(member);
    }
    timeline_values(cx, info, info.wait_semaphores(), info.signal_semaphores());
    protection(cx, info, info.chained().is_some_and(vk::ProtectedSubmitInfo::protected_submit), info.command_buffers().iter());
    let Some((group, device)) = info.chained::<vk::DeviceGroupSubmitInfo>().zip(cx.device) else { return };
    let counts = |ours: u32, theirs: u32| format!("the group info has {ours} entries for the batch's {theirs}");
    let (waits, buffers, signals) = (group.wait_semaphore_count(), group.command_buffer_count(), group.signal_semaphore_count());
    require!(
        cx,
        group,
        waitSemaphoreCount_00082,
        waits == info.wait_semaphore_count(),
        "{} waits",
        counts(waits, info.wait_semaphore_count())
    );
    require!(
        cx,
        group,
        commandBufferCount_00083,
        buffers == info.command_buffer_count(),
        "{} command buffers",
        counts(buffers, info.command_buffer_count())
    );
    require!(
        cx,
        group,
        signalSemaphoreCount_00084,
        signals == info.signal_semaphore_count(),
        "{} signals",
        counts(signals, info.signal_semaphore_count())
    );
    for index in group.wait_semaphore_device_indices().iter().chain(group.signal_semaphore_device_indices()) {
        require!(
            cx,
            group,
            pWaitSemaphoreDeviceIndices_00085,
            index < device.group_size(),
            "there is no device {index} in a group of {}",
            device.group_size()
        );
    }
    group.command_buffer_device_masks().iter().for_each(|mask| device_mask(cx, group, mask));
}

fn submit_info2(cx: &Check, info: vk::SubmitInfo2) {
    let size = cx.device.map_or(u32::MAX, |device| device.group_size());
    let waits = info.wait_semaphore_infos().iter().map(|wait| (wait, true));
    for (operation, is_wait) in waits.chain(info.signal_semaphore_infos().iter().map(|signal| (signal, false))) {
        let (foreign, index) = (foreign_stages(cx, operation.stage_mask()), operation.device_index());
        require!(cx, operation, stageMask_03870, !is_wait || foreign.is_empty(), "this queue has no stage {foreign}");
        require!(cx, operation, stageMask_03869, is_wait || foreign.is_empty(), "this queue has no stage {foreign}");
        require!(cx, operation, device_03888, size > 1 || index == 0, "deviceIndex is {index}, but the device is no group")
            .member("deviceIndex");
        require!(cx, operation, device_03889, size == 1 || index < size, "there is no device {index} in a group of {size}")
            .member("deviceIndex");
    }
    info.command_buffer_infos().iter().for_each(|buffer| device_mask(cx, buffer, buffer.device_mask()));
    protection(
        cx,
        info,
        info.flags().contains(vk::SubmitFlags::PROTECTED),
        info.command_buffer_infos().iter().map(|it| it.command_buffer()),
    );
}

fn device_mask<'a>(cx: &Check, at: impl View<'a>, mask: u32) {
    let all = cx.device.map_or(u32::MAX, |device| device.all_devices_mask());
    require!(
        cx,
        at,
        pCommandBufferDeviceMasks_00086 | deviceMask_03891,
        mask & !all == 0,
        "device mask {mask:#b} names more than the group's devices, {all:#b}"
    );
}

fn timeline_values<'a>(cx: &Check, info: impl View<'a>, waits: List<vk::Semaphore>, signals: List<vk::Semaphore>) {
    let timeline =
        |list: List<vk::Semaphore>| list.iter().filter_map(|semaphore| cx.get(semaphore)).find(|semaphore| semaphore.is_timeline);
    let Some(values) = info.chained::<vk::TimelineSemaphoreSubmitInfo>() else {
        if let Some(semaphore) = timeline(waits).or(timeline(signals)) {
            report!(
                cx,
                info,
                pWaitSemaphores_03239 | pWaitSemaphores_03246,
                "{} is a timeline, but no VkTimelineSemaphoreSubmitInfo gives its value",
                cx.name(semaphore)
            );
        }
        return;
    };
    let (given, needed) = (values.wait_semaphore_value_count() as usize, waits.len());
    require!(
        cx,
        values,
        pNext_03240 | pNext_03247,
        given == needed || timeline(waits).is_none(),
        "{given} values are given for {needed} waits"
    )
    .member("waitSemaphoreValueCount");
    let (given, needed) = (values.signal_semaphore_value_count() as usize, signals.len());
    require!(
        cx,
        values,
        pNext_03241 | pNext_03248,
        given == needed || timeline(signals).is_none(),
        "{given} values are given for {needed} signals"
    )
    .member("signalSemaphoreValueCount");
}

fn protection<'a>(cx: &Check, info: impl View<'a>, is_protected: bool, buffers: impl Iterator<Item = vk::CommandBuffer>) {
    let can_protect =
        cx.receiver.and_then(vk::Queue::downcast).is_none_or(|queue| queue.flags.contains(vk::DeviceQueueCreateFlags::PROTECTED));
    require!(cx, info, queue_06448 | queue_06447, can_protect || !is_protected, "the batch is protected, but the queue is not");
    for (buffer, pool) in buffers.filter_map(|buffer| Some((buffer, cx.get(buffer)?.pool.as_ref()?))) {
        let is_buffer_protected = pool.flags.contains(vk::CommandPoolCreateFlags::PROTECTED);
        require!(
            cx,
            info,
            pNext_04148 | flags_03886,
            is_buffer_protected || !is_protected,
            "the batch is protected, but {} is not",
            cx.name(buffer)
        );
        require!(
            cx,
            info,
            pNext_04120 | flags_03887,
            is_protected || !is_buffer_protected,
            "{} is protected, but the batch is not",
            cx.name(buffer)
        );
    }
}
