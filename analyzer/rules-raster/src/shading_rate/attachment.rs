//! The shading rate attachment: its view, and its place in a subpass or in dynamic rendering.

use vk::{ImageLayout as Layout, ImageUsageFlags as Usage};
use vkcheck_check::prelude::*;
use vkcheck_model::image_view::ImageView;
use vkcheck_model::recording::Bound;
use vkcheck_model::surface::extent_2d;

use crate::pipelines::{BOUND_HERE, has_flag};
use crate::rendering::{BEGUN_HERE, Coverage, layers_of_views, written_views};

rules! {
    checks! {
        CreateImageView => create_view,
        CreateRenderPass2 => create_pass,
    }
    command_checks! {
        CmdBeginRendering => begin_rendering,
    }
    bound_checks! {
        DRAWS reads PASS => draw,
    }
}

const USAGE: Usage = Usage::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR;

fn create_view(cx: &Check, call: cmd::CreateImageView) {
    let Some(info) = call.create_info().get() else { return };
    let view = ImageView::described_by(cx, info);
    if !view.usage.contains(USAGE) {
        return;
    }
    // NVIDIA's shading rate image has the same usage bit.
    let is_attachment = !cx.has(feature::shadingRateImage);
    require_feature!(cx, info, attachmentFragmentShadingRate_12386, is_attachment, attachmentFragmentShadingRate, "a view with {USAGE}");
    let is_supported = !is_attachment || !view.features.lacks(vk::FormatFeatureFlags2::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR);
    require!(cx, info, usage_04550, is_supported, "the device cannot use {} as a shading rate attachment", view.format).member("format");
    let layers = view.range.layer_count;
    let is_allowed = layers <= 1 || cx.limit(limit::layeredShadingRateAttachments) != Some(false);
    require!(cx, info, usage_04551, is_allowed, "the view has {layers} layers, but the device lacks layeredShadingRateAttachments")
        .member("subresourceRange.layerCount");
}

fn layout(cx: &Check, at: At, layout: Layout) {
    let is_fine = matches!(layout, Layout::GENERAL | Layout::FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR);
    require!(cx, at, pFragmentShadingRateAttachment_04524 | imageView_06147, is_fine, "a shading rate attachment cannot be in {layout}")
        .help("use FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR or GENERAL");
}

fn texel_size(cx: &Check, at: At, [width, height]: [u32; 2]) {
    macro_rules! needs {
        ($($rule:ident)|+, $holds:expr, $($message:tt)+) => {
            require!(cx, at, $($rule)|+, $holds, $($message)+).member("shadingRateAttachmentTexelSize")
        };
    }
    needs!(pFragmentShadingRateAttachment_04525 | imageView_06149, width.is_power_of_two(), "the texel width {width} is no power of two");
    needs!(
        pFragmentShadingRateAttachment_04528 | imageView_06152,
        height.is_power_of_two(),
        "the texel height {height} is no power of two"
    );
    let Some(limits) = cx.gpu.and_then(|gpu| gpu.properties::<vk::PhysicalDeviceFragmentShadingRatePropertiesKHR>(cx)) else { return };
    let [min_width, min_height] = extent_2d(limits.min_fragment_shading_rate_attachment_texel_size());
    let [max_width, max_height] = extent_2d(limits.max_fragment_shading_rate_attachment_texel_size());
    needs!(
        pFragmentShadingRateAttachment_04526 | imageView_06150,
        width <= max_width,
        "the texel width {width} is above the device's {max_width}"
    );
    needs!(
        pFragmentShadingRateAttachment_04527 | imageView_06151,
        width >= min_width,
        "the texel width {width} is below the device's {min_width}"
    );
    needs!(
        pFragmentShadingRateAttachment_04529 | imageView_06153,
        height <= max_height,
        "the texel height {height} is above the device's {max_height}"
    );
    needs!(
        pFragmentShadingRateAttachment_04530 | imageView_06154,
        height >= min_height,
        "the texel height {height} is below the device's {min_height}"
    );
    let most = limits.max_fragment_shading_rate_attachment_texel_size_aspect_ratio();
    let fits = |long: u32, short: u32| long.checked_div(short).is_none_or(|ratio| ratio <= most);
    needs!(
        pFragmentShadingRateAttachment_04531 | imageView_06155,
        fits(width, height),
        "a texel of {width}x{height} is wider than the device's ratio of {most} allows"
    );
    needs!(
        pFragmentShadingRateAttachment_04532 | imageView_06156,
        fits(height, width),
        "a texel of {width}x{height} is taller than the device's ratio of {most} allows"
    );
}

fn create_pass(cx: &Check, call: cmd::CreateRenderPass2) {
    let Some(info) = call.create_info().get() else { return };
    for it in info.subpasses().iter().filter_map(|subpass| subpass.chained::<vk::FragmentShadingRateAttachmentInfoKHR>()) {
        let Some(reference) = it.fragment_shading_rate_attachment().get().filter(|it| it.attachment() != vk::ATTACHMENT_UNUSED) else {
            continue;
        };
        let is_transformed = info.flags().contains(vk::RenderPassCreateFlags::TRANSFORM_QCOM);
        require!(cx, it, flags_04521, !is_transformed, "a render pass with TRANSFORM_QCOM cannot have a shading rate attachment");
        layout(cx, At(it.node()), reference.layout());
        texel_size(cx, At(it.node()), extent_2d(it.shading_rate_attachment_texel_size()));
    }
}

fn begin_rendering(cx: &CommandCheck, _: &Recorder, call: cmd::CmdBeginRendering) {
    let Some(info) = call.rendering_info().get() else { return };
    let Some(it) = info.chained::<vk::RenderingFragmentShadingRateAttachmentInfoKHR>().filter(|it| !it.image_view().is_null()) else {
        return;
    };
    layout(cx, At(it.node()), it.image_layout());
    texel_size(cx, At(it.node()), extent_2d(it.shading_rate_attachment_texel_size()));
    let Some(view) = cx.get(it.image_view()).filter(|view| view.image.is_some()) else { return };
    let name = cx.name(view);
    require!(cx, it, imageView_06148, view.usage.contains(USAGE), "{name} lacks {USAGE}").see(view.meta.created, "it is created here");
    require!(cx, it, imageView_09485, view.has_identity_swizzle, "the shading rate attachment {name} has a swizzle");
    let is_written = written_views(info).any(|other| other == it.image_view());
    require!(cx, it, imageView_06125, !is_written, "{name} is the shading rate attachment, and is rendered or resolved to as well");
    let is_map = info.chained().is_some_and(|map: vk::RenderingFragmentDensityMapAttachmentInfoEXT| map.image_view() == it.image_view());
    require!(cx, it, imageView_06126, !is_map, "{name} is both the shading rate attachment and the density map");
    let (layers, mask) = (view.range.layer_count, info.view_mask());
    let needed = if mask == 0 { info.layer_count() } else { layers_of_views(mask) };
    if layers != 1 && layers < needed {
        let message = format_args!("the shading rate attachment {name} has {layers} layers, but needs 1 or at least {needed}");
        require!(cx, it, imageView_06123, mask != 0, "{message}");
        require!(cx, it, imageView_06124, mask == 0, "{message} for the view mask {mask:#b}");
    }
    covers_area(cx, info, it, view);
}

fn covers_area(cx: &Check, info: vk::RenderingInfo, it: vk::RenderingFragmentShadingRateAttachmentInfoKHR, view: &Ref<ImageView>) {
    let is_robust = cx.has(feature::maintenance7) && cx.limit(limit::robustFragmentShadingRateAttachmentAccess) != Some(false);
    if is_robust && view.range.base_level == 0 {
        return;
    }
    let Coverage { size: [across, down], is_per_device } = Coverage::of(info, extent_2d(it.shading_rate_attachment_texel_size()));
    let ([width, height, _], name) = (view.extent.map(u64::from), cx.name(view));
    let message = format_args!("the shading rate attachment {name} is {width}x{height}, but the render area needs");
    if is_per_device {
        require!(cx, it, pNext_06120, width >= across, "{message} a width of {across}");
        require!(cx, it, pNext_06122, height >= down, "{message} a height of {down}");
    } else {
        require!(cx, it, pNext_06119, width >= across, "{message} a width of {across}");
        require!(cx, it, pNext_06121, height >= down, "{message} a height of {down}");
    }
}

fn draw(cx: &Check, bound: Bound) {
    let Some((pass, pipeline)) = bound.pass().filter(|pass| pass.is_dynamic && pass.shading_rate.is_some()).zip(bound.program.pipeline())
    else {
        return;
    };
    let flag = vk::PipelineCreateFlags2::RENDERING_FRAGMENT_SHADING_RATE_ATTACHMENT_KHR;
    require!(
        cx,
        At::default(),
        imageView_06183,
        has_flag(pipeline, flag),
        "the rendering has a shading rate attachment, but {} lacks {flag}",
        cx.name(pipeline)
    )
    .see(pass.began, BEGUN_HERE)
    .see(bound.bound_by, BOUND_HERE);
}
