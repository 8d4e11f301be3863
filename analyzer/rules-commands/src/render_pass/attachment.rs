//! Attachment descriptions.

use vk::{AttachmentLoadOp as Load, ImageLayout as Layout};
use vkcheck_check::prelude::*;
use vkcheck_model::image::external_format;
use vkcheck_model::image_support::ImageQuery;
use vkcheck_model::render_pass::PassAttachment;
use vkcheck_rules_common::attachment_layouts::*;

rules! {}

pub fn check(cx: &Check, it: &PassAttachment) {
    let (at, format) = (it.spot.at(cx), it.format);
    require!(cx, at, format_06698, format != vk::Format::UNDEFINED, "an attachment needs a format");
    require!(cx, at, finalLayout_00843, !INITIAL_ONLY.contains(&it.final_layout), "no image can change to {}", it.final_layout);
    samples(cx, it);
    loads(cx, it);
    ends(cx, it);
}

fn samples(cx: &Check, it: &PassAttachment) {
    let usage = if it.format.is_color() { vk::ImageUsageFlags::COLOR_ATTACHMENT } else { vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT };
    let query =
        ImageQuery { format: it.format, ty: vk::ImageType::TYPE_2D, tiling: vk::ImageTiling::OPTIMAL, usage, ..ImageQuery::default() };
    let is_supported = query.answer(cx).flatten().is_none_or(|limits| limits.samples.contains(it.samples));
    let is_count = it.samples.0.is_power_of_two() && it.samples <= vk::SampleCountFlags::TYPE_64;
    require!(cx, it.spot.at(cx), samples_08745, is_count && is_supported, "no {} attachment can have {} samples", it.format, it.samples.0);
}

/// What is undefined cannot be loaded.
fn loads(cx: &Check, it: &PassAttachment) {
    const HELP: &str = "give the layout that the image is in, or use the load op CLEAR or DONT_CARE";
    let (at, format) = (it.spot.at(cx), it.format);
    if it.load_op == Load::LOAD && it.initial_layout == Layout::UNDEFINED && (format.is_color() || format.has_depth()) {
        report!(cx, at, format_06699, "loadOp is LOAD, but the initial layout UNDEFINED discards the contents")
            .member("initialLayout")
            .help(HELP);
    }
    if it.stencil_load_op == Load::LOAD && it.stencil_initial_layout == Layout::UNDEFINED && format.has_stencil() {
        let message = "stencilLoadOp is LOAD, but the initial layout UNDEFINED discards the contents";
        require!(cx, at, format_06700 | pNext_06704, it.has_stencil_layouts, "{message}").member("initialLayout").help(HELP);
        require!(cx, at, pNext_06705, !it.has_stencil_layouts, "{message}").help(HELP);
    }
}

/// The initial and the final layout have to suit the format and the enabled features.
fn ends(cx: &Check, it: &PassAttachment) {
    let (at, format, first, last) = (it.spot.at(cx), it.format, it.initial_layout, it.final_layout);
    macro_rules! barred {
        ($($initial:ident)|+, $($final:ident)|+, $when:expr, $layouts:expr, $why:literal) => {
            if $when {
                require!(cx, at, $($initial)|+, !$layouts.contains(&first), "{first} {}", format_args!($why)).member("initialLayout");
                require!(cx, at, $($final)|+, !$layouts.contains(&last), "{last} {}", format_args!($why)).member("finalLayout");
            }
        };
    }
    let (color, depth, stencil) = (format.is_color(), format.has_depth(), format.has_stencil());
    barred!(format_03280, format_03282, color, COMBINED, "does not suit the color format {format}");
    barred!(format_06487, format_06488, color, HALF_READ_ONLY, "does not suit the color format {format}");
    barred!(format_03286, format_03287, color, SEPARATE, "does not suit the color format {format}");
    barred!(
        format_03281,
        format_03283,
        depth || stencil,
        [Layout::COLOR_ATTACHMENT_OPTIMAL],
        "does not suit the depth/stencil format {format}"
    );
    barred!(format_06906, format_06907, depth && stencil, STENCIL_ONLY, "leaves the depth of {format} without a layout");
    barred!(format_03290, format_03291, depth && !stencil, STENCIL_ONLY, "does not suit {format}, which has no stencil");
    if stencil && !it.has_stencil_layouts {
        barred!(format_03292 | format_06247, format_03293 | format_06248, !depth, DEPTH_ONLY, "does not suit {format}, which has no depth");
        barred!(
            format_06242 | format_06249,
            format_06243 | format_06250,
            depth,
            DEPTH_ONLY,
            "leaves the stencil of {format} without a layout"
        );
    }
    barred!(
        separateDepthStencilLayouts_03284,
        separateDepthStencilLayouts_03285,
        !cx.has(feature::separateDepthStencilLayouts),
        SEPARATE,
        "needs the separateDepthStencilLayouts feature"
    );
    barred!(
        synchronization2_06908,
        synchronization2_06909,
        !cx.has(feature::synchronization2),
        GENERIC,
        "needs the synchronization2 feature"
    );
    barred!(
        attachmentFeedbackLoopLayout_07309,
        attachmentFeedbackLoopLayout_07310,
        !cx.has(feature::attachmentFeedbackLoopLayout),
        [Layout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT],
        "needs the attachmentFeedbackLoopLayout feature"
    );
    barred!(
        dynamicRenderingLocalRead_09544,
        dynamicRenderingLocalRead_09545,
        !cx.has(feature::dynamicRenderingLocalRead),
        [Layout::RENDERING_LOCAL_READ],
        "needs the dynamicRenderingLocalRead feature"
    );
}

pub fn second_version(cx: &Check, info: vk::RenderPassCreateInfo2) {
    for it in info.attachments() {
        if it.format() == vk::Format::UNDEFINED {
            require_feature!(cx, it, format_09332, true, externalFormatResolve, "an attachment without a format");
            let is_external = !cx.has(feature::externalFormatResolve) || external_format(it) != 0;
            require!(cx, it, format_09334, is_external, "an attachment needs a format, or else an external format");
        }
        let Some(stencil) = it.chained::<vk::AttachmentDescriptionStencilLayout>() else { continue };
        let (first, last) = (stencil.stencil_initial_layout(), stencil.stencil_final_layout());
        require!(cx, stencil, stencilInitialLayout_03308, !names_other_than_stencil(first), "{first} is no layout for the stencil alone");
        require!(cx, stencil, stencilFinalLayout_03309, !names_other_than_stencil(last), "{last} is no layout for the stencil alone");
        require!(cx, stencil, stencilFinalLayout_03310, !INITIAL_ONLY.contains(&last), "no image can change to {last}");
    }
}
