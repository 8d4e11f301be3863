//! Which usages of a buffer or an image the program has made use of.

use std::sync::atomic::{AtomicU64, Ordering};

use vk::{BufferUsageFlags2 as BufferUsage, DescriptorType as Type, ImageUsageFlags as ImageUsage};
use vkcheck_api::node::Node;
use vkcheck_api::schema::{self, Shape, StructId};

use crate::buffer::Buffer;
use crate::context::OnQueues;
use crate::descriptors::{Descriptor, Resource};
use crate::image_view::ImageView;
use crate::object::AnyObject;
use crate::prelude::*;
use crate::recording::Pass;

/// Usage bits. They are set from any stage, so only the queues may read them, and only when the object is destroyed.
#[derive(Default)]
pub struct UsedUsageFlags(AtomicU64);

impl UsedUsageFlags {
    pub fn bits(&self, _: &impl OnQueues) -> u64 {
        self.0.load(Ordering::Relaxed)
    }

    /// Reading first keeps threads that share a resource from fighting over it.
    #[inline]
    pub(super) fn add(&self, bits: u64) {
        if self.0.load(Ordering::Relaxed) & bits != bits {
            self.0.fetch_or(bits, Ordering::Relaxed);
        }
    }
}

fn view(view: Option<&Ref<ImageView>>, usage: ImageUsage) {
    if let Some(image) = view.and_then(|view| view.image.as_ref()) {
        image.used_usage.add(usage.0);
    }
}

impl Descriptor {
    pub(super) fn mark_usage(&self) {
        let buffer = |buffer: Option<&Ref<Buffer>>, usage: BufferUsage| {
            if let Some(it) = buffer {
                it.used_usage.add(usage.0);
            }
        };
        match (&self.resource, self.ty) {
            (Resource::Buffer { buffer: it, .. }, Type::UNIFORM_BUFFER | Type::UNIFORM_BUFFER_DYNAMIC) => {
                buffer(Some(it), BufferUsage::UNIFORM_BUFFER)
            }
            (Resource::Buffer { buffer: it, .. }, _) => buffer(Some(it), BufferUsage::STORAGE_BUFFER),
            (Resource::Texels(it), Type::UNIFORM_TEXEL_BUFFER) => buffer(it.buffer.as_ref(), BufferUsage::UNIFORM_TEXEL_BUFFER),
            (Resource::Texels(it), _) => buffer(it.buffer.as_ref(), BufferUsage::STORAGE_TEXEL_BUFFER),
            (Resource::Image { view: it, .. }, Type::STORAGE_IMAGE) => view(it.as_ref(), ImageUsage::STORAGE),
            (Resource::Image { view: it, .. }, Type::INPUT_ATTACHMENT) => view(it.as_ref(), ImageUsage::INPUT_ATTACHMENT),
            (Resource::Image { view: it, .. }, _) => view(it.as_ref(), ImageUsage::SAMPLED),
            (Resource::AccelerationStructure(_) | Resource::NullBuffer | Resource::Opaque, _) => {}
        }
    }
}

/// What a transfer names as `src…` it reads, and the rest it writes. Both types have the same bits for that.
fn transfer(cx: &Context, id: StructId, node: Node) {
    for (index, field) in id.fields.iter().enumerate() {
        let usage = if field.name.starts_with("src") { ImageUsage::TRANSFER_SRC } else { ImageUsage::TRANSFER_DST };
        match (field.ty, field.shape) {
            (schema::Type::Handle(ty), Shape::Value) => match cx.find(ty, node.word(index)) {
                Some(AnyObject::Buffer(buffer)) => buffer.used_usage.add(usage.0),
                Some(AnyObject::Image(image)) => image.used_usage.add(usage.0),
                _ => {}
            },
            (schema::Type::Struct(inner), Shape::Pointer) if field.name.ends_with("Info") => transfer(cx, inner, node.target(index).0),
            _ => {}
        }
    }
}

effects! {
    record! {
        CmdCopyBuffer | CmdCopyBuffer2 | CmdCopyImage | CmdCopyImage2 | CmdBlitImage | CmdBlitImage2 | CmdResolveImage | CmdResolveImage2
        | CmdCopyBufferToImage | CmdCopyBufferToImage2 | CmdCopyImageToBuffer | CmdCopyImageToBuffer2 | CmdFillBuffer | CmdUpdateBuffer
        | CmdClearColorImage | CmdClearDepthStencilImage | CmdCopyQueryPoolResults | CmdWriteBufferMarkerAMD
        | CmdWriteBufferMarker2AMD => |cx, _, _| transfer(cx, cx.record.command.params, cx.record.args),
    }
}

impl Pass {
    pub(super) fn mark_usage(&self) {
        let targets = self.targets().flat_map(|it| [it.view.as_ref(), it.resolve.as_ref().and_then(|resolve| resolve.view.as_ref())]);
        for it in targets.chain(self.views.iter().map(Option::as_ref)) {
            let inputs = if self.is_dynamic { ImageUsage::EMPTY } else { ImageUsage::INPUT_ATTACHMENT };
            view(it, ImageUsage::COLOR_ATTACHMENT | ImageUsage::DEPTH_STENCIL_ATTACHMENT | inputs);
        }
    }
}
