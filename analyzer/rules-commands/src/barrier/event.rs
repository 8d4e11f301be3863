//! The parameters of the commands that set, reset and wait for events.

use vk::{DependencyFlags as Flags, PipelineStageFlags2 as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::barrier::{Barrier, Dependency};
use vkcheck_rules_common::stage_mask::{Unsupported, check_features};

rules! {
    uses: [vkcheck_rules_common::stage_mask::RULES];
    checks! {
        CreateEvent => |cx, call| require_feature!(cx, call, events_04468, cx.has(ext::KHR_portability_subset), events, "an event"),
        SetEvent | ResetEvent | GetEventStatus => |cx, call| {
            if let Some(event) = cx.get(call.event()).filter(|event| event.is_device_only) {
                report!(cx, call, event_03940 | event_03941 | event_03823, "{} is for the device only, but the host uses it", cx.name(event))
                    .see(event.meta.created, "created with VK_EVENT_CREATE_DEVICE_ONLY_BIT");
            }
        },
    }
    command_checks! {
        CmdSetEvent | CmdSetEvent2 | CmdResetEvent | CmdResetEvent2 | CmdWaitEvents | CmdWaitEvents2 => |cx, rec, _| on_one_device(cx, rec),
        CmdSetEvent | CmdResetEvent | CmdResetEvent2 => |cx, rec, call| stage_mask(cx, rec, At(call.node()), Stages(call.stage_mask().0)),
        CmdSetEvent2 => |cx, _, call| if let Some(info) = call.dependency_info().get() {
            set(cx, info);
        },
        CmdWaitEvents | CmdWaitEvents2 => |cx, rec, _| Dependency::all_of(cx).for_each(|it| wait(cx, rec, it)),
        CmdWaitEvents | CmdWaitEvents2 | CmdWriteTimestamp | CmdWriteTimestamp2 | CmdBeginQuery | CmdBeginQueryIndexedEXT | CmdEndQuery
        | CmdEndQueryIndexedEXT => |cx, rec, call| {
            #[rustfmt::skip]
            require!(cx, call, None_10655 | None_10654 | None_10640 | None_10639 | None_10681 | None_10682, !rec.modes.is_per_tile,
                "{} cannot run for each tile", cx.record.command);
        },
    }
}

// The stages of barriers are checked in `dependency`.
out_of_reach! { VkMemoryBarrier2 VkBufferMemoryBarrier2 VkImageMemoryBarrier2 VkMemoryRangeBarrierKHR }

fn on_one_device(cx: &Check, rec: &Recorder) {
    let Some(device) = cx.device.filter(|device| device.group_size() > 1) else { return };
    let initial =
        rec.recording.begin_info().chained().map_or(device.all_devices_mask(), vk::DeviceGroupCommandBufferBeginInfo::device_mask);
    let mask = rec.modes.device_mask.unwrap_or(initial);
    #[rustfmt::skip]
    require!(cx, At::default(), commandBuffer_01152 | commandBuffer_03826 | commandBuffer_01157 | commandBuffer_03833 | commandBuffer_01167
        | commandBuffer_03846, mask.count_ones() == 1, "an event is used on one device at a time, but the device mask is {mask:#b}")
        .help("choose one with vkCmdSetDeviceMask");
}

fn stage_mask(cx: &Check, rec: &Recorder, at: At, stages: Stages) {
    check_features(cx, at, "stageMask", stages);
    if let Some(unsupported) = Unsupported::of(rec, stages) {
        report!(cx, at, stageMask_06457 | stageMask_06458, "{unsupported}");
    }
    require!(
        cx,
        at,
        stageMask_01149 | stageMask_01153 | stageMask_03830,
        !stages.contains(Stages::HOST),
        "a command cannot change an event at the host stage"
    )
    .help("the host calls vkSetEvent and vkResetEvent");
}

fn set(cx: &Check, info: vk::DependencyInfo) {
    let other = info.dependency_flags() - Flags::ASYMMETRIC_EVENT_KHR;
    require!(cx, info, dependencyFlags_03825, other.is_empty(), "an event cannot be set with {other}");
    for Barrier { at, src, dst, .. } in Dependency::from(info).barriers() {
        require!(cx, at, srcStageMask_09391, !src.stages.contains(Stages::HOST), "setting an event cannot wait for the host stage");
        require!(cx, at, dstStageMask_09392, !dst.stages.contains(Stages::HOST), "an event cannot hold back the host stage");
    }
    if !info.dependency_flags().contains(Flags::ASYMMETRIC_EVENT_KHR) {
        return;
    }
    let (global, others) =
        (info.memory_barrier_count(), u64::from(info.buffer_memory_barrier_count()) + u64::from(info.image_memory_barrier_count()));
    require!(cx, info, dependencyFlags_10785, others == 0, "an asymmetric event is set with no buffer or image barriers, not {others}");
    require!(cx, info, dependencyFlags_10786, global == 1, "an asymmetric event is set with one memory barrier, not {global}");
    if let Some(first) = info.memory_barriers().get(0) {
        let is_bare = (first.src_access_mask() | first.dst_access_mask()).is_empty() && first.dst_stage_mask().is_empty();
        require!(cx, first, dependencyFlags_10787, is_bare, "an asymmetric event is set with source stages and nothing else");
    }
}

fn wait(cx: &Check, rec: &Recorder, it: Dependency) {
    let local = it.flags & (Flags::BY_REGION | Flags::DEVICE_GROUP | Flags::VIEW_LOCAL | Flags::FEEDBACK_LOOP_EXT);
    require!(cx, it.at, dependencyFlags_10394, local.is_empty(), "a wait for an event cannot have {local}");
    if let Some(pass) = rec.pass.as_ref().filter(|_| it.all_stages()[0].contains(Stages::HOST)) {
        report!(cx, it.at, srcStageMask_07308 | dependencyFlags_03844, "a render pass cannot wait for the host")
            .see(pass.began, "it begins here");
    }
}
