//! The queue families that a barrier names.

use std::fmt;

use vk::{
    PipelineStageFlags2 as Stages, QUEUE_FAMILY_EXTERNAL as EXTERNAL, QUEUE_FAMILY_FOREIGN_EXT as FOREIGN, QUEUE_FAMILY_IGNORED as IGNORED,
};
use vkcheck_check::prelude::*;
use vkcheck_model::barrier::{Barrier, BarrierTarget, is_outside_family};

rules! {}

/// A queue family index, for a message.
#[derive(Clone, Copy)]
pub struct Family(pub u32);

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            IGNORED => f.write_str("VK_QUEUE_FAMILY_IGNORED"),
            EXTERNAL => f.write_str("VK_QUEUE_FAMILY_EXTERNAL"),
            FOREIGN => f.write_str("VK_QUEUE_FAMILY_FOREIGN_EXT"),
            index => write!(f, "family {index}"),
        }
    }
}

#[inline]
pub fn check(cx: &Check, rec: &Recorder, barrier: &Barrier) {
    let (src, dst) = (barrier.src.family, barrier.dst.family);
    if src == IGNORED && dst == IGNORED {
        return;
    }
    outside_families(cx, barrier);
    let sharing = barrier.sharing_mode(cx);
    if sharing == Some(vk::SharingMode::CONCURRENT) && !cx.has(feature::synchronization2) {
        concurrent(cx, barrier);
    }
    if src == dst {
        return;
    }
    let (at, from, to) = (barrier.at, Family(src), Family(dst));
    report!(cx, at, srcQueueFamilyIndex_02803, "vkCmdWaitEvents cannot transfer ownership from {from} to {to}");
    if (barrier.src.stages | barrier.dst.stages).contains(Stages::HOST) {
        let message = format_args!("a barrier with the host stage cannot transfer ownership from {from} to {to}");
        match barrier.target {
            BarrierTarget::Image(_) => report!(cx, at, srcStageMask_03854 | srcStageMask_09633, "{message}"),
            _ => report!(cx, at, srcStageMask_03851 | srcStageMask_13089 | srcStageMask_09634, "{message}"),
        };
    }
    if sharing == Some(vk::SharingMode::EXCLUSIVE) {
        exclusive(cx, rec, barrier);
    }
}

fn outside_families(cx: &Check, barrier: &Barrier) {
    let (at, src, dst) = (barrier.at, barrier.src.family, barrier.dst.family);
    if !cx.has(ext::KHR_external_memory) && cx.instance().is_some_and(|instance| !instance.enabled.contains(ext::V1_1)) {
        const NEEDS: &str = "VK_QUEUE_FAMILY_EXTERNAL needs Vulkan 1.1 or VK_KHR_external_memory";
        require!(cx, at, None_09097, src != EXTERNAL, "{NEEDS}").member("srcQueueFamilyIndex");
        require!(cx, at, None_09098, dst != EXTERNAL, "{NEEDS}").member("dstQueueFamilyIndex");
    }
    if !cx.has(ext::EXT_queue_family_foreign) {
        const NEEDS: &str = "VK_QUEUE_FAMILY_FOREIGN_EXT needs VK_EXT_queue_family_foreign";
        require!(cx, at, srcQueueFamilyIndex_09099, src != FOREIGN, "{NEEDS}");
        require!(cx, at, dstQueueFamilyIndex_09100, dst != FOREIGN, "{NEEDS}");
    }
}

fn concurrent(cx: &Check, barrier: &Barrier) {
    const HELP: &str = "a resource with concurrent sharing has no owner: use VK_QUEUE_FAMILY_IGNORED for both";
    let (at, src, dst) = (barrier.at, barrier.src.family, barrier.dst.family);
    let (from, to, is_special) = (Family(src), Family(dst), |family| family == IGNORED || is_outside_family(family));
    require!(cx, at, None_09049 | None_09052, src == IGNORED || dst == IGNORED, "a concurrent resource cannot go from {from} to {to}")
        .help(HELP);
    require!(cx, at, None_09050 | None_09053, is_special(src), "a concurrent resource cannot come from {from}")
        .member("srcQueueFamilyIndex")
        .help(HELP);
    require!(cx, at, None_09051 | None_09054, is_special(dst), "a concurrent resource cannot go to {to}")
        .member("dstQueueFamilyIndex")
        .help(HELP);
}

fn exclusive(cx: &Check, rec: &Recorder, barrier: &Barrier) {
    const HELP: &str = "name both families, or use VK_QUEUE_FAMILY_IGNORED for both to transfer nothing";
    let (at, src, dst) = (barrier.at, barrier.src.family, barrier.dst.family);
    let count = cx.gpu.and_then(|gpu| gpu.queue_families.get(cx)).map_or(IGNORED as usize, Vec::len);
    let is_second_version = cx.record.command.params.name.ends_with('2');
    let (from, to, exists) = (Family(src), Family(dst), |family| (family as usize) < count || is_outside_family(family));
    require!(
        cx,
        at,
        buffer_09095 | address_13087 | image_09117,
        exists(src),
        "ownership goes from {from} to {to}, and the first is no queue family of the device"
    )
    .warning_if(is_second_version && src == IGNORED)
    .member("srcQueueFamilyIndex")
    .help(HELP);
    require!(
        cx,
        at,
        buffer_09096 | address_13088 | image_09118,
        exists(dst),
        "ownership goes from {from} to {to}, and the second is no queue family of the device"
    )
    .warning_if(is_second_version && dst == IGNORED)
    .member("dstQueueFamilyIndex")
    .help(HELP);
    if let Some(pool) = rec.buffer.pool.as_ref().filter(|pool| exists(src) && exists(dst) && pool.family != src && pool.family != dst) {
        report!(
            cx,
            at,
            srcQueueFamilyIndex_10388 | srcQueueFamilyIndex_10387,
            "the transfer from {from} to {to} is in a command buffer for family {}, which takes no part in it",
            pool.family
        )
        .see(pool.meta.created, "the pool's queue family is chosen here");
    }
}
