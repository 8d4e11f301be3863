//! What a queue family without graphics cannot transfer.

use vk::{FormatFeatureFlags2 as Features, ImageAspectFlags as Aspects, QueueFlags};
use vkcheck_check::prelude::*;
use vkcheck_model::subresource::DEPTH_STENCIL;

use super::area::Area;
use super::operand::End;

rules! {
    uses: [super::area::RULES, super::operand::RULES];
}

/// Whether the command buffer's family is known to have none of these.
#[inline]
pub fn family_lacks(rec: &Recorder, any: QueueFlags) -> bool {
    rec.buffer.pool.as_ref().and_then(|pool| pool.queue_flags).is_some_and(|flags| !flags.intersects(any))
}

#[inline]
pub fn meets_granularity(cx: &Check, rec: &Recorder, area: &Area, size: [i64; 3]) {
    let family = cx.gpu.zip(rec.buffer.pool.as_ref()).and_then(|(gpu, pool)| gpu.queue_family(cx, pool.family));
    let Some(grain @ [x, y, z]) = family.map(|family| family.transfer_granularity).filter(|grain| *grain != [1; 3]) else { return };
    let is_met = |axis: usize| {
        let (step, start, extent) = (i64::from(grain[axis]) * area.block()[axis], area.offset[axis], area.extent[axis]);
        let reaches_edge = start + extent >= size[axis];
        // A granularity of 0 allows only whole mip levels.
        if step == 0 { start == 0 && reaches_edge } else { start % step == 0 && (extent % step == 0 || reaches_edge) }
    };
    if let Some(axis) = (0..3).find(|axis| !is_met(*axis)) {
        require_of!(
            cx,
            area,
            srcOffset_01783 | imageOffset_07747 | imageOffset_13105 / dstOffset_01784 | imageOffset_07738 | imageOffset_13105,
            false,
            "{}, against the queue family's transfer granularity of {x}x{y}x{z}",
            area.span(axis)
        );
    }
}

/// Moving depth or stencil to or from a buffer or a color image.
#[inline]
pub fn can_convert_depth_stencil(cx: &Check, rec: &Recorder, area: &Area) {
    let aspects = area.aspects();
    if !aspects.intersects(DEPTH_STENCIL) || !family_lacks(rec, QueueFlags::GRAPHICS) {
        return;
    }
    if !cx.has(feature::maintenance10) {
        require_of!(
            cx,
            area,
            commandBuffer_10216 | commandBuffer_10218 / commandBuffer_07739 | commandBuffer_10217,
            false,
            "copying {aspects} needs a graphics queue family, or the maintenance10 feature"
        );
        return;
    }
    let (format, has) = (area.image.format, |aspect, feature| aspects != aspect || !area.image.features.lacks(feature));
    if family_lacks(rec, QueueFlags::COMPUTE) {
        require_of!(
            cx,
            area,
            commandBuffer_11787 | commandBuffer_11791 / commandBuffer_11779 | commandBuffer_11783,
            has(Aspects::DEPTH, Features::DEPTH_COPY_ON_TRANSFER_QUEUE_KHR),
            "a transfer queue cannot copy the depth of {format}"
        );
        require_of!(
            cx,
            area,
            commandBuffer_11789 | commandBuffer_11793 / commandBuffer_11781 | commandBuffer_11785,
            has(Aspects::STENCIL, Features::STENCIL_COPY_ON_TRANSFER_QUEUE_KHR),
            "a transfer queue cannot copy the stencil of {format}"
        );
    } else {
        require_of!(
            cx,
            area,
            commandBuffer_11786 | commandBuffer_11790 / commandBuffer_11778 | commandBuffer_11782,
            has(Aspects::DEPTH, Features::DEPTH_COPY_ON_COMPUTE_QUEUE_KHR),
            "a compute queue cannot copy the depth of {format}"
        );
        require_of!(
            cx,
            area,
            commandBuffer_11788 | commandBuffer_11792 / commandBuffer_11780 | commandBuffer_11784,
            has(Aspects::STENCIL, Features::STENCIL_COPY_ON_COMPUTE_QUEUE_KHR),
            "a compute queue cannot copy the stencil of {format}"
        );
    }
}
