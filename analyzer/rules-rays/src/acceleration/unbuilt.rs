//! Submitted commands that read an acceleration structure or a micromap which nothing builds.
//!
//! A build that has been recorded anywhere counts, since a later submit to another queue may still run it first.

use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::Structure;
use vkcheck_model::queues::Submission;
use vkcheck_model::recording::StructureRead;

rules! {
    queue_checks! {
        QueueSubmit | QueueSubmit2 => |cx, _, _| submit(cx),
    }
}

unchecked! {
    OtherId: pAccelerationStructures_04958 => "it is reported as pAccelerationStructures-11685",
}

fn submit(cx: &QueueCheck) {
    if !cx.has(ext::KHR_acceleration_structure) && !cx.has(ext::NV_ray_tracing) {
        return;
    }
    let Some(submission) = Submission::of(cx) else { return };
    // Work that waits for a timeline value may run after a build that is yet to be recorded.
    let ready = submission.batches.iter().take_while(|batch| batch.waits.iter().all(|wait| !wait.semaphore.is_timeline));
    for recording in ready.flat_map(|batch| &batch.buffers).filter_map(|(buffer, _)| buffer.recording.get(cx)) {
        let summaries = recording.summary(cx).into_iter().flat_map(|summary| summary.with_secondaries(cx));
        summaries.flat_map(|summary| &summary.structure_reads.0).for_each(|read| is_built(cx, read));
    }
}

fn is_built(cx: &Check, read: &StructureRead) {
    let structure = cx.find(read.structure.0, read.structure.1).and_then(Structure::of);
    let Some(structure) = structure.filter(|it| !it.history.get(cx).is_written) else { return };
    let (at, is_older_micromap) = (At::default(), read.structure.0 == vk::MicromapEXT::TYPE);
    let message = format_args!("a submitted {} reads {}, which has never been built or copied to", read.command, cx.name(structure));
    match read.command {
        cmd::CmdCopyAccelerationStructureKHR::ID => report!(cx, at, (vkCmdCopyAccelerationStructureKHR::src_11633), "{message}"),
        cmd::CmdCopyMicromapEXT::ID => report!(cx, at, (vkCmdCopyMicromapEXT::src_07532), "{message}"),
        cmd::CmdWriteMicromapsPropertiesEXT::ID => report!(cx, at, (vkCmdWriteMicromapsPropertiesEXT::pMicromaps_11662), "{message}"),
        cmd::CmdWriteAccelerationStructuresPropertiesKHR::ID => {
            report!(cx, at, (vkCmdWriteAccelerationStructuresPropertiesKHR::pAccelerationStructures_11684), "{message}")
        }
        cmd::CmdWriteAccelerationStructuresPropertiesNV::ID => {
            report!(cx, at, (vkCmdWriteAccelerationStructuresPropertiesNV::pAccelerationStructures_11685), "{message}")
        }
        cmd::CmdBuildAccelerationStructuresKHR::ID if is_older_micromap => {
            report!(cx, at, (vkCmdBuildAccelerationStructuresKHR::micromap_11632), "{message}")
        }
        cmd::CmdBuildAccelerationStructuresKHR::ID => report!(cx, at, (vkCmdBuildAccelerationStructuresKHR::micromap_11701), "{message}"),
        _ if is_older_micromap => report!(cx, at, (vkCmdBuildAccelerationStructuresIndirectKHR::micromap_11632), "{message}"),
        _ => report!(cx, at, (vkCmdBuildAccelerationStructuresIndirectKHR::micromap_11701), "{message}"),
    }
    .see(&read.origin, "it is read here")
    .help("record its build before this command, or submit that first");
}
