use std::ops::Range;

use crate::prelude::*;

pub struct Memory {
    allocate: Kept,
    pub size: u64,
    pub type_index: u32,
    pub ty: Option<MemoryType>,
    pub mapping: Versioned<Option<Mapping>>,
}

#[derive(Clone)]
pub struct Mapping {
    pub call: u64,
    pub range: Range<u64>,
}

/// The memory behind a resource. `memory` is `None` when the handle was not valid.
pub struct Binding {
    pub memory: Option<Ref<Memory>>,
    pub offset: u64,
}

#[derive(Clone, Copy)]
pub struct Requirements {
    pub size: u64,
    pub alignment: u64,
    pub type_bits: u32,
}

impl From<vk::MemoryRequirements<'_>> for Requirements {
    fn from(view: vk::MemoryRequirements) -> Requirements {
        Requirements { size: view.size(), alignment: view.alignment(), type_bits: view.memory_type_bits() }
    }
}

impl Model for Memory {
    fn create(new: &Creation) -> Memory {
        let info: vk::MemoryAllocateInfo = new.info();
        let type_index = info.memory_type_index();
        let ty = new.gpu.and_then(|gpu| gpu.memory_types.get(new)?.get(type_index as usize).copied());
        new.device.into_iter().for_each(|device| device.allocation_count.update(new, |count| *count += 1));
        Memory { allocate: new.keep(info), size: info.allocation_size(), type_index, ty, mapping: Versioned::default() }
    }
}

impl Memory {
    pub fn info(&self) -> vk::MemoryAllocateInfo<'_> {
        self.allocate.view()
    }

    fn map(&self, cx: &Tracking, offset: u64, size: u64) {
        let end = if size == vk::WHOLE_SIZE { self.size } else { offset.saturating_add(size) };
        if !cx.failed() {
            self.mapping.set(cx, Some(Mapping { call: cx.call, range: offset..end }));
        }
    }
}

track! {
    FreeMemory => |cx, call| {
        let Some(device) = cx.get(call.memory()).and(cx.device) else { return };
        device.allocation_count.update(cx, |count| *count = count.saturating_sub(1));
    },
    MapMemory => |cx, call| cx.get(call.memory()).into_iter().for_each(|memory| memory.map(cx, call.offset(), call.size())),
    MapMemory2 => |cx, call| {
        let Some(info) = call.memory_map_info().get() else { return };
        cx.get(info.memory()).into_iter().for_each(|memory| memory.map(cx, info.offset(), info.size()));
    },
    UnmapMemory => |cx, call| unmap(cx, Some(call.memory())),
    UnmapMemory2 => |cx, call| unmap(cx, call.memory_unmap_info().get().map(|info| info.memory())),
}

fn unmap(cx: &Tracking, memory: Option<vk::DeviceMemory>) {
    if let Some(memory) = memory.and_then(|memory| cx.get(memory)) {
        memory.mapping.set(cx, None);
    }
}
