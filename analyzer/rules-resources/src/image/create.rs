//! Creating an image: its shape, usage, flags and format.

use vk::{ImageCreateFlags as Flags, ImageLayout as Layout, ImageType as Type, ImageUsageFlags as Usage, SampleCountFlags as Samples};
use vkcheck_check::prelude::*;
use vkcheck_model::image::{Image, SPARSE_IMAGE, full_mip_chain};
use vkcheck_rules_common::image_formats::{chroma_subsampling, format_list, is_unavailable_444, needs_conversion};
use vkcheck_rules_common::sharing::concurrent_sharing;

use super::{external, special_uses, support};

rules! {
    uses: [
        super::external::RULES, super::special_uses::RULES, super::support::RULES, vkcheck_rules_common::image_formats::RULES,
        vkcheck_rules_common::sharing::RULES,
    ];
    checks! {
        CreateImage => create_image,
        DestroyImage => |cx, call| {
            let Some(image) = cx.get(call.image()) else { return };
            require!(cx, call, image_04882, !image.meta.is_retrieved, "{} belongs to a swapchain", cx.name(image)).help("it is destroyed with its swapchain");
        },
    }
}

const ATTACHMENT: Usage = Usage::COLOR_ATTACHMENT.or(Usage::DEPTH_STENCIL_ATTACHMENT).or(Usage::INPUT_ATTACHMENT);

fn create_image(cx: &Check, call: cmd::CreateImage) {
    use vk::QueueFlags as Q;
    let users = Q::GRAPHICS | Q::COMPUTE | Q::TRANSFER | Q::SPARSE_BINDING | Q::VIDEO_DECODE_KHR | Q::VIDEO_ENCODE_KHR | Q::OPTICAL_FLOW_NV;
    let has_user = cx.gpu.and_then(|gpu| gpu.has_queue(cx, users)) != Some(false);
    require!(cx, call, device_09666, has_user, "the device has no queue family that can use an image");
    let Some(info) = call.create_info().get() else { return };
    let image = create_info(cx, info);
    if let Some(device) = cx.device.filter(|_| image.flags.contains(Flags::SPARSE_BINDING) && !cx.has(feature::extendedSparseAddressSpace))
    {
        let total = device.sparse_bytes.get(cx).saturating_add(least_size(&image));
        at_most!(cx, call, flags_00939, total, sparseAddressSpaceSize, "with this image, the least size of all sparse resources");
    }
}

/// The bytes of the first mip level: the driver can only need more.
fn least_size(image: &Image) -> u128 {
    let Some(texels) = image.texels.filter(|texels| texels.planes.is_empty()) else { return 0 };
    let blocks = (0..3).map(|axis| image.extent[axis].div_ceil(texels.block_extent[axis]));
    blocks.chain([image.array_layers, texels.block_size]).map(u128::from).fold(1, u128::saturating_mul)
}

pub(super) fn create_info(cx: &Check, info: vk::ImageCreateInfo) -> Image {
    let image = Image::described_by(cx, info);
    concurrent_sharing(cx, info, info.sharing_mode(), info.queue_family_index_count(), info.queue_family_indices());
    format_list(cx, info, &image);
    let topics = [shape, view_types, multisampling, usage, stencil_usage, sparse, format, initial_layout, device_group];
    topics.iter().for_each(|topic| topic(cx, info, &image));
    special_uses::check(cx, info, &image);
    external::check(cx, info, &image);
    support::check(cx, info, &image);
    image
}

fn shape(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    let Image { ty, extent: [width, height, depth], mip_levels: levels, array_layers: layers, .. } = *image;
    require!(cx, info, extent_00944, width > 0, "the image has a width of 0").member("extent.width");
    require!(cx, info, extent_00945, height > 0, "the image has a height of 0").member("extent.height");
    require!(cx, info, extent_00946, depth > 0, "the image has a depth of 0").member("extent.depth").help("a flat image has a depth of 1");
    require!(cx, info, mipLevels_00947, levels > 0, "the image has no mip levels");
    require!(cx, info, arrayLayers_00948, layers > 0, "the image has no layers");
    let is_line = height == 1 && depth == 1;
    require!(cx, info, imageType_00956, ty != Type::TYPE_1D || is_line, "a 1D image cannot be {width}x{height}x{depth}").member("extent");
    require!(cx, info, imageType_00957, ty != Type::TYPE_2D || depth == 1, "a 2D image has a depth of 1, not {depth}")
        .member("extent.depth");
    require!(cx, info, imageType_00961, ty != Type::TYPE_3D || layers == 1, "a 3D image has 1 layer, not {layers}").member("arrayLayers");
    let chain = full_mip_chain(image);
    require!(cx, info, mipLevels_00958, levels <= chain, "{width}x{height}x{depth} texels make {chain} mip levels at most, not {levels}");
}

/// The flags that allow views of another type than the image's own.
fn view_types(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    let Image { ty, flags, extent: [width, height, _], array_layers: layers, .. } = *image;
    if flags.contains(Flags::CUBE_COMPATIBLE) {
        require!(cx, info, flags_00949, ty == Type::TYPE_2D, "a cube map is 2D, not {ty}");
        require!(cx, info, flags_08865, width == height, "cube faces are square, not {width}x{height}");
        require!(cx, info, flags_08866, layers >= 6, "a cube map has 6 layers or more, not {layers}");
    }
    if flags.contains(Flags::TYPE_2D_ARRAY_COMPATIBLE) {
        require!(cx, info, flags_00950, ty == Type::TYPE_3D, "only a 3D image can be 2D array compatible, not {ty}");
        let is_allowed = !image.is_sparse() || has_sparse_slices(cx);
        require!(cx, info, flags_09403, is_allowed, "a sparse image cannot be 2D array compatible");
        let is_limited = cx.has(ext::KHR_portability_subset);
        require_feature!(cx, info, imageView2DOn3DImage_04459, is_limited, imageView2DOn3DImage, "a 2D array compatible image");
    }
    if flags.contains(Flags::TYPE_2D_VIEW_COMPATIBLE_EXT) {
        require!(cx, info, flags_07755, ty == Type::TYPE_3D, "only a 3D image can be 2D view compatible, not {ty}");
        let is_allowed = !image.is_sparse() || has_sparse_slices(cx);
        require!(cx, info, imageType_10197, is_allowed, "on this device a sparse image cannot be 2D view compatible").member("flags");
    }
    if flags.contains(Flags::ALIAS_SINGLE_LAYER_DESCRIPTOR_KHR) {
        require_feature!(cx, info, flags_13355, true, maintenance11, "{}", Flags::ALIAS_SINGLE_LAYER_DESCRIPTOR_KHR);
        require!(cx, info, flags_13356, ty != Type::TYPE_3D, "a 3D image has no single layer to alias");
    }
}

fn has_sparse_slices(cx: &Check) -> bool {
    cx.has(feature::maintenance9) && cx.limit(limit::image2DViewOf3DSparse) != Some(false)
}

fn multisampling(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    if image.samples == Samples::TYPE_1 || image.samples.is_empty() {
        return;
    }
    let obstacles = [
        (image.ty != Type::TYPE_2D, "be other than 2D"),
        (image.flags.contains(Flags::CUBE_COMPATIBLE), "be a cube map"),
        (image.mip_levels != 1, "have mip levels"),
        (external::may_be_linear(info), "be linear"),
    ];
    if let Some((_, obstacle)) = obstacles.iter().find(|(applies, _)| *applies) {
        report!(cx, info, samples_02257, "an image with {} cannot {obstacle}", image.samples);
    }
    let is_stored = image.usage.contains(Usage::STORAGE);
    require_feature!(cx, info, usage_00968, is_stored, shaderStorageImageMultisample, "a multisampled storage image");
    let is_limited = cx.has(ext::KHR_portability_subset) && image.array_layers != 1;
    require_feature!(cx, info, multisampleArrayImage_04460, is_limited, multisampleArrayImage, "a multisampled image with layers");
}

fn usage(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    let Image { usage, extent: [width, height, _], .. } = *image;
    if usage.contains(Usage::TRANSIENT_ATTACHMENT) {
        let other = usage - ATTACHMENT - Usage::TRANSIENT_ATTACHMENT;
        require!(cx, info, usage_00963, other.is_empty(), "a transient attachment cannot also have the usage {other}");
        require!(cx, info, usage_00966, usage.intersects(ATTACHMENT), "a transient image needs color, depth/stencil or input usage");
        require!(cx, info, None_01925, !image.is_sparse(), "a transient attachment cannot be sparse").member("flags");
    }
    if usage.intersects(ATTACHMENT | Usage::TRANSIENT_ATTACHMENT) {
        at_most!(cx, info, usage_00964, width, maxFramebufferWidth, "the attachment's width");
        at_most!(cx, info, usage_00965, height, maxFramebufferHeight, "the attachment's height");
    }
    require_feature!(cx, info, usage_10245, usage.contains(Usage::HOST_TRANSFER), hostImageCopy, "{}", Usage::HOST_TRANSFER);
    require_feature!(cx, info, flags_01890, image.flags.contains(Flags::PROTECTED), protectedMemory, "a protected image");
    let is_upsampled = image.flags.contains(Flags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_EXT);
    require_feature!(
        cx,
        info,
        multisampledRenderToSingleSampled_06882,
        is_upsampled,
        multisampledRenderToSingleSampled,
        "multisampled rendering to one sample"
    );
}

/// Also for a query of image format properties.
pub(super) fn transient_stencil<'a>(cx: &Check, info: impl View<'a>) {
    let narrow = info.chained::<vk::ImageStencilUsageCreateInfo>().map(|it| (At(it.node()), it.stencil_usage()));
    let wide = info.chained::<vk::ImageStencilUsage2CreateInfoKHR>().map(|it| (At(it.node()), Usage(it.stencil_usage().0)));
    for (at, usage) in narrow.into_iter().chain(wide).filter(|(_, usage)| usage.contains(Usage::TRANSIENT_ATTACHMENT)) {
        let other = usage - Usage::TRANSIENT_ATTACHMENT - Usage::DEPTH_STENCIL_ATTACHMENT - Usage::INPUT_ATTACHMENT;
        require!(
            cx,
            at,
            stencilUsage_02539 | stencilUsage_12443,
            other.is_empty(),
            "a transient stencil cannot also have the usage {other}"
        );
    }
}

fn stencil_usage(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    transient_stencil(cx, info);
    let Some(stencil) = image.stencil_usage.filter(|_| image.format.is_depth_or_stencil()) else { return };
    let (depth_only, stencil_only) = (image.usage - stencil, stencil - image.usage);
    let (attached, transient) = (Usage::DEPTH_STENCIL_ATTACHMENT, Usage::TRANSIENT_ATTACHMENT);
    require!(cx, info, format_02795, !depth_only.contains(attached), "usage has {attached}, so stencilUsage needs it too").member("usage");
    require!(cx, info, format_02796, !stencil_only.contains(attached), "stencilUsage has {attached}, so usage needs it too")
        .member("usage");
    require!(cx, info, format_02797, !depth_only.contains(transient), "usage has {transient}, so stencilUsage needs it too")
        .member("usage");
    require!(cx, info, format_02798, !stencil_only.contains(transient), "stencilUsage has {transient}, so usage needs it too")
        .member("usage");
    if stencil.contains(Usage::INPUT_ATTACHMENT) {
        at_most!(cx, info, Format_02536, image.extent[0], maxFramebufferWidth, "the input attachment's width");
        at_most!(cx, info, format_02537, image.extent[1], maxFramebufferHeight, "the input attachment's height");
    }
    let is_stored = stencil.contains(Usage::STORAGE) && image.samples != Samples::TYPE_1;
    require_feature!(cx, info, format_02538, is_stored, shaderStorageImageMultisample, "a multisampled stencil with storage usage");
}

fn sparse(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    let Image { ty, flags, samples, .. } = *image;
    if !image.is_sparse() {
        return;
    }
    require_feature!(cx, info, flags_00969, flags.contains(Flags::SPARSE_BINDING), sparseBinding, "a sparse image");
    require_feature!(cx, info, flags_01924, flags.contains(Flags::SPARSE_ALIASED), sparseResidencyAliased, "an aliased sparse image");
    let binding = Flags::SPARSE_BINDING;
    require!(cx, info, flags_00987, flags.contains(binding), "{} is set without {binding}", flags & SPARSE_IMAGE);
    require!(cx, info, None_01891, !flags.contains(Flags::PROTECTED), "a sparse image cannot be protected").member("flags");
    if !flags.contains(Flags::SPARSE_RESIDENCY) {
        return;
    }
    require!(cx, info, tiling_04121, image.tiling != vk::ImageTiling::LINEAR, "a partly resident image cannot be linear");
    require!(cx, info, imageType_00970, ty != Type::TYPE_1D, "a partly resident image cannot be 1D");
    require_feature!(cx, info, imageType_00971, ty == Type::TYPE_2D, sparseResidencyImage2D, "a partly resident 2D image");
    require_feature!(cx, info, imageType_00972, ty == Type::TYPE_3D, sparseResidencyImage3D, "a partly resident 3D image");
    let has = |count| ty == Type::TYPE_2D && samples == count;
    require_feature!(cx, info, imageType_00973, has(Samples::TYPE_2), sparseResidency2Samples, "a partly resident image with 2 samples");
    require_feature!(cx, info, imageType_00974, has(Samples::TYPE_4), sparseResidency4Samples, "a partly resident image with 4 samples");
    require_feature!(cx, info, imageType_00975, has(Samples::TYPE_8), sparseResidency8Samples, "a partly resident image with 8 samples");
    require_feature!(cx, info, imageType_00976, has(Samples::TYPE_16), sparseResidency16Samples, "a partly resident image with 16 samples");
}

fn format(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    let Image { format, flags, ty, samples, mip_levels: levels, extent: [width, height, _], .. } = *image;
    let is_missing = is_unavailable_444(cx, format);
    require!(cx, info, None_12279, !is_missing, "{format} needs Vulkan 1.3 or the ycbcr2plane444Formats feature").member("format");
    if flags.contains(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE) {
        require!(cx, info, flags_01572, format.is_compressed(), "block texel views are for compressed formats, not for {format}");
        require!(cx, info, flags_01573, flags.contains(Flags::MUTABLE_FORMAT), "block texel views need {}", Flags::MUTABLE_FORMAT);
    }
    if needs_conversion(format) {
        require!(cx, info, format_06410, levels == 1, "an image of {format} has 1 mip level, not {levels}").member("mipLevels");
        require!(cx, info, format_06411, samples == Samples::TYPE_1, "an image of {format} cannot have {samples}").member("samples");
        require!(cx, info, format_06412, ty == Type::TYPE_2D, "an image of {format} is 2D, not {ty}").member("imageType");
    }
    let [across, down] = chroma_subsampling(format);
    require!(cx, info, format_04712, !across || width % 2 == 0, "{format} needs an even width, not {width}").member("extent.width");
    require!(cx, info, format_04713, !down || height % 2 == 0, "{format} needs an even height, not {height}").member("extent.height");
    if image.texels.is_some_and(|texels| texels.class.starts_with("PVRTC1")) {
        require!(cx, info, format_09583, width.is_power_of_two(), "{format} needs a width that is a power of 2, not {width}");
        require!(cx, info, format_09584, height.is_power_of_two(), "{format} needs a height that is a power of 2, not {height}");
    }
    let may_be_disjoint = image.is_multi_planar() || flags.contains(Flags::ALIAS);
    require!(cx, info, format_01577, !image.is_disjoint() || may_be_disjoint, "{format} has no planes to be disjoint").member("flags");
}

fn initial_layout(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    let Image { initial_layout: layout, tiling, .. } = *image;
    let is_initial = matches!(layout, Layout::UNDEFINED | Layout::PREINITIALIZED | Layout::ZERO_INITIALIZED_EXT);
    require!(cx, info, initialLayout_00993, is_initial, "an image cannot start in {layout}")
        .help("start in VK_IMAGE_LAYOUT_UNDEFINED, and change the layout with a barrier");
    require_feature!(cx, info, initialLayout_10765, layout == Layout::ZERO_INITIALIZED_EXT, zeroInitializeDeviceMemory, "{layout}");
    let is_writable = layout != Layout::PREINITIALIZED || tiling == vk::ImageTiling::LINEAR;
    require!(cx, info, initialLayout_12478, is_writable, "only a linear image can be preinitialized, and this one has {tiling}")
        .help("the host cannot fill such an image through a mapping: start in VK_IMAGE_LAYOUT_UNDEFINED");
}

fn device_group(cx: &Check, info: vk::ImageCreateInfo, image: &Image) {
    if !image.flags.contains(Flags::SPLIT_INSTANCE_BIND_REGIONS) {
        return;
    }
    let is_group = cx.device.is_none_or(|device| device.group_size() > 1);
    require!(cx, info, physicalDeviceCount_01421, is_group, "an image cannot be split on a single physical device").member("flags");
    let is_plain = image.mip_levels == 1 && image.array_layers == 1 && image.ty == Type::TYPE_2D && !external::may_be_linear(info);
    require!(cx, info, flags_02259, is_plain, "an image that is split between devices is 2D, not linear, and has one level and one layer");
}
