//! The descriptor heaps that are bound in a command buffer, and its push data.

use crate::command_buffer::{CommandBuffer, Recording};
use crate::prelude::*;
use crate::recording::State;

/// Far above any device's `maxPushDataSize`.
const MOST_PUSH_DATA: usize = 4096;

#[derive(Default)]
pub struct Heaps {
    /// The call that bound each.
    pub samplers: Option<u64>,
    pub resources: Option<u64>,
    /// `None` for a byte that is not set or not known.
    push_data: Vec<Option<u8>>,
    /// The last call that pushed data.
    pub pushed: u64,
}

impl Heaps {
    pub(super) fn inherited(buffer: &CommandBuffer, recording: &Recording) -> Heaps {
        if !buffer.is_secondary {
            return Heaps::default();
        }
        let [samplers, resources] = match recording.begin_info().inheritance_info().get() {
            Some(info) => info.chained().map_or([false; 2], |it: vk::CommandBufferInheritanceDescriptorHeapInfoEXT| {
                [!it.sampler_heap_bind_info().is_null(), !it.resource_heap_bind_info().is_null()]
            }),
            None => [true; 2],
        };
        Heaps { samplers: samplers.then_some(recording.began), resources: resources.then_some(recording.began), ..Heaps::default() }
    }

    /// The address at an offset of the push data, if all its bytes are known.
    pub fn pushed_address(&self, offset: u32) -> Option<u64> {
        let bytes = self.push_data.get(offset as usize..)?.get(..8)?;
        bytes.iter().rev().try_fold(0u64, |address, byte| Some((address << 8) | u64::from((*byte)?)))
    }

    fn push(&mut self, cx: &Context, info: Option<vk::PushDataInfoEXT>) {
        self.pushed = cx.call;
        let known = info.and_then(|info| Some((info.offset() as usize, info.data().address().get()?)));
        let Some((offset, bytes)) = known.filter(|(offset, bytes)| offset.saturating_add(bytes.len()) <= MOST_PUSH_DATA) else {
            return self.push_data.clear();
        };
        self.push_data.resize(self.push_data.len().max(offset + bytes.len()), None);
        self.push_data[offset..].iter_mut().zip(bytes).for_each(|(slot, byte)| *slot = Some(*byte));
    }
}

effects! {
    record! {
        CmdBindSamplerHeapEXT => |cx, rec, _| rec.heaps.samplers = Some(cx.call),
        CmdBindResourceHeapEXT => |cx, rec, _| rec.heaps.resources = Some(cx.call),
        CmdPushDataEXT => |cx, rec, call| rec.heaps.push(cx, call.push_data_info().get()),
        CmdExecuteCommands | CmdExecuteGeneratedCommandsEXT | CmdExecuteGeneratedCommandsNV => |cx, rec, _| rec.heaps.push(cx, None),
        CmdBindSamplerHeapEXT | CmdBindResourceHeapEXT | CmdPushDataEXT => |_, rec, _| rec.changes.add(State::HEAPS),
    }
}
