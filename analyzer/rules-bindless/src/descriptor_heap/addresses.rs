//! The addresses that mappings take from push data.

use vk::{BufferUsageFlags2 as Usage, DescriptorMappingSourceEXT as Source};
use vkcheck_check::prelude::*;
use vkcheck_model::addresses::Addresses;
use vkcheck_model::bindless::HeapIndex;
use vkcheck_model::buffer::Buffer;
use vkcheck_model::recording::{Bound, HeapKind};
use vkcheck_shader::{Access, DescriptorKind as Kind};

use super::draw::is_certain;
use super::mapped::Mapped;

rules! {}

pub(super) fn check(cx: &Check, bound: Bound, it: Mapped) {
    let (user, data) = (User { cx, bound, it }, it.mapping.source_data());
    let mut last = None;
    for descriptor in it.heap_descriptors() {
        if let HeapIndex::Indirect { push_offset, address_offset } = descriptor.place.index
            && last != Some((push_offset, address_offset))
        {
            user.indirect_index(push_offset, address_offset);
            last = Some((push_offset, address_offset));
        }
    }
    match (it.mapping.source(), data.indirect_address(), data.heap_data()) {
        (Source::PUSH_ADDRESS, ..) => user.push_address(data.push_address_offset().unwrap_or(0)),
        (Source::INDIRECT_ADDRESS, Some(source), _) => user.indirect_address(source.push_offset(), source.address_offset()),
        (Source::RESOURCE_HEAP_DATA, _, Some(source)) => user.heap_data(source),
        _ => {}
    }
}

#[derive(Clone, Copy)]
struct User<'u> {
    cx: &'u Check<'u>,
    bound: Bound<'u>,
    it: Mapped<'u>,
}

impl User<'_> {
    /// Programs push 0 for what a branch of the shader will not reach, so that counts as unknown.
    fn address(self, offset: u32) -> Option<u64> {
        let is_accessed =
            self.it.variable.access.intersects(Access::READ | Access::WRITE) || self.it.variable.kind == Kind::AccelerationStructure;
        self.bound.heaps().pushed_address(offset).filter(|address| is_accessed && *address != 0)
    }

    /// Whether it is known that an address lies in no buffer with memory, or only in ones that do not suit.
    fn lacks(self, address: u64, suits: impl Fn(&Buffer) -> bool) -> bool {
        let all = Addresses::of(self.cx);
        !all.has_unknown && !all.buffers_at(self.cx, address).any(|buffer| buffer.has_memory(self.cx) && suits(buffer))
    }

    fn is_backed(self, address: u64, offset: u32) -> bool {
        !self.lacks(address, |_| true) && !self.lacks(address.saturating_add(offset.into()), |_| true)
    }

    fn faults(self, address: u64) -> bool {
        self.cx.limit(limit::protectedNoFault) == Some(false)
            && self.lacks(address, |it| !it.flags.contains(vk::BufferCreateFlags::PROTECTED))
    }

    fn see_push(self, reported: Reported) {
        reported.see(self.bound.heaps().pushed, "data is last pushed here");
    }

    /// For a rule that only an access breaks.
    fn if_accessed(self, reported: Reported) {
        self.see_push(reported.warning_if(!self.it.variable.uses.iter().any(|how| is_certain(self.bound, self.it, how))));
    }

    fn push_address(self, push_offset: u32) {
        let Some(address) = self.address(push_offset) else { return };
        let (cx, at, it) = (self.cx, At::default(), self.it);
        let what = format_args!("{it} is at the pushed address {address:#x}");
        if it.variable.kind == Kind::AccelerationStructure {
            let is_known = cx.device.is_none_or(|device| device.bindless.structure_addresses.get(cx).may_contain(address));
            return self.if_accessed(require!(cx, at, None_11485, is_known, "{what}, which is that of no live acceleration structure"));
        }
        if !self.is_backed(address, 0) {
            return self.see_push(report!(cx, at, None_11302, "{what}, which lies in no buffer with memory"));
        }
        let has = |usage| !self.lacks(address, |buffer| buffer.usage.contains(usage));
        if it.variable.kind == Kind::UniformBuffer {
            self.uniform_alignment(address);
            self.if_accessed(require!(
                cx,
                at,
                None_11438,
                has(Usage::UNIFORM_BUFFER),
                "{what}, whose buffer lacks {}",
                Usage::UNIFORM_BUFFER
            ));
        } else {
            let alignment = cx.limit(limit::minStorageBufferOffsetAlignment).unwrap_or(1);
            self.if_accessed(require!(
                cx,
                at,
                None_11442,
                is_aligned(address, alignment),
                "{what}, which is not a multiple of {alignment}"
            ));
            self.if_accessed(require!(
                cx,
                at,
                None_11439,
                has(Usage::STORAGE_BUFFER),
                "{what}, whose buffer lacks {}",
                Usage::STORAGE_BUFFER
            ));
        }
        self.see_push(require!(cx, at, protectedNoFault_11455, !self.faults(address), "{what}, which lies in a protected buffer"));
    }

    fn uniform_alignment(self, address: u64) {
        let (it, alignment) = (self.it, self.cx.limit(limit::minUniformBufferOffsetAlignment).unwrap_or(1));
        self.if_accessed(require!(
            self.cx,
            At::default(),
            None_11441,
            is_aligned(address, alignment),
            "{it} is at the address {address:#x}, which is not a multiple of {alignment}"
        ));
    }

    fn heap_data(self, source: vk::DescriptorMappingSourceHeapDataEXT) {
        let heaps = self.bound.heaps();
        if let Some((heap, pushed)) =
            heaps.get(HeapKind::Resources).and_then(|heap| heap.range).zip(heaps.pushed_index(source.push_offset()))
        {
            self.uniform_alignment(heap.address.wrapping_add(u64::from(source.heap_offset()) + pushed));
        }
    }

    fn indirect_index(self, push_offset: u32, offset: u32) {
        let Some(address) = self.address(push_offset) else { return };
        let (cx, at, it) = (self.cx, At::default(), self.it);
        let what = format_args!("{it} finds its index through the pushed address {address:#x}");
        self.see_push(require!(cx, at, None_11300, address.is_multiple_of(4), "{what}, which is not a multiple of 4"));
        if !self.is_backed(address, offset) {
            return self.see_push(report!(cx, at, None_11301, "{what} and the offset {offset}, which lie in no buffer with memory"));
        }
        self.uniform_usage(address);
        self.see_push(require!(cx, at, protectedNoFault_11456, !self.faults(address), "{what}, which lies in a protected buffer"));
    }

    fn indirect_address(self, push_offset: u32, offset: u32) {
        let Some(address) = self.address(push_offset) else { return };
        let (cx, at, it) = (self.cx, At::default(), self.it);
        let what = format_args!("{it} finds its address through the pushed address {address:#x}");
        self.see_push(require!(cx, at, None_11304, address.is_multiple_of(8), "{what}, which is not a multiple of 8"));
        if !self.is_backed(address, offset) {
            return self.see_push(report!(cx, at, None_11305, "{what} and the offset {offset}, which lie in no buffer with memory"));
        }
        self.uniform_usage(address);
    }

    fn uniform_usage(self, address: u64) {
        let (it, usage) = (self.it, Usage::UNIFORM_BUFFER);
        if self.lacks(address, |buffer| buffer.usage.contains(usage)) {
            self.see_push(report!(
                self.cx,
                At::default(),
                None_11437,
                "{it} is found through the pushed address {address:#x}, whose buffer lacks {usage}"
            ));
        }
    }
}
