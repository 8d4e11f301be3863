//! The acceleration structures and micromaps that a recording reads, and for which no build has been recorded yet.

use crate::acceleration::Build;
use crate::context::RawHandle;
use crate::prelude::*;
use crate::recording::{Origin, Recorder, Topic};

/// Those of its secondaries stay with them.
#[derive(Default)]
pub struct StructureReads(pub Vec<StructureRead>);

pub struct StructureRead {
    pub structure: RawHandle,
    /// The command, by its parameter list.
    pub command: vkcheck_api::schema::StructId,
    pub origin: Origin,
}

fn read<H: Handle>(cx: &Context, rec: &mut Recorder, handle: H) {
    if cx.structure(handle).is_some_and(|it| !it.history.get(cx).is_written) {
        let (structure, origin) = (RawHandle(H::TYPE, handle.raw()), rec.origin(cx));
        rec.summary.structure_reads.0.push(StructureRead { structure, command: cx.record.command.params, origin });
    }
}

fn read_micromaps<'a>(cx: &Context<'a>, rec: &mut Recorder, build: Build<'a>) {
    for triangles in build.geometries().filter_map(|it| it.info.geometry().triangles()) {
        if let Some(link) = triangles.chained::<vk::AccelerationStructureTrianglesOpacityMicromapEXT>() {
            read(cx, rec, link.micromap());
        }
        if let Some(link) = triangles.chained::<vk::AccelerationStructureTrianglesOpacityMicromapKHR>() {
            read(cx, rec, link.micromap());
        }
    }
}

effects! {
    record! {
        CmdCopyAccelerationStructureKHR | CmdCopyMicromapEXT => |cx, rec, call| if let Some(info) = call.info().get() {
            read(cx, rec, info.src());
        },
        CmdWriteAccelerationStructuresPropertiesKHR | CmdWriteAccelerationStructuresPropertiesNV => |cx, rec, call| {
            call.acceleration_structures().iter().for_each(|structure| read(cx, rec, structure));
        },
        CmdWriteMicromapsPropertiesEXT => |cx, rec, call| call.micromaps().iter().for_each(|micromap| read(cx, rec, micromap)),
        CmdBuildAccelerationStructuresKHR | CmdBuildAccelerationStructuresIndirectKHR => |cx, rec, _| {
            Build::all(cx).for_each(|build| read_micromaps(cx, rec, build));
        },
    }
}

impl Topic for StructureReads {
    type Submitted = ();

    const EFFECTS: &[crate::effects::Effects] = &[EFFECTS];
}
