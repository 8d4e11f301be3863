//! The descriptors themselves, which shaders read from descriptor buffers and heaps.

use vk::AccessFlags2 as Flags;
use vkcheck_shader::DescriptorKind as Kind;

use super::{Region, Usage};
use crate::bindless::{HeapIndex, HeapSource, MappingInfo, mapping_of, size_in_buffer};
use crate::prelude::*;
use crate::recording::{Bound, BufferedSet, DescriptorSource, HeapKind, SetSlot, ShaderVariable};
use crate::set_layout::{SetBinding, SetLayout};

/// The first byte of each descriptor whose place is known. Arrays are left alone.
pub(super) fn descriptor_reads(cx: &Context, bound: Bound) -> Vec<(Region, Usage)> {
    let locate = match bound.program.descriptor_source() {
        DescriptorSource::Sets => return Vec::new(),
        DescriptorSource::Buffers => in_buffer,
        DescriptorSource::Heaps => in_heap,
    };
    let read = |it: ShaderVariable| {
        let (address, access) = locate(cx, bound, it)?;
        Region::of_addresses(cx, address, 1).zip(Usage::of_shader(it.stage.stage, access))
    };
    bound.program.variables().filter(|it| it.variable.array.is_none() && !it.variable.uses.is_empty()).filter_map(read).collect()
}

pub(super) fn start_of_set(bound: Bound, set: &BufferedSet) -> Option<u64> {
    bound.descriptor_buffers().bindings.get(set.place?.buffer as usize)?.address.checked_add(set.place?.offset)
}

/// All the bytes of one element, in a set that starts at an address.
pub(super) fn element_in_buffer(cx: &Context, start: u64, layout: &SetLayout, binding: &SetBinding, element: u32) -> Option<Region> {
    let is_split = binding.ty == vk::DescriptorType::COMBINED_IMAGE_SAMPLER
        && binding.count > 1
        && cx.limit(limit::combinedImageSamplerDescriptorSingleArray) != Some(true);
    let size = size_in_buffer(cx, binding.ty).filter(|_| !is_split && element < binding.count)?;
    let offset = layout.in_buffer.offsets.get(cx, &binding.number)?.checked_add(size.checked_mul(element.into())?)?;
    Region::of_addresses(cx, start.checked_add(offset)?, size)
}

/// The same for a variable's binding.
pub(super) fn descriptor_in_buffer(cx: &Context, bound: Bound, it: ShaderVariable, element: u32) -> Option<Region> {
    let SetSlot::Buffered(set) = bound.sets().slot(it.set) else { return None };
    let layout = set.bound_with.set(it.set)?;
    element_in_buffer(cx, start_of_set(bound, set)?, layout, layout.binding(it.binding)?, element)
}

fn in_buffer(cx: &Context, bound: Bound, it: ShaderVariable) -> Option<(u64, Flags)> {
    let SetSlot::Buffered(set) = bound.sets().slot(it.set) else { return None };
    let (start, layout) = start_of_set(bound, set).zip(set.bound_with.set(it.set))?;
    // An immutable sampler may be compiled into the shader.
    layout.binding(it.binding).filter(|binding| binding.ty != vk::DescriptorType::SAMPLER || !binding.has_immutable_samplers)?;
    Some((start.checked_add(layout.in_buffer.offsets.get(cx, &it.binding)?)?, Flags::DESCRIPTOR_BUFFER_READ_EXT))
}

fn in_heap(_: &Context, bound: Bound, it: ShaderVariable) -> Option<(u64, Flags)> {
    let mapping = mapping_of(it.stage.chained::<MappingInfo>()?.mappings(), it.variable)?;
    let source = HeapSource::of(mapping).filter(|source| !source.has_combined_index)?;
    let (kind, access) = match it.variable.kind {
        Kind::Sampler if !source.embedded_sampler.is_null() => return None,
        Kind::Sampler => (HeapKind::Samplers, Flags::SAMPLER_HEAP_READ_EXT),
        _ => (HeapKind::Resources, Flags::RESOURCE_HEAP_READ_EXT),
    };
    let index = match source.own.index {
        HeapIndex::None => 0,
        HeapIndex::Pushed { push_offset } => bound.heaps().pushed_index(push_offset)?,
        HeapIndex::Indirect { .. } | HeapIndex::ShaderRecord { .. } => return None,
    };
    let heap = bound.heaps().get(kind)?.range?;
    let offset = u64::try_from(source.own.offset_of(index, (it.binding - mapping.first_binding()).into()))
        .ok()
        .filter(|offset| *offset < heap.size)?;
    Some((heap.address.checked_add(offset)?, access))
}
