//! Placing sets in the bound descriptor buffers, and binding embedded samplers.

use vk::{BufferUsageFlags2 as Usage, DescriptorType as Type, PipelineBindPoint as BindPoint, QueueFlags, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::addresses::{AddressedBuffers, Addresses};
use vkcheck_model::descriptors::Destination;
use vkcheck_model::recording::{Action, DescriptorBufferBinding, SetOffsets, SetPlace, SetSlot};
use vkcheck_model::set_layout::{SetBinding, SetLayout};

rules! {
    command_checks! {
        CmdSetDescriptorBufferOffsetsEXT => |cx, rec, call| set_offsets(cx, rec, call.into()),
        CmdSetDescriptorBufferOffsets2EXT => |cx, rec, call| if let Some(info) = call.set_descriptor_buffer_offsets_info().get() {
            set_offsets(cx, rec, info.into());
        },
        CmdBindDescriptorBufferEmbeddedSamplersEXT => |cx, rec, it| {
            embed_samplers(cx, rec, Destination::of_point(it, it.layout(), it.pipeline_bind_point()), it.set());
        },
        CmdBindDescriptorBufferEmbeddedSamplers2EXT => |cx, rec, call| if let Some(it) = call.bind_descriptor_buffer_embedded_samplers_info().get() {
            embed_samplers(cx, rec, Destination::of_stages(it, it.layout(), it.stage_flags()), it.set());
        },
    }
}

fn destination(cx: &Check, rec: &Recorder, to: Destination) {
    let at = At(to.at);
    require_feature!(
        cx,
        at,
        None_08060 | None_08068 | descriptorBuffer_09470 | descriptorBuffer_09472,
        true,
        descriptorBuffer,
        "this command"
    );
    let Some(flags) = rec.buffer.pool.as_ref().and_then(|pool| pool.queue_flags) else { return };
    let needs_graphics = to.point == Some(BindPoint::GRAPHICS) || to.stages.intersects(Stages::ALL_GRAPHICS);
    let needs_compute = to.includes(BindPoint::COMPUTE) || to.includes(BindPoint::RAY_TRACING_KHR);
    if (needs_graphics && !flags.contains(QueueFlags::GRAPHICS)) || (needs_compute && !flags.contains(QueueFlags::COMPUTE)) {
        let family = format_args!("the command pool's queue family has {flags}, which cannot run");
        match to.point {
            Some(point) => report!(cx, at, pipelineBindPoint_08067 | pipelineBindPoint_08069, "{family} {point}"),
            None => report!(
                cx,
                at,
                pSetDescriptorBufferOffsetsInfo_09471 | pBindDescriptorBufferEmbeddedSamplersInfo_09473,
                "{family} all of {}",
                to.stages
            )
            .member("stageFlags"),
        };
    }
}

fn embed_samplers(cx: &Check, rec: &Recorder, to: Destination, number: u32) {
    destination(cx, rec, to);
    let Some(layout) = cx.get(to.layout).filter(|layout| layout.is_known) else { return };
    let (at, count) = (At(to.at), layout.sets.len());
    require!(cx, at, set_08071, (number as usize) < count, "there is no set {number} in {}, which has {count}", cx.name(layout));
    if let Some(set) = layout.set(number).filter(|set| !set.embeds_samplers()) {
        let flag = vk::DescriptorSetLayoutCreateFlags::EMBEDDED_IMMUTABLE_SAMPLERS_EXT;
        report!(cx, at, set_08070, "set {number} has {}, which was created without {flag}", cx.name(set))
            .see(set.meta.created, "created here");
    }
}

fn set_offsets(cx: &Check, rec: &Recorder, it: SetOffsets) {
    destination(cx, rec, it.to);
    let (at, first, count) = (At(it.to.at), it.first, it.count);
    let layout = cx.get(it.to.layout).filter(|layout| layout.is_known);
    if let Some(layout) = layout {
        let total = layout.sets.len() as u64;
        require!(
            cx,
            at,
            firstSet_08066,
            fits(first, count, total),
            "{count} sets from set {first} overrun {}, which has {total}",
            cx.name(layout)
        );
    }
    for (number, place) in (first..=u32::MAX).zip(it.places()) {
        aligned!(cx, at, pOffsets_08061, place.offset, descriptorBufferOffsetAlignment, "the offset of set {number}");
        let binding = bound_buffer(cx, rec, it.to, number, place);
        let Some(set) = layout.and_then(|layout| layout.set(number)) else { continue };
        lies_in_buffer(cx, at, number, set);
        if let Some(binding) = binding {
            let placed = PlacedSet { at, number, layout: set, binding, offset: place.offset };
            placed.fits_buffer(cx);
            placed.is_within_reach(cx);
        }
    }
}

fn lies_in_buffer(cx: &Check, at: At, number: u32, set: &Ref<SetLayout>) {
    let (name, created) = (cx.name(set), set.meta.created);
    require!(cx, at, firstSet_09006, set.is_for_buffers(), "set {number} has {name}, which is not for descriptor buffers")
        .see(created, "created here");
    require!(cx, at, firstSet_11803, !set.is_push(), "set {number} has {name}, which is for push descriptors, and takes no offset")
        .see(created, "created here");
    require!(cx, at, firstSet_11804, !set.embeds_samplers(), "set {number} has {name}, which embeds samplers, and takes no offset")
        .see(created, "created here")
        .help("bind it with vkCmdBindDescriptorBufferEmbeddedSamplersEXT");
}

fn bound_buffer(cx: &Check, rec: &Recorder, to: Destination, number: u32, place: SetPlace) -> Option<DescriptorBufferBinding> {
    let (at, buffers, index) = (At(to.at), &rec.descriptor_buffers, place.buffer);
    if let Some(limit) = cx.limit(limit::maxDescriptorBufferBindings) {
        require!(
            cx,
            at,
            pBufferIndices_08064,
            index < limit,
            "set {number} is in buffer {index}, but the device's maxDescriptorBufferBindings is {limit}"
        );
    }
    if buffers.is_unknown {
        return None;
    }
    let help = "call vkCmdBindDescriptorBuffersEXT first, with all the buffers";
    let Some(binding) = buffers.bindings.get(index as usize) else {
        let count = buffers.bindings.len();
        let reported =
            report!(cx, at, pBufferIndices_08065, "set {number} is in descriptor buffer {index}, but {count} are bound").help(help);
        if let Some((call, why)) = buffers.lost.or((count > 0).then_some((buffers.call, "they are bound here"))) {
            reported.see(call, why);
        }
        return None;
    };
    let addresses = Addresses::of(cx);
    if !addresses.has_unknown && addresses.buffers_at(cx, binding.address).next().is_none() {
        report!(
            cx,
            at,
            pBufferIndices_08065,
            "set {number} is in descriptor buffer {index}, whose address {:#x} lies in no live buffer",
            binding.address
        )
        .see(buffers.call, "bound here");
    }
    let actions = [Action::Draw, Action::Dispatch, Action::TraceRays].into_iter().filter(|action| to.includes(action.bind_point()));
    let bound_set = |slot: &SetSlot| if let SetSlot::Set(it) = slot { it.set.as_ref().map(|_| it.call) } else { None };
    if let Some(call) = actions.flat_map(|action| rec.bound.sets(action).slots()).filter_map(bound_set).find(|call| *call > buffers.call) {
        report!(cx, at, pBufferIndices_08065, "set {number} is in descriptor buffer {index}, which is no longer bound")
            .see(call, "binding descriptor sets unbinds the descriptor buffers")
            .help(help);
    }
    Some(*binding)
}

struct PlacedSet<'a> {
    at: At<'a>,
    number: u32,
    layout: &'a SetLayout,
    binding: DescriptorBufferBinding,
    offset: u64,
}

impl PlacedSet<'_> {
    /// The least number of bytes from the start of the set in which some of its bindings all begin.
    fn extent_of(&self, cx: &Check, is_meant: impl Fn(&SetBinding) -> bool) -> Option<u64> {
        let bindings = self.layout.bindings.iter().filter(|binding| binding.count > 0 && is_meant(binding));
        bindings.map(|binding| self.layout.in_buffer.offsets.get(cx, &binding.number).unwrap_or(0).saturating_add(1)).max()
    }

    fn fits_buffer(&self, cx: &Check) {
        let PlacedSet { at, number, offset, layout, .. } = *self;
        let is_fixed = |binding: &SetBinding| !binding.flags.contains(vk::DescriptorBindingFlags::VARIABLE_DESCRIPTOR_COUNT);
        let Some((least, buffers)) = self.extent_of(cx, is_fixed).zip(AddressedBuffers::at(cx, self.binding.address)) else { return };
        let size = layout.in_buffer.size.get(cx).filter(|_| layout.bindings.iter().all(is_fixed)).copied().unwrap_or(least);
        let (room, (buffer, _)) = (buffers.room(), buffers.roomiest());
        require!(
            cx,
            at,
            pOffsets_08063,
            fits(offset, size, room),
            "set {number} takes at least {size} bytes at offset {offset}, but {} has {room} from its bound address",
            cx.name(buffer)
        )
        .see(buffer.meta.created, "the buffer is created here");
    }

    fn is_within_reach(&self, cx: &Check) {
        let PlacedSet { at, number, offset, binding, .. } = *self;
        let end = |usage, is_meant: fn(&SetBinding) -> bool| {
            self.extent_of(cx, is_meant).filter(|_| binding.usage.contains(usage)).map_or(0, |extent| offset.saturating_add(extent))
        };
        let samplers = end(Usage::SAMPLER_DESCRIPTOR_BUFFER_EXT, |it| matches!(it.ty, Type::SAMPLER | Type::COMBINED_IMAGE_SAMPLER));
        at_most!(
            cx,
            at,
            pOffsets_08126,
            samplers,
            maxSamplerDescriptorBufferRange,
            "at offset {offset}, the reach of the samplers of set {number}"
        );
        let resources = end(Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT, |it| it.ty != Type::SAMPLER);
        at_most!(
            cx,
            at,
            pOffsets_08127,
            resources,
            maxResourceDescriptorBufferRange,
            "at offset {offset}, the reach of the resources of set {number}"
        );
    }
}
