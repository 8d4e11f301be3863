//! Binding descriptor sets, and their dynamic offsets.

use vk::{DescriptorType as Type, PipelineBindPoint as BindPoint, QueueFlags, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::descriptors::{Contents, Descriptor, DescriptorSet, Destination, Resource, SetBind, SetShape};
use vkcheck_model::set_layout::{SetBinding, is_dynamic_descriptor};

rules! {
    command_checks! {
        CmdBindDescriptorSets => |cx, rec, call| if cx.is_repeat { bind_again(cx, rec, call) } else { bind(cx, rec, call.into()) },
        CmdSetDescriptorBufferOffsets2EXT => |cx, _, call| if let Some(info) = call.set_descriptor_buffer_offsets_info().get() {
            chained_layout(cx, info, info.layout());
        },
        CmdBindDescriptorBufferEmbeddedSamplers2EXT => |cx, _, call| if let Some(info) = call.bind_descriptor_buffer_embedded_samplers_info().get() {
            chained_layout(cx, info, info.layout());
        },
        CmdBindDescriptorSets2 => |cx, rec, call| if let Some(info) = call.bind_descriptor_sets_info().get() {
            chained_layout(cx, info, info.layout());
            bind(cx, rec, info.into());
        },
    }
}

/// In the second version of each command, a create info may stand in for the layout.
pub(super) fn chained_layout<'a>(cx: &Check, info: impl View<'a>, layout: vk::PipelineLayout) {
    if !layout.is_null() {
        return;
    }
    if !cx.has(feature::dynamicPipelineLayout) {
        report!(cx, info, None_09495, "a null layout needs the dynamicPipelineLayout feature, which is not enabled").member("layout");
    } else {
        require!(
            cx,
            info,
            layout_09496,
            info.chained::<vk::PipelineLayoutCreateInfo>().is_some(),
            "the layout is null, and no VkPipelineLayoutCreateInfo is chained"
        );
    }
}

#[inline]
pub(super) fn queue_family(cx: &Check, rec: &Recorder, to: Destination) {
    let Some(flags) = rec.buffer.pool.as_ref().and_then(|pool| pool.queue_flags) else { return };
    let needs_graphics = to.point == Some(BindPoint::GRAPHICS) || to.stages.intersects(Stages::ALL_GRAPHICS);
    let needs_compute = to.includes(BindPoint::COMPUTE) || to.includes(BindPoint::RAY_TRACING_KHR);
    let is_supported = (!needs_graphics || flags.contains(QueueFlags::GRAPHICS)) && (!needs_compute || flags.contains(QueueFlags::COMPUTE));
    let family = format_args!("the command pool's queue family has {flags}, which cannot run");
    match to.point {
        Some(point) => require!(
            cx,
            At(to.at),
            pipelineBindPoint_00361 | pipelineBindPoint_00363 | commandBuffer_00366,
            is_supported,
            "{family} {point}"
        ),
        None => require!(
            cx,
            At(to.at),
            pBindDescriptorSetsInfo_09467 | pPushDescriptorSetInfo_09468,
            is_supported,
            "{family} all of {}",
            to.stages
        )
        .member("stageFlags"),
    };
}

/// The same sets have passed, so only their offsets can be wrong.
#[inline]
fn bind_again(cx: &Check, rec: &Recorder, call: cmd::CmdBindDescriptorSets) {
    if call.dynamic_offset_count() == 0 {
        return;
    }
    match rec.bound.rebound(cx, call) {
        Some(set) => offsets_within(cx, At(call.node()), call.dynamic_offsets(), 0, set.shape(), &set.contents),
        None => bind(cx, rec, call.into()),
    }
}

#[inline(never)]
fn bind(cx: &Check, rec: &Recorder, bind: SetBind) {
    let (at, SetBind { first, count, .. }) = (At(bind.to.at), bind);
    queue_family(cx, rec, bind.to);
    let layout = cx.get(bind.to.layout).filter(|layout| layout.is_known);
    if let Some(layout) = layout {
        let total = layout.sets.len() as u64;
        require!(
            cx,
            at,
            firstSet_00360,
            fits(first, count, total),
            "{count} sets from set {first} are bound, but {} has {total}",
            cx.name(layout)
        );
    }
    // How many dynamic offsets the sets so far take, while that is known.
    let mut taken = bind.sets.is_known().then_some(0);
    for (index, handle) in bind.sets.iter().enumerate() {
        let member = format_args!("pDescriptorSets[{index}]");
        let Some(set) = cx.get(handle) else {
            let is_allowed = cx.has(feature::graphicsPipelineLibrary);
            require!(cx, at, pDescriptorSets_06563, is_allowed || !cx.is_dead(handle), "{} is not allocated", cx.name(handle))
                .member(member);
            taken = taken.filter(|_| handle.is_null() && is_allowed);
            continue;
        };
        let is_host_only = set.pool.as_ref().is_some_and(|pool| pool.flags.contains(vk::DescriptorPoolCreateFlags::HOST_ONLY_EXT));
        require!(cx, at, pDescriptorSets_04616, !is_host_only, "{} is from a host-only pool", cx.name(set)).member(member);
        let Some(shape) = set.shape() else {
            taken = None;
            continue;
        };
        let is_for_buffers = shape.layout.flags.contains(vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT);
        require!(cx, at, pDescriptorSets_08010, !is_for_buffers, "the layout of {} is for descriptor buffers", cx.name(set)).member(member);
        let number = first.saturating_add(index as u32);
        if let Some(layout) = layout.filter(|layout| (number as usize) < layout.sets.len())
            && !layout.set(number).is_some_and(|expected| expected.is_identically_defined(shape.layout))
        {
            let why = layout
                .set(number)
                .map_or_else(|| "that has no layout for it".to_owned(), |expected| shape.layout.difference_from(expected));
            report!(cx, at, pDescriptorSets_00358, "{} does not fit set {number} of {}: {why}", cx.name(set), cx.name(layout))
                .member(member)
                .see(shape.layout.meta.created, "the set's layout is created here");
            taken = None;
        }
        if let Some(taken) = taken.as_mut().filter(|_| shape.layout.dynamic_count > 0) {
            dynamic_offsets(cx, rec, &bind, number, set, *taken);
            *taken += shape.layout.dynamic_count;
        }
    }
    if let Some(taken) = taken.filter(|_| count > 0) {
        let given = bind.offset_count;
        require!(
            cx,
            at,
            dynamicOffsetCount_00359,
            taken == u64::from(given),
            "{given} dynamic offsets are given, but the sets have {taken} dynamic descriptors"
        );
    }
}

#[inline]
fn dynamic_offsets(cx: &Check, rec: &Recorder, bind: &SetBind, number: u32, set: &Ref<DescriptorSet>, first: u64) {
    let (at, Some(shape)) = (At(bind.to.at), set.shape()) else { return };
    let fetched;
    let contents = match rec.bound.contents_of(number, set) {
        Some(contents) => contents,
        None => {
            fetched = set.contents.get(cx);
            &fetched
        }
    };
    offsets_within(cx, at, bind.offsets, first as usize, shape, contents);
}

#[inline(always)]
fn offsets_within(cx: &Check, at: At, offsets: List<u32>, first: usize, shape: SetShape, contents: &Contents) {
    let mut index = first;
    for binding in shape.layout.bindings.iter().filter(|binding| is_dynamic_descriptor(binding.ty)) {
        for element in 0..binding.count {
            let Some(offset) = offsets.get(index) else { return };
            offset_within(cx, at, (index, offset), binding, contents.get(binding.number, element));
            index += 1;
        }
    }
}

#[inline(always)]
fn offset_within(cx: &Check, at: At, (index, offset): (usize, u32), binding: &SetBinding, descriptor: Option<&Descriptor>) {
    if binding.ty == Type::UNIFORM_BUFFER_DYNAMIC {
        aligned!(cx, at, pDynamicOffsets_01971, offset, minUniformBufferOffsetAlignment, "dynamic offset {index}");
    } else {
        aligned!(cx, at, pDynamicOffsets_01972, offset, minStorageBufferOffsetAlignment, "dynamic offset {index}");
    }
    let Some(Descriptor { written, resource: Resource::Buffer { buffer, offset: base, range }, .. }) = descriptor else {
        return;
    };
    let (number, size) = (binding.number, buffer.size);
    if *range == vk::WHOLE_SIZE {
        require!(
            cx,
            at,
            pDescriptorSets_06715,
            offset == 0,
            "the dynamic offset of binding {number} is {offset}, but its range is VK_WHOLE_SIZE, which leaves no room to move"
        )
        .help("write the descriptor with the size of what one draw reads")
    } else {
        let fits = fits(base.saturating_add(offset.into()), *range, size);
        require!(
            cx,
            at,
            pDescriptorSets_01979,
            fits,
            "with dynamic offset {offset}, the {range} bytes of binding {number} at offset {base} overrun {}, which has {size}",
            cx.name(buffer)
        )
    }
    .member(format_args!("pDynamicOffsets[{index}]"))
    .see(*written, "the descriptor is written here");
}
