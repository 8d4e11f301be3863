//! A shader's accesses at constant offsets, against the range of the buffer that is bound.

use vkcheck_check::prelude::*;
use vkcheck_model::descriptors::{Descriptor, Resource};
use vkcheck_model::pipeline::RobustAccess;
use vkcheck_model::recording::{Bound, BoundVariable};
use vkcheck_shader::{DescriptorKind, FixedAccesses};

use super::stories::{BoundStory, VariableName};

rules! {}

/// A load of more than a matrix is that of a whole struct or array, of which a shader may use only the start.
const LARGEST_VALUE: u64 = 64;

#[inline]
pub fn check(cx: &Check, bound: Bound, it: BoundVariable) {
    for fixed in it.variable.fixed_accesses.iter().filter(|_| it.binding.is_read_at_bind()) {
        let Some(descriptor) = it.set.contents.get(it.binding.number, fixed.element) else { continue };
        let Resource::Buffer { buffer, offset, range } = &descriptor.resource else { continue };
        let range = if *range == vk::WHOLE_SIZE { buffer.size.saturating_sub(*offset) } else { *range };
        if fixed.accesses.first().is_some_and(|furthest| furthest.bytes.end > range) {
            overrun(cx, bound, it, fixed, descriptor, range);
        }
    }
}

#[cold]
fn overrun(cx: &Check, bound: Bound, it: BoundVariable, fixed: &FixedAccesses, descriptor: &Descriptor, range: u64) {
    let (stage, is_uniform) = (bound.program.stage(it.stage), it.variable.kind == DescriptorKind::UniformBuffer);
    if bound.program.may_be_robust(cx, stage, if is_uniform { RobustAccess::UniformBuffers } else { RobustAccess::StorageBuffers }) {
        return;
    }
    let mut beyond = fixed.accesses.iter().take_while(|access| access.bytes.end > range);
    let is_run = stage.is_some_and(|stage| !bound.program.may_skip(stage));
    let mut whole = beyond.clone().filter(|access| access.bytes.start >= range || access.bytes.end - access.bytes.start <= LARGEST_VALUE);
    let certain = whole.find(|access| is_run && it.shader.always_runs(access.at));
    let Some(access) = certain.or(beyond.next()) else { return };
    let verb = match (certain.is_some(), access.writes) {
        (true, true) => "writes",
        (true, false) => "reads",
        (false, true) => "may write",
        (false, false) => "may read",
    };
    let (first, last, name) = (access.bytes.start, access.bytes.end - 1, VariableName(it.shader, it.variable, Some(fixed.element)));
    let message = format_args!("{name}, has a range of {range} bytes, but the shader {verb} bytes {first} to {last}");
    match (bound.program.pipeline().is_some(), is_uniform) {
        (true, true) => report!(cx, At::default(), uniformBuffers_06935, "{message}"),
        (true, false) => report!(cx, At::default(), storageBuffers_06936, "{message}"),
        (false, true) => report!(cx, At::default(), None_08612, "{message}"),
        (false, false) => report!(cx, At::default(), None_08613, "{message}"),
    }
    .warning_if(certain.is_none())
    .see(descriptor.written, "the descriptor is written here")
    .see_bind(bound)
    .help(format_args!("give the descriptor a range of at least {} bytes", fixed.accesses[0].bytes.end));
}
