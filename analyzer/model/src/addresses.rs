//! The buffers behind the device addresses that a program has asked for.

use rpds::{HashTrieSetSync, RedBlackTreeSetSync};

use crate::buffer::Buffer;
use crate::context::Tracking;
use crate::prelude::*;
use crate::recording::Recorder;

/// It holds handles, since a buffer refers to its device.
#[derive(Clone, Default)]
pub struct Addresses {
    /// By size class and then by address, so that a search goes back no further than a buffer of that class is long.
    buffers: RedBlackTreeSetSync<(u32, u64, vk::Buffer)>,
    /// A bit for each class that has been used.
    classes: u64,
    /// Those of acceleration structures, which need not lie in a buffer whose address the program has asked for.
    structures: HashTrieSetSync<u64>,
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

    /// Whether the program was given this as the address of an acceleration structure.
    pub fn is_of_structure(&self, address: u64) -> bool {
        self.structures.contains(&address)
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

/// The live buffers that hold one address. There is at least one.
pub struct AddressedBuffers<'a> {
    pub address: u64,
    /// Each with the offset of the address in it.
    buffers: smallvec::SmallVec<[(&'a Ref<Buffer>, u64); 1]>,
}

impl<'a> AddressedBuffers<'a> {
    /// `None` if no buffer is known to hold the address, or if one that is not known may.
    pub fn at(cx: &Context<'a>, address: u64) -> Option<AddressedBuffers<'a>> {
        let all = Some(Addresses::of(cx)).filter(|all| !all.has_unknown)?;
        let with_offset = |buffer: &'a Ref<Buffer>| Some((buffer, address.checked_sub(*buffer.address.get(cx)?)?));
        let buffers: smallvec::SmallVec<_> = all.buffers_at(cx, address).filter_map(with_offset).collect();
        (!buffers.is_empty()).then_some(AddressedBuffers { address, buffers })
    }

    /// One of them, unless any suits. An address does not say which of several buffers in the same memory is meant.
    pub fn unless_any(&self, suits: impl Fn(&Buffer) -> bool) -> Option<&'a Ref<Buffer>> {
        self.buffers.first().filter(|_| !self.buffers.iter().any(|(buffer, _)| suits(buffer))).map(|(buffer, _)| *buffer)
    }

    /// The one that has the most bytes from the address on, and the offset of the address in it.
    pub fn roomiest(&self) -> (&'a Ref<Buffer>, u64) {
        self.buffers.iter().copied().fold(self.buffers[0], |a, b| if b.0.size - b.1 > a.0.size - a.1 { b } else { a })
    }

    pub fn all(&self) -> impl Iterator<Item = &'a Ref<Buffer>> {
        self.buffers.iter().map(|(buffer, _)| *buffer)
    }

    /// The buffer and the offset of the address in it, unless there are several.
    pub fn sole(&self) -> Option<(&'a Ref<Buffer>, u64)> {
        self.buffers.first().copied().filter(|_| self.buffers.len() == 1)
    }

    /// How many bytes the roomiest has from the address on.
    pub fn room(&self) -> u64 {
        let (buffer, offset) = self.roomiest();
        buffer.size - offset
    }
}

impl Recorder {
    /// Notes that the recording needs the buffer behind an address. Of several in the same memory, any may go.
    pub(crate) fn uses_address(&mut self, cx: &Context, address: u64) {
        if let Some((buffer, _)) = AddressedBuffers::at(cx, address).and_then(|buffers| buffers.sole()) {
            self.uses(cx, &buffer.into());
        }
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
        GetAccelerationStructureDeviceAddressKHR => |cx, _| match cx.record.head.result {
            Some(address) if Addresses::of(cx).is_of_structure(address) => {}
            Some(address) => change(cx, |all| all.structures.insert_mut(address)),
            None => change(cx, |all| all.has_unknown = true),
        },
        GetPipelineIndirectDeviceAddressNV | GetImageViewAddressNVX => |cx, _| {
            change(cx, |all| all.has_unknown = true);
        },
    }
}
