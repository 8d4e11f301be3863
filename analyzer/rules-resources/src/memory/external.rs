//! Importing and exporting memory.

use vk::{ExternalMemoryFeatureFlags as Features, ExternalMemoryHandleTypeFlags as HandleTypes};
use vkcheck_check::prelude::*;
use vkcheck_model::external::{ExportedMemory, ExternalSupport, dedicated_shape, hardware_of};
use vkcheck_model::image_support::ImageQuery;
use vkcheck_model::memory::{Memory, Requirements, memory_imports};
use vkcheck_model::object::AnyObject;

rules! {
    checks! {
        GetMemoryFdKHR => |cx, call| if let Some(info) = call.get_fd_info().get() {
            export_fd(cx, info);
        },
        GetMemoryFdPropertiesKHR => |cx, call| {
            require!(cx, call, fd_00673, call.fd() >= 0, "{} is no file descriptor", call.fd());
            require!(cx, call, handleType_00674, call.handle_type() != HandleTypes::OPAQUE_FD, "an opaque descriptor has the memory type that it was exported with");
        },
        GetMemoryHostPointerPropertiesEXT => |cx, call| {
            require!(cx, call, handleType_01752, HOST_TYPES.contains(call.handle_type()), "{} is not a host pointer", call.handle_type());
            aligned!(cx, call, pHostPointer_01753, call.host_pointer(), minImportedHostPointerAlignment, "the pointer");
        },
    }
}

// `binding` runs from the commands that bind memory.
out_of_reach! { VkExportMemoryAllocateInfo VkImportMemoryFdInfoKHR VkImportMemoryHostPointerInfoEXT VkMemoryAllocateInfo }

unchecked! {
    NotRecorded: pNext_02388 | pNext_08944 | pNext_08946 | pNext_10396 => "the description of another API's buffer is not in a trace",
    NotRecorded: image_01876 | buffer_01877 => "a trace does not show which memory a Windows handle or name refers to",
    NotRecorded: fd_01520 => "a trace has the number of a file descriptor, but not what kind of file it is",
    NotRecorded: handleType_01754 | handleType_01755 | handleType_01750 | handleType_01751 =>
        "a trace has the address of a host pointer, but not what kind of memory lies there",
}

const FD_TYPES: HandleTypes = HandleTypes::OPAQUE_FD.or(HandleTypes::DMA_BUF_EXT);
const HOST_TYPES: HandleTypes = HandleTypes::HOST_ALLOCATION_EXT.or(HandleTypes::HOST_MAPPED_FOREIGN_MEMORY_EXT);

pub(super) fn allocation(cx: &Check, info: vk::MemoryAllocateInfo, memory: &Memory) {
    let imports = memory_imports(info).count();
    require!(cx, info, None_06657, imports <= 1, "the allocation imports {imports} handles, but can take only one").member("pNext");
    if let Some(import) = info.chained::<vk::ImportMemoryFdInfoKHR>().filter(|import| !import.handle_type().is_empty()) {
        import_fd(cx, info, import, memory);
    }
    if let Some(import) = info.chained::<vk::ImportMemoryHostPointerInfoEXT>() {
        import_host_pointer(cx, info, import, memory);
    }
    if let Some(export) = info.chained::<vk::ExportMemoryAllocateInfo>() {
        let types = export.handle_types();
        let can_export = |ty| {
            dedicated_support(cx, memory, ty).is_none_or(|it| it.features.contains(Features::EXPORTABLE) && it.compatible.contains(types))
        };
        require!(
            cx,
            export,
            handleTypes_09860,
            types.bits().all(can_export),
            "the resource that the memory is for cannot be exported as {types}"
        );
    }
}

/// What the device can do with a handle type, for the resource that the memory is dedicated to.
fn dedicated_support(cx: &Check, memory: &Memory, ty: HandleTypes) -> Option<ExternalSupport> {
    let dedicated = memory.dedicated?;
    support(cx, cx.find(dedicated.ty, dedicated.handle)?, ty)
}

fn support(cx: &Check, resource: &AnyObject, ty: HandleTypes) -> Option<ExternalSupport> {
    match resource {
        AnyObject::Buffer(buffer) => cx.gpu?.external.buffers.get(cx, &(buffer.flags, buffer.usage, ty)),
        AnyObject::Image(image) => {
            let limits = ImageQuery { handle_type: ty, ..image.query() }.answer(cx)??;
            limits.external
        }
        _ => None,
    }
}

/// The rules of an allocation that can be decided only when it is bound, since they depend on the resource.
pub(super) fn binding(cx: &Check, resource: &AnyObject, memory: &Ref<Memory>) {
    let (at, name, types) = (At::default(), cx.name(resource), memory.exported_as);
    let is_dedicated = memory.dedicated.is_some() || memory.info().chained::<vk::DedicatedAllocationMemoryAllocateInfoNV>().is_some();
    for (ty, support) in types.bits().filter_map(|ty| Some((ty, support(cx, resource, ty)?))).filter(|_| !is_dedicated) {
        let can_export = support.features.contains(Features::EXPORTABLE) && support.compatible.contains(types);
        require!(cx, at, (VkExportMemoryAllocateInfo::handleTypes_09860), can_export, "the memory of {name} cannot be exported as {types}")
            .see(memory.meta.created, "allocated here");
        let needs_dedication = support.features.contains(Features::DEDICATED_ONLY);
        require!(
            cx,
            at,
            (VkMemoryAllocateInfo::pNext_00639),
            !needs_dedication,
            "to export the memory of {name} as {ty}, it has to be dedicated to it"
        )
        .see(memory.meta.created, "allocated here");
    }
    let ty = memory.imported_as;
    if support(cx, resource, ty).is_some_and(|support| !support.features.contains(Features::IMPORTABLE)) {
        if FD_TYPES.contains(ty) {
            report!(cx, at, (VkImportMemoryFdInfoKHR::handleType_09862), "the memory of {name} cannot be imported as {ty}")
                .see(memory.meta.created, "imported here");
        } else if HOST_TYPES.contains(ty) {
            report!(cx, at, (VkImportMemoryHostPointerInfoEXT::handleType_01747), "the memory of {name} cannot be imported as {ty}")
                .see(memory.meta.created, "imported here");
        }
    }
}

/// Whether the memory type is among those that the device gave for this handle, if it was asked.
fn type_is_allowed(cx: &Check, memory: &Memory, handle: u64) -> bool {
    let answer =
        cx.gpu.and_then(|gpu| gpu.external.import_types.get(cx)).filter(|(ty, asked, _)| (*ty, *asked) == (memory.imported_as, handle));
    answer.is_none_or(|(_, _, type_bits)| Requirements { size: 0, alignment: 0, type_bits }.allows(memory.type_index))
}

fn import_fd(cx: &Check, info: vk::MemoryAllocateInfo, import: vk::ImportMemoryFdInfoKHR, memory: &Memory) {
    let (ty, fd, index) = (import.handle_type(), import.fd(), memory.type_index);
    require!(cx, import, handleType_00669, FD_TYPES.contains(ty), "{ty} is not a file descriptor");
    require!(cx, import, handleType_00670, fd >= 0, "{fd} is no file descriptor").member("fd");
    require!(
        cx,
        info,
        None_12523,
        ty != HandleTypes::DMA_BUF_EXT || !memory.has_many_instances(),
        "a dma-buf cannot have an instance on each of several devices"
    );
    let Some(exported) = cx.instance().and_then(|instance| instance.exported_memory.get(cx).get(&fd).cloned()) else {
        require!(
            cx,
            info,
            memoryTypeIndex_00648,
            type_is_allowed(cx, memory, fd as u64),
            "vkGetMemoryFdPropertiesKHR does not allow memory type {index} for this file"
        );
        return;
    };
    let group_size = cx.device.map_or(1, |device| device.group_size());
    let (mask, was) = (memory.device_mask, exported.device_mask);
    require!(cx, info, None_00643, mask == was, "the device mask is {mask:#b}, but the memory was exported with {was:#b}")
        .see(exported.call, "exported here");
    require!(
        cx,
        info,
        None_00644,
        group_size == exported.group_size,
        "the memory comes from a group of {} devices, not {group_size}",
        exported.group_size
    )
    .see(exported.call, "exported here");
    if ty != HandleTypes::OPAQUE_FD {
        return;
    }
    if let Some((ours, theirs)) = hardware_of(cx).zip(exported.hardware) {
        require!(cx, import, fd_00668, ours[..2] == theirs[..2], "the memory comes from another physical device")
            .see(exported.call, "exported here");
        require!(cx, import, fd_01746, ours[2] == theirs[2], "the memory comes from another version of the driver")
            .see(exported.call, "exported here");
    }
    let (size, ExportedMemory { size: old_size, type_index: old_index, .. }) = (memory.size, &*exported);
    require!(
        cx,
        info,
        allocationSize_01742,
        (size, index) == (*old_size, *old_index),
        "{size} bytes of type {index} are imported, but {old_size} of type {old_index} were exported"
    )
    .see(exported.call, "exported here");
    if let Some((dedicated, (ty, shape))) = info.chained::<vk::MemoryDedicatedAllocateInfo>().zip(dedicated_shape(cx, memory)) {
        let is_same = exported.dedicated.is_some_and(|(old_ty, old)| old_ty == ty && old.zip(shape).is_none_or(|(old, new)| old == new));
        require!(
            cx,
            dedicated,
            image_01878,
            is_same || ty != vk::Image::TYPE,
            "the exported memory was not dedicated to an identical image"
        )
        .see(exported.call, "exported here");
        require!(
            cx,
            dedicated,
            buffer_01879,
            is_same || ty != vk::Buffer::TYPE,
            "the exported memory was not dedicated to an identical buffer"
        )
        .see(exported.call, "exported here");
    }
}

fn import_host_pointer(cx: &Check, info: vk::MemoryAllocateInfo, import: vk::ImportMemoryHostPointerInfoEXT, memory: &Memory) {
    let (ty, index) = (import.handle_type(), memory.type_index);
    require!(cx, import, handleType_01748, HOST_TYPES.contains(ty), "{ty} is not a host pointer");
    aligned!(cx, import, pHostPointer_01749, import.host_pointer(), minImportedHostPointerAlignment, "the pointer");
    if ty.is_empty() {
        return;
    }
    aligned!(cx, info, allocationSize_01745, memory.size, minImportedHostPointerAlignment, "the size of imported host memory");
    let is_allowed = type_is_allowed(cx, memory, import.host_pointer());
    require!(
        cx,
        info,
        memoryTypeIndex_01744,
        is_allowed,
        "vkGetMemoryHostPointerPropertiesEXT does not allow memory type {index} for this pointer"
    );
    require!(cx, info, pNext_02806, memory.dedicated.is_none(), "imported host memory cannot be dedicated to a resource");
}

fn export_fd(cx: &Check, info: vk::MemoryGetFdInfoKHR) {
    let ty = info.handle_type();
    require!(cx, info, handleType_00672, FD_TYPES.contains(ty), "{ty} is not a file descriptor");
    let Some(memory) = cx.get(info.memory()) else { return };
    require!(cx, info, handleType_00671, memory.exported_as.contains(ty), "{} was not allocated for export as {ty}", cx.name(memory))
        .see(memory.meta.created, "allocated here");
    require!(
        cx,
        info,
        handleType_12524,
        ty != HandleTypes::DMA_BUF_EXT || !memory.has_many_instances(),
        "{} has an instance on each of several devices",
        cx.name(memory)
    );
}
