//! Suspended render pass instances, across the secondaries of a command and the command buffers of a batch.

use vkcheck_check::prelude::*;
use vkcheck_model::recording::{Mismatch, Opening, Suspension};

use super::resumption;

rules! {
    command_checks! {
        CmdExecuteCommands => |cx, rec, call| {
            let mut run = rec.summary.suspension.clone();
            for recording in call.command_buffers().iter().filter_map(|buffer| cx.get(buffer)?.recording.get(cx)).filter(|_| rec.pass.is_none()) {
                let Some(summary) = recording.summary(cx) else { continue };
                resumption::of_recording(cx, At(call.node()), &run, &summary.suspension);
                if let Some(Mismatch::Interrupted { suspended, call: other, by }) = run.append(&summary.suspension) {
                    let reported = match by {
                        Opening::Work => report!(cx, call, pCommandBuffers_06021, "{BY_WORK}"),
                        _ => report!(cx, call, pCommandBuffers_06022, "{BY_PASS}"),
                    };
                    reported.see(suspended, "suspended here").see(other, "this comes in between");
                }
            }
        },
    }
    queue_checks! {
        QueueSubmit => |cx, _, call| call.submits().iter().for_each(|info| batch(cx, At(info.node()), info.command_buffers().iter())),
        QueueSubmit2 => |cx, _, call| {
            call.submits().iter().for_each(|info| batch(cx, At(info.node()), info.command_buffer_infos().iter().map(|it| it.command_buffer())));
        },
    }
}

const BY_WORK: &str = "an action or synchronization command comes between a suspended render pass and its resumption";
const BY_PASS: &str = "another render pass comes between a suspended render pass and its resumption";

fn batch(cx: &QueueCheck, at: At, buffers: impl Iterator<Item = vk::CommandBuffer>) {
    // Nothing is suspended when a batch starts.
    let mut run = Suspension { opening: Some((cx.call, Opening::Work)), ..Suspension::default() };
    for buffer in buffers {
        let recording = cx.get(buffer).and_then(|buffer| buffer.recording.get(cx));
        let Some(own) = recording.as_ref().and_then(|recording| recording.summary(cx)).map(|summary| &summary.suspension) else { return };
        resumption::of_recording(cx, at, &run, own);
        for mismatch in [run.append(own), own.mismatch].into_iter().flatten() {
            match mismatch {
                Mismatch::NothingToResume { call } => {
                    report!(
                        cx,
                        at,
                        pCommandBuffers_06193 | commandBuffer_06192,
                        "a render pass is resumed, but none is suspended before it in this batch"
                    )
                    .see(call, "resumed here");
                }
                Mismatch::Interrupted { suspended, call, by } => {
                    let reported = match by {
                        Opening::Work => report!(cx, at, pCommandBuffers_06015 | commandBuffer_06011, "{BY_WORK}"),
                        _ => report!(cx, at, pCommandBuffers_06016 | commandBuffer_06012, "{BY_PASS}"),
                    };
                    reported.see(suspended, "suspended here").see(call, "this comes in between");
                }
            }
        }
    }
    if let Some(suspended) = run.suspended {
        report!(cx, at, pCommandBuffers_06014 | commandBuffer_06010, "a render pass is suspended, and nothing in this batch resumes it")
            .see(suspended, "suspended here");
    }
}
