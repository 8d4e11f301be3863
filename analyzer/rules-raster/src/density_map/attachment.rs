//! The density map of a render pass object, and that of dynamic rendering.

use vk::{AttachmentLoadOp as LoadOp, ImageLayout as Layout, RenderingFragmentDensityMapAttachmentInfoEXT as MapInfo};
use vkcheck_check::prelude::*;
use vkcheck_model::image_view::ImageView;
use vkcheck_model::recording::{Bound, tile_shading};
use vkcheck_model::render_pass::{AttachmentRole, RenderPass};
use vkcheck_model::surface::extent_2d;

use crate::pipelines::{BOUND_HERE, has_flag};
use crate::rendering::{BEGUN_HERE, Coverage, layers_of_views, written_views};

rules! {
    checks! {
        CreateRenderPass => |cx, call| if let Some(info) = call.create_info().get().filter(|info| has_map(*info)) {
            create_pass(cx, &RenderPass::from_first_version(info));
        },
        CreateRenderPass2 => |cx, call| if let Some(info) = call.create_info().get().filter(|info| has_map(*info)) {
            create_pass(cx, &RenderPass::from_second_version(info));
        },
    }
    command_checks! {
        CmdBeginRendering => begin_rendering,
    }
    bound_checks! {
        DRAWS reads PASS => draw,
    }
}

const TILE_SHADING: vk::TileShadingRenderPassFlagsQCOM = vk::TileShadingRenderPassFlagsQCOM::ENABLE;

fn has_map<'a>(info: impl View<'a>) -> bool {
    info.chained::<vk::RenderPassFragmentDensityMapCreateInfoEXT>().is_some()
}

fn layout(cx: &Check, at: At, layout: Layout) {
    let is_fine = matches!(layout, Layout::GENERAL | Layout::FRAGMENT_DENSITY_MAP_OPTIMAL_EXT);
    require!(cx, at, fragmentDensityMapAttachment_02549 | imageView_06157, is_fine, "a density map cannot be in {layout}")
        .help("use FRAGMENT_DENSITY_MAP_OPTIMAL_EXT or GENERAL");
}

fn create_pass(cx: &Check, pass: &RenderPass) {
    let Some(map) = pass.density_map else { return };
    let (at, index) = (map.spot.at(cx), map.index);
    layout(cx, at, map.layout);
    let has_tiles = pass.tile_shading.contains(TILE_SHADING);
    require!(
        cx,
        at,
        fragmentDensityMapAttachment_10648 | fragmentDensityMapAttachment_10651,
        !has_tiles,
        "a render pass with tile shading cannot have a density map"
    );
    for (number, subpass) in pass.subpasses.iter().enumerate() {
        let is_listed = |role| !matches!(role, AttachmentRole::ShadingRate | AttachmentRole::DepthStencilResolve);
        if let Some((role, _)) = subpass.references().find(|(role, it)| it.index == index && is_listed(*role)) {
            report!(
                cx,
                at,
                fragmentDensityMapAttachment_02548,
                "attachment {index} is the density map, and also a {role} of subpass {number}"
            );
        }
        let is_preserved = subpass.preserved.contains(&index);
        require!(
            cx,
            at,
            fragmentDensityMapAttachment_02548,
            !is_preserved,
            "attachment {index} is the density map, and subpass {number} preserves it"
        );
        let is_external = subpass.resolves.iter().filter_map(|it| pass.attachment(it)).any(|it| it.format == vk::Format::UNDEFINED);
        require!(
            cx,
            at,
            pResolveAttachments_09331,
            !is_external,
            "subpass {number} resolves to an external format, which rules out a density map"
        );
    }
    let Some(attachment) = pass.attachment(&map) else { return };
    let (load, store) = (attachment.load_op, attachment.store_op);
    let is_fine = matches!(load, LoadOp::LOAD | LoadOp::DONT_CARE);
    require!(
        cx,
        at,
        fragmentDensityMapAttachment_02550,
        is_fine,
        "the density map, attachment {index}, has {load} and not LOAD or DONT_CARE"
    );
    let is_fine = store == vk::AttachmentStoreOp::DONT_CARE;
    require!(cx, at, fragmentDensityMapAttachment_02551, is_fine, "the density map, attachment {index}, has {store} and not DONT_CARE");
}

fn is_subsampled(view: &ImageView) -> Option<bool> {
    Some(view.image.as_ref()?.flags.contains(vk::ImageCreateFlags::SUBSAMPLED_EXT))
}

fn begin_rendering(cx: &CommandCheck, _: &Recorder, call: cmd::CmdBeginRendering) {
    let Some(info) = call.rendering_info().get() else { return };
    let Some(it) = info.chained::<MapInfo>().filter(|it| !it.image_view().is_null()) else { return };
    layout(cx, At(it.node()), it.image_layout());
    require!(cx, it, imageView_10643, !tile_shading(info).contains(TILE_SHADING), "rendering with tile shading cannot have a density map");
    if let Some(plain) = written_views(info).filter_map(|view| cx.get(view)).find(|view| is_subsampled(view) == Some(false)) {
        let name = cx.name(plain);
        require_feature!(
            cx,
            it,
            imageView_06107,
            true,
            fragmentDensityMapNonSubsampledImages,
            "a density map for {name}, which is not subsampled,"
        );
    }
    let Some(view) = cx.get(it.image_view()).filter(|view| view.image.is_some()) else { return };
    let (name, usage) = (cx.name(view), vk::ImageUsageFlags::FRAGMENT_DENSITY_MAP_EXT);
    require!(cx, it, imageView_06158, view.usage.contains(usage), "{name} lacks {usage}").see(view.meta.created, "it is created here");
    require!(cx, it, imageView_06159, is_subsampled(view) != Some(true), "{name} is the density map, which cannot be subsampled");
    require!(cx, it, imageView_09486, view.has_identity_swizzle, "the density map {name} has a swizzle");
    let is_written = written_views(info).any(|other| other == it.image_view());
    require!(cx, it, imageView_06116, !is_written, "{name} is the density map, and is rendered or resolved to as well");
    layers(cx, info, it, view);
    covers_area(cx, info, it, view);
}

fn layers(cx: &Check, info: vk::RenderingInfo, it: MapInfo, view: &Ref<ImageView>) {
    let (layers, mask) = (view.range.layer_count, info.view_mask());
    let has = format_args!("the density map {} has {layers} layers", cx.name(view));
    let needed = layers_of_views(mask);
    require!(cx, it, imageView_06108, layers >= needed, "{has}, but the view mask {mask:#b} needs {needed}");
    let is_layered = info.flags().contains(vk::RenderingFlags::PER_LAYER_FRAGMENT_DENSITY_VALVE);
    require!(cx, it, imageView_06109, layers == 1 || mask != 0 || is_layered, "{has}, but without multiview it has 1");
    let has_multiview = cx.has(feature::multiview) || !cx.lacks(ext::V1_1);
    require!(cx, it, apiVersion_07908, layers == 1 || has_multiview, "{has}, which needs Vulkan 1.1 or the multiview feature");
}

fn covers_area(cx: &Check, info: vk::RenderingInfo, it: MapInfo, view: &Ref<ImageView>) {
    let Some(limits) = cx.gpu.and_then(|gpu| gpu.properties::<vk::PhysicalDeviceFragmentDensityMapPropertiesEXT>(cx)) else { return };
    let Coverage { size: [across, down], is_per_device } = Coverage::of(info, extent_2d(limits.max_fragment_density_texel_size()));
    let ([width, height, _], name) = (view.extent.map(u64::from), cx.name(view));
    let message = format_args!("the density map {name} is {width}x{height}, but the render area needs");
    if is_per_device {
        require!(cx, it, pNext_06113, width >= across, "{message} a width of {across}");
        require!(cx, it, pNext_06115, height >= down, "{message} a height of {down}");
    } else {
        require!(cx, it, pNext_06112, width >= across, "{message} a width of {across}");
        require!(cx, it, pNext_06114, height >= down, "{message} a height of {down}");
    }
}

fn draw(cx: &Check, bound: Bound) {
    let Some((pass, pipeline)) = bound.pass().filter(|pass| pass.density_map.is_some()).zip(bound.program.pipeline()) else { return };
    let flag = vk::PipelineCreateFlags2::RENDERING_FRAGMENT_DENSITY_MAP_ATTACHMENT_EXT;
    require!(
        cx,
        At::default(),
        imageView_06184,
        has_flag(pipeline, flag),
        "the rendering has a density map, but {} lacks {flag}",
        cx.name(pipeline)
    )
    .see(pass.began, BEGUN_HERE)
    .see(bound.bound_by, BOUND_HERE);
}
