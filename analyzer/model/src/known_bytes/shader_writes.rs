//! The bytes that the shaders of a draw, a dispatch or a launch of rays may write.

use smallvec::SmallVec;
use vk::ShaderStageFlags as Stages;

use super::Span;
use super::residents::Reach;
use super::steps::Step;
use crate::descriptors::Resource;
use crate::pipeline::Stage;
use crate::prelude::*;
use crate::recording::{Action, Bound, BoundVariable, Recorder, State};
use crate::set_layout::is_dynamic_descriptor;

/// Through a longer array, a shader is taken to write every storage buffer.
const LONGEST_ARRAY: u32 = 16;

#[derive(Default)]
struct Writes {
    spans: SmallVec<[Span; 4]>,
    any_storage: bool,
    any_address: bool,
}

impl Recorder {
    /// Adds the steps for the current action, unless those of an earlier one still stand for it.
    #[inline]
    pub(crate) fn note_shader_writes(&mut self, cx: &Context, action: Action) {
        if !std::mem::replace(&mut self.summary.bytes.has_shader_writes[action.bind_point_index()], true) {
            self.add_shader_writes(cx, action);
        }
    }

    fn add_shader_writes(&mut self, cx: &Context, action: Action) {
        let writes = match self.bound_for(action).filter(|bound| !bound.program.stages().is_empty()) {
            Some(bound) if !bound.program.stages().iter().any(|stage| may_write(cx, stage)) => return,
            Some(bound) => Writes::of(cx, bound.reading(State::SHADERS | State::SETS)),
            None => Writes { any_storage: true, any_address: true, ..Writes::default() },
        };
        let bytes = &mut self.summary.bytes;
        match writes.any_storage {
            true => bytes.push(Step::Sweep(Reach::Storage)),
            false => writes.spans.into_iter().for_each(|span| bytes.push(Step::Forget(span))),
        }
        if writes.any_address {
            bytes.push(Step::Sweep(Reach::Addresses));
        }
    }
}

/// A graphics shader whose code is not known can write only with the feature for its stage.
#[inline]
fn may_write(cx: &Context, stage: &Stage) -> bool {
    match stage.reflection() {
        Some(shader) => shader.writes.to_descriptors || shader.writes.to_addresses,
        None if stage.stage == Stages::FRAGMENT => cx.has(feature::fragmentStoresAndAtomics),
        None => !Stages::ALL_GRAPHICS.contains(stage.stage) || cx.has(feature::vertexPipelineStoresAndAtomics),
    }
}

impl Writes {
    fn of(cx: &Context, bound: Bound) -> Writes {
        let mut writes = Writes::default();
        for stage in bound.program.stages().iter().filter(|stage| may_write(cx, stage)) {
            let shader = stage.reflection();
            writes.any_storage |= shader.is_none_or(|shader| shader.writes.to_descriptors && !shader.writes.are_all_listed);
            writes.any_address |= shader.is_none_or(|shader| shader.writes.to_addresses);
        }
        let mut unmet = bound.program.variables().filter(|it| it.variable.may_write_buffer()).count();
        for variable in bound.all_variables().filter(|it| it.variable.may_write_buffer()) {
            if writes.add(cx, variable).is_some() {
                unmet -= 1;
            }
        }
        writes.any_storage |= unmet > 0;
        writes
    }

    /// `None` if it is not known which buffers stand behind it when the work runs.
    fn add(&mut self, cx: &Context, BoundVariable { set, binding, .. }: BoundVariable) -> Option<()> {
        if !binding.is_read_at_bind() || binding.count > LONGEST_ARRAY || set.contents.has_unknown {
            return None;
        }
        for (_, descriptor) in set.contents.of_binding(binding.number) {
            self.spans.extend(match &descriptor.resource {
                // A dynamic offset can change without any other state.
                Resource::Buffer { buffer, offset, .. } if is_dynamic_descriptor(descriptor.ty) => {
                    Span::of_buffer(cx, buffer, *offset, vk::WHOLE_SIZE)
                }
                Resource::Buffer { buffer, offset, range } => Span::of_buffer(cx, buffer, *offset, *range),
                Resource::Texels(view) => Span::of_buffer(cx, view.buffer.as_ref()?, view.offset, view.range),
                Resource::NullBuffer => None,
                _ => return None,
            });
        }
        Some(())
    }
}
