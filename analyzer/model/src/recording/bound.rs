//! The pipelines and the buffers that are bound in a command buffer.

use vk::{BufferUsageFlags2 as Usage, DynamicState as D, PipelineBindPoint as BindPoint};

use super::bind_point_index;
use crate::addresses::AddressedBuffers;
use crate::buffer::Buffer;
use crate::descriptors::{Contents, DescriptorSet};
use crate::pipeline::{Pipeline, Slots};
use crate::prelude::*;
use crate::recording::{
    Action, BoundSets, DESCRIPTOR_STATE, DynamicState, Program, PushedConstants, Recorder, SetSlot, Shaders, State, UsedAttributes,
};

/// The part of a buffer that is bound for vertices or indices. The default is a null or an unknown buffer.
#[derive(Clone, Default)]
pub struct BoundRange {
    pub buffer: Option<Ref<Buffer>>,
    pub offset: u64,
    pub size: u64,
    pub call: u64,
}

impl BoundRange {
    #[inline]
    pub(super) fn of(cx: &Context, usage: Usage, buffer: vk::Buffer, offset: u64, size: u64) -> BoundRange {
        let buffer = cx.get(buffer).inspect(|buffer| buffer.used_usage.add(usage.0));
        let size = if size == vk::WHOLE_SIZE { buffer.map_or(0, |buffer| buffer.size.saturating_sub(offset)) } else { size };
        BoundRange { buffer: buffer.cloned(), offset, size, call: cx.call }
    }

    pub(super) fn of_addresses(cx: &Context, address: u64, size: u64) -> BoundRange {
        let place = AddressedBuffers::at(cx, address).map(|buffers| buffers.roomiest());
        BoundRange { buffer: place.map(|(buffer, _)| buffer.clone()), offset: place.map_or(0, |(_, offset)| offset), size, call: cx.call }
    }
}

#[derive(Default)]
pub struct VertexBuffers {
    pub bound: Slots,
    /// Those bound to `VK_NULL_HANDLE`.
    pub null: Slots,
    /// Those last bound by `vkCmdBindVertexBuffers3KHR` with `setStride`.
    pub with_address_stride: Slots,
    /// Each with its dynamic stride, if that is known.
    pub ranges: Vec<(BoundRange, Option<u64>)>,
}

#[derive(Default)]
pub struct BoundState {
    shaders: [Shaders; 3],
    sets: [BoundSets; 3],
    /// The stages that have ever been given a shader object or `VK_NULL_HANDLE`.
    pub given_stages: vk::ShaderStageFlags,
    pub constants: PushedConstants,
    pub dynamic: DynamicState,
    pub vertices: VertexBuffers,
    /// With the size of an index, or 0 if that is not known.
    pub indices: Option<(BoundRange, u64)>,
    /// The call that chose a primitive restart index, and the index. Binding an index buffer ends it.
    pub restart_index: Option<(u64, u32)>,
    /// The call that last left this undefined, and why.
    pub lost: Option<(u64, &'static str)>,
    /// As of the current draw.
    pub(super) used_attributes: UsedAttributes,
}

pub(super) const BIND_POINTS: [BindPoint; 3] = [BindPoint::GRAPHICS, BindPoint::COMPUTE, BindPoint::RAY_TRACING_KHR];

/// In bytes, or 0 for a type that has no indices.
#[inline]
pub fn index_size(ty: vk::IndexType) -> u64 {
    match ty {
        vk::IndexType::UINT8 => 1,
        vk::IndexType::UINT16 => 2,
        vk::IndexType::UINT32 => 4,
        _ => 0,
    }
}

impl BoundState {
    #[inline]
    pub fn shaders(&self, point: BindPoint) -> &Shaders {
        bind_point_index(point).map_or(&Shaders::Unknown, |position| &self.shaders[position])
    }

    #[inline]
    pub fn pipeline(&self, point: BindPoint) -> Option<&Ref<Pipeline>> {
        if let Shaders::Known { program, .. } = self.shaders(point) { program.pipeline() } else { None }
    }

    #[inline]
    pub fn sets(&self, action: Action) -> &BoundSets {
        &self.sets[action.bind_point_index()]
    }

    #[inline]
    pub(super) fn sets_at(&self, point: BindPoint) -> Option<&BoundSets> {
        Some(&self.sets[bind_point_index(point)?])
    }

    #[inline]
    pub(super) fn sets_mut(&mut self, point: BindPoint) -> Option<&mut BoundSets> {
        Some(&mut self.sets[bind_point_index(point)?])
    }

    /// What a set holds now, if it is bound at that number already. This takes no lock.
    #[inline]
    pub fn contents_of(&self, number: u32, set: &Ref<DescriptorSet>) -> Option<&Contents> {
        self.sets.iter().find_map(|sets| match sets.slot(number) {
            SetSlot::Set(bound) if bound.is_current(set) => Some(&bound.contents),
            _ => None,
        })
    }

    #[inline]
    pub(super) fn all_sets(&mut self) -> impl Iterator<Item = (BindPoint, &mut BoundSets)> {
        BIND_POINTS.into_iter().zip(&mut self.sets)
    }

    #[inline]
    pub(super) fn bind_vertices(&mut self, binding: usize, range: BoundRange, is_null: bool, stride: Option<u64>) {
        let vertices = &mut self.vertices;
        vertices.bound.put(binding, true);
        vertices.null.put(binding, is_null);
        vertices.with_address_stride.put(binding, false);
        if vertices.bound.has(binding) {
            if vertices.ranges.len() <= binding {
                vertices.ranges.resize(binding + 1, Default::default());
            }
            let slot = &mut vertices.ranges[binding];
            *slot = (range, stride.or(slot.1));
        }
    }

    pub(super) fn unbind_graphics(&mut self) {
        let [_, compute, ray_tracing] = std::mem::take(&mut self.shaders);
        self.sets[0] = BoundSets::default();
        let (sets, constants) = (std::mem::take(&mut self.sets), std::mem::take(&mut self.constants));
        *self = BoundState { shaders: [Shaders::Unbound, compute, ray_tracing], sets, constants, ..BoundState::default() };
    }

    /// Generated commands with an unknown layout may bind anything.
    fn forget(&mut self) {
        self.shaders = [Shaders::Unknown, Shaders::Unknown, Shaders::Unknown];
        self.vertices = VertexBuffers { bound: Slots(u64::MAX), ..VertexBuffers::default() };
        self.indices = Some(Default::default());
        self.constants.forget();
    }
}

impl Recorder {
    /// `None` for shaders that are not known.
    pub(super) fn bind_program(&mut self, cx: &Context, point: BindPoint, program: Option<Program>) {
        let Some(position) = bind_point_index(point) else { return };
        let pipeline = program.as_ref().and_then(Program::pipeline);
        if pipeline.is_none() || pipeline != self.bound.pipeline(point) {
            self.changes.add_at(point, State::SHADERS);
        }
        if point == BindPoint::GRAPHICS {
            self.bound.dynamic.apply(pipeline.and_then(|pipeline| pipeline.graphics.as_deref()));
            self.changes.add_at(point, State::DYNAMIC);
        }
        self.bound.shaders[position] = program.map_or(Shaders::Unknown, |program| Shaders::Known { program, call: cx.call });
    }

    /// Works out anew what follows from the state that has changed.
    #[inline]
    pub(crate) fn begin_action(&mut self, action: Action, stale: State) {
        if action.is_draw() && stale.intersects(UsedAttributes::READS) {
            self.bound.used_attributes = self.bound_for(action).and_then(UsedAttributes::of).unwrap_or_default();
        }
        if action.is_draw() && stale.intersects(State::SHADERS) && self.buffer.is_secondary {
            self.note_needed_viewports(action);
        }
        if stale.intersects(DESCRIPTOR_STATE) {
            self.bound.sets[action.bind_point_index()].is_in_summary = false;
        }
    }

    fn bind_vertex_buffers(&mut self, cx: &Context, (first, count): (u32, u32), buffers: List<vk::Buffer>, lists: [List<u64>; 3]) {
        let [offsets, sizes, strides] = lists;
        for index in 0..count.min(64) as usize {
            let size = if sizes.is_null() { Some(vk::WHOLE_SIZE) } else { sizes.get(index) };
            let known = buffers.get(index).zip(offsets.get(index)).zip(size);
            let range =
                known.map(|((buffer, offset), size)| BoundRange::of(cx, Usage::VERTEX_BUFFER, buffer, offset, size)).unwrap_or_default();
            self.bound.bind_vertices(
                first as usize + index,
                range,
                buffers.get(index).is_some_and(vk::Buffer::is_null),
                strides.get(index),
            );
        }
        self.changes.add(State::VERTEX_BUFFERS);
        // Programs bind vertex buffers for every draw, which then need not look at the rest again.
        if !strides.is_null() && !self.bound.dynamic.set_since_bind.has(D::VERTEX_INPUT_BINDING_STRIDE) {
            self.set_dynamic(D::VERTEX_INPUT_BINDING_STRIDE);
        }
    }
}

effects! {
    record! {
        CmdBindPipeline => |cx, rec, call| {
            let point = call.pipeline_bind_point();
            let pipeline = cx.get(call.pipeline()).filter(|pipeline| pipeline.bind_point == Some(point) && !pipeline.is_library());
            rec.bind_program(cx, point, pipeline.cloned().map(Program::Pipeline));
        },
        CmdBindPipelineShaderGroupNV => |cx, rec, call| rec.bind_program(cx, call.pipeline_bind_point(), None),
        CmdExecuteGeneratedCommandsEXT | CmdExecuteGeneratedCommandsNV => |cx, rec, _| {
            if Action::generated_by(cx).is_none() {
                rec.bound.forget();
                rec.heaps.push(cx, None);
            }
            rec.changes.add(State::ALL);
        },
        CmdBindIndexBuffer => |cx, rec, call| {
            rec.bound.indices = Some((BoundRange::of(cx, Usage::INDEX_BUFFER, call.buffer(), call.offset(), vk::WHOLE_SIZE), index_size(call.index_type())));
        },
        CmdBindIndexBuffer2 => |cx, rec, call| {
            rec.bound.indices = Some((BoundRange::of(cx, Usage::INDEX_BUFFER, call.buffer(), call.offset(), call.size()), index_size(call.index_type())));
        },
        CmdSetPrimitiveRestartIndexEXT => |cx, rec, call| rec.bound.restart_index = Some((cx.call, call.primitive_restart_index())),
        CmdBindIndexBuffer3KHR => |cx, rec, call| {
            let bound = call.info().get().map(|it| (BoundRange::of_addresses(cx, it.address_range().address(), it.address_range().size()), index_size(it.index_type())));
            rec.bound.indices = Some(bound.unwrap_or_default());
        },
        CmdBindVertexBuffers => |cx, rec, call| {
            let lists = [call.offsets(), List::default(), List::default()];
            rec.bind_vertex_buffers(cx, (call.first_binding(), call.binding_count()), call.buffers(), lists);
        },
        CmdBindVertexBuffers2 => |cx, rec, call| {
            let lists = [call.offsets(), call.sizes(), call.strides()];
            rec.bind_vertex_buffers(cx, (call.first_binding(), call.binding_count()), call.buffers(), lists);
        },
        CmdBindVertexBuffers3KHR => |cx, rec, call| {
            // Whatever the trace lacks of them is bound, and unknown.
            rec.bind_vertex_buffers(cx, (call.first_binding(), call.binding_count()), List::default(), Default::default());
            for (binding, info) in (call.first_binding() as usize..).zip(call.binding_infos()) {
                let range = info.address_range();
                let stride = info.set_stride().then(|| range.stride());
                rec.bound.bind_vertices(binding, BoundRange::of_addresses(cx, range.address(), range.size()), range.address() == 0, stride);
                rec.bound.vertices.with_address_stride.put(binding, stride.is_some());
                if stride.is_some() {
                    rec.supply_dynamic(D::VERTEX_INPUT_BINDING_STRIDE);
                }
            }
        },
    }
}
