//! Descriptors that reach the attachments of the current render pass.

use vk::{DescriptorType as Type, DynamicState as D, ImageAspectFlags as Aspects};
use vkcheck_check::prelude::*;
use vkcheck_model::buffer::Buffer;
use vkcheck_model::descriptors::Resource;
use vkcheck_model::image::Image;
use vkcheck_model::image_view::ImageView;
use vkcheck_model::memory::Binding;
use vkcheck_model::recording::{Bound, Draw, Pass, ShaderAccess, State, Target};
use vkcheck_model::set_layout::is_dynamic_descriptor;
use vkcheck_model::subresource::SubresourceRange;
use vkcheck_shader::Access;

use super::stories::VariableName;

rules! {}

#[inline]
pub fn check(cx: &Check, bound: Bound, access: ShaderAccess) {
    let Some(pass) = bound.pass().filter(|pass| pass.is_known && access.touches_memory() && bound.draw().is_some()) else { return };
    match &access.descriptor.resource {
        Resource::Image { view: Some(view), .. } if access.descriptor.ty == Type::INPUT_ATTACHMENT => {
            input(cx, pass, access, view);
            declared_feedback(cx, bound, pass, access, view);
        }
        Resource::Image { view: Some(view), .. } => image(cx, bound, pass, access, view),
        Resource::Buffer { buffer, offset, range } if !is_dynamic_descriptor(access.descriptor.ty) => {
            aliased(cx, pass, access, buffer, (*offset, *range))
        }
        _ => {}
    }
}

/// Each attachment with its aspect, and with its slot if it is for color.
fn attachments(pass: &Pass) -> impl Iterator<Item = (&Target, Aspects, usize)> {
    let colors = pass.colors.iter().enumerate().filter_map(|(slot, target)| Some((target.as_ref()?, Aspects::COLOR, slot)));
    colors.chain(pass.depth.iter().map(|it| (it, Aspects::DEPTH, 0))).chain(pass.stencil.iter().map(|it| (it, Aspects::STENCIL, 0)))
}

/// Whether its load operation certainly writes it in the current subpass.
fn is_cleared(pass: &Pass, target: &Target) -> bool {
    target.load_op == vk::AttachmentLoadOp::CLEAR && pass.subpass == 0 && !pass.flags.contains(vk::RenderingFlags::RESUMING)
}

fn image(cx: &Check, bound: Bound, pass: &Pass, access: ShaderAccess, view: &Ref<ImageView>) {
    let is_shared = |target: &Target, aspects| {
        let shares = |its: &Ref<ImageView>| its.image == view.image && SubresourceRange { aspects, ..its.range }.overlaps(&view.range);
        target.view.as_ref().is_some_and(|its| shares(its) && its.is_of_slices() == view.is_of_slices())
    };
    let (at, user, name) = (At::default(), VariableName::from(access), cx.name(view));
    let shared = attachments(pass).find(|(target, aspect, _)| is_shared(target, *aspect));
    if access.how.access.contains(Access::WRITE) {
        let is_attached = shared.is_some() || pass.inputs.iter().flatten().any(|target| is_shared(target, view.range.aspects));
        require!(cx, at, None_06537, !is_attached, "{user}, writes {name}, whose subresources are also an attachment")
            .see(pass.began, "the render pass begins here");
        return;
    }
    let Some((target, aspect, slot)) = shared else { return };
    let may_loop = cx.has(ext::EXT_attachment_feedback_loop_layout)
        && (target.layout == vk::ImageLayout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT
            || cx.has(feature::unifiedImageLayouts)
            || pass.is_inherited);
    let reported = if may_loop {
        return;
    } else if bound.also_reading(State::DYNAMIC).draw().is_some_and(|draw| writes(&draw, pass, aspect, slot)) {
        let message = format_args!("{user}, reads {name} while the draw writes it as an attachment");
        match aspect {
            Aspects::COLOR => report!(cx, at, None_12338, "{message}"),
            Aspects::DEPTH => report!(cx, at, None_12339, "{message}"),
            _ => report!(cx, at, None_12340, "{message}"),
        }
    } else if is_cleared(pass, target) {
        let message = format_args!("{user}, reads {name}, which this subpass has cleared as an attachment");
        match aspect {
            Aspects::COLOR => report!(cx, at, None_10795, "{message}"),
            Aspects::DEPTH => report!(cx, at, None_10796, "{message}"),
            _ => report!(cx, at, None_10797, "{message}"),
        }
    } else {
        return;
    };
    reported
        .warning_if(target.layout == vk::ImageLayout::GENERAL)
        .see(pass.began, "the render pass begins here")
        .help("use a copy of the image, or read it as an input attachment");
}

fn writes(draw: &Draw, pass: &Pass, aspect: Aspects, slot: usize) -> bool {
    draw.rasterizes()
        && match aspect {
            Aspects::DEPTH => draw.writes_depth(),
            Aspects::STENCIL => draw.writes_stencil(),
            _ => {
                let shader = draw.bound.reflection(vk::ShaderStageFlags::FRAGMENT);
                shader.is_some_and(|shader| !shader.outputs.slots_at(pass.mapping.location(slot)).is_empty())
                    && draw.is_on(D::COLOR_WRITE_MASK_EXT, |it| !it.masks_all.has(slot))
                    && draw.is_on(D::COLOR_WRITE_ENABLE_EXT, |it| !it.write_disabled.has(slot))
            }
        }
}

fn aliased(cx: &Check, pass: &Pass, access: ShaderAccess, buffer: &Ref<Buffer>, (offset, range): (u64, u64)) {
    let Some(Binding { memory: Some(memory), offset: base }) = buffer.binding.get(cx) else { return };
    let start = base.saturating_add(offset);
    let end = start.saturating_add(range.min(buffer.size.saturating_sub(offset)));
    // Only of an image with one subresource is it known that the attachment takes all its memory.
    let covers = |image: &Ref<Image>| {
        let (binding, size) = (image.memory[0].binding.get(cx)?, image.memory[0].requirements.get(cx)?.size);
        let is_whole = image.mip_levels == 1 && image.array_layers == 1 && binding.memory.as_ref() == Some(memory);
        Some(is_whole && binding.offset <= start && end <= binding.offset.saturating_add(size))
    };
    let mut cleared = pass.targets().filter(|target| is_cleared(pass, target)).filter_map(|target| target.view.as_ref()?.image.as_ref());
    if let Some(image) = cleared.find(|image| covers(image) == Some(true)) {
        let (user, name) = (VariableName::from(access), cx.name(buffer));
        report!(
            cx,
            At::default(),
            None_09003,
            "{user}, is {name}, which lies in the memory of {}, an attachment that this subpass has cleared",
            cx.name(image)
        )
        .see(pass.began, "the render pass begins here");
    }
}

fn input(cx: &Check, pass: &Pass, access: ShaderAccess, view: &Ref<ImageView>) {
    let (at, user, name) = (At::default(), VariableName::from(access), cx.name(view));
    let index = access.of.variable.input_attachment_index.map(|first| first.saturating_add(access.element));
    let is_view_of = |target: &Target| {
        let is_alike = |its: &Ref<ImageView>| {
            its.image == view.image && SubresourceRange { aspects: view.range.aspects, ..its.range }.overlaps(&view.range)
        };
        target.view.as_ref().is_none_or(|its| its == view || (its.format == view.format && is_alike(its)))
    };
    if pass.is_dynamic {
        let colors = pass.colors.iter().enumerate().filter(|(slot, _)| Some(pass.mapping.input_index(*slot)) == index);
        let others = [&pass.depth, &pass.stencil].into_iter().zip(pass.mapping.depth_stencil_inputs).filter(|(_, its)| *its == index);
        let mut targets = colors.map(|(_, target)| target).chain(others.map(|(target, _)| target)).flatten().peekable();
        let is_other = targets.peek().is_some() && !targets.any(is_view_of);
        require!(
            cx,
            at,
            pDepthInputAttachmentIndex_09595,
            !is_other,
            "{user}, is {name}, which is not the attachment with its input index"
        )
        .warning_if(true)
        .see(pass.began, "rendering begins here");
        return;
    }
    let Some(index) = index else { return };
    match pass.inputs.get(index as usize).and_then(Option::as_ref) {
        None => report!(cx, at, OpTypeImage_07468, "{user}, reads input attachment {index}, which subpass {} does not have", pass.subpass),
        Some(target) => {
            require!(cx, at, None_07469, is_view_of(target), "{user}, is {name}, which is not a view of input attachment {index}")
                .warning_if(true)
                .see(access.descriptor.written, "the descriptor is written here")
        }
    }
    .see(pass.began, "the render pass begins here");
}

/// A rendering that controls concurrent access has to say which attachments are both read and written.
fn declared_feedback(cx: &Check, bound: Bound, pass: &Pass, access: ShaderAccess, view: &Ref<ImageView>) {
    let (control, flag) =
        (vk::RenderingFlags::LOCAL_READ_CONCURRENT_ACCESS_CONTROL_KHR, vk::RenderingAttachmentFlagsKHR::INPUT_ATTACHMENT_FEEDBACK);
    if !pass.flags.contains(control) || !cx.has(feature::dynamicRenderingLocalRead) {
        return;
    }
    let Some(draw) = &bound.also_reading(State::DYNAMIC).draw() else { return };
    for (target, aspects, slot) in attachments(pass).filter(|(target, ..)| !target.flags.contains(flag)) {
        let is_read = target
            .view
            .as_ref()
            .is_some_and(|its| its.image == view.image && SubresourceRange { aspects, ..its.range }.overlaps(&view.range));
        require!(
            cx,
            At::default(),
            dynamicRenderingLocalRead_11797,
            !(is_read && writes(draw, pass, aspects, slot)),
            "{}, reads {} while the draw writes it, but that attachment lacks {flag}",
            VariableName::from(access),
            cx.name(view)
        )
        .see(pass.began, format_args!("rendering begins here, with {control}"));
    }
}
