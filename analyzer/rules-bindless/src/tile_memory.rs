//! Resources in the tile memory of `VK_QCOM_tile_memory_heap`.

use vk::BufferUsageFlags2 as Usage;
use vkcheck_check::prelude::*;
use vkcheck_model::buffer::buffer_usage;
use vkcheck_model::command_buffer::{CommandBuffer, Recording};
use vkcheck_model::descriptors::Resource;
use vkcheck_model::image::Image;
use vkcheck_model::image::image_usage;
use vkcheck_model::memory::Memory;
use vkcheck_model::recording::{Bound, Modes, State};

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
        CreateRenderPass | CreateRenderPass2 => |cx, call| if let Some(info) = call.create_info().get() {
            reserved_size(cx, info);
        },
        GetDynamicRenderingTilePropertiesQCOM => |cx, call| if let Some(info) = call.rendering_info().get() {
            reserved_size(cx, info);
        },
        BeginCommandBuffer => |cx, call| {
            let inherited = call.begin_info().get().and_then(|info| info.inheritance_info().get()?.chained());
            if let Some(info) = inherited.filter(|_| cx.get(call.command_buffer()).is_some_and(|buffer| buffer.is_secondary)) {
                bind(cx, info);
            }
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
        CmdBindTileMemoryQCOM => |cx, _, call| if let Some(info) = call.tile_memory_bind_info().get() {
            bind(cx, info);
        },
        CmdExecuteCommands => execute,
        CmdBeginRendering => |cx, _, call| {
            let Some(info) = call.rendering_info().get().filter(|_| cx.has(feature::tileMemoryHeap)) else { return };
            reserved_size(cx, info);
            for it in info.color_attachments().iter().chain(info.depth_attachment().get()).chain(info.stencil_attachment().get()) {
                let view = it.resolve_image_view();
                require!(cx, it, resolveImageView_10728, !is_in_tile_memory(cx, view), "{} is in tile memory, and cannot be resolved into", cx.name(view));
            }
        },
    }
    bound_checks! {
        ALL => accessed_memory,
    }
}

fn is_tile_memory(memory: &Memory) -> bool {
    memory.ty.is_some_and(|ty| ty.heap_flags.contains(vk::MemoryHeapFlags::TILE_MEMORY_QCOM))
}

fn memory_of<'i>(cx: &Check, image: &'i Image) -> impl Iterator<Item = &'i Ref<Memory>> {
    image.memory.iter().filter_map(|plane| plane.binding.get(cx)?.memory.as_ref())
}

fn is_in_tile_memory(cx: &Check, view: vk::ImageView) -> bool {
    cx.get(view).and_then(|view| view.image.as_ref()).is_some_and(|image| memory_of(cx, image).any(|memory| is_tile_memory(memory)))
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

fn reserved_size<'a>(cx: &Check, info: impl View<'a>) {
    let Some((wanted, types)) = info.chained::<vk::TileMemorySizeInfoQCOM>().zip(cx.gpu.and_then(|gpu| gpu.memory_types.get(cx))) else {
        return;
    };
    let heaps = types.iter().filter(|ty| ty.heap_flags.contains(vk::MemoryHeapFlags::TILE_MEMORY_QCOM));
    let (size, most) = (wanted.size(), heaps.map(|ty| ty.heap_size).max().unwrap_or(0));
    require!(cx, wanted, size_10729, size <= most, "{size} bytes of tile memory are reserved, but its largest heap has {most}");
}

fn bind(cx: &Check, info: vk::TileMemoryBindInfoQCOM) {
    if let Some(memory) = cx.get(info.memory()).filter(|memory| memory.ty.is_some()) {
        require!(cx, info, memory_10726, is_tile_memory(memory), "{} is not from a heap of tile memory", cx.name(memory))
            .see(memory.meta.created, "allocated here");
    }
}

fn inherited_memory(buffer: &CommandBuffer, recording: &Recording) -> Option<vk::DeviceMemory> {
    let info = recording.begin_info().inheritance_info().get().filter(|_| buffer.is_secondary)?;
    info.chained().map(vk::TileMemoryBindInfoQCOM::memory)
}

/// The tile memory that is bound, which may be null, and the call that has made it so.
fn active_memory(buffer: &CommandBuffer, recording: &Recording, modes: &Modes) -> (u64, vk::DeviceMemory) {
    modes.tile_memory.unwrap_or_else(|| (recording.began, inherited_memory(buffer, recording).unwrap_or_default()))
}

fn execute(cx: &Check, rec: &Recorder, call: cmd::CmdExecuteCommands) {
    if rec.pass.is_none() || !cx.has(feature::tileMemoryHeap) {
        return;
    }
    let (since, active) = active_memory(&rec.buffer, &rec.recording, &rec.modes);
    for buffer in call.command_buffers().iter().filter_map(|buffer| cx.get(buffer)) {
        let Some(expected) = buffer.recording.get(cx).and_then(|recording| inherited_memory(buffer, &recording)) else { continue };
        require!(
            cx,
            call,
            memory_10724,
            expected == active,
            "{} inherits {} as tile memory, which is not bound",
            cx.name(buffer),
            cx.name(expected)
        )
        .see(since, "what is bound dates from here");
    }
}

fn accessed_memory(cx: &Check, bound: Bound) {
    if !cx.has(feature::tileMemoryHeap) {
        return;
    }
    let bound = bound.also_reading(State::SETS | State::PASS | State::MODES);
    let (since, active) = active_memory(bound.buffer(), bound.recording(), bound.modes());
    let is_bound = |resource: &dyn std::fmt::Display, memory: &Ref<Memory>| {
        let is_fine = !is_tile_memory(memory) || memory.meta.handle == active.raw();
        require!(
            cx,
            At::default(),
            commandBuffer_10746,
            is_fine,
            "{resource} is in {}, which is tile memory that is not bound",
            cx.name(memory)
        )
        .see(since, "what is bound dates from here")
        .help("bind it with vkCmdBindTileMemoryQCOM, outside the render pass");
    };
    let mut images: Vec<_> = bound
        .pass()
        .filter(|_| bound.action.is_draw())
        .into_iter()
        .flat_map(|pass| pass.targets())
        .filter_map(|it| it.view.as_ref())
        .collect();
    let mut buffers = Vec::new();
    for access in bound.shader_accesses().filter(|access| access.touches_memory()) {
        match &access.descriptor.resource {
            Resource::Image { view, .. } => images.extend(view),
            Resource::Buffer { buffer, .. } => buffers.push(buffer),
            Resource::Texels(view) => buffers.extend(&view.buffer),
            _ => {}
        }
    }
    for image in images.into_iter().filter_map(|view| view.image.as_ref()) {
        memory_of(cx, image).for_each(|memory| is_bound(&cx.name(image), memory));
    }
    for (buffer, memory) in buffers.into_iter().filter_map(|buffer| Some((buffer, buffer.binding.get(cx)?.memory.as_ref()?))) {
        is_bound(&cx.name(buffer), memory);
    }
}
