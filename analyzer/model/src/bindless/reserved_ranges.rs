//! The ranges of descriptor heaps that command buffers have given to the driver.

use std::ops::Range;

use rpds::HashTrieMapSync;

use crate::addresses::Addresses;
use crate::context::Tracking;
use crate::prelude::*;
use crate::recording::{HeapKind, HeapRange};

/// For one buffer. It bounds the work of each bind.
const MOST_RANGES: usize = 256;

/// It holds handles, since a recording refers to the buffer that has this.
#[derive(Clone)]
pub struct ReservedRange {
    pub kind: HeapKind,
    pub addresses: Range<u64>,
    holders: HashTrieMapSync<vk::CommandBuffer, Holder>,
}

#[derive(Clone, Copy)]
pub struct Holder {
    pub buffer: vk::CommandBuffer,
    /// The call that bound the heap.
    pub call: u64,
    began: u64,
}

impl ReservedRange {
    /// The command buffers that have not been reset or freed since they bound it.
    pub fn holders(&self, cx: &Context) -> impl Iterator<Item = Holder> {
        let began = |holder: &Holder| Some(cx.get(holder.buffer)?.recording.get(cx)?.began);
        self.holders.values().copied().filter(move |holder| began(holder) == Some(holder.began))
    }
}

fn reserve(cx: &Tracking, kind: HeapKind, handle: vk::CommandBuffer, info: Option<vk::BindHeapInfoEXT>) {
    let Some((heap, recording)) = info.map(HeapRange::from).zip(cx.get(handle).and_then(|it| it.recording.get(cx))) else { return };
    let addresses = heap.reserved_addresses();
    for buffer in Addresses::of(cx).buffers_at(cx, heap.address).filter(|_| !addresses.is_empty()) {
        buffer.reserved_ranges.update(cx, |ranges| {
            let is_same = |it: &ReservedRange| it.kind == kind && it.addresses == addresses;
            if !ranges.iter().any(is_same) {
                ranges.retain(|it| it.holders(cx).next().is_some());
                ranges.truncate(MOST_RANGES - 1);
                ranges.push(ReservedRange { kind, addresses: addresses.clone(), holders: HashTrieMapSync::default() });
            }
            if let Some(range) = ranges.iter_mut().find(|it| is_same(it)) {
                range.holders.insert_mut(handle, Holder { buffer: handle, call: cx.call, began: recording.began });
            }
        });
    }
}

effects! {
    track! {
        CmdBindSamplerHeapEXT => |cx, call| reserve(cx, HeapKind::Samplers, call.command_buffer(), call.bind_info().get()),
        CmdBindResourceHeapEXT => |cx, call| reserve(cx, HeapKind::Resources, call.command_buffer(), call.bind_info().get()),
    }
}
