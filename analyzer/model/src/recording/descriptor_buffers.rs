//! The descriptor buffers that are bound in a command buffer, and the sets that lie in them.

use vk::BufferUsageFlags2 as Usage;

use super::descriptors::change;
use crate::buffer::buffer_usage;
use crate::descriptors::Destination;
use crate::pipeline_layout::PipelineLayout;
use crate::prelude::*;
use crate::recording::{Recorder, SetSlot, State};

/// They serve all bind points.
#[derive(Default)]
pub struct DescriptorBuffers {
    pub bindings: Vec<DescriptorBufferBinding>,
    /// The trace lacks the bindings.
    pub is_unknown: bool,
    /// The call that bound them.
    pub call: u64,
    /// The call that unbound them, and why.
    pub lost: Option<(u64, &'static str)>,
}

impl DescriptorBuffers {
    pub(super) fn after_loss(lost: Option<(u64, &'static str)>) -> DescriptorBuffers {
        DescriptorBuffers { lost, ..DescriptorBuffers::default() }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct DescriptorBufferBinding {
    pub address: u64,
    pub usage: Usage,
}

impl From<vk::DescriptorBufferBindingInfoEXT<'_>> for DescriptorBufferBinding {
    fn from(info: vk::DescriptorBufferBindingInfoEXT) -> Self {
        DescriptorBufferBinding { address: info.address(), usage: buffer_usage(info, info.usage()) }
    }
}

/// A set in a descriptor buffer, or one of embedded samplers.
pub struct BufferedSet {
    pub bound_with: Ref<PipelineLayout>,
    pub call: u64,
    /// `None` for embedded samplers, and where the trace lacks it.
    pub place: Option<SetPlace>,
}

#[derive(Clone, Copy)]
pub struct SetPlace {
    /// An index into [`DescriptorBuffers::bindings`].
    pub buffer: u32,
    pub offset: u64,
}

/// Either version of `vkCmdSetDescriptorBufferOffsetsEXT`.
#[derive(Clone, Copy)]
pub struct SetOffsets<'a> {
    pub to: Destination<'a>,
    pub first: u32,
    pub count: u32,
    buffers: List<'a, u32>,
    offsets: List<'a, u64>,
}

impl SetOffsets<'_> {
    pub fn places(self) -> impl Iterator<Item = SetPlace> {
        self.buffers.iter().zip(self.offsets).map(|(buffer, offset)| SetPlace { buffer, offset })
    }
}

impl<'a> From<cmd::CmdSetDescriptorBufferOffsetsEXT<'a>> for SetOffsets<'a> {
    fn from(it: cmd::CmdSetDescriptorBufferOffsetsEXT<'a>) -> Self {
        let to = Destination::of_point(it, it.layout(), it.pipeline_bind_point());
        SetOffsets { to, first: it.first_set(), count: it.set_count(), buffers: it.buffer_indices(), offsets: it.offsets() }
    }
}

impl<'a> From<vk::SetDescriptorBufferOffsetsInfoEXT<'a>> for SetOffsets<'a> {
    fn from(it: vk::SetDescriptorBufferOffsetsInfoEXT<'a>) -> Self {
        let to = Destination::of_stages(it, it.layout(), it.stage_flags());
        SetOffsets { to, first: it.first_set(), count: it.set_count(), buffers: it.buffer_indices(), offsets: it.offsets() }
    }
}

fn bind(cx: &Context, rec: &mut Recorder, call: cmd::CmdBindDescriptorBuffersEXT) {
    rec.switch_from_heaps(cx);
    let bindings: Vec<_> = call.binding_infos().iter().map(DescriptorBufferBinding::from).collect();
    for binding in &bindings {
        rec.uses_address(cx, binding.address);
    }
    let is_unknown = bindings.len() != call.buffer_count() as usize;
    rec.descriptor_buffers = DescriptorBuffers { bindings, is_unknown, call: cx.call, lost: None };
    rec.changes.add(State::SETS);
}

fn set_offsets(cx: &Context, rec: &mut Recorder, it: SetOffsets) {
    change(cx, rec, it.to, u64::from(it.first) + u64::from(it.count), |sets, layout| {
        let mut places = it.places();
        for number in it.first..it.first + it.count {
            let set = BufferedSet { bound_with: layout.clone(), call: cx.call, place: places.next() };
            sets.replace(cx, layout, number, SetSlot::Buffered(set));
        }
    });
}

fn embed_samplers(cx: &Context, rec: &mut Recorder, to: Destination, set: u32) {
    set_offsets(cx, rec, SetOffsets { to, first: set, count: 1, buffers: List::default(), offsets: List::default() });
}

effects! {
    record! {
        CmdBindDescriptorBuffersEXT => bind,
        CmdSetDescriptorBufferOffsetsEXT => |cx, rec, call| set_offsets(cx, rec, call.into()),
        CmdSetDescriptorBufferOffsets2EXT => |cx, rec, call| if let Some(info) = call.set_descriptor_buffer_offsets_info().get() {
            set_offsets(cx, rec, info.into());
        },
        CmdBindDescriptorBufferEmbeddedSamplersEXT => |cx, rec, it| {
            embed_samplers(cx, rec, Destination::of_point(it, it.layout(), it.pipeline_bind_point()), it.set());
        },
        CmdBindDescriptorBufferEmbeddedSamplers2EXT => |cx, rec, call| {
            let Some(it) = call.bind_descriptor_buffer_embedded_samplers_info().get() else { return };
            embed_samplers(cx, rec, Destination::of_stages(it, it.layout(), it.stage_flags()), it.set());
        },
        CmdExecuteCommands => |cx, rec, _| {
            let lost = Some((cx.call, "executing secondary command buffers leaves all bound state undefined"));
            rec.descriptor_buffers = DescriptorBuffers::after_loss(lost);
        },
    }
}
