//! The mappings of a stage, whatever its shader declares.

use vk::{DescriptorMappingSourceEXT as Source, SpirvResourceTypeFlagsEXT as Types};
use vkcheck_check::prelude::*;
use vkcheck_model::bindless::{HeapIndex, HeapSource, Mapping};
use vkcheck_model::sampler::has_custom_border;

rules! {}

pub(super) fn check<'a>(cx: &Check, mappings: List<'a, Mapping<'a>>) {
    overlaps(cx, mappings);
    for mapping in mappings {
        match HeapSource::of(mapping) {
            Some(source) => heap_source(cx, mapping, source),
            None => {
                direct_source(cx, mapping);
                direct_offsets(cx, mapping);
            }
        }
    }
}

fn overlaps<'a>(cx: &Check, mappings: List<'a, Mapping<'a>>) {
    let mut sorted: Vec<_> = mappings.iter().enumerate().filter(|(_, it)| it.binding_count() > 0).collect();
    sorted.sort_by_key(|(_, it)| (it.descriptor_set(), it.first_binding()));
    let end = |it: Mapping| u64::from(it.first_binding()) + u64::from(it.binding_count());
    // Those that reach the current binding. Their masks are disjoint, which keeps the list short.
    let mut open: Vec<(usize, Mapping)> = Vec::new();
    for (index, it) in sorted.into_iter().filter(|(_, it)| !it.resource_mask().is_empty()) {
        let (set, binding) = (it.descriptor_set(), it.first_binding());
        open.retain(|(_, other)| other.descriptor_set() == set && end(*other) > binding.into());
        match open.iter().find(|(_, other)| other.resource_mask().intersects(it.resource_mask())) {
            Some((earlier, other)) => {
                let shared = other.resource_mask() & it.resource_mask();
                report!(cx, it, pMappings_11244, "mappings {earlier} and {index} are both for {shared} at set {set}, binding {binding}");
            }
            None => open.push((index, it)),
        }
    }
}

/// A source that gives data or an address, and no descriptor.
fn direct_source(cx: &Check, it: Mapping) {
    let (source, count, mask) = (it.source(), it.binding_count(), it.resource_mask());
    let what = format_args!("{source} maps one binding, not {count}");
    match source {
        Source::PUSH_DATA | Source::PUSH_ADDRESS | Source::INDIRECT_ADDRESS | Source::RESOURCE_HEAP_DATA => {
            require!(cx, it, source_11245, count == 1, "{what}").member("bindingCount");
        }
        Source::SHADER_RECORD_DATA | Source::SHADER_RECORD_ADDRESS => {
            _ = require!(cx, it, source_11248, count == 1, "{what}").member("bindingCount")
        }
        _ => {}
    }
    let addressed =
        Types::UNIFORM_BUFFER | Types::READ_ONLY_STORAGE_BUFFER | Types::READ_WRITE_STORAGE_BUFFER | Types::ACCELERATION_STRUCTURE;
    let reported = match source {
        Source::PUSH_DATA | Source::SHADER_RECORD_DATA | Source::RESOURCE_HEAP_DATA => {
            require!(cx, it, source_11356, mask.contains(Types::UNIFORM_BUFFER), "{source} is for uniform buffers, but the mask is {mask}")
        }
        Source::PUSH_ADDRESS | Source::SHADER_RECORD_ADDRESS => {
            require!(
                cx,
                it,
                source_11357,
                mask.intersects(addressed),
                "{source} is for buffers and acceleration structures, but the mask is {mask}"
            )
        }
        _ => return,
    };
    reported.member("resourceMask");
}

/// `multiple!(cx, at, rule, value, 4, "name")`
macro_rules! multiple {
    ($cx:expr, $at:expr, $($rule:ident)|+, $value:expr, $of:literal, $name:literal) => {
        require!($cx, $at, $($rule)|+, $value.is_multiple_of($of), "{} is {}, not a multiple of {}", $name, $value, $of)
    };
}

/// `pushed!(cx, at, rule, rule, offset, 4, "name")`: a number of so many bytes is aligned, and lies within the push data.
macro_rules! pushed {
    ($cx:expr, $at:expr, $($aligned:ident)|+, $($inside:ident)|+, $offset:expr, $size:literal, $name:literal) => {{
        $crate::descriptor_heap::mappings::multiple!($cx, $at, $($aligned)|+, $offset, $size, $name);
        at_most!($cx, $at, $($inside)|+, u64::from($offset) + $size, maxPushDataSize, "the end of the {} bytes at {} {}", $size, $name, $offset);
    }};
}

pub(super) use {multiple, pushed};

fn direct_offsets(cx: &Check, it: Mapping) {
    let data = it.source_data();
    match it.source() {
        Source::PUSH_DATA => pushed!(cx, it, source_11246, source_12452, data.push_data_offset().unwrap_or(0), 4, "pushDataOffset"),
        Source::PUSH_ADDRESS => {
            pushed!(cx, it, source_11247, source_12453, data.push_address_offset().unwrap_or(0), 8, "pushAddressOffset")
        }
        Source::SHADER_RECORD_DATA => {
            _ = multiple!(cx, it, source_11249, data.shader_record_data_offset().unwrap_or(0), 4, "shaderRecordDataOffset")
        }
        Source::SHADER_RECORD_ADDRESS => {
            multiple!(cx, it, source_11250, data.shader_record_address_offset().unwrap_or(0), 8, "shaderRecordAddressOffset");
        }
        Source::RESOURCE_HEAP_DATA => {
            let Some(it) = data.heap_data() else { return };
            aligned!(cx, it, heapOffset_11263, it.heap_offset(), minUniformBufferOffsetAlignment, "heapOffset");
            pushed!(cx, it, pushOffset_11264, pushOffset_11265, it.push_offset(), 4, "pushOffset");
        }
        Source::INDIRECT_ADDRESS => {
            let Some(it) = data.indirect_address() else { return };
            pushed!(cx, it, pushOffset_11266, pushOffset_11267, it.push_offset(), 8, "pushOffset");
            multiple!(cx, it, addressOffset_11268, it.address_offset(), 8, "addressOffset");
        }
        _ => {}
    }
}

fn heap_source(cx: &Check, mapping: Mapping, source: HeapSource) {
    let (at, mask) = (source.at, mapping.resource_mask());
    match source.own.index {
        HeapIndex::None => {}
        HeapIndex::Pushed { push_offset } => pushed!(cx, at, pushOffset_11258, pushOffset_11259, push_offset, 4, "pushOffset"),
        HeapIndex::Indirect { push_offset, address_offset } => {
            pushed!(cx, at, pushOffset_11260 | pushOffset_11359, pushOffset_11261 | pushOffset_11360, push_offset, 8, "pushOffset");
            multiple!(cx, at, addressOffset_11262 | addressOffset_11361, address_offset, 4, "addressOffset");
        }
        HeapIndex::ShaderRecord { offset } => {
            multiple!(cx, at, shaderRecordOffset_11269, offset, 4, "shaderRecordOffset");
            at_most!(
                cx,
                at,
                shaderRecordOffset_11270,
                u64::from(offset) + 4,
                maxShaderGroupStride,
                "the end of the index at shaderRecordOffset {offset}"
            );
        }
    }
    let samples = mask.intersects(Types::COMBINED_SAMPLED_IMAGE | Types::SAMPLED_IMAGE | Types::SAMPLER);
    require!(
        cx,
        mapping,
        source_11358,
        samples || !source.has_combined_index,
        "useCombinedImageSamplerIndex is for samplers and sampled images, but the mask is {mask}"
    )
    .member("resourceMask");
    let count = mapping.binding_count();
    require!(
        cx,
        mapping,
        source_11389,
        count == 1 || source.embedded_sampler.is_null(),
        "an embedded sampler is for one binding, not {count}"
    )
    .member("bindingCount");
    if let Some(sampler) = source.embedded_sampler.get() {
        embedded_sampler(cx, sampler);
    }
}

fn embedded_sampler(cx: &Check, info: vk::SamplerCreateInfo) {
    require!(cx, info, pEmbeddedSampler_11445, !has_custom_border(info), "an embedded sampler cannot have {}", info.border_color())
        .member("borderColor");
    let has_data = info.chained::<vk::OpaqueCaptureDescriptorDataCreateInfoEXT>().is_some();
    require!(cx, info, pEmbeddedSampler_12432, !has_data, "an embedded sampler cannot have opaque descriptor data").member("pNext");
    if let Some(name) = info.chained::<vk::DebugUtilsObjectNameInfoEXT>().filter(|it| it.object_type() != vk::ObjectType::UNKNOWN) {
        report!(
            cx,
            name,
            pEmbeddedSampler_11415,
            "an embedded sampler is no object, so its name has VK_OBJECT_TYPE_UNKNOWN, not {}",
            name.object_type()
        )
        .member("objectType");
    }
}
