use std::ops::Range;

use vk::ExternalMemoryHandleTypeFlags as HandleTypes;
use vkcheck_api::schema::HandleId;

use crate::aliases::Occupants;
use crate::bound_resources::BoundResources;
use crate::contents::UnseenWriters;
use crate::context::Tracking;
use crate::history::Versioned;
use crate::lifecycle::Creation;
use crate::object::{Model, ObjectId};
use crate::owned_struct::OwnedStruct;
use crate::physical_device::MemoryType;
use crate::prelude::*;

pub struct Memory {
    allocate: OwnedStruct,
    pub size: u64,
    pub type_index: u32,
    pub ty: Option<MemoryType>,
    pub flags: vk::MemoryAllocateFlags,
    /// The physical devices of the group that have an instance of it.
    pub device_mask: u32,
    pub exported_as: HandleTypes,
    pub imported_as: HandleTypes,
    pub dedicated: Option<Dedication>,
    pub mapping: Versioned<Option<Mapping>>,
    pub bound_resources: Versioned<BoundResources>,
    pub(crate) occupants: Occupants,
    pub(crate) unseen_writers: UnseenWriters,
}

/// The one resource that an allocation is for. It is no `Ref`, since the resource refers to its memory.
#[derive(Clone, Copy)]
pub struct Dedication {
    pub ty: HandleId,
    pub handle: u64,
    /// `None` when the handle was not valid.
    pub object: Option<ObjectId>,
}

#[derive(Clone)]
pub struct Mapping {
    pub call: u64,
    pub range: Range<u64>,
    /// Where the host sees the start of the range, if the trace has that.
    pub address: Option<u64>,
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

/// The handle type of each import that an allocation asks for.
pub fn memory_imports(info: vk::MemoryAllocateInfo) -> impl Iterator<Item = HandleTypes> {
    let given = |is_given: bool, ty| if is_given { ty } else { HandleTypes::EMPTY };
    [
        info.chained().map(vk::ImportMemoryFdInfoKHR::handle_type),
        info.chained().map(vk::ImportMemoryHostPointerInfoEXT::handle_type),
        info.chained().map(vk::ImportMemoryWin32HandleInfoKHR::handle_type),
        info.chained().map(vk::ImportMemoryZirconHandleInfoFUCHSIA::handle_type),
        info.chained().map(vk::ImportMemoryMetalHandleInfoEXT::handle_type),
        info.chained()
            .map(|it: vk::ImportAndroidHardwareBufferInfoANDROID| given(it.buffer() != 0, HandleTypes::ANDROID_HARDWARE_BUFFER_ANDROID)),
        info.chained().map(|it: vk::ImportScreenBufferInfoQNX| given(it.buffer() != 0, HandleTypes::SCREEN_BUFFER_QNX)),
    ]
    .into_iter()
    .flatten()
    .filter(|ty| !ty.is_empty())
}

impl Model for Memory {
    fn create(new: &Creation) -> Memory {
        new.device.into_iter().for_each(|device| device.allocation_count.update(new, |count| *count += 1));
        Memory { allocate: new.keep(new.info::<vk::MemoryAllocateInfo>()), ..Memory::described_by(new, new.info()) }
    }
}

impl Memory {
    pub fn described_by(cx: &Context, info: vk::MemoryAllocateInfo) -> Memory {
        let type_index = info.memory_type_index();
        let ty = cx.gpu.and_then(|gpu| gpu.memory_types.get(cx)?.get(type_index as usize).copied());
        let (flags, mask) = info.chained().map(|it: vk::MemoryAllocateFlagsInfo| (it.flags(), it.device_mask())).unwrap_or_default();
        let is_per_device = ty.is_some_and(|ty| ty.heap_flags.contains(vk::MemoryHeapFlags::MULTI_INSTANCE));
        let everywhere = cx.device.filter(|_| is_per_device).map_or(1, |device| device.all_devices_mask());
        let dedicated = info.chained().and_then(|it: vk::MemoryDedicatedAllocateInfo| {
            let (ty, handle) =
                [(vk::Image::TYPE, it.image().0), (vk::Buffer::TYPE, it.buffer().0)].into_iter().find(|(_, handle)| *handle != 0)?;
            Some(Dedication { ty, handle, object: cx.find(ty, handle).map(|object| object.meta().id) })
        });
        Memory {
            allocate: OwnedStruct::default(),
            size: info.allocation_size(),
            type_index,
            ty,
            flags,
            device_mask: if flags.contains(vk::MemoryAllocateFlags::DEVICE_MASK) { mask } else { everywhere },
            exported_as: info.chained().map(vk::ExportMemoryAllocateInfo::handle_types).unwrap_or_default(),
            imported_as: memory_imports(info).next().unwrap_or_default(),
            dedicated,
            mapping: Versioned::default(),
            bound_resources: Versioned::default(),
            occupants: Occupants::default(),
            unseen_writers: UnseenWriters::default(),
        }
    }

    /// Whether its type has these properties, if that is known.
    pub fn is(&self, properties: vk::MemoryPropertyFlags) -> Option<bool> {
        self.ty.map(|ty| ty.flags.contains(properties))
    }

    pub fn has_many_instances(&self) -> bool {
        self.device_mask.count_ones() > 1
    }

    pub fn info(&self) -> vk::MemoryAllocateInfo<'_> {
        self.allocate.view()
    }

    fn map(&self, cx: &Tracking, offset: u64, size: u64, address: Option<u64>) {
        let end = if size == vk::WHOLE_SIZE { self.size } else { offset.saturating_add(size) };
        if !cx.failed() {
            self.mapping.set(cx, Some(Mapping { call: cx.call, range: offset..end, address }));
        }
    }
}

effects! {
    track! {
        FreeMemory => |cx, call| {
            let Some(device) = cx.get(call.memory()).and(cx.device) else { return };
            device.allocation_count.update(cx, |count| *count = count.saturating_sub(1));
        },
        MapMemory => |cx, call| if let Some(memory) = cx.get(call.memory()) {
            memory.map(cx, call.offset(), call.size(), cx.outputs(call).data().get());
        },
        MapMemory2 => |cx, call| {
            let Some(info) = call.memory_map_info().get() else { return };
            if let Some(memory) = cx.get(info.memory()) {
                memory.map(cx, info.offset(), info.size(), cx.outputs(call).data().get());
            }
        },
        UnmapMemory => |cx, call| unmap(cx, Some(call.memory())),
        UnmapMemory2 => |cx, call| unmap(cx, call.memory_unmap_info().get().map(|info| info.memory())),
    }
}

fn unmap(cx: &Tracking, memory: Option<vk::DeviceMemory>) {
    if let Some(memory) = memory.and_then(|memory| cx.get(memory)) {
        memory.mapping.set(cx, None);
    }
}

impl Requirements {
    pub fn allows(&self, type_index: u32) -> bool {
        self.type_bits.checked_shr(type_index).is_some_and(|bits| bits & 1 != 0)
    }
}
