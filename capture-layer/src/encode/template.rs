//! The parts of its data that a descriptor update template reads. The gaps between them may be unmapped.

use std::hash::BuildHasher;

use ash::vk::{self, DescriptorType};
use rustc_hash::FxBuildHasher;
use vkcheck_trace_format::binary::event::tag;

use super::Memory;
use super::ignored::{BUFFER_TYPES, IMAGE_TYPES};
use crate::lookup::Lookup;
use crate::{address, elements, target};

/// From the hash of a [`Template`] to one that is never freed.
pub static KEPT_TEMPLATES: Lookup = Lookup::new();

#[derive(PartialEq, Hash)]
pub struct Template {
    spans: Vec<Span>,
    /// Where the last descriptor ends.
    pub reach: u64,
}

/// `count` descriptors of `size` bytes each.
#[derive(PartialEq, Hash)]
struct Span {
    offset: u64,
    stride: u64,
    count: u64,
    size: u64,
}

impl Template {
    /// # Safety
    /// The driver must have accepted the create info.
    pub unsafe fn new(info: &vk::DescriptorUpdateTemplateCreateInfo) -> Template {
        // SAFETY: the caller's promise.
        let entries = unsafe { elements(info.p_descriptor_update_entries, info.descriptor_update_entry_count) };
        let span = |entry: &vk::DescriptorUpdateTemplateEntry| {
            let (offset, stride, count) = (entry.offset as u64, entry.stride as u64, u64::from(entry.descriptor_count));
            let size = match entry.descriptor_type {
                DescriptorType::INLINE_UNIFORM_BLOCK => return Span { offset, stride: 0, count: 1, size: count },
                ty if IMAGE_TYPES.contains(&ty) => size_of::<vk::DescriptorImageInfo>(),
                ty if BUFFER_TYPES.contains(&ty) => size_of::<vk::DescriptorBufferInfo>(),
                _ => size_of::<u64>(),
            };
            Span { offset, stride, count: if stride == 0 { 1 } else { count }, size: size as u64 }
        };
        let spans: Vec<_> = entries.iter().filter(|entry| entry.descriptor_count > 0).map(span).collect();
        let end = |span: &Span| span.stride.saturating_mul(span.count - 1).saturating_add(span.offset).saturating_add(span.size);
        Template { reach: spans.iter().map(end).max().unwrap_or(0), spans }
    }

    /// A template that is never freed, since a wrong program may destroy one while another thread uses it.
    /// Equal ones are kept once, so making and destroying them does not use up memory.
    pub fn keep(self) -> &'static Template {
        let hash = FxBuildHasher.hash_one(&self) | 1;
        // SAFETY: the values are leaked templates.
        let known = KEPT_TEMPLATES.get(hash).map(|known| unsafe { target::<Template>(known) });
        known.filter(|known| **known == self).unwrap_or_else(|| {
            let kept = &*Box::leak(Box::new(self));
            KEPT_TEMPLATES.insert(hash, address(kept));
            kept
        })
    }

    /// Appends the data at `start` with zeros for its gaps, unless some of it cannot be read.
    ///
    /// # Safety
    /// The memory must be checked or the pointer good, and [`Template::reach`] must be of a size that can be allocated.
    pub unsafe fn copy(&self, start: u64, memory: &mut Memory, words: &mut Vec<u32>) -> bool {
        let tag_at = words.len();
        words.push(tag::DATA | self.reach as u32);
        words.resize(tag_at + 1 + self.reach.div_ceil(4) as usize, 0);
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut words[tag_at + 1..]);
        let mut descriptors =
            self.spans.iter().flat_map(|span| (0..span.count).map(|index| (span.offset + index * span.stride, span.size)));
        let is_whole = descriptors.all(|(offset, size)| {
            // SAFETY: the caller's promise.
            let descriptor = unsafe { memory.slice(start.wrapping_add(offset) as *const u8, size as u32) };
            bytes[offset as usize..][..descriptor.len()].copy_from_slice(descriptor);
            !descriptor.is_empty()
        });
        if !is_whole {
            words.truncate(tag_at);
        }
        is_whole
    }
}
