//! Attachments of one render pass instance that share memory.

use smallvec::SmallVec;
use vkcheck_check::prelude::*;
use vkcheck_model::image_view::ImageView;
use vkcheck_model::memory::Memory;
use vkcheck_model::render_pass::{AttachmentRole, RenderPass, Subpass};

rules! {}

/// No device has more attachments, and the pairs of a longer list would take long.
const MAX_COMPARED: usize = 64;

/// The bytes of a view that covers its whole image. Where a part of an image lies is up to the driver.
fn whole_bytes<'a>(cx: &Context, view: &'a ImageView) -> Option<(&'a Ref<Memory>, std::ops::Range<u64>)> {
    let image = view.image.as_ref().filter(|image| image.mip_levels == 1 && image.array_layers == 1 && image.extent[2] == 1)?;
    let (binding, size) = (image.memory[0].binding.get(cx)?, image.memory[0].requirements.get(cx)?.size);
    Some((binding.memory.as_ref()?, binding.offset..binding.offset.saturating_add(size)))
}

fn share_memory(cx: &Context, a: &ImageView, b: &ImageView) -> bool {
    if a.image == b.image {
        return a.image.is_some() && a.range.overlaps(&b.range);
    }
    let Some(((memory, a), (other, b))) = whole_bytes(cx, a).zip(whole_bytes(cx, b)) else { return false };
    memory == other && a.start < b.end && b.start < a.end
}

fn sharing_pairs<'a, T: Copy>(cx: &'a Context, list: &'a [(T, &'a Ref<ImageView>)]) -> impl Iterator<Item = [(T, &'a Ref<ImageView>); 2]> {
    let pairs = (1..list.len().min(MAX_COMPARED)).flat_map(move |second| (0..second).map(move |first| [list[first], list[second]]));
    pairs.filter(|[(_, a), (_, b)]| share_memory(cx, a, b))
}

pub fn of_render_pass(cx: &Check, info: vk::RenderPassBeginInfo, pass: &RenderPass, views: &[Option<&Ref<ImageView>>]) {
    let views: SmallVec<[_; 10]> = (0u32..).zip(views).filter_map(|(index, view)| Some((index, (*view)?))).collect();
    for [(a, view), (b, other)] in sharing_pairs(cx, &views) {
        let is_written = |role| !matches!(role, AttachmentRole::Input | AttachmentRole::ShadingRate);
        let writes = |subpass: &Subpass, index| subpass.references().any(|(role, it)| it.index == index && is_written(role));
        let is_used = |index| pass.subpasses.iter().flat_map(Subpass::references).any(|(_, it)| it.index == index);
        let may_alias =
            |index: u32| pass.attachments.get(index as usize).is_none_or(|it| it.flags.contains(vk::AttachmentDescriptionFlags::MAY_ALIAS));
        let (view, other) = (cx.name(view), cx.name(other));
        let message = format_args!("attachments {a} and {b}, {view} and {other}, share memory");
        if let Some(subpass) = pass.subpasses.iter().position(|subpass| writes(subpass, a) && writes(subpass, b)) {
            report!(cx, info, framebuffer_09045 | framebuffer_09046, "{message}, and subpass {subpass} writes both");
        } else if is_used(a) && is_used(b) && pass.subpasses.iter().any(|subpass| writes(subpass, a) || writes(subpass, b)) {
            require!(
                cx,
                info,
                framebuffer_02532 | framebuffer_02533,
                may_alias(a) && may_alias(b),
                "{message}, which needs MAY_ALIAS on both"
            );
        }
    }
}

pub fn of_rendering(cx: &Check, info: vk::RenderingInfo) {
    // Depth and stencil are one image.
    let depth_stencil =
        [info.depth_attachment(), info.stencil_attachment()].into_iter().filter_map(|it| it.get()).find(|it| !it.image_view().is_null());
    let all = info.color_attachments().iter().chain(depth_stencil).filter(|it| !it.image_view().is_null());
    let handles =
        all.flat_map(|it| [Some(it.image_view()), (!it.resolve_mode().is_empty()).then(|| it.resolve_image_view())].map(|view| (it, view)));
    let views: SmallVec<[_; 10]> = handles.filter_map(|(it, view)| Some((it, cx.get(view?)?))).collect();
    if let Some([(_, view), (at, other)]) = sharing_pairs(cx, &views).next() {
        report!(cx, at, None_09044, "two attachments, {} and {}, share memory", cx.name(view), cx.name(other));
    }
}
