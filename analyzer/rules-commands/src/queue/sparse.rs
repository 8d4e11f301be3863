//! Binding memory to sparse resources.

use std::ops::Range;

use vk::{ExternalMemoryHandleTypeFlags as HandleTypes, ImageAspectFlags as Aspects};
use vkcheck_check::prelude::*;
use vkcheck_model::buffer::Buffer;
use vkcheck_model::image::{Image, extent_3d};
use vkcheck_model::memory::{Memory, Requirements};
use vkcheck_model::object::{AnyObject, ObjectId};
use vkcheck_model::sparse::{SparseAspects, SparseCopy};

rules! {
    checks! {
        QueueBindSparse => |cx, call| call.bind_info().iter().for_each(|batch| binds(cx, batch)),
    }
    queue_checks! {
        QueueBindSparse => aliasing,
    }
}

// `copy_is_disjoint` runs from `submit`.
out_of_reach! { vkCmdCopyBuffer }

/// What a buffer and an image have in common here.
struct Resource {
    object: AnyObject,
    needs: Option<Requirements>,
    handle_types: HandleTypes,
}

impl Resource {
    fn buffer(cx: &Check, buffer: &Ref<Buffer>) -> Resource {
        let handle_types = buffer.info().chained().map(vk::ExternalMemoryBufferCreateInfo::handle_types).unwrap_or_default();
        Resource { object: buffer.into(), needs: buffer.requirements.get(cx).copied(), handle_types }
    }

    fn image(cx: &Check, image: &Ref<Image>) -> Resource {
        let needs = image.memory[0].requirements.get(cx).filter(|_| !image.is_disjoint()).copied();
        Resource { object: image.into(), needs, handle_types: image.handle_types }
    }
}

fn binds(cx: &Check, batch: vk::BindSparseInfo) {
    for (info, buffer) in batch.buffer_binds().iter().filter_map(|info| Some((info, cx.get(info.buffer())?))) {
        let resource = Resource::buffer(cx, buffer);
        info.binds().iter().for_each(|it| bytes(cx, it, &resource));
    }
    for (info, image) in batch.image_opaque_binds().iter().filter_map(|info| Some((info, cx.get(info.image())?))) {
        let resource = Resource::image(cx, image);
        for it in info.binds() {
            bytes(cx, it, &resource);
            metadata(cx, it, image);
        }
    }
    for (info, image) in batch.image_binds().iter().filter_map(|info| Some((info, cx.get(info.image())?))) {
        let is_partial = image.flags.contains(vk::ImageCreateFlags::SPARSE_RESIDENCY);
        require!(cx, info, image_02901, is_partial, "{} lacks SPARSE_RESIDENCY, so it has no blocks", cx.name(image))
            .help("use an opaque bind");
        let resource = Resource::image(cx, image);
        for it in info.binds() {
            if let Some(memory) = cx.get(it.memory()) {
                suits(cx, At(it.node()), &resource, memory, it.memory_offset());
            }
            blocks(cx, it, image);
        }
    }
    if let Some(group) = batch.chained() {
        device_group(cx, batch, group);
    }
}

fn suits(cx: &Check, at: At, resource: &Resource, memory: &Ref<Memory>, offset: u64) {
    let (name, memory_name, index) = (cx.name(&resource.object), cx.name(memory), memory.type_index);
    if let Some(needs @ Requirements { alignment, type_bits, .. }) = resource.needs {
        require!(
            cx,
            at,
            memory_01096 | memory_01105,
            needs.allows(index),
            "{name} cannot use memory type {index}: its memoryTypeBits are {type_bits:#b}"
        );
        require!(
            cx,
            at,
            memory_01096 | memory_01105,
            is_aligned(offset, alignment),
            "memory offset {offset} is off the alignment of {name}, {alignment}"
        )
        .member("memoryOffset");
    }
    let (declared, exported, imported) = (resource.handle_types, memory.exported_as, memory.imported_as);
    let shares_export = exported.is_empty() || declared.intersects(exported);
    require!(
        cx,
        at,
        memory_02730 | memory_02732,
        shares_export,
        "{memory_name} is exported as {exported}, but {name} was created for {declared}"
    );
    require!(
        cx,
        at,
        memory_02731 | memory_02733,
        declared.contains(imported),
        "{memory_name} is imported as {imported}, but {name} was created for {declared}"
    );
}

fn bytes(cx: &Check, it: vk::SparseMemoryBind, resource: &Resource) {
    let (name, start, size, offset) = (cx.name(&resource.object), it.resource_offset(), it.size(), it.memory_offset());
    require!(cx, it, size_01098, size > 0, "a bind cannot have a size of 0");
    if let Some(Requirements { size: total, alignment, .. }) = resource.needs {
        let are_aligned = is_aligned(start, alignment) && is_aligned(offset, alignment);
        let offsets = format_args!("offset {start} of {name} and memory offset {offset}");
        if let AnyObject::Buffer(_) = resource.object {
            let is_whole = are_aligned && is_aligned(size, alignment);
            require!(cx, it, resourceOffset_09491, is_whole, "size {size}, {offsets} are not all multiples of {alignment}");
        } else {
            require!(cx, it, resourceOffset_09492, are_aligned, "{offsets} are not both multiples of {alignment}");
        }
        // Metadata lies wherever the driver says that its tail is.
        if !it.flags().contains(vk::SparseMemoryBindFlags::METADATA) {
            require!(cx, it, resourceOffset_01099, start < total, "offset {start} is outside {name}, which takes {total} bytes");
            require!(cx, it, size_01100, fits(start, size, total), "{size} bytes at offset {start} overrun {name}, which takes {total}");
        }
    }
    let Some(memory) = cx.get(it.memory()) else { return };
    suits(cx, At(it.node()), resource, memory, offset);
    let (name, total) = (cx.name(memory), memory.size);
    let is_lazy = memory.is(vk::MemoryPropertyFlags::LAZILY_ALLOCATED) == Some(true);
    require!(cx, it, memory_01097, !is_lazy, "{name} is lazily allocated, and cannot hold a sparse resource");
    require!(cx, it, memoryOffset_01101, offset < total, "offset {offset} is outside {name}, which has {total} bytes");
    require!(cx, it, size_01102, fits(offset, size, total), "{size} bytes at offset {offset} overrun {name}, which has {total}");
}

fn aspects_of<'a>(cx: &Check, image: &'a Image, aspect: Aspects) -> Option<&'a SparseAspects> {
    image.sparse_aspects.get(cx)?.iter().find(|it| it.aspects.intersects(aspect))
}

fn metadata(cx: &Check, it: vk::SparseMemoryBind, image: &Ref<Image>) {
    let is_metadata = it.flags().contains(vk::SparseMemoryBindFlags::METADATA);
    let Some(SparseAspects { tail, tail_stride, .. }) = aspects_of(cx, image, Aspects::METADATA).filter(|_| is_metadata) else { return };
    let (start, size) = (it.resource_offset(), it.size());
    let others = tail_stride.unwrap_or(0).saturating_mul(image.array_layers.saturating_sub(1).into());
    let Range { start: first, end: last } = tail.start..tail.end.saturating_add(others);
    let is_inside = start >= first && fits(start, size, last);
    require!(
        cx,
        it,
        pBinds_01103,
        is_inside,
        "{size} bytes at offset {start} leave the metadata of {}, bytes {first} to {last}",
        cx.name(image)
    );
}

fn blocks(cx: &Check, it: vk::SparseImageMemoryBind, image: &Ref<Image>) {
    let (name, part, [width, height, depth]) = (cx.name(image), it.subresource(), extent_3d(it.extent()));
    let (aspect, level, layer) = (part.aspect_mask(), part.mip_level(), part.array_layer());
    require!(cx, it, extent_09388, width > 0, "the bind has a width of 0");
    require!(cx, it, extent_09389, height > 0, "the bind has a height of 0");
    require!(cx, it, extent_09390, depth > 0, "the bind has a depth of 0");
    require!(cx, it, subresource_01722, level < image.mip_levels, "there is no mip level {level}: {name} has {}", image.mip_levels);
    require!(cx, it, subresource_01723, layer < image.array_layers, "there is no layer {layer}: {name} has {}", image.array_layers);
    let exists = image.aspects.contains(aspect) || (image.is_multi_planar() && aspect == Aspects::COLOR) || image.texels.is_none();
    require!(cx, it, subresource_01106, exists, "{name} has {}, not {aspect}", image.aspects);

    let Some(SparseAspects { block: block @ [x, y, z], .. }) = aspects_of(cx, image, aspect) else { return };
    let (offset, size) = ([it.offset().x(), it.offset().y(), it.offset().z()], image.aspect_extent(aspect, level));
    let starts = |axis: usize| is_aligned(offset[axis].unsigned_abs(), block[axis]);
    let ends =
        |axis: usize, extent| is_aligned(extent, block[axis]) || i64::from(offset[axis]) + i64::from(extent) == i64::from(size[axis]);
    let cuts = format_args!("cuts the {x}x{y}x{z} blocks of {name}");
    require!(cx, it, offset_01107, starts(0), "starting at x = {} {cuts}", offset[0]);
    require!(cx, it, offset_01109, starts(1), "starting at y = {} {cuts}", offset[1]);
    require!(cx, it, offset_01111, starts(2), "starting at z = {} {cuts}", offset[2]);
    require!(cx, it, extent_01108, ends(0, width), "a width of {width} {cuts}");
    require!(cx, it, extent_01110, ends(1, height), "a height of {height} {cuts}");
    require!(cx, it, extent_01112, ends(2, depth), "a depth of {depth} {cuts}");
}

fn device_group(cx: &Check, batch: vk::BindSparseInfo, group: vk::DeviceGroupBindSparseInfo) {
    let Some(size) = cx.device.map(|device| device.group_size()) else { return };
    let (index, highest) = (group.memory_device_index(), group.memory_device_index().max(group.resource_device_index()));
    require!(cx, group, resourceDeviceIndex_01118, highest < size, "there is no device {highest} in a group of {size}");
    let ranges = batch.buffer_binds().iter().flat_map(|it| it.binds()).chain(batch.image_opaque_binds().iter().flat_map(|it| it.binds()));
    let all = ranges.map(|it| it.memory()).chain(batch.image_binds().iter().flat_map(|it| it.binds()).map(|it| it.memory()));
    // Memory in a heap with a single instance serves every device.
    let is_per_device = |memory: &Memory| memory.ty.is_some_and(|ty| ty.heap_flags.contains(vk::MemoryHeapFlags::MULTI_INSTANCE));
    let lacks = |memory: &&Ref<Memory>| index < size.min(32) && is_per_device(memory) && memory.device_mask >> index & 1 == 0;
    if let Some(memory) = all.filter_map(|memory| cx.get(memory)).find(lacks) {
        report!(cx, group, memoryDeviceIndex_01119, "{} has no instance on device {index}", cx.name(memory));
    }
}

fn aliasing(cx: &Check, queues: &Queues, call: cmd::QueueBindSparse) {
    if cx.has(feature::sparseResidencyAliased) {
        return;
    }
    // This same call may take the memory away from its holder.
    let buffers = call.bind_info().iter().flat_map(|it| it.buffer_binds()).filter_map(|it| Some(cx.get(it.buffer())?.meta.id));
    let images = call.bind_info().iter().flat_map(|it| it.image_opaque_binds()).filter_map(|it| Some(cx.get(it.image())?.meta.id));
    let changing: FxHashSet<_> = buffers.chain(images).collect();
    for info in call.bind_info().iter().flat_map(|batch| batch.image_binds()) {
        let holder = |it: vk::SparseImageMemoryBind| {
            let (image, start) = (cx.get(info.image())?, it.memory_offset());
            let (block, extent) = (aspects_of(cx, image, it.subresource().aspect_mask())?.block, extent_3d(it.extent()));
            let counts = (0..3).map(|axis| u64::from(extent[axis].div_ceil(block[axis].max(1))));
            let size = counts.fold(image.memory[0].requirements.get(cx)?.alignment, u64::saturating_mul);
            let (holder, bound) = queues.sparse.holder(cx.get(it.memory())?.meta.id, start..start.saturating_add(size))?;
            (size > 0 && holder != image.meta.id && !changing.contains(&holder)).then_some((size, bound))
        };
        if let Some((it, (size, bound))) = info.binds().iter().find_map(|it| Some((it, holder(it)?))) {
            report!(
                cx,
                it,
                memory_01104,
                "another resource holds some of the {size} bytes at offset {} of {}",
                it.memory_offset(),
                cx.name(it.memory())
            )
            .see(bound, "bound here")
            .help_enable(cx, feature::sparseResidencyAliased, "unbind that first");
        }
    }
}

/// Two ranges of buffers that look apart may be the same memory.
pub fn copy_is_disjoint(cx: &Check, queues: &Queues, at: At, copy: &SparseCopy) {
    let mut pieces = Vec::new();
    for (side, buffer) in copy.buffers.iter().enumerate() {
        let whole = buffer.binding.get(cx).and_then(|binding| Some((binding.memory.as_ref()?.meta.id, binding.offset)));
        for bytes in copy.regions.iter().map(|(offsets, size)| offsets[side]..offsets[side].saturating_add(*size)) {
            let plain = whole.map(|(memory, base)| (memory, base.saturating_add(bytes.start)..base.saturating_add(bytes.end)));
            let all = plain.into_iter().chain(queues.sparse.behind(buffer.meta.id, bytes));
            pieces.extend(all.map(|(memory, bytes)| (memory, bytes.start, bytes.end, side)));
        }
    }
    pieces.sort_unstable();
    // How far each side has reached so far.
    let mut reached = [(ObjectId(0), 0); 2];
    for (memory, start, end, side) in pieces {
        if reached[1 - side] > (memory, start) {
            let [source, destination] = copy.buffers.each_ref().map(|buffer| cx.name(buffer));
            report!(
                cx,
                at,
                (vkCmdCopyBuffer::pRegions_00117),
                "as they are bound now, a copy from {source} to {destination} writes to memory that it reads"
            )
            .see(&copy.origin, "copied here");
            return;
        }
        reached[side] = reached[side].max((memory, end));
    }
}
