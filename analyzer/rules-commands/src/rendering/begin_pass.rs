//! Beginning an instance of a render pass object, and its next subpass.

use vk::{AttachmentLoadOp as Load, ImageLayout as Layout, ImageUsageFlags as Usage, PipelineStageFlags2 as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::framebuffer::Framebuffer;
use vkcheck_model::image_view::ImageView;
use vkcheck_model::recording::{Area, shared_area};
use vkcheck_model::render_pass::{PassAttachment, RenderPass, Subpass};
use vkcheck_rules_common::attachment_layouts::*;

use super::limits::can_mix_contents;
use super::{aliasing, area, clear, imageless};

rules! {
    uses: [super::aliasing::RULES, super::area::RULES, super::clear::RULES, super::imageless::RULES];
    command_checks! {
        CmdBeginRenderPass => |cx, rec, call| {
            contents(cx, call, call.contents());
            if let Some(info) = call.render_pass_begin().get() {
                begin(cx, rec, info);
            }
        },
        CmdBeginRenderPass2 => |cx, rec, call| {
            if let Some(info) = call.subpass_begin_info().get() {
                contents(cx, info, info.contents());
            }
            if let Some(info) = call.render_pass_begin().get() {
                begin(cx, rec, info);
            }
        },
        CmdNextSubpass2 => |cx, _, call| if let Some(info) = call.subpass_begin_info().get() {
            contents(cx, info, info.contents());
        },
    }
}

// Only the rules for a clear value and for the shape of a view are shared with other commands.
out_of_reach! { VkAttachmentReferenceStencilLayout vkCmdClearAttachments vkCmdNextSubpass2 }

fn contents<'a>(cx: &Check, at: impl View<'a>, contents: vk::SubpassContents) {
    let is_allowed = contents != vk::SubpassContents::INLINE_AND_SECONDARY_COMMAND_BUFFERS_KHR || can_mix_contents(cx);
    require!(cx, at, contents_09640 | contents_09382, is_allowed, "{contents} needs the maintenance7 or the nestedCommandBuffer feature");
}

fn begin(cx: &Check, rec: &Recorder, info: vk::RenderPassBeginInfo) {
    let areas = area::check(cx, rec, info, info.render_area());
    let count = info.clear_value_count();
    require!(
        cx,
        info,
        clearValueCount_04962,
        count == 0 || !info.clear_values().is_invalid(),
        "pClearValues does not point to {count} values"
    )
    .member("pClearValues");
    let is_foreign = cx.is_foreign(info.render_pass()) || cx.is_foreign(info.framebuffer());
    require!(cx, info, framebuffer_02779, !is_foreign, "the render pass or the framebuffer belongs to another device");
    let (pass, framebuffer) = (cx.get(info.render_pass()), cx.get(info.framebuffer()));
    if let Some(pass) = pass {
        clear_values(cx, info, pass);
        queue_stages(cx, rec, info, pass);
    }
    let Some(framebuffer) = framebuffer else { return };
    if let Some((view, destroyed)) = framebuffer.views.iter().flatten().find_map(|view| Some((view, view.meta.destroyed(cx)?))) {
        let message = format_args!("{} is no longer valid: its attachment {} was destroyed", cx.name(framebuffer), cx.name(view));
        cx.report_id("VUID-VkRenderPassBeginInfo-framebuffer-parameter".to_owned(), info.node(), "framebuffer", message)
            .see(destroyed, "destroyed here")
            .help("create the framebuffer again with the new views");
    }
    areas.for_each(|area| fits_framebuffer(cx, info, area, framebuffer));
    imageless::check(cx, info, framebuffer, pass);
    let Some(pass) = pass else { return };
    area::granularity(cx, info, pass, framebuffer);
    if let Some((own, why)) = framebuffer.render_pass.as_ref().and_then(|own| Some((own, pass.incompatibility(own)?))) {
        report!(
            cx,
            info,
            renderPass_00904,
            "{} is not compatible with {}, for which {} was made: {why}",
            cx.name(pass),
            cx.name(own),
            cx.name(framebuffer)
        )
        .see(framebuffer.meta.created, "the framebuffer is created here");
        return;
    }
    let views: smallvec::SmallVec<[_; 10]> = framebuffer.views_for(cx, info).collect();
    layout_usages(cx, info, pass, &views);
    aliasing::of_render_pass(cx, info, pass, &views);
}

fn fits_framebuffer(cx: &Check, info: vk::RenderPassBeginInfo, area: Area, framebuffer: &Ref<Framebuffer>) {
    let ([width, height], is_shared) = (framebuffer.extent, shared_area(info, info.render_area()).is_some());
    let (is_too_wide, is_too_high) = (area.end[0] > width.into(), area.end[1] > height.into());
    let name = cx.name(framebuffer);
    let message = format_args!("the render area, {area}, reaches outside {name}, which is {width}x{height}");
    if is_shared {
        const HELP: &str = "after a resize, the framebuffer and the render area have to change together";
        require!(cx, info, pNext_02852, !is_too_wide, "{message}").member("renderArea.extent.width").help(HELP);
        require!(cx, info, pNext_02853, !is_too_high, "{message}").member("renderArea.extent.height").help(HELP);
    } else {
        require!(cx, info, pNext_02856, !is_too_wide, "{message}");
        require!(cx, info, pNext_02857, !is_too_high, "{message}");
    }
}

fn clear_values(cx: &Check, info: vk::RenderPassBeginInfo, pass: &Ref<RenderPass>) {
    let clears = |it: &PassAttachment| {
        (it.load_op == Load::CLEAR && it.format != vk::Format::S8_UINT) || (it.stencil_load_op == Load::CLEAR && it.format.has_stencil())
    };
    let count = info.clear_value_count();
    if let Some(last) = pass.attachments.iter().rposition(clears).filter(|last| *last >= count as usize) {
        report!(cx, info, clearValueCount_00902, "{} clears attachment {last}, but there are {count} clear values", cx.name(pass))
            .help("clear values go by attachment index, so an attachment that is not cleared takes a place too");
    }
    for (it, value) in pass.attachments.iter().zip(info.clear_values()) {
        if it.load_op == Load::CLEAR && it.format.has_depth() {
            clear::depth_value(cx, value);
        }
    }
}

fn queue_stages(cx: &Check, rec: &Recorder, info: vk::RenderPassBeginInfo, pass: &Ref<RenderPass>) {
    let Some(flags) = rec.buffer.pool.as_ref().and_then(|pool| pool.queue_flags).filter(|flags| flags.contains(vk::QueueFlags::GRAPHICS))
    else {
        return;
    };
    for (index, it) in pass.dependencies.iter().enumerate() {
        let (src, dst) = (it.src_stages - Stages::of_queue(flags), it.dst_stages - Stages::of_queue(flags));
        let name = cx.name(pass);
        require!(
            cx,
            info,
            srcStageMask_06451 | srcStageMask_06453,
            src.is_empty(),
            "dependency {index} of {name} waits for {src}, which this queue family lacks"
        );
        require!(
            cx,
            info,
            dstStageMask_06452 | dstStageMask_06454,
            dst.is_empty(),
            "dependency {index} of {name} blocks {dst}, which this queue family lacks"
        );
    }
}

/// An image can be in a layout only if it has a usage that goes with it.
fn layout_usages(cx: &Check, info: vk::RenderPassBeginInfo, pass: &RenderPass, views: &[Option<&Ref<ImageView>>]) {
    let check = |index: u32, layout, stencil: Option<Layout>| {
        let Some((view, image)) = views.get(index as usize).and_then(|view| Some(((*view)?, (*view)?.image.as_ref()?))) else { return };
        let usage = image.usage | image.stencil_usage.unwrap_or_default();
        let name = cx.name(view);
        layout_usage(cx, info, format_args!("attachment {index}, {name},"), usage, layout);
        if let Some(stencil) = stencil.filter(|it| STENCIL_ONLY.contains(it) && !usage.contains(Usage::DEPTH_STENCIL_ATTACHMENT)) {
            report!(
                cx,
                info,
                stencilInitialLayout_02843 | stencilInitialLayout_02845,
                "attachment {index}, {name}, is to be in {stencil}, but its image has the usage {usage}"
            );
        }
    };
    for (index, it) in (0..).zip(&pass.attachments) {
        check(index, it.initial_layout, it.has_stencil_layouts.then_some(it.stencil_initial_layout));
        check(index, it.final_layout, it.has_stencil_layouts.then_some(it.stencil_final_layout));
    }
    for (_, it) in pass.subpasses.iter().flat_map(Subpass::references) {
        check(it.index, it.layout, it.has_stencil_layout.then_some(it.stencil_layout));
    }
}

fn layout_usage(cx: &Check, info: vk::RenderPassBeginInfo, what: std::fmt::Arguments, usage: Usage, layout: Layout) {
    const DRAWN: Usage = Usage::COLOR_ATTACHMENT.or(Usage::DEPTH_STENCIL_ATTACHMENT);
    const READ: Usage = Usage::SAMPLED.or(Usage::INPUT_ATTACHMENT);
    macro_rules! needs {
        ($($rule:ident)|+, $any:expr) => {{
            require!(cx, info, $($rule)|+, usage.intersects($any), "{what} is to be in {layout}, which needs one of {}, but its image has {usage}", $any);
        }};
    }
    match layout {
        Layout::COLOR_ATTACHMENT_OPTIMAL => needs!(initialLayout_00895 | initialLayout_03094, Usage::COLOR_ATTACHMENT),
        Layout::SHADER_READ_ONLY_OPTIMAL => needs!(initialLayout_00897 | initialLayout_03097, READ),
        Layout::TRANSFER_SRC_OPTIMAL => needs!(initialLayout_00898 | initialLayout_03098, Usage::TRANSFER_SRC),
        Layout::TRANSFER_DST_OPTIMAL => needs!(initialLayout_00899 | initialLayout_03099, Usage::TRANSFER_DST),
        Layout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT => {
            needs!(initialLayout_07000 | initialLayout_07002, if usage.intersects(DRAWN) { READ } else { DRAWN });
            needs!(initialLayout_07001 | initialLayout_07003, Usage::ATTACHMENT_FEEDBACK_LOOP_EXT);
        }
        Layout::RENDERING_LOCAL_READ => {
            needs!(
                initialLayout_09537 | initialLayout_09538,
                Usage::STORAGE | if usage.intersects(DRAWN) { Usage::INPUT_ATTACHMENT } else { DRAWN }
            )
        }
        _ if SEPARATE.contains(&layout) => needs!(initialLayout_02842 | initialLayout_02844, Usage::DEPTH_STENCIL_ATTACHMENT),
        _ if COMBINED.contains(&layout) || HALF_READ_ONLY.contains(&layout) => {
            needs!(initialLayout_01758 | initialLayout_03096, Usage::DEPTH_STENCIL_ATTACHMENT)
        }
        _ => {}
    }
}
