//! The layouts that barriers and transfers need, on the device and on the host.

use vk::ImageLayout as Layout;
use vkcheck_api::view::Element;

use super::LayoutQuestion;
use crate::barrier::{Barrier, BarrierTarget, Dependency, LayoutChange, OwnershipTransfer, is_outside_family};
use crate::image_view::ImageView;
use crate::layout::{RenderingSlot, Subresources};
use crate::prelude::*;
use crate::recording::Recorder;

/// A command says that part of an image is in a layout.
#[derive(Clone, Copy)]
pub struct LayoutNeed<'a> {
    pub part: Subresources<'a>,
    pub layout: Layout,
    pub purpose: LayoutPurpose,
}

#[derive(Clone, Copy, PartialEq)]
pub enum LayoutPurpose {
    Descriptor,
    Source,
    Destination,
    /// The old layout of a barrier.
    Transition,
    /// The initial layout of an attachment of a render pass object.
    PassStart,
    Rendering(RenderingSlot),
}

impl<'a> LayoutNeed<'a> {
    /// What a descriptor needs.
    #[inline]
    pub fn of_view(cx: &Context, view: &'a ImageView, layout: Layout) -> Option<Self> {
        Some(LayoutNeed { part: Subresources::of_view(cx, view)?, layout, purpose: LayoutPurpose::Descriptor })
    }

    #[inline]
    pub fn of_change(cx: &Context<'a>, change: &LayoutChange) -> Option<Self> {
        let part = Subresources::of_change(cx, change).filter(|_| change.old != Layout::UNDEFINED)?;
        Some(LayoutNeed { part, layout: change.old, purpose: LayoutPurpose::Transition })
    }

    /// What a barrier outside a render pass needs. For an acquire, that was asked of its release.
    #[inline]
    pub fn of_barrier(cx: &Context<'a>, rec: &Recorder, barrier: &Barrier) -> Option<Self> {
        let BarrierTarget::Image(change) = &barrier.target else { return None };
        let is_exempt = barrier.ignores_layouts(cx, change) || rec.ownership_transfer(cx, barrier) == Some(OwnershipTransfer::Acquire);
        LayoutNeed::of_change(cx, change).filter(|_| !is_exempt && rec.pass.is_none())
    }

    #[inline]
    pub(super) fn questions(&self, cx: &Context) -> impl Iterator<Item = LayoutQuestion<'a>> + use<'a> {
        let (image, layout) = (self.part.image, self.layout);
        let key = image.layout_key(cx);
        self.part.spans().map(move |span| LayoutQuestion { key, image, span, layout })
    }
}

/// Calls `found` with what each region of the current call needs, and with the struct that gives the layout.
pub fn transfer_needs<'a>(cx: &Context<'a>, found: &mut dyn FnMut(At<'a>, LayoutNeed<'a>)) {
    use LayoutPurpose::{Destination, Source};
    // `$depths` are the z of two opposite corners of the region `$it`.
    macro_rules! end {
        ($info:ident, $purpose:ident, $image:ident, $layout:ident, $subresource:ident, |$it:ident| $depths:expr) => {
            if let Some(image) = cx.get($info.$image()) {
                for $it in $info.regions() {
                    let [a, b] = $depths.map(|z: i32| z.max(0) as u32);
                    let part = Subresources::new(cx, image, image.layers($it.$subresource()), (a.min(b), a.abs_diff(b)));
                    found(At($info.node()), LayoutNeed { part, layout: $info.$layout(), purpose: $purpose });
                }
            }
        };
    }
    let depths = |offset: vk::Offset3D, depth: u32| [offset.z(), offset.z().saturating_add_unsigned(depth)];
    macro_rules! shape {
        (copy $info:ident) => {{
            end!($info, Source, src_image, src_image_layout, src_subresource, |it| depths(it.src_offset(), it.extent().depth()));
            end!($info, Destination, dst_image, dst_image_layout, dst_subresource, |it| depths(it.dst_offset(), it.extent().depth()));
        }};
        (blit $info:ident) => {{
            end!($info, Source, src_image, src_image_layout, src_subresource, |it| it.src_offsets().map(|corner| corner.z()));
            end!($info, Destination, dst_image, dst_image_layout, dst_subresource, |it| it.dst_offsets().map(|corner| corner.z()));
        }};
        (upload $info:ident) => {
            end!($info, Destination, dst_image, dst_image_layout, image_subresource, |it| depths(
                it.image_offset(),
                it.image_extent().depth()
            ))
        };
        (download $info:ident) => {
            end!($info, Source, src_image, src_image_layout, image_subresource, |it| depths(it.image_offset(), it.image_extent().depth()))
        };
        (from_addresses $info:ident) => { shape!(addresses $info Destination) };
        (to_addresses $info:ident) => { shape!(addresses $info Source) };
        (addresses $info:ident $purpose:ident) => {
            for (image, it) in $info.regions().iter().filter_map(|it| Some((cx.get($info.image())?, it))) {
                let slices = (it.image_offset().z().max(0) as u32, it.image_extent().depth());
                let part = Subresources::new(cx, image, image.layers(it.image_subresource()), slices);
                found(At($info.node()), LayoutNeed { part, layout: it.image_layout(), purpose: $purpose });
            }
        };
        // The layers of a 3D image stand for its slices here.
        (indirect $info:ident) => {
            for (image, it) in $info.image_subresources().iter().filter_map(|it| Some((cx.get($info.dst_image())?, it))) {
                let range = image.layers(it);
                let part = match image.ty {
                    vk::ImageType::TYPE_3D => {
                        let slices = (it.base_array_layer(), it.layer_count().min(image.extent[2].saturating_sub(it.base_array_layer())));
                        Subresources::new(cx, image, crate::subresource::SubresourceRange { base_layer: 0, layer_count: 1, ..range }, slices)
                    }
                    _ => Subresources::with_all_slices(cx, image, range),
                };
                found(At($info.node()), LayoutNeed { part, layout: $info.dst_image_layout(), purpose: Destination });
            }
        };
        (clear $info:ident) => {
            for (image, range) in $info.ranges().iter().filter_map(|range| Some((cx.get($info.image())?, range))) {
                let part = Subresources::with_all_slices(cx, image, image.range(range));
                found(At($info.node()), LayoutNeed { part, layout: $info.image_layout(), purpose: Destination });
            }
        };
    }
    macro_rules! by_command {
        ($($command:ident $(.$info:ident)? => $shape:ident,)+) => {
            match cx.record.command.params {
                $(cmd::$command::ID => {
                    let info = cmd::$command::read(cx.record.args);
                    $(let Some(info) = info.$info().get() else { return };)?
                    shape!($shape info)
                })+
                _ => {}
            }
        };
    }
    by_command! {
        CmdCopyImage => copy,
        CmdCopyImage2.copy_image_info => copy,
        CmdResolveImage => copy,
        CmdResolveImage2.resolve_image_info => copy,
        CopyImageToImage.copy_image_to_image_info => copy,
        CmdBlitImage => blit,
        CmdBlitImage2.blit_image_info => blit,
        CmdCopyBufferToImage => upload,
        CmdCopyBufferToImage2.copy_buffer_to_image_info => upload,
        CopyMemoryToImage.copy_memory_to_image_info => upload,
        CmdCopyImageToBuffer => download,
        CmdCopyImageToBuffer2.copy_image_to_buffer_info => download,
        CopyImageToMemory.copy_image_to_memory_info => download,
        CmdCopyMemoryToImageKHR.copy_memory_info => from_addresses,
        CmdCopyImageToMemoryKHR.copy_memory_info => to_addresses,
        CmdCopyMemoryToImageIndirectKHR.copy_memory_to_image_indirect_info => indirect,
        CmdCopyMemoryToImageIndirectNV => indirect,
        CmdClearColorImage => clear,
        CmdClearDepthStencilImage => clear,
    }
}

effects! {
    record! {
        CmdCopyImage | CmdCopyImage2 | CmdResolveImage | CmdResolveImage2 | CmdBlitImage | CmdBlitImage2 | CmdCopyBufferToImage
        | CmdCopyMemoryToImageKHR | CmdCopyImageToMemoryKHR | CmdCopyMemoryToImageIndirectKHR | CmdCopyMemoryToImageIndirectNV
        | CmdCopyBufferToImage2 | CmdCopyImageToBuffer | CmdCopyImageToBuffer2 | CmdClearColorImage | CmdClearDepthStencilImage => |cx, rec, _| {
            transfer_needs(cx, &mut |_, need| {
                rec.need_layout(cx, &need);
                rec.note_transferred(cx, &need);
            });
        },
        CmdPipelineBarrier | CmdPipelineBarrier2 | CmdWaitEvents | CmdWaitEvents2 => |cx, rec, _| {
            if rec.pass.is_none() {
                Dependency::all_of(cx).flat_map(Dependency::barriers).for_each(|barrier| transition(cx, rec, &barrier));
            }
        },
    }
    play! {
        TransitionImageLayout => |cx, queues, call| {
            call.transitions().iter().filter(|_| !cx.failed()).for_each(|info| queues.submitted.layouts.change_on_host(cx, &info.into()));
        },
    }
}

fn transition<'a>(cx: &Context<'a>, rec: &mut Recorder, barrier: &Barrier<'a>) {
    let BarrierTarget::Image(change) = &barrier.target else { return };
    let Some(part) = Subresources::of_change(cx, change).filter(|_| !barrier.ignores_layouts(cx, change)) else { return };
    if let Some(need) = LayoutNeed::of_barrier(cx, rec, barrier) {
        rec.need_layout(cx, &need);
    }
    if is_outside_family(barrier.dst.family) || change.new == Layout::UNDEFINED {
        // Another instance or driver may do anything with the image.
        rec.change_layout(cx, part, None);
    } else if rec.ownership_transfer(cx, barrier) == Some(OwnershipTransfer::Release) && change.old != change.new {
        rec.release_layout(cx, part, change.old);
    } else {
        rec.change_layout(cx, part, Some(change.new));
    }
}
