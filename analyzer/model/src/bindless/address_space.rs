//! The address space that the live descriptor buffers of a device take.

use vk::BufferUsageFlags2 as Usage;

use crate::buffer::buffer_usage;
use crate::context::Tracking;
use crate::prelude::*;

/// In bytes. A buffer for both kinds of descriptor counts as each.
#[derive(Clone, Copy, Default)]
pub struct AddressSpace {
    pub samplers: u128,
    pub resources: u128,
}

fn change(cx: &Tracking, usage: Usage, bytes: i128) {
    let (samplers, resources) = (Usage::SAMPLER_DESCRIPTOR_BUFFER_EXT, Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT);
    let Some(device) = cx.device.filter(|_| usage.intersects(samplers | resources)) else { return };
    device.bindless.address_space.update(cx, |space| {
        for (total, kind) in [(&mut space.samplers, samplers), (&mut space.resources, resources)] {
            if usage.intersects(kind) {
                *total = total.saturating_add_signed(bytes);
            }
        }
    });
}

effects! {
    track! {
        CreateBuffer => |cx, call| if let Some(info) = call.create_info().get().filter(|_| !cx.failed()) {
            change(cx, buffer_usage(info, info.usage()), info.size().into());
        },
        DestroyBuffer => |cx, call| if let Some(buffer) = cx.get(call.buffer()) {
            change(cx, buffer.usage, -i128::from(buffer.size));
        },
    }
}
