//! One attachment of dynamic rendering, and the view that it is resolved to.

use vk::{ImageLayout as Layout, ImageUsageFlags as Usage, RenderingAttachmentInfo as Info, ResolveModeFlags as Mode};
use vkcheck_api::format::Numeric;
use vkcheck_check::prelude::*;
use vkcheck_model::image_view::{ImageView, own_view_usage};
use vkcheck_rules_common::attachment_layouts::*;

use super::clear;
use crate::render_pass::views_needed;

rules! {
    uses: [crate::render_pass::multiview::RULES, super::clear::RULES];
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Color,
    Depth,
    Stencil,
}

impl Kind {
    pub fn name(self) -> &'static str {
        ["color", "depth", "stencil"][self as usize]
    }

    fn usage(self) -> Usage {
        if self == Kind::Color { Usage::COLOR_ATTACHMENT } else { Usage::DEPTH_STENCIL_ATTACHMENT }
    }
}

/// As `require!`, with a rule for each [`Kind`].
macro_rules! by_kind {
    ($cx:expr, $at:expr, $kind:expr, [$color:ident, $depth:ident, $stencil:ident], $($rest:tt)+) => {
        match $kind {
            Kind::Color => require!($cx, $at, $color, $($rest)+),
            Kind::Depth => require!($cx, $at, $depth, $($rest)+),
            Kind::Stencil => require!($cx, $at, $stencil, $($rest)+),
        }
    };
}

pub fn check(cx: &Check, info: vk::RenderingInfo, kind: Kind, it: Info, view: &Ref<ImageView>) {
    main_view(cx, kind, it, view);
    layers(cx, info, kind, it, view, "imageView");
    layout(cx, kind, it);
    feedback_loop(cx, it, view);
    if kind == Kind::Depth && it.load_op() == vk::AttachmentLoadOp::CLEAR {
        clear::depth_value(cx, it.clear_value());
    }
    resolve_layout(cx, kind, it);
    if it.resolve_mode() != Mode::NONE {
        resolve_mode(cx, info, kind, it, view);
        if let Some(target) = cx.get(it.resolve_image_view()).filter(|target| target.image.is_some()) {
            resolve_view(cx, kind, it, view, target);
            layers(cx, info, kind, it, target, "resolveImageView");
        }
    }
}

/// An attachment uses the aspect that it is for, whichever its view names.
fn usage_for(kind: Kind, view: &ImageView) -> Usage {
    match view.image.as_ref().filter(|image| image.stencil_usage.is_some() && own_view_usage(view.info()).is_none()) {
        Some(image) => image.usage_of(if kind == Kind::Stencil { vk::ImageAspectFlags::STENCIL } else { vk::ImageAspectFlags::DEPTH }),
        None => view.usage,
    }
}

fn main_view(cx: &Check, kind: Kind, it: Info, view: &Ref<ImageView>) {
    let (name, format, levels, usage) = (cx.name(view), view.format, view.range.level_count, kind.usage());
    let has_usage = usage_for(kind, view).contains(usage);
    by_kind!(
        cx,
        it,
        kind,
        [colorAttachmentCount_06087, pDepthAttachment_06088, pStencilAttachment_06089],
        has_usage,
        "{name} lacks {usage}"
    )
    .member("imageView");
    let is_plain = view.has_identity_swizzle;
    by_kind!(
        cx,
        it,
        kind,
        [colorAttachmentCount_09479, pDepthAttachment_09481, pStencilAttachment_09483],
        is_plain,
        "an attachment cannot swizzle, but {name} does"
    )
    .member("imageView");
    require!(cx, it, pDepthAttachment_06547, kind != Kind::Depth || format.has_depth(), "{name} is {format}, which has no depth")
        .member("imageView");
    require!(cx, it, pStencilAttachment_06548, kind != Kind::Stencil || format.has_stencil(), "{name} is {format}, which has no stencil")
        .member("imageView")
        .help("without a stencil, leave pStencilAttachment NULL");
    require!(cx, it, imageView_12470, view.ty != vk::ImageViewType::TYPE_3D, "an attachment cannot be a 3D view, as {name} is");
    require!(cx, it, imageView_12486, levels == 1, "an attachment has 1 mip level, but {name} has {levels}");
}

fn layers(cx: &Check, info: vk::RenderingInfo, kind: Kind, it: Info, view: &Ref<ImageView>, member: &str) {
    let (name, own) = (cx.name(view), view.range.layer_count);
    let reported = match views_needed(info.view_mask()) {
        0 => {
            let layers = info.layer_count();
            by_kind!(
                cx,
                it,
                kind,
                [viewMask_10859, viewMask_10860, viewMask_10861],
                own >= layers,
                "{name} has {own} layers, but {layers} are rendered"
            )
        }
        views => by_kind!(
            cx,
            it,
            kind,
            [viewMask_12403, viewMask_12404, viewMask_12405],
            own >= views,
            "{name} has {own} layers, but the view mask reaches {views}"
        ),
    };
    reported.member(member);
}

const NEVER_DRAWN_TO: [Layout; 3] = [Layout::SHADER_READ_ONLY_OPTIMAL, Layout::TRANSFER_SRC_OPTIMAL, Layout::TRANSFER_DST_OPTIMAL];

fn layout(cx: &Check, kind: Kind, it: Info) {
    let layout = it.image_layout();
    macro_rules! barred {
        ($rule:ident, $is_barred:expr) => {
            require!(cx, it, $rule, !$is_barred, "no {} attachment can be in {layout}", kind.name()).member("imageLayout")
        };
    }
    barred!(imageView_06135, INITIAL_ONLY.contains(&layout) || NEVER_DRAWN_TO.contains(&layout));
    barred!(imageView_06140, layout == Layout::FRAGMENT_DENSITY_MAP_OPTIMAL_EXT);
    barred!(imageView_06138, layout == Layout::FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR);
    barred!(imageView_06143, layout == Layout::FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR);
    barred!(imageView_06145, layout == Layout::PRESENT_SRC_KHR).help("change the image to an attachment layout with a barrier first");
    barred!(colorAttachmentCount_06090, kind == Kind::Color && COMBINED.contains(&layout));
    barred!(colorAttachmentCount_06096, kind == Kind::Color && HALF_READ_ONLY.contains(&layout));
    barred!(colorAttachmentCount_06100, kind == Kind::Color && SEPARATE.contains(&layout));
    barred!(pDepthAttachment_06092, kind == Kind::Depth && layout == Layout::COLOR_ATTACHMENT_OPTIMAL);
    barred!(pDepthAttachment_07732, kind == Kind::Depth && STENCIL_ONLY.contains(&layout));
    barred!(pStencilAttachment_06094, kind == Kind::Stencil && layout == Layout::COLOR_ATTACHMENT_OPTIMAL);
    barred!(pStencilAttachment_07734, kind == Kind::Stencil && DEPTH_ONLY.contains(&layout));
}

fn feedback_loop(cx: &Check, it: Info, view: &Ref<ImageView>) {
    let is_asked = it.chained().is_some_and(vk::AttachmentFeedbackLoopInfoEXT::feedback_loop_enable);
    if is_asked || it.image_layout() == Layout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT {
        let usage = view.usage;
        let can_loop = usage.contains(Usage::ATTACHMENT_FEEDBACK_LOOP_EXT) && usage.intersects(Usage::INPUT_ATTACHMENT | Usage::SAMPLED);
        require!(cx, it, imageView_10780, can_loop, "{} is in a feedback loop, but has only the usage {usage}", cx.name(view))
            .help("it needs ATTACHMENT_FEEDBACK_LOOP, and SAMPLED or INPUT_ATTACHMENT");
    }
}

/// Whether the mode is one of the core's, and not of an extension with rules of its own.
fn is_plain(mode: Mode) -> bool {
    !matches!(mode, Mode::CUSTOM_EXT | Mode::EXTERNAL_FORMAT_DOWNSAMPLE_ANDROID)
}

fn resolve_mode(cx: &Check, info: vk::RenderingInfo, kind: Kind, it: Info, view: &Ref<ImageView>) {
    let (name, mode, format) = (cx.name(view), it.resolve_mode(), view.format);
    if !info.chained().is_some_and(vk::MultisampledRenderToSingleSampledInfoEXT::multisampled_render_to_single_sampled_enable) {
        let has_samples = view.samples.0 > 1 || mode == Mode::EXTERNAL_FORMAT_DOWNSAMPLE_ANDROID;
        require!(cx, it, imageView_06861, has_samples, "{name} has only 1 sample, so it cannot be resolved").member("resolveMode");
        require!(
            cx,
            it,
            imageView_06862,
            !it.resolve_image_view().is_null(),
            "the resolve mode is {mode}, but there is no view to resolve to"
        )
        .member("resolveImageView");
    }
    if !is_plain(mode) {
        return;
    }
    let is_supported = |limit| cx.limit(limit).is_none_or(|modes: Mode| modes.contains(mode));
    let reported = match (kind, format.numeric()) {
        (_, Some(Numeric::UINT | Numeric::SINT)) if format.is_color() => {
            require!(
                cx,
                it,
                imageView_06130,
                mode == Mode::SAMPLE_ZERO,
                "the integer format {format} resolves with SAMPLE_ZERO, not {mode}"
            )
        }
        (_, Some(_)) if format.is_color() => {
            require!(cx, it, imageView_06129, mode == Mode::AVERAGE, "{format} resolves with AVERAGE, not {mode}")
        }
        (Kind::Depth, _) => {
            require!(
                cx,
                it,
                pDepthAttachment_06102,
                is_supported(limit::supportedDepthResolveModes),
                "the device cannot resolve depth with {mode}"
            )
        }
        (Kind::Stencil, _) => {
            require!(
                cx,
                it,
                pStencilAttachment_06103,
                is_supported(limit::supportedStencilResolveModes),
                "the device cannot resolve stencil with {mode}"
            )
        }
        _ => return,
    };
    reported.member("resolveMode");
}

fn resolve_layout(cx: &Check, kind: Kind, it: Info) {
    let layout = it.resolve_image_layout();
    macro_rules! barred {
        ($rule:ident, $is_barred:expr) => {
            require!(cx, it, $rule, !$is_barred, "no {} attachment can be resolved into {layout}", kind.name()).member("resolveImageLayout")
        };
    }
    if !it.resolve_image_view().is_null() {
        barred!(
            imageView_06136,
            INITIAL_ONLY.contains(&layout) || NEVER_DRAWN_TO.contains(&layout) || layout == Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL
        );
        barred!(imageView_06137, matches!(layout, Layout::DEPTH_READ_ONLY_OPTIMAL | Layout::STENCIL_READ_ONLY_OPTIMAL));
        barred!(imageView_06141, layout == Layout::FRAGMENT_DENSITY_MAP_OPTIMAL_EXT);
        barred!(imageView_06142, layout == Layout::READ_ONLY_OPTIMAL);
        barred!(imageView_06139, layout == Layout::FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR);
        barred!(imageView_06144, layout == Layout::FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR);
        barred!(imageView_06146, layout == Layout::PRESENT_SRC_KHR);
    }
    if it.resolve_mode() == Mode::NONE {
        return;
    }
    barred!(colorAttachmentCount_06091, kind == Kind::Color && COMBINED.contains(&layout));
    barred!(colorAttachmentCount_06097, kind == Kind::Color && HALF_READ_ONLY.contains(&layout));
    barred!(colorAttachmentCount_06101, kind == Kind::Color && SEPARATE.contains(&layout));
    barred!(pDepthAttachment_06093, kind == Kind::Depth && layout == Layout::COLOR_ATTACHMENT_OPTIMAL);
    barred!(pDepthAttachment_06098, kind == Kind::Depth && layout == Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL);
    barred!(pDepthAttachment_07733, kind == Kind::Depth && STENCIL_ONLY.contains(&layout));
    barred!(pStencilAttachment_06095, kind == Kind::Stencil && layout == Layout::COLOR_ATTACHMENT_OPTIMAL);
    barred!(pStencilAttachment_06099, kind == Kind::Stencil && layout == Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL);
    barred!(pStencilAttachment_07735, kind == Kind::Stencil && DEPTH_ONLY.contains(&layout));
}

fn resolve_view(cx: &Check, kind: Kind, it: Info, source: &ImageView, view: &Ref<ImageView>) {
    const MEMBER: &str = "resolveImageView";
    let (name, levels, samples, usage) = (cx.name(view), view.range.level_count, view.samples.0, kind.usage());
    let has_usage = usage_for(kind, view).contains(usage);
    by_kind!(
        cx,
        it,
        kind,
        [colorAttachmentCount_09476, pDepthAttachment_09477, pStencilAttachment_09478],
        has_usage,
        "{name} lacks {usage}"
    )
    .member(MEMBER);
    let is_unswizzled = view.has_identity_swizzle;
    by_kind!(
        cx,
        it,
        kind,
        [colorAttachmentCount_09480, pDepthAttachment_09482, pStencilAttachment_09484],
        is_unswizzled,
        "an attachment cannot swizzle, but {name} does"
    )
    .member(MEMBER);
    require!(cx, it, imageView_06864, samples == 1, "a view to resolve to has 1 sample, but {name} has {samples}").member(MEMBER);
    let (from, to) = (source.format, view.format);
    require!(cx, it, imageView_06865, from == to || !is_plain(it.resolve_mode()), "a resolve cannot convert {from} to {to}").member(MEMBER);
    require!(cx, it, resolveImageView_12471, view.ty != vk::ImageViewType::TYPE_3D, "an attachment cannot be a 3D view, as {name} is");
    require!(cx, it, resolveImageView_12487, levels == 1, "an attachment has 1 mip level, but {name} has {levels}");
}
