//! The vertices that indices and indirect arguments reach, against the bound vertex buffers.

use std::fmt::Arguments;

use vkcheck_check::prelude::*;
use vkcheck_model::known_bytes::{Fetch, Indices, Span};

use super::Subject;

rules! {}

/// `last` is the highest element that a draw with its arguments at `span` fetches.
pub fn up_to(it: &Subject, span: Span, fetch: &Fetch, draw: u32, last: u64) {
    if last >= fetch.elements() {
        let unit = if fetch.divisor.is_some() { "instance element" } else { "vertex" };
        overrun(it, span, fetch, format_args!("that draw {draw} reaches {unit} {last}"));
    }
}

/// `arguments` is where an indirect draw has found the run of indices and the offset.
#[inline]
pub fn indexed(it: &Subject, indices: &Indices, [first, count]: [u32; 2], offset: i32, fetch: &Fetch, arguments: Option<Span>) {
    let Some((run, restarts)) = indices.run(first, count).zip(indices.restarts).filter(|_| fetch.elements() < u64::MAX) else { return };
    let Some(bounds) = it.known.index_bounds(it.cx, run, indices.size, restarts) else { return };
    // The sum has 32 bits, and wraps around.
    let is_outside = |index: &u32| u64::from(index.wrapping_add_signed(offset)) >= fetch.elements();
    let Some(index) = [bounds.highest, bounds.lowest].into_iter().find(is_outside) else { return };
    let position = it.known.find_index(run, indices.size, index).unwrap_or(0);
    let place = run.part(position * u64::from(indices.size), indices.size.into()).unwrap_or(run);
    let (position, vertex) = (u64::from(first) + position, i64::from(index) + i64::from(offset));
    let finding = match offset {
        0 => overrun(it, place, fetch, format_args!("that index {position} is {index}")),
        _ => overrun(it, place, fetch, format_args!("that index {position} is {index}, which vertexOffset {offset} makes vertex {vertex}")),
    };
    let finding = finding.see(indices.bound_by, "the index buffer is bound here");
    if let Some(arguments) = arguments {
        it.trace_back(finding, arguments, "the draw's arguments");
    }
}

#[cold]
fn overrun<'a>(it: &Subject<'_, 'a>, span: Span, fetch: &Fetch, found: Arguments) -> Reported<'a> {
    let (command, location, size, elements) = (it.command, fetch.location, fetch.size, fetch.elements());
    fault!(
        it,
        span,
        [
            vkCmdDrawIndexed vkCmdDrawMultiIndexedEXT vkCmdDrawIndirect vkCmdDrawIndexedIndirect vkCmdDrawIndirectCount vkCmdDrawIndexedIndirectCount
            vkCmdDrawIndirect2KHR vkCmdDrawIndexedIndirect2KHR vkCmdDrawIndirectCount2KHR vkCmdDrawIndexedIndirectCount2KHR
        ]::None_02721,
        "{command} finds in memory {found}, but the {size} bytes that are bound hold {elements} elements of the attribute at location {location}"
    )
    .see(fetch.bound_by, format_args!("the vertex buffer is bound here, and has a stride of {}", fetch.stride))
}
