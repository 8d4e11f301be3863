//! What recorded memory tells the late accesses of a submit.

use vkcheck_api::node::Pointer;
use vkcheck_api::view::Ptr;

use super::Region;
use super::late::MemoryAtSubmit;
use crate::addresses::AddressedBuffers;
use crate::descriptors::{Descriptor, Resource};
use crate::known_bytes::{KnownBytes, Span};
use crate::prelude::*;

/// A program may make new descriptors in every frame. Beyond so many, all earlier ones become unknown.
const MOST_DESCRIPTORS: usize = 1 << 18;
/// The place of `pDescriptor` in `vkGetDescriptorEXT`.
const DESCRIPTOR_PARAMETER: usize = 3;

/// What `vkGetDescriptorEXT` has given.
#[derive(Default)]
pub struct GivenDescriptors {
    /// Those that it wrote to mapped memory, by the call.
    in_place: FxHashMap<u64, Descriptor>,
    /// Those that the program copies there itself.
    by_bytes: FxHashMap<Box<[u8]>, Descriptor>,
}

pub(super) struct RecordedMemory<'m> {
    pub cx: &'m Context<'m>,
    pub bytes: &'m KnownBytes,
    pub descriptors: &'m GivenDescriptors,
}

fn resource(cx: &Context, data: vk::DescriptorDataEXT) -> Option<Resource> {
    let image = [data.combined_image_sampler(), data.sampled_image(), data.storage_image()].into_iter().flatten().find_map(Ptr::get);
    if let Some(image) = image {
        return Some(Resource::Image { view: Some(cx.get(image.image_view())?.clone()), layout: image.image_layout(), sampler: None });
    }
    let buffers = [data.uniform_buffer(), data.storage_buffer(), data.uniform_texel_buffer(), data.storage_texel_buffer()];
    let info = buffers.into_iter().flatten().find_map(Ptr::get)?;
    let (buffer, offset) = AddressedBuffers::at(cx, info.address())?.roomiest();
    Some(Resource::Buffer { buffer: buffer.clone(), offset, range: info.range() })
}

impl GivenDescriptors {
    pub fn add(&mut self, cx: &Context, call: cmd::GetDescriptorEXT) {
        let Some(info) = call.descriptor_info().get() else { return };
        if self.in_place.len() + self.by_bytes.len() >= MOST_DESCRIPTORS {
            *self = GivenDescriptors::default();
        }
        let descriptor = Descriptor { ty: info.ty(), written: cx.call, resource: resource(cx, info.data()).unwrap_or(Resource::Opaque) };
        match cx.record.out.pointer(DESCRIPTOR_PARAMETER) {
            Pointer::Address(_) => _ = self.in_place.insert(cx.call, descriptor),
            // A descriptor that was never written is all zeros too.
            Pointer::Data(bytes, len) if bytes.bytes(len).iter().any(|byte| *byte != 0) => {
                _ = self.by_bytes.insert(bytes.bytes(len).into(), descriptor)
            }
            _ => {}
        }
    }
}

impl RecordedMemory<'_> {
    /// The known bytes are as the submit leaves them, so those that it changes are of no use.
    fn steady(&self, region: Region) -> Option<Span> {
        Some(span(region)).filter(|span| self.bytes.is_steady(self.cx, *span))
    }
}

fn span(region: Region) -> Span {
    Span { memory: region.space.0, start: region.start, end: region.end }
}

impl MemoryAtSubmit for RecordedMemory<'_> {
    fn words(&self, region: Region) -> Option<Vec<u32>> {
        Some(self.bytes.bytes(self.steady(region)?)?.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect())
    }

    fn index_bounds(&self, region: Region, size: u64, restarts: bool) -> Option<(u32, u32)> {
        self.bytes.index_bounds(self.cx, self.steady(region)?, size as u8, restarts).map(|it| (it.lowest, it.highest))
    }

    fn descriptor(&self, region: Region) -> Option<Descriptor> {
        match self.bytes.descriptor_at(span(region)) {
            Some(call) => self.descriptors.in_place.get(&call).cloned(),
            None => self.descriptors.by_bytes.get(&self.bytes.bytes(self.steady(region)?)?[..]).cloned(),
        }
    }
}
