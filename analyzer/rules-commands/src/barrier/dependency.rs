//! The commands that make a dependency, and each barrier in them.

use vk::DependencyFlags as Flags;
use vkcheck_api::view::Element;
use vkcheck_check::prelude::*;
use vkcheck_model::barrier::{Barrier, BarrierSide, BarrierTarget, Dependency};

use super::{families, image, in_pass, masks};

rules! {
    uses: [super::families::RULES, super::image::RULES, super::in_pass::RULES, super::masks::RULES];
    command_checks! {
        CmdPipelineBarrier | CmdPipelineBarrier2 | CmdWaitEvents | CmdWaitEvents2 => |cx, rec, _| {
            for it in Dependency::all_of(cx) {
                dependency(cx, rec, it);
                in_pass::check(cx, rec, it);
            }
        },
        CmdSetEvent2 => |cx, rec, call| if let Some(info) = call.dependency_info().get() {
            dependency(cx, rec, info.into());
        },
        CmdPipelineBarrier2 | CmdWaitEvents2 | CmdSetEvent2 | CmdResetEvent2 | CmdWriteTimestamp2 => |cx, _, call| {
            #[rustfmt::skip]
            require_feature!(cx, call, synchronization2_03848 | synchronization2_03836 | synchronization2_03824 | synchronization2_03829
                | synchronization2_03858, true, synchronization2, "{}", cx.record.command);
        },
    }
}

fn dependency(cx: &Check, rec: &Recorder, it: Dependency) {
    let uses_all_stages = it.flags.contains(Flags::QUEUE_FAMILY_OWNERSHIP_TRANSFER_USE_ALL_STAGES_KHR);
    require_feature!(cx, it.at, maintenance8_10205 | maintenance8_10206, uses_all_stages, maintenance8, "a transfer with all stages");
    masks::of_command(cx, rec, it);
    for barrier in it.barriers() {
        masks::of_barrier(cx, rec, it, &barrier);
        match barrier.target {
            BarrierTarget::Global if it.stages.is_none() => global_chain(cx, &barrier),
            BarrierTarget::Global | BarrierTarget::Addresses { .. } => {}
            BarrierTarget::Buffer { buffer, offset, size } => buffer_range(cx, &barrier, buffer, offset, size),
            BarrierTarget::Image(change) => image::in_barrier(cx, &barrier, &change),
        }
        families::check(cx, rec, &barrier);
    }
    if it.stages.is_none()
        && let Some(ranges) = vk::DependencyInfo::read(it.at.0).chained::<vk::MemoryRangeBarriersInfoKHR>()
    {
        ranges.memory_range_barriers().iter().for_each(|range| address_range(cx, rec, range));
    }
}

/// A barrier on a range of addresses names no buffer, so only its masks and its queue families are checked.
fn address_range(cx: &Check, rec: &Recorder, it: vk::MemoryRangeBarrierKHR) {
    let barrier = Barrier {
        at: At(it.node()),
        src: BarrierSide { stages: it.src_stage_mask(), access: it.src_access_mask(), family: it.src_queue_family_index() },
        dst: BarrierSide { stages: it.dst_stage_mask(), access: it.dst_access_mask(), family: it.dst_queue_family_index() },
        target: BarrierTarget::Global,
    };
    masks::of_second_version(cx, &barrier);
    families::check(cx, rec, &barrier);
}

/// `VkMemoryBarrier2` also extends subpass dependencies, so its own chain has no implicit rule.
fn global_chain(cx: &Check, barrier: &Barrier) {
    let mut seen = 0;
    for id in barrier.at.0.chain().filter_map(|(id, _)| id) {
        seen += usize::from(id == vk::MemoryBarrierAccessFlags3KHR::ID);
        require!(
            cx,
            barrier.at,
            pMemoryBarriers_10606,
            id == vk::MemoryBarrierAccessFlags3KHR::ID,
            "{id} does not extend a memory barrier"
        )
        .member("pNext");
    }
    require!(cx, barrier.at, pMemoryBarriers_10605, seen <= 1, "VkMemoryBarrierAccessFlags3KHR is chained {seen} times").member("pNext");
}

fn buffer_range(cx: &Check, barrier: &Barrier, buffer: vk::Buffer, offset: u64, size: u64) {
    require!(cx, barrier.at, size_01188, size > 0, "the barrier covers no bytes").help("VK_WHOLE_SIZE reaches to the end of the buffer");
    let Some(buffer) = cx.get(buffer) else { return };
    let (at, name, total) = (barrier.at, cx.name(buffer), buffer.size);
    require!(cx, at, offset_01187, offset < total, "offset {offset} is outside {name}, which has {total} bytes");
    let is_inside = size == vk::WHOLE_SIZE || offset >= total || fits(offset, size, total);
    require!(cx, at, size_01189, is_inside, "{size} bytes from offset {offset} overrun the {total} of {name}");
    require!(cx, at, buffer_01931, buffer.has_memory(cx), "{name} has no memory").help("bind memory to it before recording the barrier");
}
