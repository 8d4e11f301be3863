//! The buffer markers of `VK_AMD_buffer_marker`.

use crate::hazards::{Command, Region, Role, Usage};

const MARKER_SIZE: u64 = 4;

effects! {
    accesses! {
        CmdWriteBufferMarkerAMD | CmdWriteBufferMarker2AMD => |command, call| if let Some(buffer) = command.cx.get(call.dst_buffer()) {
            write(command, Region::of_buffer(command.cx, buffer, call.dst_offset(), MARKER_SIZE));
        },
        CmdWriteMarkerToMemoryAMD => |command, call| if let Some(info) = call.info().get() {
            write(command, Region::of_addresses(command.cx, info.dst_range().address(), MARKER_SIZE));
        },
    }
}

/// Markers need no barrier between each other, just as atomic accesses need none.
fn write(command: &mut Command, region: Option<Region>) {
    if let Some(region) = region {
        command.access_as(region, Usage::COPY_WRITE, Role::Atomic);
    }
}
