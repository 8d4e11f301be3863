//! The opaque data with which a tool makes the same descriptors again, in descriptor buffers and in heaps.

use std::fmt::Display;

use vk::MemoryAllocateFlags as MemoryFlags;
use vkcheck_check::prelude::*;
use vkcheck_model::image::image_flags;

const BUFFER: vk::BufferCreateFlags = vk::BufferCreateFlags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT;
const IMAGE: vk::ImageCreateFlags = vk::ImageCreateFlags::DESCRIPTOR_HEAP_CAPTURE_REPLAY_EXT;
const VIEW: vk::ImageViewCreateFlags = vk::ImageViewCreateFlags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT;
const SAMPLER: vk::SamplerCreateFlags = vk::SamplerCreateFlags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT;

rules! {
    checks! {
        CreateBuffer => |cx, call| if let Some(info) = call.create_info().get() {
            create(cx, info, info.flags().contains(BUFFER), BUFFER);
        },
        CreateImageView => |cx, call| if let Some(info) = call.create_info().get() {
            create(cx, info, info.flags().contains(VIEW), VIEW);
        },
        CreateSampler => |cx, call| if let Some(info) = call.create_info().get() {
            create(cx, info, info.flags().contains(SAMPLER), SAMPLER);
        },
        CreateImage => |cx, call| if let Some(info) = call.create_info().get() {
            create_image(cx, info);
        },
        BindBufferMemory => |cx, call| bind_buffer(cx, call, call.buffer(), call.memory()),
        BindBufferMemory2 => |cx, call| call.bind_infos().iter().for_each(|it| bind_buffer(cx, it, it.buffer(), it.memory())),
        BindImageMemory => |cx, call| bind_image(cx, call, call.image(), call.memory()),
        BindImageMemory2 => |cx, call| call.bind_infos().iter().for_each(|it| bind_image(cx, it, it.image(), it.memory())),
        GetBufferOpaqueCaptureDescriptorDataEXT => |cx, call| {
            get(cx, call, call.info().get().and_then(|info| cx.get(info.buffer())).filter(|it| !it.flags.contains(BUFFER)), BUFFER);
        },
        GetImageOpaqueCaptureDescriptorDataEXT => |cx, call| {
            get(cx, call, call.info().get().and_then(|info| cx.get(info.image())).filter(|it| !it.flags.contains(IMAGE)), IMAGE);
        },
        GetImageViewOpaqueCaptureDescriptorDataEXT => |cx, call| {
            get(cx, call, call.info().get().and_then(|info| cx.get(info.image_view())).filter(|it| !it.info().flags().contains(VIEW)), VIEW);
        },
        GetSamplerOpaqueCaptureDescriptorDataEXT => |cx, call| {
            get(cx, call, call.info().get().and_then(|info| cx.get(info.sampler())).filter(|it| !it.info().flags().contains(SAMPLER)), SAMPLER);
        },
        GetImageOpaqueCaptureDataEXT => get_for_heaps,
    }
}

fn create<'a>(cx: &Check, info: impl View<'a>, has_flag: bool, flag: impl Display) {
    require_feature!(cx, info, flags_08099 | flags_08106 | flags_08110, has_flag, descriptorBufferCaptureReplay, "{flag}");
    let has_data = info.chained::<vk::OpaqueCaptureDescriptorDataCreateInfoEXT>().is_some();
    require!(cx, info, pNext_08100 | pNext_08105 | pNext_08107 | pNext_08111, has_flag || !has_data, "opaque descriptor data needs {flag}")
        .member("flags");
}

fn create_image(cx: &Check, info: vk::ImageCreateInfo) {
    let has_flag = image_flags(info, info.flags()).contains(IMAGE);
    create(cx, info, has_flag, IMAGE);
    let is_enabled = cx.has(feature::descriptorBufferCaptureReplay) || cx.has(feature::descriptorHeapCaptureReplay);
    require!(
        cx,
        info,
        flags_08104,
        !has_flag || is_enabled,
        "{IMAGE} needs the descriptorBufferCaptureReplay or descriptorHeapCaptureReplay feature"
    );
    let Some(data) = info.chained::<vk::OpaqueCaptureDataCreateInfoEXT>().and_then(|it| it.data().get()) else { return };
    require!(cx, info, flags_11281, has_flag, "opaque capture data needs {IMAGE}");
    if has_flag {
        opaque_size(cx, data, data.size());
    }
}

fn opaque_size<'a>(cx: &Check, at: impl View<'a>, size: u64) {
    if let Some(wanted) = cx.limit(limit::imageCaptureReplayOpaqueDataSize) {
        require!(
            cx,
            at,
            size_11283 | pData_11286,
            size == wanted,
            "the data has {size} bytes, not the device's imageCaptureReplayOpaqueDataSize of {wanted}"
        )
        .member("size");
    }
}

fn bind_buffer<'a>(cx: &Check, at: impl View<'a>, buffer: vk::Buffer, memory: vk::DeviceMemory) {
    if let Some(buffer) = cx.get(buffer).filter(|buffer| buffer.flags.contains(BUFFER)) {
        replayable_memory(cx, at, cx.name(buffer), memory);
    }
}

fn bind_image<'a>(cx: &Check, at: impl View<'a>, image: vk::Image, memory: vk::DeviceMemory) {
    if let Some(image) = cx.get(image).filter(|image| image.flags.contains(IMAGE)) {
        replayable_memory(cx, at, cx.name(image), memory);
    }
}

fn replayable_memory<'a>(cx: &Check, at: impl View<'a>, resource: impl Display, memory: vk::DeviceMemory) {
    let Some(memory) = cx.get(memory) else { return };
    let (address, replay) = (MemoryFlags::DEVICE_ADDRESS, MemoryFlags::DEVICE_ADDRESS_CAPTURE_REPLAY);
    let what = format_args!("{resource} is for capture and replay of descriptors, but {} was allocated without", cx.name(memory));
    require!(cx, at, descriptorBufferCaptureReplay_08112 | image_08113, memory.flags.contains(address), "{what} {address}")
        .see(memory.meta.created, "allocated here");
    require!(cx, at, buffer_09201 | image_09202, memory.flags.contains(replay), "{what} {replay}")
        .see(memory.meta.created, "allocated here");
}

/// `unfit` is the object, if it lacks the flag.
fn get<'a, T>(cx: &Check, call: impl View<'a>, unfit: Option<&Ref<T>>, flag: impl Display) {
    require_feature!(
        cx,
        call,
        None_08072 | None_08076 | None_08080 | None_08084,
        true,
        descriptorBufferCaptureReplay,
        "opaque descriptor data"
    );
    single_device(cx, call);
    if let Some(object) = unfit {
        report!(cx, call, buffer_08075 | image_08079 | imageView_08083 | sampler_08087, "{} was created without {flag}", cx.name(object))
            .see(object.meta.created, "created here");
    }
}

fn get_for_heaps(cx: &Check, call: cmd::GetImageOpaqueCaptureDataEXT) {
    require_feature!(cx, call, descriptorHeapCaptureReplay_11282, true, descriptorHeapCaptureReplay, "opaque capture data");
    single_device(cx, call);
    for image in call.images().iter().filter_map(|image| cx.get(image)).filter(|image| !image.flags.contains(IMAGE)) {
        report!(cx, call, pImages_11285, "{} was created without {IMAGE}", cx.name(image)).see(image.meta.created, "created here");
    }
    let datas = if call.datas().is_empty() { cx.outputs(call).datas() } else { call.datas() };
    datas.iter().for_each(|data| opaque_size(cx, data, data.size()));
}

fn single_device<'a>(cx: &Check, call: impl View<'a>) {
    let is_group = cx.device.is_some_and(|device| device.group_size() > 1);
    require_feature!(
        cx,
        call,
        device_08074 | device_08078 | device_08082 | device_08086 | device_11284,
        is_group,
        bufferDeviceAddressMultiDevice,
        "opaque data on a device group"
    );
}

unchecked! {
    Undecidable: pData_08073 | pData_08077 | pData_08081 | pData_08085 => "a trace does not show how much memory lies behind a pointer",
}
