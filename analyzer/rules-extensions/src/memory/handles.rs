//! Exports and imports of memory with the handles of single vendors.

use vkcheck_check::prelude::*;

rules! {
    checks! {
        AllocateMemory => |cx, call| if let Some(info) = call.allocate_info().get() {
            older_export(cx, info);
            metal_texture(cx, info);
        },
    }
}

unchecked! {
    Undecidable: acquireUnmodifiedMemory_08922 => "what happens to memory outside the program does not show in a trace",
}

fn older_export(cx: &Check, info: vk::MemoryAllocateInfo) {
    let is_older =
        info.chained::<vk::ExportMemoryAllocateInfoNV>().is_some() || info.chained::<vk::ExportMemoryWin32HandleInfoNV>().is_some();
    require!(
        cx,
        info,
        pNext_00640,
        !is_older || info.chained::<vk::ExportMemoryAllocateInfo>().is_none(),
        "the memory is exported with both VkExportMemoryAllocateInfo and a struct of VK_NV_external_memory"
    );
}

fn metal_texture(cx: &Check, info: vk::MemoryAllocateInfo) {
    if info.chained().map(vk::ImportMemoryMetalHandleInfoEXT::handle_type) == Some(vk::ExternalMemoryHandleTypeFlags::MTLTEXTURE_EXT) {
        let has_image = info.chained::<vk::MemoryDedicatedAllocateInfo>().is_some_and(|it| !it.image().is_null());
        require!(cx, info, pNext_10395, has_image, "a Metal texture is imported, but no VkMemoryDedicatedAllocateInfo names its image");
    }
}
