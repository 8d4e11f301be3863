//! What the fixed stages of a draw read and write. For what tests and blending read, the load operation stands.

use smallvec::SmallVec;
use vk::DynamicState as D;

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
    region: Option<Region>,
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
    /// Vertices and instances that are not given are not known.
    #[inline]
    pub fn draw(&mut self, vertices: Option<Run>, instances: Option<Run>) {
        let Some(bound) = self.rec.bound_for(Action::Draw) else { return self.may_read(Usage::VERTEX_READ.bit()) };
        if !self.accesses.draw_plan.is_current {
            self.accesses.draw_plan = DrawPlan::of(bound.reading(DrawPlan::READS));
            if let Some(pass) =
                bound.pass().filter(|pass| pass.shading_rate.is_some() && bound.draw().is_some_and(|draw| draw.rasterizes()))
            {
                self.read_shading_rates(pass);
            }
        }
        if vertices.is_some() || self.accesses.draw_plan.has_instance_rate {
            self.read_vertices(vertices, instances);
        } else {
            self.may_read(Usage::VERTEX_READ.bit());
        }
        self.draw_to(self.accesses.draw_plan.attachments);
    }

    fn read_vertices(&mut self, vertices: Option<Run>, instances: Option<Run>) {
        let (cx, rec) = (self.cx, self.rec);
        for index in 0..self.accesses.draw_plan.bindings.len() {
            let binding = self.accesses.draw_plan.bindings[index];
            let elements = match binding.divisor {
                None => vertices,
                Some(0) => instances.map(|(first, count)| (first, count.min(1))),
                Some(divisor) => instances.map(|(first, count)| (first, count.div_ceil(divisor))),
            };
            let region = elements.and_then(|(first, count)| {
                let (bound, bound_stride) = rec.bound.vertices.ranges.get(binding.number as usize)?;
                let stride = binding.stride.map(u64::from).or(*bound_stride)?;
                let size = stride.saturating_mul(count.checked_sub(1)?.into()).saturating_add(binding.end - binding.start);
                bound_region(cx, bound)?.part(stride.saturating_mul(first.into()).saturating_add(binding.start), size)
            });
            match region {
                Some(region) => self.access(region, Usage::VERTEX_READ),
                None => self.may_read(Usage::VERTEX_READ.bit()),
            }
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
            return;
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
