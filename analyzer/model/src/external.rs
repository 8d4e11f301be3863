//! What a physical device can share with other APIs and processes, and the memory that has been shared.

use vk::ExternalMemoryHandleTypeFlags as HandleTypes;
use vkcheck_api::schema::HandleId;

use crate::buffer::buffer_usage;
use crate::context::Tracking;
use crate::history::{Answers, Versioned};
use crate::memory::Memory;
use crate::object::AnyObject;
use crate::prelude::*;

#[derive(Clone, Copy)]
pub struct ExternalSupport {
    pub features: vk::ExternalMemoryFeatureFlags,
    pub compatible: HandleTypes,
}

impl From<vk::ExternalMemoryProperties<'_>> for ExternalSupport {
    fn from(view: vk::ExternalMemoryProperties) -> Self {
        ExternalSupport { features: view.external_memory_features(), compatible: view.compatible_handle_types() }
    }
}

#[derive(Default)]
pub struct ExternalFacts {
    pub buffers: Answers<(vk::BufferCreateFlags, vk::BufferUsageFlags2, HandleTypes), ExternalSupport>,
    /// For a handle type that can be exported, those that it is compatible with; else nothing.
    pub fences: Answers<vk::ExternalFenceHandleTypeFlags, vk::ExternalFenceHandleTypeFlags>,
    pub semaphores: Answers<(vk::SemaphoreType, vk::ExternalSemaphoreHandleTypeFlags), vk::ExternalSemaphoreHandleTypeFlags>,
    /// For a handle type, the types whose imported payloads can be exported as it.
    pub fence_sources: Answers<vk::ExternalFenceHandleTypeFlags, vk::ExternalFenceHandleTypeFlags>,
    pub semaphore_sources: Answers<(vk::SemaphoreType, vk::ExternalSemaphoreHandleTypeFlags), vk::ExternalSemaphoreHandleTypeFlags>,
    /// The `memoryTypeBits` last given for a file descriptor or a host pointer.
    pub import_types: Versioned<Option<(HandleTypes, u64, u32)>>,
}

/// What an import has to match. It holds no objects, which would keep their own instance alive.
pub struct ExportedMemory {
    pub call: u64,
    pub size: u64,
    pub type_index: u32,
    pub device_mask: u32,
    pub group_size: u32,
    /// The UUIDs are arrays, so these stand in for them: vendor, device and driver version.
    pub hardware: Option<[u32; 3]>,
    pub dedicated: Option<(HandleId, Option<[u64; 10]>)>,
}

pub fn hardware_of(cx: &Context) -> Option<[u32; 3]> {
    Some([cx.limit(limit::vendorID)?, cx.limit(limit::deviceID)?, cx.limit(limit::driverVersion)?])
}

/// The type of the resource that memory is dedicated to, and what makes two such resources identical.
pub fn dedicated_shape(cx: &Context, memory: &Memory) -> Option<(HandleId, Option<[u64; 10]>)> {
    let dedicated = memory.dedicated?;
    let shape = cx.find(dedicated.ty, dedicated.handle).and_then(|object| match object {
        AnyObject::Buffer(buffer) => Some([buffer.flags.0, buffer.usage.0, buffer.size, 0, 0, 0, 0, 0, 0, 0]),
        AnyObject::Image(image) => {
            let [width, height, depth] = image.extent.map(u64::from);
            let (levels, layers, format, tiling) =
                (image.mip_levels.into(), image.array_layers.into(), image.format.0 as u64, image.tiling.0 as u64);
            Some([image.flags.0, image.usage.0, width, height, depth, levels, layers, format, tiling, image.samples.0])
        }
        _ => None,
    });
    Some((dedicated.ty, shape))
}

effects! {
    track! {
        GetPhysicalDeviceExternalBufferProperties => |cx, call| {
            let question = call.external_buffer_info().get().map(|info| (info.flags(), buffer_usage(info, info.usage()), info.handle_type()));
            let (Some(gpu), Some(question), Some(answer)) = (cx.gpu, question, cx.outputs(call).external_buffer_properties().get()) else { return };
            gpu.external.buffers.learn(cx, question, answer.external_memory_properties().into());
        },
        GetPhysicalDeviceExternalFenceProperties => |cx, call| {
            let (Some(gpu), Some(info), Some(answer)) = (cx.gpu, call.external_fence_info().get(), cx.outputs(call).external_fence_properties().get()) else { return };
            let can_export = answer.external_fence_features().contains(vk::ExternalFenceFeatureFlags::EXPORTABLE);
            gpu.external.fence_sources.learn(cx, info.handle_type(), answer.export_from_imported_handle_types());
            gpu.external.fences.learn(cx, info.handle_type(), if can_export { answer.compatible_handle_types() } else { Default::default() });
        },
        GetPhysicalDeviceExternalSemaphoreProperties => |cx, call| {
            let answer = cx.outputs(call).external_semaphore_properties().get();
            let (Some(gpu), Some(info), Some(answer)) = (cx.gpu, call.external_semaphore_info().get(), answer) else { return };
            let question = (info.chained().map(vk::SemaphoreTypeCreateInfo::semaphore_type).unwrap_or_default(), info.handle_type());
            let can_export = answer.external_semaphore_features().contains(vk::ExternalSemaphoreFeatureFlags::EXPORTABLE);
            gpu.external.semaphore_sources.learn(cx, question, answer.export_from_imported_handle_types());
            gpu.external.semaphores.learn(cx, question, if can_export { answer.compatible_handle_types() } else { Default::default() });
        },
        GetMemoryFdPropertiesKHR => |cx, call| {
            let bits = cx.outputs(call).memory_fd_properties().get().map(|answer| answer.memory_type_bits());
            learn_import_types(cx, call.handle_type(), call.fd() as u64, bits);
        },
        GetMemoryHostPointerPropertiesEXT => |cx, call| {
            let bits = cx.outputs(call).memory_host_pointer_properties().get().map(|answer| answer.memory_type_bits());
            learn_import_types(cx, call.handle_type(), call.host_pointer(), bits);
        },
        GetMemoryFdKHR => export_fd,
        // An import takes the descriptor, whose number is then free for any other file.
        AllocateMemory => |cx, call| {
            let import = call.allocate_info().get().and_then(|info| info.chained::<vk::ImportMemoryFdInfoKHR>()).filter(|_| !cx.failed());
            let Some((instance, import)) = cx.instance().zip(import) else { return };
            instance.exported_memory.update(cx, |exports| _ = exports.remove(&import.fd()));
            learn_import_types(cx, HandleTypes::EMPTY, 0, None);
        },
    }
}

fn learn_import_types(cx: &Tracking, ty: HandleTypes, handle: u64, bits: Option<u32>) {
    if let Some(gpu) = cx.gpu {
        gpu.external.import_types.set(cx, bits.filter(|_| !cx.failed()).map(|bits| (ty, handle, bits)));
    }
}

fn export_fd<'a>(cx: &Tracking<'a>, call: cmd::GetMemoryFdKHR<'a>) {
    let memory = call.get_fd_info().get().and_then(|info| cx.get(info.memory())).filter(|_| !cx.failed());
    let (Some(instance), Some(device), Some(memory), Some(fd)) = (cx.instance(), cx.device, memory, cx.outputs(call).fd().get()) else {
        return;
    };
    let exported = ExportedMemory {
        call: cx.call,
        size: memory.size,
        type_index: memory.type_index,
        device_mask: memory.device_mask,
        group_size: device.group_size(),
        hardware: hardware_of(cx),
        dedicated: dedicated_shape(cx, memory),
    };
    instance.exported_memory.update(cx, |exports| _ = exports.insert(fd, Arc::new(exported)));
}
