//! Writing the descriptors of resources for a heap.

use vk::{DescriptorType as Type, ImageAspectFlags as Aspects, ImageLayout as Layout, ImageUsageFlags as Usage, ImageViewType as ViewType};
use vkcheck_check::prelude::*;
use vkcheck_model::image_view::ImageView;
use vkcheck_rules_common::address_usage;

use crate::{buffer_descriptors, texel_buffers};

rules! {
    uses: [crate::buffer_descriptors::RULES, super::ranges::RULES];
    checks! {
        WriteResourceDescriptorsEXT => write,
        GetPhysicalDeviceDescriptorSizeEXT => |cx, call| {
            let ty = call.descriptor_type();
            require!(cx, call, type_11362, ty == Type::SAMPLER || is_resource(ty), "a heap holds no {ty}").member("descriptorType");
        },
    }
}

unchecked! {
    NotWritten: type_11484 => "the range of a buffer that an acceleration structure takes is not compared",
}

fn is_image(ty: Type) -> bool {
    matches!(
        ty,
        Type::SAMPLED_IMAGE | Type::STORAGE_IMAGE | Type::INPUT_ATTACHMENT | Type::SAMPLE_WEIGHT_IMAGE_QCOM | Type::BLOCK_MATCH_IMAGE_QCOM
    )
}

fn is_texel_buffer(ty: Type) -> bool {
    matches!(ty, Type::UNIFORM_TEXEL_BUFFER | Type::STORAGE_TEXEL_BUFFER)
}

fn is_structure(ty: Type) -> bool {
    matches!(ty, Type::ACCELERATION_STRUCTURE_KHR | Type::ACCELERATION_STRUCTURE_NV | Type::PARTITIONED_ACCELERATION_STRUCTURE_NV)
}

fn is_resource(ty: Type) -> bool {
    is_image(ty) || is_texel_buffer(ty) || is_structure(ty) || matches!(ty, Type::UNIFORM_BUFFER | Type::STORAGE_BUFFER | Type::TENSOR_ARM)
}

/// What the driver has answered, if the trace has that.
pub(super) fn descriptor_size(cx: &Check, ty: Type) -> Option<u64> {
    cx.gpu?.descriptor_sizes.by_type.get(cx, &ty)
}

fn write(cx: &Check, call: cmd::WriteResourceDescriptorsEXT) {
    require_feature!(cx, call, descriptorHeap_11206, true, descriptorHeap, "writing descriptors for a heap");
    for (index, info) in call.resources().iter().enumerate() {
        let (ty, data) = (info.ty(), info.data());
        require!(cx, info, type_11210, is_resource(ty), "a resource heap holds no {ty}");
        if let Some(name) = info.chained::<vk::DebugUtilsObjectNameInfoEXT>().filter(|it| it.object_type() != vk::ObjectType::UNKNOWN) {
            report!(cx, name, pNext_11401, "a descriptor is no object, so its name has VK_OBJECT_TYPE_UNKNOWN, not {}", name.object_type())
                .member("objectType");
        }
        null_descriptor(cx, info);
        let image = data.image().and_then(|it| it.get()).filter(|_| is_image(ty));
        let view = image.and_then(|image| Some(ImageView::described_by(cx, image.view().get()?)));
        if let Some(range) = call.descriptors().get(index) {
            room(cx, range, ty, view.as_ref());
        }
        if let Some((image, view)) = image.zip(view.as_ref()) {
            image_layout(cx, image, view);
            image_view(cx, ty, image, view);
        }
        if let Some(texels) = data.texel_buffer().and_then(|it| it.get()).filter(|_| is_texel_buffer(ty)) {
            texel_buffer(cx, ty, texels);
        }
        if let Some(range) = data.address_range().and_then(|it| it.get()) {
            if ty != Type::ACCELERATION_STRUCTURE_NV {
                super::ranges::check(cx, range);
            }
            if is_structure(ty) { structure(cx, ty, range) } else { buffer(cx, ty, range) }
        }
    }
}

fn null_descriptor(cx: &Check, info: vk::ResourceDescriptorInfoEXT) {
    let (ty, data) = (info.ty(), info.data());
    let pointers = [
        data.image().map(|it| it.is_null()),
        data.texel_buffer().map(|it| it.is_null()),
        data.address_range().map(|it| it.is_null()),
        data.tensor_arm().map(|it| it.is_null()),
    ];
    if !is_resource(ty) || pointers.contains(&Some(false)) {
        return;
    }
    match ty {
        Type::SAMPLED_IMAGE | Type::STORAGE_IMAGE => require_feature!(cx, info, None_11211, true, nullDescriptor, "a {ty} of nothing"),
        Type::TENSOR_ARM => require_feature!(cx, info, None_11457, true, nullDescriptor, "a {ty} of nothing"),
        _ if is_texel_buffer(ty) => require_feature!(cx, info, None_11212, true, nullDescriptor, "a {ty} of nothing"),
        _ if is_image(ty) => _ = report!(cx, info, type_11469, "a {ty} cannot be a null descriptor").member("data"),
        _ => require_feature!(cx, info, None_11213, true, nullDescriptor, "a {ty} of nothing"),
    }
}

fn room(cx: &Check, range: vk::HostAddressRangeEXT, ty: Type, view: Option<&ImageView>) {
    let (size, Some((gpu, each))) = (range.size(), cx.gpu.zip(descriptor_size(cx, ty))) else { return };
    require!(cx, range, size_11207, size >= each, "there are {size} bytes for a {ty}, which takes {each}");
    let Some((view, image)) = view.and_then(|view| Some((view, view.image.as_ref()?))) else { return };
    let lacks_room = |count: &u32| *count > 1 && size < each.saturating_mul((*count).into());
    let what = format_args!("there are {size} bytes for descriptors of {each}, but a view of {} takes", cx.name(image));
    match &view.conversion {
        Some(conversion) if conversion.external_format != 0 => {
            if let Some(count) = cx.limit(limit::maxCombinedImageSamplerDescriptorCount).filter(lacks_room) {
                report!(cx, range, pResources_12522, "{what} up to {count} for its external format").member("size");
            }
        }
        Some(_) => {
            if let Some(count) = gpu.descriptor_sizes.ycbcr_counts.get(cx, &view.format).filter(lacks_room) {
                report!(cx, range, pResources_11208, "{what} {count} for its Y'CbCr conversion").member("size");
            }
        }
        None => {}
    }
    let is_subsampled = image.flags.contains(vk::ImageCreateFlags::SUBSAMPLED_EXT);
    if let Some(count) = gpu.descriptor_sizes.subsampled_counts.get(cx, &image.format).filter(|count| is_subsampled && lacks_room(count)) {
        report!(cx, range, pResources_11209, "{what} {count}, since it is subsampled").member("size");
    }
}

fn image_layout(cx: &Check, info: vk::ImageDescriptorInfoEXT, view: &ImageView) {
    let layout = info.layout();
    let is_for_depth = matches!(
        layout,
        Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL
            | Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL
            | Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL
            | Layout::DEPTH_READ_ONLY_OPTIMAL
            | Layout::STENCIL_READ_ONLY_OPTIMAL
    );
    let is_for_any = matches!(
        layout,
        Layout::GENERAL
            | Layout::SHADER_READ_ONLY_OPTIMAL
            | Layout::READ_ONLY_OPTIMAL
            | Layout::SHARED_PRESENT_KHR
            | Layout::RENDERING_LOCAL_READ
            | Layout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT
    );
    require!(cx, info, layout_11219, is_for_depth || is_for_any, "a shader cannot use an image in {layout}");
    require!(cx, info, layout_11221, !is_for_depth || !view.range.aspects.contains(Aspects::COLOR), "{layout} is not for a view of color");
}

fn image_view(cx: &Check, ty: Type, info: vk::ImageDescriptorInfoEXT, view: &ImageView) {
    use vk::QueueFlags as Q;
    let has_user = cx.gpu.and_then(|gpu| gpu.has_queue(cx, Q::GRAPHICS | Q::COMPUTE | Q::VIDEO_DECODE_KHR | Q::VIDEO_ENCODE_KHR));
    require!(cx, info, pResources_12494, has_user != Some(false), "the device has no queue family that can use an image view");
    if let Some(handle) = info.view().get().map(|it| it.image()).filter(|handle| cx.is_foreign(*handle)) {
        report!(cx, info, pResources_12495, "{} belongs to another device", cx.name(handle));
    }
    let Some(image) = &view.image else { return };
    let (name, aspects, both) = (cx.name(image), view.range.aspects, Aspects::DEPTH | Aspects::STENCIL);
    let has_one_aspect = !image.aspects.intersects(both) || (aspects.intersects(both) && !aspects.contains(both));
    require!(cx, info, pView_11430, has_one_aspect, "a shader reads either the depth or the stencil of {name}, not {aspects}");
    macro_rules! needs {
        ($rule:ident, $usage:ident) => {
            require!(
                cx,
                info,
                $rule,
                view.usage.contains(Usage::$usage),
                "a {ty} needs {}, but the view of {name} has only {}",
                Usage::$usage,
                view.usage
            )
        };
    }
    let reported = match ty {
        Type::SAMPLED_IMAGE => needs!(type_11458, SAMPLED),
        Type::STORAGE_IMAGE => needs!(type_11459, STORAGE),
        Type::INPUT_ATTACHMENT => needs!(type_11460, INPUT_ATTACHMENT),
        Type::SAMPLE_WEIGHT_IMAGE_QCOM => needs!(type_12498, SAMPLE_WEIGHT_QCOM),
        _ => needs!(type_12499, SAMPLE_BLOCK_MATCH_QCOM),
    };
    reported.see(image.meta.created, "the image is created here");
    if image.ty != vk::ImageType::TYPE_3D {
        return;
    }
    let (is_slice, flag) = (view.ty == ViewType::TYPE_2D, vk::ImageCreateFlags::TYPE_2D_VIEW_COMPATIBLE_EXT);
    require!(cx, info, pView_11426, view.ty != ViewType::TYPE_2D_ARRAY, "{name} is 3D, and a shader cannot use it as a 2D array");
    require!(cx, info, pView_11427, !is_slice || image.flags.contains(flag), "a shader can use a slice of {name} only if that has {flag}");
    match ty {
        Type::STORAGE_IMAGE => require_feature!(cx, info, type_11424, is_slice, image2DViewOf3D, "a slice of {name} as a storage image"),
        Type::SAMPLED_IMAGE => require_feature!(cx, info, type_11425, is_slice, sampler2DViewOf3D, "sampling a slice of {name}"),
        _ => _ = report!(cx, info, type_11422, "{name} is 3D, and cannot be a {ty}"),
    }
}

fn texel_buffer(cx: &Check, ty: Type, info: vk::TexelBufferDescriptorInfoEXT) {
    let (address, format) = (info.address_range().address(), info.format());
    super::ranges::check(cx, info.address_range());
    let alignment = texel_buffers::alignment(cx, ty, format);
    require!(
        cx,
        info,
        type_12349,
        is_aligned(address, alignment),
        "the address {address:#x} of texels in {format} is not a multiple of {alignment}"
    )
    .member("addressRange");
    if ty == Type::UNIFORM_TEXEL_BUFFER {
        address_usage!(cx, info, type_11463, address, UNIFORM_TEXEL_BUFFER, "the address").member("addressRange");
    } else {
        address_usage!(cx, info, type_11464, address, STORAGE_TEXEL_BUFFER, "the address").member("addressRange");
    }
}

fn buffer(cx: &Check, ty: Type, range: vk::DeviceAddressRangeKHR) {
    let (address, size) = (range.address(), range.size());
    if !matches!(ty, Type::UNIFORM_BUFFER | Type::STORAGE_BUFFER) {
        return;
    }
    buffer_descriptors::check(cx, range, ty, address, size, "the size");
    require!(cx, range, type_11433, size != 0, "a {ty} cannot have a size of 0").member("size");
}

fn structure(cx: &Check, ty: Type, range: vk::DeviceAddressRangeKHR) {
    let (address, size) = (range.address(), range.size());
    require!(
        cx,
        range,
        type_11454,
        address.is_multiple_of(256),
        "the address {address:#x} of an acceleration structure is not a multiple of 256"
    )
    .member("address");
    let is_known = cx.device.is_none_or(|device| device.bindless.structure_addresses.get(cx).may_contain(address));
    if ty == Type::ACCELERATION_STRUCTURE_NV {
        require!(
            cx,
            range,
            type_11467,
            is_known,
            "{address:#x} is not what vkGetAccelerationStructureHandleNV gave for any live structure"
        )
        .member("address");
        require!(cx, range, type_11468, size == 0, "a {ty} has the size 0, not {size}").member("size");
    } else {
        // A partitioned structure is built straight into a buffer, so a program may have no object to ask.
        require!(
            cx,
            range,
            type_11483,
            is_known,
            "{address:#x} is not what vkGetAccelerationStructureDeviceAddressKHR gave for any live structure"
        )
        .member("address")
        .warning_if(ty == Type::PARTITIONED_ACCELERATION_STRUCTURE_NV);
    }
}
