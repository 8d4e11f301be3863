//! The descriptor heaps that are bound in a command buffer, and its push data.

use std::ops::Range;

use crate::command_buffer::{CommandBuffer, Recording};
use crate::prelude::*;
use crate::recording::{DescriptorBuffers, PushedConstants, Recorder, State};

/// Far above any device's `maxPushDataSize`.
const MOST_PUSH_DATA: u64 = 4096;

#[derive(Clone, Copy, PartialEq)]
pub enum HeapKind {
    Samplers,
    Resources,
}

impl HeapKind {
    pub const BOTH: [HeapKind; 2] = [HeapKind::Samplers, HeapKind::Resources];

    pub fn bind_command(self) -> &'static str {
        if self == HeapKind::Samplers { "vkCmdBindSamplerHeapEXT" } else { "vkCmdBindResourceHeapEXT" }
    }

    pub fn inherited_by<'a>(
        self,
        info: vk::CommandBufferInheritanceDescriptorHeapInfoEXT<'a>,
    ) -> vkcheck_api::view::Ptr<'a, vk::BindHeapInfoEXT<'a>> {
        if self == HeapKind::Samplers { info.sampler_heap_bind_info() } else { info.resource_heap_bind_info() }
    }
}

impl std::fmt::Display for HeapKind {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(if *self == HeapKind::Samplers { "sampler heap" } else { "resource heap" })
    }
}

/// A `VkBindHeapInfoEXT`.
#[derive(Clone, Copy, PartialEq)]
pub struct HeapRange {
    pub address: u64,
    pub size: u64,
    pub reserved_offset: u64,
    pub reserved_size: u64,
}

impl From<vk::BindHeapInfoEXT<'_>> for HeapRange {
    fn from(info: vk::BindHeapInfoEXT) -> HeapRange {
        let (address, size) = (info.heap_range().address(), info.heap_range().size());
        HeapRange { address, size, reserved_offset: info.reserved_range_offset(), reserved_size: info.reserved_range_size() }
    }
}

impl HeapRange {
    pub fn reserved_addresses(self) -> Range<u64> {
        let start = self.address.saturating_add(self.reserved_offset);
        start..start.saturating_add(self.reserved_size)
    }
}

impl std::fmt::Display for HeapRange {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let HeapRange { address, size, reserved_offset, reserved_size } = self;
        write!(f, "{size} bytes at {address:#x} with {reserved_size} reserved at offset {reserved_offset}")
    }
}

#[derive(Clone, Copy)]
pub struct BoundHeap {
    /// `None` when the trace lacks it.
    pub range: Option<HeapRange>,
    /// The call that bound it, or that began the secondary which inherits it.
    pub call: u64,
    pub is_inherited: bool,
}

impl BoundHeap {
    pub fn inherited(kind: HeapKind, recording: &Recording) -> Option<BoundHeap> {
        let given = kind.inherited_by(recording.begin_info().inheritance_info().get()?.chained()?);
        (!given.is_null()).then(|| BoundHeap { range: given.get().map(HeapRange::from), call: recording.began, is_inherited: true })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum PushedByte {
    Unset,
    Unknown,
    Known(u8),
}

#[derive(Default)]
pub struct Heaps {
    /// By [`HeapKind`].
    bound: [Option<BoundHeap>; 2],
    push_data: Vec<PushedByte>,
    /// Any byte may be set.
    has_unknown_pushes: bool,
    /// The last call that pushed data.
    pub pushed: u64,
    /// The call that last unbound a heap or the push data, and why.
    pub lost: Option<(u64, &'static str)>,
    /// A command has bound a heap or pushed data since the last one of sets, descriptor buffers or push constants.
    is_in_use: bool,
}

impl Heaps {
    pub(super) fn inherited(buffer: &CommandBuffer, recording: &Recording) -> Heaps {
        let is_unknown = recording.begin_info().inheritance_info().get().is_none();
        let unknown = is_unknown.then_some(BoundHeap { range: None, call: recording.began, is_inherited: false });
        let bound = HeapKind::BOTH.map(|kind| BoundHeap::inherited(kind, recording).or(unknown).filter(|_| buffer.is_secondary));
        Heaps { bound, ..Heaps::default() }
    }

    #[inline]
    pub fn get(&self, kind: HeapKind) -> Option<BoundHeap> {
        self.bound[kind as usize]
    }

    pub fn may_be_pushed(&self, offset: u32) -> bool {
        self.has_unknown_pushes || self.push_data.get(offset as usize).is_some_and(|byte| *byte != PushedByte::Unset)
    }

    /// The address at an offset of the push data, if all its bytes are known.
    pub fn pushed_address(&self, offset: u32) -> Option<u64> {
        self.pushed_number(offset, 8)
    }

    /// The same for a 32-bit index.
    pub fn pushed_index(&self, offset: u32) -> Option<u64> {
        self.pushed_number(offset, 4)
    }

    pub(crate) fn pushed_number(&self, offset: u32, size: usize) -> Option<u64> {
        let bytes = self.push_data.get(offset as usize..)?.get(..size)?;
        bytes
            .iter()
            .rev()
            .try_fold(0u64, |number, byte| if let PushedByte::Known(byte) = byte { Some((number << 8) | u64::from(*byte)) } else { None })
    }

    pub(super) fn push(&mut self, cx: &Context, info: Option<vk::PushDataInfoEXT>) {
        self.pushed = cx.call;
        let is_plain = |info: &vk::PushDataInfoEXT| info.chained::<vk::PushConstantBankInfoNV>().is_none_or(|it| it.bank() == 0);
        let Some(info) = info.filter(is_plain).filter(|info| fits(u64::from(info.offset()), info.data().size(), MOST_PUSH_DATA)) else {
            self.has_unknown_pushes = true;
            return self.push_data.clear();
        };
        let (offset, size, bytes) = (info.offset() as usize, info.data().size() as usize, info.data().address().get().unwrap_or_default());
        self.push_data.resize(self.push_data.len().max(offset + size), PushedByte::Unset);
        for (index, slot) in self.push_data[offset..offset + size].iter_mut().enumerate() {
            *slot = bytes.get(index).map_or(PushedByte::Unknown, |byte| PushedByte::Known(*byte));
        }
    }
}

impl Recorder {
    /// Heaps and the other ways of binding descriptors unbind each other.
    fn switch_to_heaps(&mut self, cx: &Context) {
        self.changes.add(State::HEAPS);
        if std::mem::replace(&mut self.heaps.is_in_use, true) {
            return;
        }
        let lost = Some((cx.call, "a command of descriptor heaps unbinds all sets, descriptor buffers and push constants"));
        self.bound.all_sets().for_each(|(_, sets)| sets.clear(cx));
        (self.bound.constants, self.bound.lost) = (PushedConstants::default(), lost);
        self.descriptor_buffers = DescriptorBuffers::after_loss(lost);
        self.changes.add(State::SETS | State::PUSH_CONSTANTS);
    }

    /// For a command that changes sets, descriptor buffers or push constants.
    #[inline]
    pub(super) fn switch_from_heaps(&mut self, cx: &Context) {
        if self.heaps.is_in_use {
            self.unbind_heaps(cx, "a command of sets, descriptor buffers or push constants unbinds the heaps and the push data", |_| false);
        }
    }

    #[cold]
    fn unbind_heaps(&mut self, cx: &Context, why: &'static str, stays: impl Fn(HeapKind) -> bool) {
        let bound = HeapKind::BOTH.map(|kind| self.heaps.get(kind).filter(|heap| heap.is_inherited || stays(kind)));
        let is_in_use = bound.iter().flatten().any(|heap| !heap.is_inherited);
        self.heaps = Heaps { bound, lost: Some((cx.call, why)), is_in_use, ..Heaps::default() };
        self.changes.add(State::HEAPS);
    }

    fn bind_heap(&mut self, cx: &Context, kind: HeapKind, info: Option<vk::BindHeapInfoEXT>) {
        self.switch_to_heaps(cx);
        let range = info.map(HeapRange::from);
        self.heaps.bound[kind as usize] = Some(BoundHeap { range, call: cx.call, is_inherited: false });
        if let Some(range) = range {
            self.uses_address(cx, range.address);
        }
    }
}

effects! {
    record! {
        CmdBindSamplerHeapEXT => |cx, rec, call| rec.bind_heap(cx, HeapKind::Samplers, call.bind_info().get()),
        CmdBindResourceHeapEXT => |cx, rec, call| rec.bind_heap(cx, HeapKind::Resources, call.bind_info().get()),
        CmdPushDataEXT => |cx, rec, call| {
            rec.switch_to_heaps(cx);
            rec.heaps.push(cx, call.push_data_info().get());
        },
        CmdExecuteCommands => |cx, rec, call| if rec.heaps.is_in_use {
            let recordings = || call.command_buffers().iter().filter_map(|buffer| cx.get(buffer)?.recording.get(cx));
            let why = "executing secondary command buffers unbinds the push data, and each heap that not all of them inherit";
            rec.unbind_heaps(cx, why, |kind| recordings().all(|recording| BoundHeap::inherited(kind, &recording).is_some()));
        },
    }
}
