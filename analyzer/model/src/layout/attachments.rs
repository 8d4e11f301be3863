//! The layouts that a render pass instance needs its attachments in, and those that it moves them to.

use std::ops::Range;

use vk::{ImageAspectFlags as Aspects, ImageLayout as Layout};

use crate::image_view::ImageView;
use crate::layout::{LayoutNeed, LayoutPurpose, Subresources};
use crate::prelude::*;
use crate::recording::{Pass, Recorder};
use crate::render_pass::{AttachmentRole, Subpass};
use crate::subresource::DEPTH_STENCIL;

/// What dynamic rendering uses an attachment as.
#[derive(Clone, Copy, PartialEq)]
pub enum RenderingSlot {
    Color,
    ColorResolve,
    Depth,
    DepthResolve,
    Stencil,
    StencilResolve,
    DensityMap,
    ShadingRate,
}

/// The runs of layers that are rendered to.
fn rendered_layers(view_mask: u32, layers: u32) -> impl Iterator<Item = Range<u32>> {
    let mut rest = u64::from(view_mask);
    let views = std::iter::from_fn(move || {
        let start = (rest != 0).then(|| rest.trailing_zeros())?;
        let end = start + (rest >> start).trailing_ones();
        rest &= u64::MAX << end;
        Some(start..end)
    });
    views.chain((view_mask == 0).then_some(0..layers))
}

/// The aspects of an attachment, each with its layout. A depth/stencil attachment has both, whichever its view names.
fn by_aspect<'a>(
    cx: &Context,
    view: &'a ImageView,
    layout: Layout,
    stencil_layout: Layout,
) -> impl Iterator<Item = (Subresources<'a>, Layout)> + use<'a> {
    let parts = Subresources::of_view(cx, view).map(|part| {
        let main = if part.image.aspects.intersects(DEPTH_STENCIL) { part.with_aspects(Aspects::DEPTH) } else { part };
        [(main, layout), (part.with_aspects(Aspects::STENCIL), stencil_layout)]
    });
    parts.into_iter().flatten().filter(|(part, _)| !part.range().aspects.is_empty())
}

/// Calls `found` with the index of each attachment that has an initial layout, and what it needs.
pub fn pass_needs<'a>(cx: &'a Context, begin: vk::RenderPassBeginInfo<'a>, mut found: impl FnMut(usize, LayoutNeed<'a>)) {
    let Some((pass, framebuffer)) = cx.get(begin.render_pass()).zip(cx.get(begin.framebuffer())) else { return };
    let view_mask = pass.view_mask();
    for (index, (it, view)) in pass.attachments.iter().zip(framebuffer.views_for(cx, begin)).enumerate() {
        let parts = view.into_iter().flat_map(|view| by_aspect(cx, view, it.initial_layout, it.stencil_initial_layout));
        for (part, layout) in parts.filter(|(_, layout)| *layout != Layout::UNDEFINED) {
            for layers in rendered_layers(view_mask, framebuffer.layers) {
                found(index, LayoutNeed { part: part.with_layers(layers), layout, purpose: LayoutPurpose::PassStart });
            }
        }
    }
}

/// Calls `found` with what each attachment of dynamic rendering needs, and with the struct that names it.
pub fn rendering_needs<'a>(cx: &Context<'a>, info: vk::RenderingInfo<'a>, mut found: impl FnMut(At<'a>, LayoutNeed<'a>)) {
    use RenderingSlot as Slot;
    let mut need = |at, view: vk::ImageView, layout, slot| {
        let Some(part) = cx.get(view).and_then(|view| Subresources::of_view(cx, view)) else { return };
        let part = match slot {
            Slot::Depth | Slot::DepthResolve => part.with_aspects(Aspects::DEPTH),
            Slot::Stencil | Slot::StencilResolve => part.with_aspects(Aspects::STENCIL),
            _ => part,
        };
        for layers in rendered_layers(info.view_mask(), info.layer_count()) {
            found(At(at), LayoutNeed { part: part.with_layers(layers), layout, purpose: LayoutPurpose::Rendering(slot) });
        }
    };
    let colors = info.color_attachments().iter().map(|it| (it, Slot::Color, Slot::ColorResolve));
    let depth = info.depth_attachment().get().map(|it| (it, Slot::Depth, Slot::DepthResolve));
    let stencil = info.stencil_attachment().get().map(|it| (it, Slot::Stencil, Slot::StencilResolve));
    for (it, slot, resolve_slot) in colors.chain(depth).chain(stencil).filter(|(it, ..)| !it.image_view().is_null()) {
        need(it.node(), it.image_view(), it.image_layout(), slot);
        if !it.resolve_mode().is_empty() {
            need(it.node(), it.resolve_image_view(), it.resolve_image_layout(), resolve_slot);
        }
    }
    if let Some(it) = info.chained::<vk::RenderingFragmentDensityMapAttachmentInfoEXT>() {
        need(it.node(), it.image_view(), it.image_layout(), Slot::DensityMap);
    }
    if let Some(it) = info.chained::<vk::RenderingFragmentShadingRateAttachmentInfoKHR>() {
        need(it.node(), it.image_view(), it.image_layout(), Slot::ShadingRate);
    }
}

effects! {
    record! {
        CmdBeginRendering => |cx, rec, call| {
            if let Some(info) = call.rendering_info().get() {
                rendering_needs(cx, info, |_, need| rec.need_layout(cx, &need));
            }
        },
    }
}

impl Recorder {
    /// The transitions with which an instance of a render pass object begins. `pass` is not yet the recorder's.
    pub fn start_attachments(&mut self, cx: &Context, pass: &Pass, begin: Option<vk::RenderPassBeginInfo>) {
        if let Some(begin) = begin {
            pass_needs(cx, begin, |_, need| self.need_layout(cx, &need));
        }
        self.enter_attachments(cx, pass);
    }

    /// The transitions into the current subpass.
    pub fn enter_attachments(&mut self, cx: &Context, pass: &Pass) {
        for (role, it) in pass.description().into_iter().flat_map(Subpass::references) {
            let aspects = if role == AttachmentRole::Input { it.aspects } else { Aspects(u64::MAX) };
            self.move_attachment(cx, pass, it.index as usize, aspects, [it.layout, it.stencil_layout]);
        }
    }

    /// The transitions to the final layouts.
    pub fn finish_attachments(&mut self, cx: &Context, pass: &Pass) {
        for (index, it) in pass.render_pass.iter().flat_map(|object| &object.attachments).enumerate() {
            self.move_attachment(cx, pass, index, Aspects(u64::MAX), [it.final_layout, it.stencil_final_layout]);
        }
    }

    fn move_attachment(&mut self, cx: &Context, pass: &Pass, index: usize, aspects: Aspects, [layout, stencil_layout]: [Layout; 2]) {
        let Some((Some(view), object)) = pass.views.get(index).zip(pass.render_pass.as_ref()) else { return };
        let rendered = || rendered_layers(object.view_mask(), pass.layers.unwrap_or(0));
        for (part, layout) in by_aspect(cx, view, layout, stencil_layout).filter(|(part, _)| part.range().aspects.intersects(aspects)) {
            // Programs and drivers differ on whether layers that are not rendered to move as well.
            if rendered().next().is_none_or(|first| first.start > 0 || first.end < part.range().layer_count) {
                self.change_layout(cx, part, None);
            }
            rendered().for_each(|layers| self.change_layout(cx, part.with_layers(layers), Some(layout)));
        }
    }
}
