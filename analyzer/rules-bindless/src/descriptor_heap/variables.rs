//! The mappings of a stage against the variables that its shader uses.

use vk::{DescriptorMappingSourceEXT as Source, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::bindless::{HeapIndex, HeapSource, Mapping, covers_binding, mapping_of, resource_type};
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::spirv::Op;
use vkcheck_shader::{Descriptor as Variable, DescriptorKind as Kind, Id, Index};

use super::mapped::{Class, Mapped};
use super::mappings::{multiple, pushed};

rules! {}

unchecked! {
    NotWritten: source_11387 | DescriptorSet_11388 => "the values of a variable pointer are not compared with the mappings",
}

/// How many copies and access chains are followed back to a variable.
const MOST_STEPS: usize = 16;

pub(super) fn check<'a>(cx: &Check, shader: Shader<'a>, mappings: List<'a, Mapping<'a>>, uses_heaps: bool) {
    for variable in shader.reflection.descriptors.iter().filter(|it| it.kind != Kind::Unknown) {
        let Some(mapping) = mapping_of(mappings, variable) else {
            if uses_heaps {
                unmapped(cx, shader, variable, mappings);
            }
            continue;
        };
        let it = Mapped { shader, variable, mapping };
        match HeapSource::of(mapping) {
            Some(source) => in_heap(cx, it, source),
            None => direct(cx, it),
        }
        let is_in_record =
            matches!(mapping.source(), Source::HEAP_WITH_SHADER_RECORD_INDEX | Source::SHADER_RECORD_DATA | Source::SHADER_RECORD_ADDRESS);
        let has_record = !shader.stage.intersects(Stages::ALL_GRAPHICS | Stages::COMPUTE | Stages::TASK_EXT | Stages::MESH_EXT);
        require!(
            cx,
            mapping,
            pNext_12454,
            has_record || !is_in_record,
            "{it} is mapped by {}, but only ray tracing has shader records",
            mapping.source()
        );
    }
}

fn unmapped<'a>(cx: &Check, shader: Shader, variable: &Variable, mappings: List<'a, Mapping<'a>>) {
    let Some((set, binding)) = variable.set.zip(variable.binding) else { return };
    let (name, needed) = (shader.variable(variable.variable), resource_type(variable));
    let reported = report!(cx, shader, flags_11292 | flags_11312, "{name} of {shader} (set {set}, binding {binding}) has no mapping");
    match mappings.iter().position(|mapping| covers_binding(mapping, variable)) {
        Some(index) => reported.help(format_args!("mapping {index} is for that binding, but its resourceMask lacks {needed}")),
        None => reported.help(format_args!("add one for {needed} to a VkShaderDescriptorSetAndBindingMappingInfoEXT in the stage's chain")),
    };
}

fn in_heap(cx: &Check, it: Mapped, source: HeapSource) {
    let (at, kind) = (source.at, it.variable.kind);
    require!(
        cx,
        at,
        pNext_11399,
        it.variable.array.is_none() || source.embedded_sampler.is_null(),
        "{it} is an array, and cannot have an embedded sampler"
    );
    for descriptor in it.heap_descriptors().filter(|_| kind != Kind::AccelerationStructure) {
        let (place, Some(alignment)) = (descriptor.place, descriptor.class.alignment(cx)) else { continue };
        if is_aligned(place.offset, alignment) && is_aligned(place.array_stride, alignment) {
            continue;
        }
        let (heap, offset, stride) = (descriptor.heap, place.offset, place.array_stride);
        let what = format_args!(
            "{it} has the offset {offset} and the array stride {stride} in the {heap}, but its descriptors are aligned to {alignment}"
        );
        match (descriptor.class, kind == Kind::CombinedImageSampler) {
            (Class::Image, false) => report!(cx, at, source_11251, "{what}"),
            (Class::Image, true) => report!(cx, at, source_12406, "{what}"),
            (Class::Sampler, false) => report!(cx, at, source_11253, "{what}"),
            (Class::Sampler, true) => report!(cx, at, source_11254, "{what}"),
            (Class::Buffer, _) => report!(cx, at, source_11252, "{what}"),
            (Class::Tensor, _) => report!(cx, at, source_11390, "{what}"),
        };
    }
    if kind != Kind::CombinedImageSampler || !source.embedded_sampler.is_null() {
        return;
    }
    match source.sampler.index {
        HeapIndex::Pushed { push_offset } => pushed!(cx, at, source_12456, source_12457, push_offset, 4, "samplerPushOffset"),
        HeapIndex::Indirect { push_offset, address_offset } => {
            pushed!(cx, at, source_12458, source_12459, push_offset, 8, "samplerPushOffset");
            multiple!(cx, at, source_12460, address_offset, 4, "samplerAddressOffset");
        }
        HeapIndex::None | HeapIndex::ShaderRecord { .. } => {}
    }
}

fn direct(cx: &Check, it: Mapped) {
    let Mapped { shader, variable, mapping } = it;
    let (source, is_single) = (mapping.source(), variable.array.is_none());
    if it.is_data() {
        let is_block = variable.kind == Kind::UniformBuffer && is_single;
        require!(cx, mapping, pNext_11315, is_block, "{it} is mapped by {source}, which is only for a single uniform block");
        data_size(cx, it);
    } else if it.is_address() {
        let has_address = matches!(variable.kind, Kind::UniformBuffer | Kind::StorageBuffer | Kind::AccelerationStructure) && is_single;
        require!(
            cx,
            mapping,
            pNext_11318,
            has_address,
            "{it} is mapped by {source}, which is only for a single buffer or acceleration structure"
        );
        let pointers = shader.instructions().filter_map(|it| match it.op() {
            Some(Op::ArrayLength) => it.operand(0),
            Some(Op::UntypedArrayLengthKHR) => it.operand(1),
            _ => None,
        });
        let is_measured = pointers.map(|pointer| base_of(shader, pointer)).any(|base| base == variable.variable);
        require!(cx, mapping, pNext_11378, !is_measured, "the shader asks for the length of {it}, but {source} gives only an address");
    } else {
        return;
    }
    if let Some(how) = variable.uses.iter().find(|how| how.index == Index::Dynamic) {
        report!(
            cx,
            mapping,
            DescriptorSet_11385,
            "{it} is mapped by {source}, but has an index that is no constant{}",
            shader.line(how.at)
        );
    }
}

fn base_of(shader: Shader, pointer: Id) -> Id {
    let step = |id: &Id| {
        let definition = shader.module().definition(*id)?;
        match definition.op()? {
            Op::AccessChain | Op::InBoundsAccessChain | Op::CopyObject => definition.operand(0),
            Op::UntypedAccessChainKHR | Op::UntypedInBoundsAccessChainKHR => definition.operand(1),
            _ => None,
        }
    };
    std::iter::successors(Some(pointer), step).take(MOST_STEPS).last().unwrap_or(pointer)
}

fn data_size(cx: &Check, it: Mapped) {
    let block = it.shader.module().variable(it.variable.variable).filter(|_| it.variable.kind == Kind::UniformBuffer);
    let (data, Some(size)) = (it.mapping.source_data(), block.and_then(|block| it.shader.block_size(block.ty))) else { return };
    let end = |offset: Option<u32>| u128::from(size) + u128::from(offset.unwrap_or(0));
    match it.mapping.source() {
        Source::PUSH_DATA => {
            at_most!(cx, it.mapping, pNext_11316, end(data.push_data_offset()), maxPushDataSize, "the end of the {size} bytes of {it}")
        }
        Source::SHADER_RECORD_DATA => {
            at_most!(
                cx,
                it.mapping,
                pNext_11317,
                end(data.shader_record_data_offset()),
                maxShaderGroupStride,
                "the end of the {size} bytes of {it}"
            );
        }
        _ => {}
    }
}
