//! Resources in the tile memory of `VK_QCOM_tile_memory_heap`.

use vk::BufferUsageFlags2 as Usage;
use vkcheck_check::prelude::*;
use vkcheck_model::buffer::buffer_usage;
use vkcheck_model::image::image_usage;
use vkcheck_model::memory::Memory;

rules! {
    checks! {
        CreateBuffer => |cx, call| if let Some(info) = call.create_info().get() {
            buffer(cx, info);
        },
        CreateImage => |cx, call| if let Some(info) = call.create_info().get() {
            let is_for_tiles = image_usage(info, info.usage()).contains(vk::ImageUsageFlags::TILE_MEMORY_QCOM);
            require_feature!(cx, info, tileMemoryHeap_10766, is_for_tiles, tileMemoryHeap, "an image for tile memory");
        },
        AllocateMemory => |cx, call| if let Some(info) = call.allocate_info().get() {
            let is_in_tiles = is_tile_memory(&Memory::described_by(cx, info));
            require_feature!(cx, call, tileMemoryHeap_10976, is_in_tiles, tileMemoryHeap, "memory type {}, which is tile memory,", info.memory_type_index());
        },
        CreateFramebuffer => |cx, call| {
            let Some(info) = call.create_info().get().filter(|info| !info.flags().contains(vk::FramebufferCreateFlags::IMAGELESS)) else { return };
            resolve_targets(cx, info, info.render_pass(), info.attachments());
        },
    }
    command_checks! {
        CmdBeginRenderPass | CmdBeginRenderPass2 => |cx, _, call| {
            let Some(info) = call.render_pass_begin().get().filter(|_| cx.has(feature::tileMemoryHeap)) else { return };
            if let Some(given) = info.chained::<vk::RenderPassAttachmentBeginInfo>() {
                resolve_targets(cx, info, info.render_pass(), given.attachments());
            }
        },
        CmdBeginRendering => |cx, _, call| {
            let Some(info) = call.rendering_info().get().filter(|_| cx.has(feature::tileMemoryHeap)) else { return };
            for it in info.color_attachments().iter().chain(info.depth_attachment().get()).chain(info.stencil_attachment().get()) {
                let view = it.resolve_image_view();
                require!(cx, it, resolveImageView_10728, !is_in_tile_memory(cx, view), "{} is in tile memory, and cannot be resolved into", cx.name(view));
            }
        },
    }
}

unchecked! {
    NotWritten: commandBuffer_10746 => "the memory that vkCmdBindTileMemoryQCOM binds is not followed",
}

fn is_tile_memory(memory: &Memory) -> bool {
    memory.ty.is_some_and(|ty| ty.heap_flags.contains(vk::MemoryHeapFlags::TILE_MEMORY_QCOM))
}

fn is_in_tile_memory(cx: &Check, view: vk::ImageView) -> bool {
    let planes = cx.get(view).and_then(|view| view.image.as_ref()).into_iter().flat_map(|image| &image.memory);
    planes.filter_map(|plane| plane.binding.get(cx)?.memory.as_ref()).any(|memory| is_tile_memory(memory))
}

fn buffer(cx: &Check, info: vk::BufferCreateInfo) {
    let usage = buffer_usage(info, info.usage());
    if !usage.contains(Usage::TILE_MEMORY_QCOM) {
        return;
    }
    require_feature!(cx, info, tileMemoryHeap_10762, true, tileMemoryHeap, "a buffer for tile memory");
    let in_shaders = Usage::UNIFORM_TEXEL_BUFFER | Usage::STORAGE_TEXEL_BUFFER | Usage::UNIFORM_BUFFER | Usage::STORAGE_BUFFER;
    let transfers =
        if cx.limit(limit::tileBufferTransfers) == Some(false) { Usage::EMPTY } else { Usage::TRANSFER_SRC | Usage::TRANSFER_DST };
    let others = usage - Usage::TILE_MEMORY_QCOM - Usage::SHADER_DEVICE_ADDRESS - in_shaders - transfers;
    require!(cx, info, usage_10764, others.is_empty(), "a buffer for tile memory cannot have the usage {others}");
}

fn resolve_targets<'a>(cx: &Check, at: impl View<'a>, pass: vk::RenderPass, views: List<vk::ImageView>) {
    let Some(pass) = cx.get(pass) else { return };
    let references = pass.subpasses.iter().flat_map(|subpass| subpass.resolves.iter().chain(&subpass.depth_stencil_resolve));
    for view in references.filter_map(|reference| views.get(reference.index as usize)).filter(|view| is_in_tile_memory(cx, *view)) {
        report!(cx, at, pAttachments_12327 | framebuffer_12328, "{} is in tile memory, and cannot be resolved into", cx.name(view));
    }
}
