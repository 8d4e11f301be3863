use crate::bindless::ReservedRange;
use crate::context::Tracking;
use crate::history::{Once, Versioned};
use crate::lifecycle::Creation;
use crate::memory::{Binding, Requirements};
use crate::object::Model;
use crate::owned_struct::OwnedStruct;
use crate::prelude::*;
use crate::used_usage::UsedUsageFlags;

pub struct Buffer {
    create: OwnedStruct,
    pub size: u64,
    pub flags: vk::BufferCreateFlags,
    /// From `VkBufferUsageFlags2CreateInfo` if there is one.
    pub usage: vk::BufferUsageFlags2,
    pub requirements: Once<Requirements>,
    pub requires_dedicated: Once<bool>,
    pub binding: Once<Binding>,
    /// Once the program has asked for it.
    pub address: Once<u64>,
    /// Of the descriptor heaps in it.
    pub reserved_ranges: Versioned<Vec<ReservedRange>>,
    pub used_usage: UsedUsageFlags,
}

/// The usage that counts, for any struct that `VkBufferUsageFlags2CreateInfo` extends.
pub fn buffer_usage<'a>(info: impl View<'a>, narrow: vk::BufferUsageFlags) -> vk::BufferUsageFlags2 {
    info.chained().map_or(vk::BufferUsageFlags2(narrow.0), vk::BufferUsageFlags2CreateInfo::usage)
}

impl Model for Buffer {
    fn create(new: &Creation) -> Buffer {
        let info: vk::BufferCreateInfo = new.info();
        if let Some(device) = new.device.filter(|_| info.flags().contains(vk::BufferCreateFlags::SPARSE_BINDING)) {
            device.sparse_bytes.update(new, |bytes| *bytes += u128::from(info.size()));
        }
        Buffer {
            create: new.keep(info),
            size: info.size(),
            flags: info.flags(),
            usage: buffer_usage(info, info.usage()),
            requirements: Once::default(),
            requires_dedicated: Once::default(),
            binding: Once::default(),
            address: Once::default(),
            reserved_ranges: Versioned::default(),
            used_usage: UsedUsageFlags::default(),
        }
    }
}

impl Buffer {
    pub fn info(&self) -> vk::BufferCreateInfo<'_> {
        self.create.view()
    }

    pub fn is_sparse(&self) -> bool {
        use vk::BufferCreateFlags as F;
        self.flags.intersects(F::SPARSE_BINDING | F::SPARSE_RESIDENCY | F::SPARSE_ALIASED)
    }

    /// Whether it is sparse, or bound to memory that has not been freed.
    #[inline]
    pub fn has_memory(&self, cx: &Context) -> bool {
        let is_live = |binding: &Binding| binding.memory.as_ref().is_none_or(|memory| memory.meta.destroyed(cx).is_none());
        self.is_sparse() || self.binding.get(cx).is_some_and(is_live)
    }
}

pub struct BufferView {
    pub buffer: Option<Ref<Buffer>>,
    pub format: vk::Format,
    pub offset: u64,
    /// With `VK_WHOLE_SIZE` resolved.
    pub range: u64,
    pub usage: vk::BufferUsageFlags2,
}

impl Model for BufferView {
    fn create(new: &Creation) -> BufferView {
        BufferView::described_by(new, new.info())
    }
}

impl BufferView {
    pub fn described_by(cx: &Context, info: vk::BufferViewCreateInfo) -> BufferView {
        let buffer = cx.get(info.buffer());
        let (size, usage) = buffer.map(|buffer| (buffer.size, buffer.usage)).unwrap_or_default();
        BufferView {
            buffer: buffer.cloned(),
            format: info.format(),
            offset: info.offset(),
            range: if info.range() == vk::WHOLE_SIZE { size.saturating_sub(info.offset()) } else { info.range() },
            usage: info.chained().map_or(usage, vk::BufferUsageFlags2CreateInfo::usage),
        }
    }
}

effects! {
    track! {
        DestroyBuffer => |cx, call| {
            let sparse = cx.get(call.buffer()).filter(|buffer| buffer.flags.contains(vk::BufferCreateFlags::SPARSE_BINDING));
            let Some((device, buffer)) = cx.device.zip(sparse) else { return };
            device.sparse_bytes.update(cx, |bytes| *bytes = bytes.saturating_sub(buffer.size.into()));
        },
        GetBufferMemoryRequirements => |cx, call| {
            let Some((buffer, answer)) = cx.get(call.buffer()).zip(cx.outputs(call).memory_requirements().get()) else { return };
            buffer.requirements.set(cx, answer.into());
        },
        GetBufferMemoryRequirements2 => |cx, call| {
            let buffer = call.info().get().and_then(|info| cx.get(info.buffer()));
            let Some((buffer, answer)) = buffer.zip(cx.outputs(call).memory_requirements().get()) else { return };
            buffer.requirements.set(cx, answer.memory_requirements().into());
            if let Some(dedicated) = answer.chained::<vk::MemoryDedicatedRequirements>() {
                buffer.requires_dedicated.set(cx, dedicated.requires_dedicated_allocation());
            }
        },
        BindBufferMemory => |cx, call| {
            if !cx.failed() {
                bind(cx, call.buffer(), call.memory(), call.memory_offset());
            }
        },
        // When one of several binds fails, any of them may have succeeded.
        BindBufferMemory2 => |cx, call| {
            for info in call.bind_infos().iter().filter(|_| !cx.failed() || call.bind_info_count() > 1) {
                bind(cx, info.buffer(), info.memory(), info.memory_offset());
            }
        },
    }
}

fn bind(cx: &Tracking, buffer: vk::Buffer, memory: vk::DeviceMemory, offset: u64) {
    if let Some(buffer) = cx.get(buffer) {
        buffer.binding.set(cx, Binding { memory: cx.get(memory).cloned(), offset });
    }
}
