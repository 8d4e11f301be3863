//! `vkGetDescriptorEXT`: what a descriptor is made from, and its size.

use vk::{DescriptorType as Type, ImageUsageFlags as ImageUsage};
use vkcheck_api::view::Ptr;
use vkcheck_check::prelude::*;
use vkcheck_model::addresses::AddressedBuffers;
use vkcheck_model::set_layout::is_dynamic_descriptor;
use vkcheck_rules_common::{address_range, address_usage, read_when};

use crate::{buffer_descriptors, texel_buffers};

rules! {
    uses: [crate::buffer_descriptors::RULES];
    checks! {
        GetDescriptorEXT => get,
    }
}

read_when! {
    // The opaque handle of VK_NV_ray_tracing is no device address.
    vk::DescriptorGetInfoEXT.data => |_, info| info.ty() != Type::ACCELERATION_STRUCTURE_NV,
}

fn get(cx: &Check, call: cmd::GetDescriptorEXT) {
    require_feature!(cx, call, None_08015, true, descriptorBuffer, "a descriptor for a buffer");
    let Some(info) = call.descriptor_info().get() else { return };
    let (ty, data) = (info.ty(), info.data());
    let is_possible = !is_dynamic_descriptor(ty) && ty != Type::INLINE_UNIFORM_BLOCK;
    require!(cx, info, type_08018, is_possible, "there is no descriptor of the type {ty} to put in a buffer");
    match ty {
        Type::COMBINED_IMAGE_SAMPLER => image(cx, info, data.combined_image_sampler()),
        Type::INPUT_ATTACHMENT => image(cx, info, data.input_attachment_image()),
        Type::SAMPLED_IMAGE => image(cx, info, data.sampled_image()),
        Type::STORAGE_IMAGE => image(cx, info, data.storage_image()),
        Type::UNIFORM_TEXEL_BUFFER => buffer(cx, info, data.uniform_texel_buffer()),
        Type::STORAGE_TEXEL_BUFFER => buffer(cx, info, data.storage_texel_buffer()),
        Type::UNIFORM_BUFFER => buffer(cx, info, data.uniform_buffer()),
        Type::STORAGE_BUFFER => buffer(cx, info, data.storage_buffer()),
        Type::ACCELERATION_STRUCTURE_KHR | Type::ACCELERATION_STRUCTURE_NV => {
            structure(cx, info, data.acceleration_structure().unwrap_or(0))
        }
        Type::TENSOR_ARM => {
            require!(
                cx,
                info,
                type_09701,
                info.chained::<vk::DescriptorGetTensorInfoARM>().is_some(),
                "{ty} needs a VkDescriptorGetTensorInfoARM"
            );
        }
        _ => {}
    }
    size(cx, call, info);
}

fn null_descriptor(cx: &Check, info: vk::DescriptorGetInfoEXT) {
    macro_rules! by_type {
        ($($ty:ident => $rule:ident,)+) => {
            match info.ty() {
                $(Type::$ty => require_feature!(cx, info.data(), $rule, true, nullDescriptor, "a {} of nothing", info.ty()),)+
                _ => {}
            }
        };
    }
    by_type! {
        COMBINED_IMAGE_SAMPLER => type_08034,
        SAMPLED_IMAGE => type_08035,
        STORAGE_IMAGE => type_08036,
        UNIFORM_TEXEL_BUFFER => type_08037,
        STORAGE_TEXEL_BUFFER => type_08038,
        UNIFORM_BUFFER => type_08039,
        STORAGE_BUFFER => type_08040,
        ACCELERATION_STRUCTURE_KHR => type_08041,
        ACCELERATION_STRUCTURE_NV => type_08042,
    }
}

fn image(cx: &Check, info: vk::DescriptorGetInfoEXT, given: Option<Ptr<vk::DescriptorImageInfo>>) {
    let ty = info.ty();
    let Some(given) = given.filter(|given| !given.is_null()) else {
        // For the other two types the pointer is required, which is an implicit rule.
        if matches!(ty, Type::SAMPLED_IMAGE | Type::STORAGE_IMAGE) {
            null_descriptor(cx, info);
        }
        return;
    };
    let Some(given) = given.get() else { return };
    let (sampler, handle) = (given.sampler(), given.image_view());
    if ty == Type::COMBINED_IMAGE_SAMPLER && (cx.is_dead(sampler) || cx.is_foreign(sampler)) {
        report!(cx, given, type_08019, "{} is no live sampler of this device", cx.name(sampler)).member("sampler");
    }
    if handle.is_null() && ty != Type::INPUT_ATTACHMENT {
        return null_descriptor(cx, info);
    }
    if cx.is_dead(handle) || cx.is_foreign(handle) {
        let what = format_args!("{} is no live image view of this device", cx.name(handle));
        let reported = match ty {
            Type::COMBINED_IMAGE_SAMPLER => report!(cx, given, type_08020, "{what}"),
            Type::INPUT_ATTACHMENT => report!(cx, given, type_08021, "{what}"),
            Type::SAMPLED_IMAGE => report!(cx, given, type_08022, "{what}"),
            _ => report!(cx, given, type_08023, "{what}"),
        };
        reported.member("imageView");
    }
    let needed = match ty {
        Type::INPUT_ATTACHMENT => ImageUsage::INPUT_ATTACHMENT,
        Type::STORAGE_IMAGE => ImageUsage::STORAGE,
        _ => ImageUsage::SAMPLED,
    };
    let Some(view) = cx.get(handle).filter(|view| view.image.is_some() && !view.usage.contains(needed)) else { return };
    let what = format_args!("a {ty} needs {needed}, but {} has only {}", cx.name(view), view.usage);
    let reported = match ty {
        Type::COMBINED_IMAGE_SAMPLER => report!(cx, given, type_12216, "{what}"),
        Type::SAMPLED_IMAGE => report!(cx, given, type_12217, "{what}"),
        Type::STORAGE_IMAGE => report!(cx, given, type_12218, "{what}"),
        _ => report!(cx, given, type_12219, "{what}"),
    };
    reported.member("imageView").see(view.meta.created, "the view is created here");
}

fn buffer(cx: &Check, info: vk::DescriptorGetInfoEXT, given: Option<Ptr<vk::DescriptorAddressInfoEXT>>) {
    let Some(given) = given.filter(|given| !given.is_null()) else { return null_descriptor(cx, info) };
    let Some(it) = given.get() else { return };
    let (address, range, format) = (it.address(), it.range(), it.format());
    require!(cx, it, range_08940, range != 0, "a descriptor cannot have a range of 0");
    let is_missing = format.is_2_plane_444() && !cx.has(ext::V1_3) && !cx.has(feature::ycbcr2plane444Formats);
    require!(cx, it, None_12271, !is_missing, "{format} needs Vulkan 1.3 or the ycbcr2plane444Formats feature").member("format");
    let is_texels = matches!(info.ty(), Type::UNIFORM_TEXEL_BUFFER | Type::STORAGE_TEXEL_BUFFER);
    if is_texels && range != vk::WHOLE_SIZE {
        texel_count(cx, info.ty(), it);
    }
    if address == 0 {
        require_feature!(cx, it, address_08043, true, nullDescriptor, "the address 0");
        let is_whole = range == vk::WHOLE_SIZE || !cx.has(feature::nullDescriptor);
        require!(cx, it, nullDescriptor_08938, is_whole, "a null descriptor has the range VK_WHOLE_SIZE, not {range}").member("range");
        return;
    }
    require!(cx, it, nullDescriptor_08939, range != vk::WHOLE_SIZE, "only a null descriptor can have the range VK_WHOLE_SIZE")
        .member("range")
        .help("give the number of bytes, since an address does not say where its buffer ends");
    let bytes = if range == vk::WHOLE_SIZE { 0 } else { range };
    address_range!(cx, it, range_08045, address, range, "the descriptor");
    match info.ty() {
        ty @ (Type::UNIFORM_BUFFER | Type::STORAGE_BUFFER) => buffer_descriptors::check(cx, it, ty, address, bytes, "the range"),
        ty => texel_buffer(cx, ty, it),
    }
}

fn texel_count(cx: &Check, ty: Type, it: vk::DescriptorAddressInfoEXT) {
    let Some(format) = it.format().info() else { return };
    let texels = u128::from(it.range() / u64::from(format.block_size)) * u128::from(format.texels_per_block);
    if ty == Type::UNIFORM_TEXEL_BUFFER {
        at_most!(cx, it, type_09427, texels, maxTexelBufferElements, "the number of texels");
    } else {
        at_most!(cx, it, type_09428, texels, maxTexelBufferElements, "the number of texels");
    }
}

fn texel_buffer(cx: &Check, ty: Type, it: vk::DescriptorAddressInfoEXT) {
    let (address, format) = (it.address(), it.format());
    require!(cx, it, None_09508, format != vk::Format::UNDEFINED, "a {ty} needs a format").member("format");
    let alignment = texel_buffers::alignment(cx, ty, format);
    let what = format_args!("the address {address:#x} of texels in {format} is not a multiple of {alignment}");
    if ty == Type::UNIFORM_TEXEL_BUFFER {
        address_usage!(cx, it, type_12222, address, UNIFORM_TEXEL_BUFFER, "the address").member("address");
        require!(cx, it, type_12269, is_aligned(address, alignment), "{what}").member("address");
    } else {
        address_usage!(cx, it, type_12223, address, STORAGE_TEXEL_BUFFER, "the address").member("address");
        require!(cx, it, type_12270, is_aligned(address, alignment), "{what}").member("address");
    }
}

fn structure(cx: &Check, info: vk::DescriptorGetInfoEXT, address: u64) {
    if address == 0 {
        return null_descriptor(cx, info);
    }
    if cx.device.is_none_or(|device| device.bindless.structure_addresses.get(cx).may_contain(address)) {
        return;
    }
    if info.ty() == Type::ACCELERATION_STRUCTURE_NV {
        report!(cx, info, type_08029, "{address:#x} is the handle of no live acceleration structure")
            .help("take it from vkGetAccelerationStructureHandleNV");
        return;
    }
    // A program can work out the address of a generic structure from that of its buffer.
    let stores = |buffer: &vkcheck_model::buffer::Buffer| buffer.usage.contains(vk::BufferUsageFlags2::ACCELERATION_STRUCTURE_STORAGE_KHR);
    let may_be_derived = AddressedBuffers::at(cx, address).is_some_and(|buffers| buffers.unless_any(stores).is_none());
    report!(cx, info, type_08028, "{address:#x} is not what vkGetAccelerationStructureDeviceAddressKHR gave for any live structure")
        .warning_if(may_be_derived);
}

fn size(cx: &Check, call: cmd::GetDescriptorEXT, info: vk::DescriptorGetInfoEXT) {
    match (info.ty(), vkcheck_model::bindless::size_in_buffer(cx, info.ty())) {
        (Type::COMBINED_IMAGE_SAMPLER, Some(each)) => combined_size(cx, call, info, each),
        (ty, Some(wanted)) => plain_size(cx, call, ty, wanted),
        (_, None) => {}
    }
}

fn plain_size(cx: &Check, call: cmd::GetDescriptorEXT, ty: Type, wanted: u64) {
    let size = call.data_size();
    require!(cx, call, dataSize_08125, size == wanted, "dataSize is {size}, but a {ty} takes {wanted} bytes on this device")
        .help("take the size from VkPhysicalDeviceDescriptorBufferPropertiesEXT, and the robust one if robustBufferAccess is enabled");
}

fn combined_size(cx: &Check, call: cmd::GetDescriptorEXT, info: vk::DescriptorGetInfoEXT, each: u64) {
    let (size, Some(given)) = (call.data_size(), info.data().combined_image_sampler().and_then(Ptr::get)) else { return };
    if given.image_view().is_null() {
        require!(
            cx,
            call,
            pDescriptorInfo_09507,
            size == each,
            "dataSize is {size}, but a combined image sampler with no view takes {each} bytes"
        )
        .member("dataSize");
        return;
    }
    let Some(view) = cx.get(given.image_view()) else { return };
    let Some(conversion) = &view.conversion else {
        let is_subsampled = cx.get(given.sampler()).is_some_and(|it| it.info().flags().contains(vk::SamplerCreateFlags::SUBSAMPLED_EXT));
        if let Some(wanted) = if is_subsampled { cx.limit(limit::combinedImageSamplerDensityMapDescriptorSize) } else { Some(each) } {
            plain_size(cx, call, info.ty(), wanted);
        }
        return;
    };
    let is_external = conversion.external_format != 0;
    let by_format = || cx.gpu?.descriptor_sizes.ycbcr_counts.get(cx, &view.format);
    let count = if is_external { cx.limit(limit::maxCombinedImageSamplerDescriptorCount) } else { by_format() };
    let Some(count) = count.filter(|count| *count != 0 && size != each.saturating_mul((*count).into())) else { return };
    let what =
        format_args!("dataSize is {size}, but {} has a Y'CbCr conversion, and takes {count} descriptors of {each} bytes", cx.name(view));
    let reported =
        if is_external { report!(cx, call, pDescriptorInfo_12521, "{what}") } else { report!(cx, call, descriptorType_09469, "{what}") };
    reported.member("dataSize");
}
