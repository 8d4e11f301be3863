//! What the fixed stages of a draw read and write. For what tests and blending read, the load operation stands.

use smallvec::SmallVec;
use vk::DynamicState as D;

use super::late::{LateAccess, UnknownMemory};
use super::vertices::{DrawArguments, DrawInputs, IndexStream, VertexStream};
use super::{AttachmentSlot, Command, ReadBatch, Region, Role, Usage};
use crate::pipeline::{Slots, StateValues};
use crate::prelude::*;
use crate::recording::{Action, Bound, BoundRange, State};

/// What follows from the graphics state, worked out once for all the draws that share it.
#[derive(Clone, Default)]
pub(super) struct DrawPlan {
    pub is_current: bool,
    attachments: Slots,
    bindings: SmallVec<[Binding; 4]>,
    has_instance_rate: bool,
}

/// The index buffer, as the call with this number bound it.
#[derive(Clone, Default)]
pub(super) struct IndexPlan {
    bound: u64,
    pub region: Option<Region>,
    batch: Option<ReadBatch>,
}

/// The bytes that the attributes of one vertex binding take from each element.
#[derive(Clone, Copy)]
struct Binding {
    number: u32,
    start: u64,
    end: u64,
    /// `None` where the command that binds the buffer gives it.
    stride: Option<u32>,
    divisor: Option<u32>,
}

/// The first and the count of the vertices, indices or instances of a draw.
pub type Run = (u32, u32);

#[derive(Clone, Copy)]
pub enum Vertices {
    Run(Run),
    Indexed { indices: Run, vertex_offset: i32 },
    Unknown,
}

impl DrawPlan {
    pub const READS: State = State::SHADERS.or(State::DYNAMIC).or(State::PASS);

    fn of(bound: Bound) -> DrawPlan {
        let mut plan = DrawPlan { is_current: true, ..DrawPlan::default() };
        let Some(draw) = bound.draw() else { return plan };
        let (graphics, values) = (draw.graphics, |state| draw.values(state));
        let is_on = |state, switch: &dyn Fn(&StateValues) -> bool| values(state).is_some_and(switch);
        let has_bound_strides = graphics.dynamic.has(D::VERTEX_INPUT_BINDING_STRIDE) && !graphics.dynamic.has(D::VERTEX_INPUT_EXT);
        for attribute in values(D::VERTEX_INPUT_EXT).iter().flat_map(|it| &it.vertex_layout.attributes) {
            let (number, start, end) = (attribute.binding, attribute.offset.into(), attribute.end());
            plan.has_instance_rate |= attribute.divisor.is_some();
            match plan.bindings.iter_mut().find(|binding| binding.number == number) {
                Some(binding) => (binding.start, binding.end) = (binding.start.min(start), binding.end.max(end)),
                None => {
                    let stride = (!has_bound_strides).then_some(attribute.stride);
                    plan.bindings.push(Binding { number, start, end, stride, divisor: attribute.divisor });
                }
            }
        }
        let Some(pass) = bound.pass().filter(|_| is_on(D::RASTERIZER_DISCARD_ENABLE, &|it| !it.discards)) else { return plan };
        let mut add = |slot: AttachmentSlot| plan.attachments.put(slot.0, true);
        if let Some(shader) = bound.reflection(vk::ShaderStageFlags::FRAGMENT) {
            for index in (0..pass.colors.len().min(64)).filter(|index| !shader.outputs.slots_at(pass.mapping.location(*index)).is_empty()) {
                if is_on(D::COLOR_WRITE_MASK_EXT, &|it| !it.masks_all.has(index))
                    && is_on(D::COLOR_WRITE_ENABLE_EXT, &|it| !it.write_disabled.has(index))
                {
                    AttachmentSlot::color(index).into_iter().for_each(&mut add);
                }
            }
        }
        let tests_depth = pass.depth.is_some() && is_on(D::DEPTH_TEST_ENABLE, &|it| it.depth_test);
        if tests_depth && is_on(D::DEPTH_WRITE_ENABLE, &|it| it.depth_write) {
            add(AttachmentSlot::DEPTH);
        }
        let writes_stencil = |face: usize| {
            is_on(D::STENCIL_WRITE_MASK, &|it| it.stencil_write_masks[face] != 0)
                && is_on(D::STENCIL_OP, &|it| it.stencil_operations[face].can_write(tests_depth))
        };
        if is_on(D::STENCIL_TEST_ENABLE, &|it| it.stencil_test) && (writes_stencil(0) || writes_stencil(1)) {
            add(AttachmentSlot::STENCIL);
        }
        plan
    }
}

impl Command<'_, '_> {
    /// Reads nothing for instances that are not given.
    #[inline]
    pub fn draw(&mut self, vertices: Vertices, instances: Option<Run>) {
        let Some(bound) = self.rec.bound_for(Action::Draw) else { return self.may_read(Usage::VERTEX_READ.bit()) };
        if !self.accesses.draw_plan.is_current {
            self.accesses.draw_plan = DrawPlan::of(bound.reading(DrawPlan::READS));
            if let Some(pass) =
                bound.pass().filter(|pass| pass.shading_rate.is_some() && bound.draw().is_some_and(|draw| draw.rasterizes()))
            {
                self.read_shading_rates(pass);
            }
        }
        match vertices {
            Vertices::Run(run) => self.read_elements(false, |stream| stream.elements(run)),
            Vertices::Indexed { indices, vertex_offset } => self.read_indexed(bound, indices, vertex_offset),
            Vertices::Unknown => self.may_read(Usage::VERTEX_READ.bit()),
        }
        if let Some(run) = instances.filter(|_| self.accesses.draw_plan.has_instance_rate) {
            self.read_elements(true, |stream| stream.elements(run));
        }
        if bound.modes().transform_feedback.is_some() {
            self.capture_vertices(bound);
        }
        self.draw_to(self.accesses.draw_plan.attachments);
    }

    fn stream(&self, binding: Binding) -> Option<VertexStream> {
        let (bound, bound_stride) = self.rec.bound.vertices.ranges.get(binding.number as usize)?;
        let (region, stride) = (bound_region(self.cx, bound)?, binding.stride.map(u64::from).or(*bound_stride)?);
        Some(VertexStream { region, start: binding.start, end: binding.end, stride, divisor: binding.divisor })
    }

    fn read_elements(&mut self, is_per_instance: bool, region: impl Fn(&VertexStream) -> Option<Region>) {
        for index in 0..self.accesses.draw_plan.bindings.len() {
            let binding = self.accesses.draw_plan.bindings[index];
            if binding.divisor.is_some() == is_per_instance {
                match self.stream(binding).as_ref().and_then(&region) {
                    Some(region) => self.access(region, Usage::VERTEX_READ),
                    None => self.may_read(Usage::VERTEX_READ.bit()),
                }
            }
        }
    }

    #[inline]
    fn read_indexed(&mut self, bound: Bound, indices: Run, vertex_offset: i32) {
        if self.accesses.guessed_vertices != Some((self.version(), vertex_offset)) {
            self.read_indexed_anew(bound, indices, vertex_offset);
        }
    }

    #[inline(never)]
    fn read_indexed_anew(&mut self, bound: Bound, indices: Run, vertex_offset: i32) {
        self.may_read(Usage::VERTEX_READ.bit());
        if indices.1 == 0 {
            return;
        }
        if self.cx.world.records_memory(self.cx.call) {
            return self.read_inputs(bound, DrawArguments::Indexed { indices, vertex_offset });
        }
        self.read_elements(false, |stream| stream.guess(vertex_offset.max(0) as u32));
        self.accesses.guessed_vertices = Some((self.version(), vertex_offset));
    }

    /// Comes after [`Command::draw`].
    pub fn read_inputs(&mut self, bound: Bound, arguments: DrawArguments) {
        let has_vertices = !matches!(arguments, DrawArguments::Indirect(draws) if draws.action == Action::MeshDraw);
        let bindings = self.accesses.draw_plan.bindings.iter().filter(|_| has_vertices);
        let restarts = bound.draw().and_then(|draw| draw.values(D::PRIMITIVE_RESTART_ENABLE)).is_none_or(|it| it.primitive_restart);
        let indices = self.rec.bound.indices.as_ref().and_then(|(range, size)| {
            Some(IndexStream { region: bound_region(self.cx, range).filter(|_| *size > 0)?, size: *size, restarts })
        });
        let inputs = DrawInputs { streams: bindings.filter_map(|binding| self.stream(*binding)).collect(), indices, arguments };
        if self.cx.world.records_memory(self.cx.call) {
            self.add_late(LateAccess::Draw(Box::new(inputs)));
        } else {
            inputs.reads(&UnknownMemory, &mut |region, usage| self.access(region, usage));
        }
    }

    #[inline]
    pub fn read_indices(&mut self, indices: Option<Run>) {
        let Some(((first, count), (bound, size))) =
            indices.zip(self.rec.bound.indices.as_ref().filter(|(bound, _)| bound.buffer.is_some()))
        else {
            return self.may_read(Usage::INDEX_READ.bit());
        };
        if self.accesses.index_plan.bound != bound.call {
            self.accesses.index_plan = IndexPlan { bound: bound.call, region: bound_region(self.cx, bound), batch: None };
        }
        let plan = &self.accesses.index_plan;
        let Some(range) = plan.region.as_ref().and_then(|it| it.cut(u64::from(first) * size, u64::from(count) * size)) else { return };
        if let Some(batch) = plan.batch
            && self.join(batch, range.clone())
        {
            return self.touch_indices(range);
        }
        if let Some(whole) = self.accesses.index_plan.region {
            self.accesses.index_plan.batch =
                self.access_as(Region { start: range.start, end: range.end, ..whole }, Usage::INDEX_READ, Role::Plain);
        }
    }
}

#[inline]
fn bound_region(cx: &Context, bound: &BoundRange) -> Option<Region> {
    Region::of_buffer(cx, bound.buffer.as_ref()?, bound.offset, bound.size)
}
