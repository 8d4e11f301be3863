//! The buffers behind the device addresses that a program has asked for.

use rpds::RedBlackTreeSetSync;

use crate::buffer::Buffer;
use crate::context::Tracking;
use crate::prelude::*;

/// It holds handles, since a buffer refers to its device.
#[derive(Clone, Default)]
pub struct Addresses {
    /// By size class and then by address, so that a search goes back no further than a buffer of that class is long.
    buffers: RedBlackTreeSetSync<(u32, u64, vk::Buffer)>,
    /// A bit for each class that has been used.
    classes: u64,
    /// The program has an address that may lie in none of the buffers.
    pub has_unknown: bool,
}

fn size_class(size: u64) -> u32 {
    size.max(1).ilog2()
}

impl Addresses {
    pub fn of(cx: &Context) -> Addresses {
        cx.device.map(|device| device.addresses.get(cx)).unwrap_or_default()
    }

    /// The live buffers that hold an address. There are several where buffers share memory.
    pub fn buffers_at<'a>(&self, cx: &Context<'a>, address: u64) -> impl Iterator<Item = &'a Ref<Buffer>> {
        let near = (0..u64::BITS).filter(|class| (self.classes >> class) & 1 != 0).flat_map(move |class| {
            let longest = u64::MAX >> (63 - class);
            self.buffers.range((class, address.saturating_sub(longest), vk::Buffer(0))..=(class, address, vk::Buffer(u64::MAX))).rev()
        });
        near.filter_map(move |(_, start, handle)| cx.get(*handle).filter(|buffer| address - start < buffer.size))
    }
}

fn change(cx: &Tracking, change: impl FnOnce(&mut Addresses)) {
    if let Some(device) = cx.device {
        device.addresses.update(cx, change);
    }
}

effects! {
    track! {
        GetBufferDeviceAddress => |cx, call| {
            let known = call.info().get().and_then(|info| Some((info.buffer(), cx.get(info.buffer())?, cx.record.head.result?)));
            let Some((handle, buffer, address)) = known else { return change(cx, |all| all.has_unknown = true) };
            if address != 0 && buffer.address.get(cx).is_none() {
                buffer.address.set(cx, address);
                change(cx, |all| {
                    all.classes |= 1 << size_class(buffer.size);
                    all.buffers.insert_mut((size_class(buffer.size), address, handle));
                });
            }
        },
        DestroyBuffer => |cx, call| {
            let Some((size, address)) = cx.get(call.buffer()).and_then(|buffer| Some((buffer.size, *buffer.address.get(cx)?))) else { return };
            change(cx, |all| _ = all.buffers.remove_mut(&(size_class(size), address, call.buffer())));
        },
        GetAccelerationStructureDeviceAddressKHR | GetPipelineIndirectDeviceAddressNV | GetImageViewAddressNVX => |cx, _| {
            change(cx, |all| all.has_unknown = true);
        },
    }
}
