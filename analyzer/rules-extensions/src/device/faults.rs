//! Finding out why a device was lost: the markers that commands leave in a buffer, and the device's own reports.

use vkcheck_check::prelude::*;
use vkcheck_rules_common::stage_mask::{self, Unsupported};

rules! {
    uses: [stage_mask::RULES];
    checks! {
        GetDeviceFaultInfoEXT | GetDeviceFaultDebugInfoKHR => |cx, call| {
            let is_lost = cx.device.is_none_or(|device| device.lost.get(cx).is_some());
            require!(cx, call, device_07336 | device_12383, is_lost, "a fault is asked about, but no call has returned VK_ERROR_DEVICE_LOST");
        },
    }
    command_checks! {
        CmdWriteBufferMarkerAMD => |cx, rec, call| stage(cx, rec, "pipelineStage", call.pipeline_stage().into()),
        CmdWriteBufferMarker2AMD => |cx, rec, call| {
            require!(cx, call, synchronization2_03893, cx.has(feature::synchronization2), "this marker needs the synchronization2 feature")
                .help_enable(cx, feature::synchronization2, "")
                .warning_if(true);
            require!(cx, call, stage_03894, call.stage().0.count_ones() <= 1, "a marker is written at one stage, not {}", call.stage());
            stage(cx, rec, "stage", call.stage());
        },
        CmdWriteBufferMarkerAMD | CmdWriteBufferMarker2AMD => |cx, _, call| destination(cx, call.dst_buffer(), call.dst_offset()),
    }
}

unchecked! {
    NotRecorded: pFaultCounts_07337 | pFaultCounts_07338 | pFaultCounts_07339 => "a trace does not show whether an output can be written",
    Undecidable: headerSize_07340 | headerVersion_07341 => "the driver writes this, so a program cannot get it wrong",
}

const MARKER_SIZE: u64 = 4;

fn stage(cx: &Check, rec: &Recorder, member: &str, stage: vk::PipelineStageFlags2) {
    stage_mask::check_features(cx, At::default(), member, stage);
    if let Some(unsupported) = Unsupported::of(rec, stage) {
        report!(cx, At::default(), pipelineStage_04074 | stage_03895, "{unsupported}");
    }
}

fn destination(cx: &Check, buffer: vk::Buffer, offset: u64) {
    let at = At::default();
    require!(
        cx,
        at,
        dstOffset_01801 | dstOffset_03899,
        is_aligned(offset, MARKER_SIZE),
        "offset {offset} is not a multiple of {MARKER_SIZE}"
    );
    let Some(buffer) = cx.get(buffer) else { return };
    let (name, size, usage) = (cx.name(buffer), buffer.size, vk::BufferUsageFlags2::TRANSFER_DST);
    require!(
        cx,
        at,
        dstOffset_01798 | dstOffset_03896,
        fits(offset, MARKER_SIZE, size),
        "a marker at offset {offset} overruns {name}, which has {size} bytes"
    );
    require!(cx, at, dstBuffer_01799 | dstBuffer_03897, buffer.usage.contains(usage), "{name} lacks {usage}")
        .see(buffer.meta.created, format_args!("created with {}", buffer.usage));
    require!(cx, at, dstBuffer_01800 | dstBuffer_03898, buffer.has_memory(cx), "{name} has no memory");
}
