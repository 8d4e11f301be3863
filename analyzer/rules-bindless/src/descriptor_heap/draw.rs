//! The heaps and the push data that a command needs for its shaders, and where in the heaps their descriptors lie.

use std::fmt::Display;

use vk::DescriptorMappingSourceEXT as Source;
use vkcheck_check::prelude::*;
use vkcheck_model::bindless::{HeapIndex, MappingInfo, mapping_of};
use vkcheck_model::recording::{Action, Bound, DescriptorSource, HeapKind, HeapRange, Heaps};
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::spirv::{BuiltIn, Decoration};
use vkcheck_shader::{DescriptorUse, Index, Type};

use super::addresses;
use super::mapped::{Class, HeapDescriptor, Mapped};

rules! {
    uses: [super::addresses::RULES];
    bound_checks! {
        ALL reads HEAPS | OBJECTS => check,
    }
}

unchecked! {
    NeedsExecution: None_11372 | None_11373 | None_11374 | index_11450 => "the descriptors that a shader reaches lie in the heap's memory",
    NeedsExecution: None_12472 => "needs what a descriptor heap holds, which lies in device memory",
    NeedsExecution: None_11306 | None_11319 => "needs an address that the GPU reads from a buffer",
    NotWritten: None_11397 => "the instructions that access a tensor are not followed",
    NeedsExecution: None_11398 => "which bytes a shader reaches shows only when it runs",
}

pub(super) fn see_loss<'r>(reported: Reported<'r>, heaps: &Heaps) -> Reported<'r> {
    match heaps.lost {
        Some((call, why)) => reported.see(call, why),
        None => reported,
    }
}

fn check(cx: &Check, bound: Bound) {
    if bound.program.descriptor_source() != DescriptorSource::Heaps {
        return;
    }
    for (stage, reflection) in bound.program.running_stages().filter_map(|stage| Some((stage, stage.reflection()?))) {
        let shader = Shader::new(At::default(), reflection);
        built_in_heaps(cx, bound, shader);
        push_constants(cx, bound, shader);
        let mappings = stage.chained().map(MappingInfo::mappings).unwrap_or_default();
        for variable in &reflection.descriptors {
            if let Some(mapping) = mapping_of(mappings, variable) {
                mapped(cx, bound, Mapped { shader, variable, mapping });
            }
        }
    }
}

fn built_in_heaps(cx: &Check, bound: Bound, shader: Shader) {
    for variable in shader.used_variables() {
        match shader.module().decoration(variable.id, None, Decoration::BuiltIn).and_then(BuiltIn::from_u32) {
            Some(BuiltIn::SamplerHeapEXT) => is_bound(cx, bound, HeapKind::Samplers, &shader),
            Some(BuiltIn::ResourceHeapEXT) => is_bound(cx, bound, HeapKind::Resources, &shader),
            _ => {}
        }
    }
}

fn is_bound(cx: &Check, bound: Bound, kind: HeapKind, user: &dyn Display) {
    let reported = require!(cx, At::default(), None_11308, bound.heaps().get(kind).is_some(), "no {kind} is bound for {user}");
    see_loss(reported, bound.heaps()).help(format_args!("call {} first", kind.bind_command()));
}

fn push_constants(cx: &Check, bound: Bound, shader: Shader) {
    let (heaps, Some(block)) = (bound.heaps(), &shader.push_constants) else { return };
    for (member, ty) in block.members.iter().zip(shader.module().members(block.ty)) {
        let Some(bytes) = member.bytes.as_ref().filter(|_| member.used) else { continue };
        let mut read = block.used.iter().map(|used| used.start.max(bytes.start)..used.end.min(bytes.end)).filter(|read| !read.is_empty());
        // What lies between the two ends may be padding.
        let Some(read) = read.find(|read| !heaps.may_be_pushed(read.start) || !heaps.may_be_pushed(read.end - 1)) else { continue };
        let is_partial_array = matches!(shader.module().ty(*ty), Type::Array { .. }) && heaps.may_be_pushed(read.start);
        let name = shader.variable(block.variable);
        let reported = report!(
            cx,
            At::default(),
            None_11376,
            "{shader} reads bytes {} to {} of the push constants {name}, which have not all been pushed",
            read.start,
            read.end - 1
        );
        see_loss(reported, heaps)
            .warning_if(is_partial_array)
            .help("call vkCmdPushDataEXT first; vkCmdPushConstants does not reach shaders that use heaps");
        return;
    }
}

fn mapped(cx: &Check, bound: Bound, it: Mapped) {
    if it.mapping.source() == Source::RESOURCE_HEAP_DATA {
        is_bound(cx, bound, HeapKind::Resources, &it);
    }
    for descriptor in it.heap_descriptors() {
        is_bound(cx, bound, descriptor.heap, &it);
        place_in_heap(cx, bound, it, descriptor);
    }
    let samplers = bound.heaps().get(HeapKind::Samplers).filter(|_| it.embeds_sampler());
    if let Some(((heap, range), least)) =
        samplers.and_then(|heap| Some((heap, heap.range?))).zip(cx.limit(limit::minSamplerHeapReservedRangeWithEmbedded))
    {
        let size = range.reserved_size;
        require!(
            cx,
            At::default(),
            pBindInfo_11375,
            size >= least,
            "{it} has an embedded sampler, which needs {least} reserved bytes in the sampler heap, but there are {size}"
        )
        .see(heap.call, "the heap is bound here");
    }
    addresses::check(cx, bound, it);
}

/// Whether an access happens each time that the shader runs, which itself is certain only for a dispatch.
pub(super) fn is_certain(bound: Bound, it: Mapped, how: &DescriptorUse) -> bool {
    bound.action == Action::Dispatch && how.certain && it.shader.always_runs(how.at)
}

fn place_in_heap(cx: &Check, bound: Bound, it: Mapped, descriptor: HeapDescriptor) {
    let (heaps, place, kind) = (bound.heaps(), descriptor.place, descriptor.heap);
    let index = match place.index {
        HeapIndex::None => Some(0),
        HeapIndex::Pushed { push_offset } => heaps.pushed_index(push_offset),
        HeapIndex::Indirect { .. } | HeapIndex::ShaderRecord { .. } => None,
    };
    let Some(index) = index.map(|index| (index >> descriptor.index_shift) & descriptor.index_mask) else { return };
    let first = it.variable.binding.unwrap_or(0) - it.mapping.first_binding();
    let before = cx.findings_so_far();
    // Programs leave what a branch of the shader will not reach without a valid index.
    for how in it.variable.uses.iter().filter(|how| how.certain && it.shader.always_runs(how.at)) {
        let Index::Constant(element) = how.index else { continue };
        let offset = place.offset_of(index, u64::from(first) + u64::from(element));
        let (at, is_doubtful) = (At::default(), !is_certain(bound, it, how));
        let what = format_args!("with the index {index}, {it} is at offset {offset} of the {kind}");
        let alignment = descriptor.class.alignment(cx).filter(|alignment| *alignment != 0 && !offset.is_multiple_of((*alignment).into()));
        if let Some(alignment) = alignment.filter(|_| !matches!(place.index, HeapIndex::None)) {
            let reported = match descriptor.class {
                Class::Buffer => report!(cx, at, None_11297, "{what}, which is not a multiple of {alignment}"),
                Class::Image => report!(cx, at, None_11298, "{what}, which is not a multiple of {alignment}"),
                Class::Sampler => report!(cx, at, None_11299, "{what}, which is not a multiple of {alignment}"),
                Class::Tensor => Reported::NOTHING,
            };
            reported.warning_if(is_doubtful).see(heaps.pushed, "data is last pushed here");
        }
        if let Some((heap, range)) = heaps.get(kind).and_then(|heap| Some((heap, heap.range?))) {
            require!(cx, at, None_11309, is_for_user(range, offset), "{what}, which is reserved or beyond its end: the heap is {range}")
                .warning_if(is_doubtful)
                .see(heap.call, "the heap is bound here");
        }
        if cx.findings_so_far() > before {
            return;
        }
    }
}

fn is_for_user(heap: HeapRange, offset: u128) -> bool {
    let is_reserved = offset.checked_sub(heap.reserved_offset.into()).is_some_and(|inside| inside < heap.reserved_size.into());
    offset < heap.size.into() && !is_reserved
}
