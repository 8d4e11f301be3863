//! Binding memory to an image, to its planes, or across a device group.

use vk::ImageCreateFlags as Flags;
use vkcheck_check::prelude::*;
use vkcheck_model::image::Image;
use vkcheck_model::memory::{Memory, Requirements};
use vkcheck_model::subresource::PLANES;

use super::queries::plane_exists;
use crate::memory::bind::{Resource, resource_suits_memory};

rules! {
    uses: [crate::memory::bind::RULES, super::queries::RULES];
    checks! {
        BindImageMemory => |cx, call| {
            let Some(image) = cx.get(call.image()) else { return };
            require!(cx, call, image_01608, !image.is_disjoint(), "{} is disjoint", cx.name(image)).help("bind each plane with vkBindImageMemory2");
            bind(cx, call, image, None, call.memory(), call.memory_offset());
        },
        BindImageMemory2 => |cx, call| {
            call.bind_infos().iter().for_each(|info| bind_info(cx, info));
            each_plane_once(cx, call);
        },
    }
}

fn plane_of(info: vk::BindImageMemoryInfo) -> Option<vk::ImageAspectFlags> {
    info.chained().map(vk::BindImagePlaneMemoryInfo::plane_aspect)
}

fn bind<'a>(cx: &Check, at: impl View<'a>, image: &Ref<Image>, plane: Option<vk::ImageAspectFlags>, memory: vk::DeviceMemory, offset: u64) {
    let (name, part) = (cx.name(image), image.memory_of(plane));
    let bound =
        part.and_then(|part| part.binding.since(cx)).map(|(call, _)| call).or(image.meta.is_retrieved.then_some(image.meta.created));
    if let Some(bound) = bound {
        report!(cx, at, image_07460, "{name} already has memory").see(bound, "since here").help("an image keeps its memory for life");
    }
    require!(cx, at, image_01045, !image.is_sparse(), "{name} is sparse").help("bind its memory with vkQueueBindSparse");
    let Some((memory, part)) = cx.get(memory).zip(part) else { return };
    let resource = Resource {
        object: image.into(),
        is_protected: image.flags.contains(Flags::PROTECTED),
        external_types: image.handle_types,
        requires_dedicated: part.requires_dedicated.get(cx) == Some(&true),
        is_dedicated_nv: image.info().chained().is_some_and(vk::DedicatedAllocationImageCreateInfoNV::dedicated_allocation),
    };
    resource_suits_memory(cx, at, &resource, memory, offset);
    dedicated_alias(cx, at, image, memory, offset);
    if let Some(needs) = part.requirements.get(cx) {
        meets_requirements(cx, at, image, *needs, plane.is_some(), memory, offset);
    }
}

fn meets_requirements<'a>(
    cx: &Check,
    at: impl View<'a>,
    image: &Ref<Image>,
    needs: Requirements,
    is_plane: bool,
    memory: &Ref<Memory>,
    offset: u64,
) {
    let (name, index, room) = (cx.name(image), memory.type_index, memory.size.saturating_sub(offset));
    let Requirements { size, alignment, type_bits } = needs;
    let is_tile = memory.ty.is_some_and(|ty| ty.heap_flags.contains(vk::MemoryHeapFlags::TILE_MEMORY_QCOM));
    let (aligned, has_room) = (is_tile || is_aligned(offset, alignment), is_tile || size <= room || room == 0);
    let wrong_type = format_args!("{name} cannot use memory type {index}: its memoryTypeBits are {type_bits:#b}");
    let misaligned = format_args!("offset {offset} is not a multiple of {alignment}, the alignment of {name}");
    let memory_name = cx.name(memory);
    let too_small = format_args!("{name} needs {size} bytes, but {memory_name} has {room} after offset {offset}");
    let [of_type, of_offset, of_size] = if is_plane {
        [
            require!(cx, at, pNext_01619, needs.allows(index), "{wrong_type}"),
            require!(cx, at, pNext_01620, aligned, "{misaligned}"),
            require!(cx, at, pNext_01621, has_room, "{too_small}"),
        ]
    } else {
        [
            require!(cx, at, memory_01047 | pNext_01615, needs.allows(index), "{wrong_type}"),
            require!(cx, at, None_10735 | pNext_01616, aligned, "{misaligned}"),
            require!(cx, at, None_10737 | pNext_01617, has_room, "{too_small}"),
        ]
    };
    of_type.member("memory").see(memory.meta.created, "allocated here");
    of_offset.member("memoryOffset").help("round the offset up to the alignment from vkGetImageMemoryRequirements");
    of_size.member("memory").see(memory.meta.created, "allocated here").help("allocate the size from vkGetImageMemoryRequirements");
}

/// With image aliasing, memory that is dedicated to one image may also hold a smaller one of the same kind.
fn dedicated_alias<'a>(cx: &Check, at: impl View<'a>, image: &Ref<Image>, memory: &Ref<Memory>, offset: u64) {
    let dedicated = memory.dedicated.filter(|it| it.ty == vk::Image::TYPE && cx.has(feature::dedicatedAllocationImageAliasing));
    let Some(dedicated) = dedicated else { return };
    let owner = cx.get(vk::Image(dedicated.handle)).filter(|owner| Some(owner.meta.id) == dedicated.object);
    let is_within = owner.is_none_or(|owner| {
        let is_alike = image.query() == owner.query() && (image.mip_levels, image.samples) == (owner.mip_levels, owner.samples);
        is_alike && image.array_layers <= owner.array_layers && (0..3).all(|axis| image.extent[axis] <= owner.extent[axis])
    });
    let (name, owner) = (cx.name(memory), cx.name(vk::Image(dedicated.handle)));
    require!(cx, at, memory_02629, is_within && offset == 0, "{name} holds only {owner} or a smaller image like it, at offset 0");
}

fn bind_info(cx: &Check, info: vk::BindImageMemoryInfo) {
    let Some(image) = cx.get(info.image()) else { return };
    let name = cx.name(image);
    if let Some(plane) = info.chained::<vk::BindImagePlaneMemoryInfo>() {
        require!(cx, info, pNext_01618, image.is_disjoint(), "a plane is bound, but {name} is not disjoint");
        plane_exists(cx, plane, image, plane.plane_aspect());
    } else {
        require!(cx, info, image_07736, !image.is_disjoint(), "{name} is disjoint, but no plane is named")
            .help("chain a VkBindImagePlaneMemoryInfo");
    }
    bind(cx, info, image, plane_of(info), info.memory(), info.memory_offset());
    swapchain_memory(cx, info, image);
    if let Some(group) = info.chained() {
        device_indices(cx, group, info.memory());
        split_regions(cx, group, image);
    }
}

fn each_plane_once(cx: &Check, call: cmd::BindImageMemory2) {
    let mut seen = FxHashSet::default();
    for info in call.bind_infos() {
        let is_new = seen.insert((info.image(), plane_of(info)));
        require!(cx, info, pBindInfos_04006, is_new, "{} is bound twice in this call", cx.name(info.image()));
    }
    let mut judged = FxHashSet::default();
    for info in call.bind_infos().iter().filter(|info| plane_of(*info).is_some() && judged.insert(info.image())) {
        let image = cx.get(info.image()).filter(|image| image.is_disjoint() && image.tiling != vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT);
        let mut planes = image.map(|image| image.aspects & PLANES).unwrap_or_default().bits();
        if let Some(plane) = planes.find(|plane| !seen.contains(&(info.image(), Some(*plane)))) {
            report!(cx, info, pBindInfos_02858, "{plane} of {} is not bound with the other planes", cx.name(info.image()));
        }
    }
}

fn swapchain_memory(cx: &Check, info: vk::BindImageMemoryInfo, image: &Ref<Image>) {
    let target = info.chained::<vk::BindImageMemorySwapchainInfoKHR>();
    let promised = image.info().chained().map(vk::ImageSwapchainCreateInfoKHR::swapchain).unwrap_or_default();
    let is_kept = promised.is_null() || target.is_some_and(|target| target.swapchain() == promised);
    require!(cx, info, image_01630, is_kept, "{} was created for the memory of {}", cx.name(image), cx.name(promised));
    let memory = info.memory();
    let Some(target) = target else {
        let exists = cx.world.living(vk::DeviceMemory::TYPE, memory.raw(), cx.call).next().is_some();
        require!(cx, info, pNext_01632, exists, "{} does not exist", cx.name(memory)).member("memory");
        return;
    };
    require!(cx, info, pNext_01631, memory.is_null(), "both a swapchain and {} are given", cx.name(memory)).member("memory");
    let Some(swapchain) = cx.get(target.swapchain()) else { return };
    let (name, index) = (cx.name(swapchain), target.image_index());
    if let Some(count) = swapchain.image_count.get(cx) {
        require!(cx, target, imageIndex_01644, index < *count, "there is no image {index}: {name} has {count}");
    }
    let is_deferred = swapchain.info().flags().contains(vk::SwapchainCreateFlagsKHR::DEFERRED_MEMORY_ALLOCATION);
    let has_memory = !is_deferred || swapchain.ever_acquired.get(cx, &index).is_some();
    require!(cx, target, swapchain_07756, has_memory, "image {index} of {name} has no memory until it is first acquired")
        .member("imageIndex");
}

fn device_indices(cx: &Check, group: vk::BindImageMemoryDeviceGroupInfo, memory: vk::DeviceMemory) {
    let Some(size) = cx.device.map(|device| device.group_size()) else { return };
    let (indices, regions) = (group.device_index_count(), group.split_instance_bind_region_count());
    require!(cx, group, deviceIndexCount_01633, indices == 0 || regions == 0, "both device indices and split regions are given");
    let is_square = regions == 0 || size.checked_mul(size) == Some(regions);
    require!(cx, group, splitInstanceBindRegionCount_01636, is_square, "{regions} regions are not one for each pair of {size} devices");
    crate::memory::bind::device_indices(cx, group, indices, group.device_indices(), memory);
}

/// The start and the end of a rectangle on each axis.
fn edges(region: vk::Rect2D) -> [[i64; 2]; 2] {
    let along = |start: i32, size: u32| [i64::from(start), i64::from(start) + i64::from(size)];
    [along(region.offset().x(), region.extent().width()), along(region.offset().y(), region.extent().height())]
}

fn split_regions(cx: &Check, group: vk::BindImageMemoryDeviceGroupInfo, image: &Ref<Image>) {
    let (regions, name, [width, height, _]) = (group.split_instance_bind_regions(), cx.name(image), image.extent);
    let is_split = image.flags.contains(Flags::SPLIT_INSTANCE_BIND_REGIONS);
    require!(cx, group, pNext_01627, regions.is_empty() || is_split, "{name} was not created to be split between devices");
    let block = cx.gpu.and_then(|gpu| gpu.sparse_blocks.get(cx, &(image.format, image.samples)));
    for region in regions {
        let [[left, right], [top, bottom]] = edges(region);
        let is_inside = left >= 0 && top >= 0 && right <= i64::from(width) && bottom <= i64::from(height);
        require!(cx, region, pNext_01628, is_inside, "({left}, {top}) to ({right}, {bottom}) is outside the {width}x{height} of {name}");
        let Some([across, down]) = block.map(|block| block.map(|size| i64::from(size.max(1)))) else { continue };
        require!(cx, region, offset_01638, left % across == 0, "x is {left}, not a multiple of the block width {across}");
        require!(cx, region, offset_01639, top % down == 0, "y is {top}, not a multiple of the block height {down}");
        let (wide, high) = (right - left, bottom - top);
        require!(cx, region, extent_01640, wide % across == 0 || right == i64::from(width), "width {wide} ends inside a block of {across}");
        require!(cx, region, extent_01641, high % down == 0 || bottom == i64::from(height), "height {high} ends inside a block of {down}");
    }
    let size = cx.device.map_or(1, |device| device.group_size().min(vk::MAX_DEVICE_GROUP_SIZE)) as usize;
    if regions.len() != size * size {
        return;
    }
    let all: Vec<_> = regions.iter().map(edges).collect();
    for (instance, own) in all.chunks(size).enumerate() {
        let meet = |a: &[[i64; 2]; 2], b: &[[i64; 2]; 2]| (0..2).all(|axis| a[axis][0].max(b[axis][0]) < a[axis][1].min(b[axis][1]));
        let overlap = own.iter().enumerate().any(|(index, a)| own[..index].iter().any(|b| meet(a, b)));
        require!(cx, group, pSplitInstanceBindRegions_01637, !overlap, "the regions of instance {instance} overlap");
        let area: i128 = own.iter().map(|[x, y]| i128::from(x[1] - x[0]) * i128::from(y[1] - y[0])).sum();
        let covers = area >= i128::from(width) * i128::from(height);
        require!(cx, group, pNext_01629, covers, "the regions of instance {instance} do not cover the {width}x{height} of {name}");
    }
}
