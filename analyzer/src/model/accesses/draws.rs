//! What the fixed stages of a draw read and write. For what tests and blending read, the load operation stands.

use smallvec::SmallVec;
use vk::DynamicState as D;

use super::{AttachmentSlot, AttachmentUse, Command, Region, Usage};
use crate::prelude::*;

/// What follows from the graphics state, worked out once for all the draws that share it.
#[derive(Clone, Default)]
pub(super) struct DrawPlan {
    /// The calls that last changed that state, and the render pass instance.
    stamp: (u64, u64),
    attachments: SmallVec<[AttachmentUse; 4]>,
    bindings: SmallVec<[Binding; 4]>,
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
    fn of(rec: &Recorder, pipeline: &Pipeline, stamp: (u64, u64)) -> DrawPlan {
        let mut plan = DrawPlan { stamp, ..DrawPlan::default() };
        let Some(graphics) = pipeline.graphics.as_deref().filter(|graphics| graphics.is_known) else { return plan };
        let values = |state| rec.bound.dynamic.values_for(graphics, state);
        let is_on = |state, switch: &dyn Fn(&StateValues) -> bool| values(state).is_some_and(switch);
        let has_bound_strides = graphics.dynamic.has(D::VERTEX_INPUT_BINDING_STRIDE) && !graphics.dynamic.has(D::VERTEX_INPUT_EXT);
        for attribute in values(D::VERTEX_INPUT_EXT).iter().flat_map(|it| &it.vertex_layout.attributes) {
            let (number, start, end) = (attribute.binding, attribute.offset.into(), attribute.end());
            match plan.bindings.iter_mut().find(|binding| binding.number == number) {
                Some(binding) => (binding.start, binding.end) = (binding.start.min(start), binding.end.max(end)),
                None => {
                    let stride = (!has_bound_strides).then_some(attribute.stride);
                    plan.bindings.push(Binding { number, start, end, stride, divisor: attribute.divisor });
                }
            }
        }
        let Some(pass) = rec.pass.as_ref().filter(|_| is_on(D::RASTERIZER_DISCARD_ENABLE, &|it| !it.discards)) else { return plan };
        let mut add = |slot| plan.attachments.push(AttachmentUse { slot, layers: None });
        if let Some(shader) = pipeline.stage(vk::ShaderStageFlags::FRAGMENT).and_then(Stage::reflection) {
            for index in (0..pass.colors.len().min(64)).filter(|index| !shader.outputs.slots_at(pass.mapping.location(*index)).is_empty()) {
                if is_on(D::COLOR_WRITE_MASK_EXT, &|it| !it.masks_all.has(index))
                    && is_on(D::COLOR_WRITE_ENABLE_EXT, &|it| !it.write_disabled.has(index))
                {
                    add(AttachmentSlot::Color(index as u32));
                }
            }
        }
        let tests_depth = pass.depth.is_some() && is_on(D::DEPTH_TEST_ENABLE, &|it| it.depth_test);
        if tests_depth && is_on(D::DEPTH_WRITE_ENABLE, &|it| it.depth_write) {
            add(AttachmentSlot::Depth);
        }
        let writes_stencil = |face: usize| {
            is_on(D::STENCIL_WRITE_MASK, &|it| it.stencil_write_masks[face] != 0)
                && is_on(D::STENCIL_OP, &|it| it.stencil_operations[face].can_write(tests_depth))
        };
        if is_on(D::STENCIL_TEST_ENABLE, &|it| it.stencil_test) && (writes_stencil(0) || writes_stencil(1)) {
            add(AttachmentSlot::Stencil);
        }
        plan
    }
}

impl Command<'_, '_> {
    /// Vertices and instances that are not given are not known.
    #[inline]
    pub fn draw(&mut self, vertices: Option<Run>, instances: Option<Run>) {
        let (cx, rec) = (self.cx, self.rec);
        let Some(pipeline) = rec.bound.pipeline(vk::PipelineBindPoint::GRAPHICS) else { return self.may_read(Usage::VERTEX_READ.bit()) };
        let stamp = (rec.bound.dynamic.changed, rec.pass.as_ref().map_or(0, |pass| pass.changed));
        if self.accesses.draw_plan.stamp != stamp {
            self.accesses.draw_plan = DrawPlan::of(rec, pipeline, stamp);
        }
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
        for index in 0..self.accesses.draw_plan.attachments.len() {
            self.use_attachment(self.accesses.draw_plan.attachments[index].clone());
        }
    }

    #[inline]
    pub fn read_indices(&mut self, indices: Option<Run>) {
        let region = indices.zip(self.rec.bound.indices.as_ref()).and_then(|((first, count), (bound, size))| {
            bound_region(self.cx, bound)?.part(u64::from(first) * size, u64::from(count) * size)
        });
        match region {
            Some(region) => self.access(region, Usage::INDEX_READ),
            None => self.may_read(Usage::INDEX_READ.bit()),
        }
    }
}

#[inline]
fn bound_region(cx: &Context, bound: &BoundRange) -> Option<Region> {
    Region::of_buffer(cx, bound.buffer.as_ref()?, bound.offset, bound.size)
}
