//! What a draw needs of its index and vertex buffers, for the rules that run once its indices or its arguments are known.

use vk::DynamicState as D;
use vkcheck_api::schema::StructId;

use super::Span;
use super::steps::Step;
use crate::pipeline::{RobustAccess, VertexAttribute};
use crate::prelude::*;
use crate::recording::{Action, Bound, BoundRange, Draw, Origin, Recorder, State};

/// An attribute that the vertex shader reads without robust access, and the bytes that are bound for it.
#[derive(Clone, Copy)]
pub struct Fetch {
    pub location: u32,
    /// `None` at the vertex rate.
    pub divisor: Option<u32>,
    pub stride: u64,
    /// Where it ends in an element.
    pub end: u64,
    pub size: u64,
    pub bound_by: u64,
}

impl Fetch {
    /// How many elements lie inside the bound range.
    #[inline]
    pub fn elements(&self) -> u64 {
        self.size.checked_sub(self.end).map_or(0, |rest| rest.checked_div(self.stride).map_or(u64::MAX, |last| last.saturating_add(1)))
    }
}

/// The bound index buffer.
#[derive(Clone, Copy)]
pub struct Indices {
    pub span: Span,
    /// Of one index.
    pub size: u8,
    /// `None` if it is not known which value restarts a primitive.
    pub restarts: Option<bool>,
    pub bound_by: u64,
}

/// A draw that has its arguments in the command, and its indices in memory.
pub struct IndexedDraw {
    pub origin: Origin,
    pub command: StructId,
    pub indices: Indices,
    pub first_index: u32,
    pub index_count: u32,
    pub vertex_offset: i32,
    /// The attribute at the vertex rate that has the fewest elements.
    pub fetch: Fetch,
}

/// The state that an indirect draw is made with.
#[derive(Default)]
pub struct VertexInput {
    pub indices: Option<Indices>,
    pub fetches: Vec<Fetch>,
    pub has_divisor: bool,
    pub is_dynamic: bool,
}

/// What the direct draws of a recording share.
#[derive(Default)]
pub(super) struct DrawCache {
    /// The outer `None` is for not yet worked out.
    shortest: Option<Option<Fetch>>,
}

impl DrawCache {
    const READS: State = State::SHADERS.or(State::DYNAMIC).or(State::VERTEX_BUFFERS);

    #[inline]
    pub fn drop_stale(&mut self, stale: State) {
        if stale.intersects(DrawCache::READS) {
            self.shortest = None;
        }
    }
}

impl<'r> Draw<'r> {
    /// The range that an attribute is read from, and its stride there.
    #[inline]
    pub fn source_of(&self, attribute: &VertexAttribute) -> Option<(&'r BoundRange, u64)> {
        let (range, stride) = self.bound.vertex_buffers().ranges.get(attribute.binding as usize).filter(|(it, _)| it.buffer.is_some())?;
        match [D::VERTEX_INPUT_BINDING_STRIDE, D::VERTEX_INPUT_EXT].map(|state| self.is_dynamic(state)) {
            [true, false] => Some((range, (*stride)?)),
            // Either command may have set the stride last.
            [_, true] if stride.is_some_and(|stride| stride != u64::from(attribute.stride)) => None,
            _ => Some((range, attribute.stride.into())),
        }
    }

    #[inline]
    fn fetches(self, cx: &Context) -> impl Iterator<Item = Fetch> {
        let is_robust =
            self.bound.program.may_be_robust(cx, self.bound.program.stage(vk::ShaderStageFlags::VERTEX), RobustAccess::Vertices);
        let attributes = self.values(D::VERTEX_INPUT_EXT).filter(|_| !is_robust).map_or(&[][..], |it| &it.vertex_layout.attributes);
        self.used_attributes().read.iter().filter_map(move |index| {
            let attribute = attributes.get(index)?;
            let (range, stride) = self.source_of(attribute)?;
            let VertexAttribute { location, divisor, .. } = *attribute;
            Some(Fetch { location, divisor, stride, end: attribute.end(), size: range.size, bound_by: range.call })
        })
    }
}

impl Indices {
    #[inline]
    fn bound(cx: &Context, rec: &Recorder) -> Option<Indices> {
        let (range, size) = rec.bound.indices.as_ref().filter(|(_, size)| *size > 0)?;
        let draw = rec.bound_for(Action::IndexedDraw).and_then(Bound::draw);
        let restarts = draw.and_then(|draw| draw.values(D::PRIMITIVE_RESTART_ENABLE)).map(|it| it.primitive_restart);
        Some(Indices {
            span: Span::of_buffer(cx, range.buffer.as_ref()?, range.offset, range.size)?,
            size: *size as u8,
            restarts: restarts.filter(|restarts| !restarts || !cx.has(feature::primitiveRestartIndex)),
            bound_by: range.call,
        })
    }

    /// `None` unless all of them are bound.
    #[inline]
    pub fn run(&self, first: u32, count: u32) -> Option<Span> {
        self.span.part(u64::from(first) * u64::from(self.size), u64::from(count) * u64::from(self.size))
    }
}

impl VertexInput {
    pub(super) fn of(cx: &Context, rec: &Recorder) -> VertexInput {
        let indices = Indices::bound(cx, rec);
        let Some(draw) = rec.bound_for(Action::Draw).and_then(Bound::draw) else {
            return VertexInput { indices, ..VertexInput::default() };
        };
        VertexInput {
            indices,
            fetches: draw.fetches(cx).collect(),
            has_divisor: draw.is_on(D::VERTEX_INPUT_EXT, |it| it.vertex_layout.has_divisor),
            is_dynamic: draw.is_dynamic(D::VERTEX_INPUT_EXT),
        }
    }
}

effects! {
    record! {
        CmdDrawIndexed => |cx, rec, call| if may_be_known(cx, rec) && call.instance_count() > 0 {
            draw(cx, rec, call.first_index(), call.index_count(), call.vertex_offset());
        },
        CmdDrawMultiIndexedEXT => |cx, rec, call| if may_be_known(cx, rec) && call.instance_count() > 0 {
            for it in call.index_info() {
                draw(cx, rec, it.first_index(), it.index_count(), call.vertex_offset().get().unwrap_or(it.vertex_offset()));
            }
        },
    }
}

/// Without records of memory, only a transfer gives indices a known value.
#[inline]
fn may_be_known(cx: &Context, rec: &Recorder) -> bool {
    let buffer = rec.bound.indices.as_ref().and_then(|(range, _)| range.buffer.as_ref());
    buffer.is_some_and(|buffer| buffer.usage.contains(vk::BufferUsageFlags2::TRANSFER_DST) || cx.world.records_memory(cx.call))
}

fn draw(cx: &Context, rec: &mut Recorder, first_index: u32, index_count: u32, vertex_offset: i32) {
    let shortest = rec.summary.bytes.draws.shortest.unwrap_or_else(|| {
        let draw = rec.bound_for(Action::IndexedDraw)?.reading(DrawCache::READS).draw()?;
        draw.fetches(cx).filter(|fetch| fetch.divisor.is_none()).min_by_key(Fetch::elements)
    });
    rec.summary.bytes.draws.shortest = Some(shortest);
    let Some(fetch) = shortest else { return };
    let Some(indices) = Indices::bound(cx, rec) else { return };
    let (origin, command) = (rec.origin(cx), cx.record.command.params);
    rec.summary.bytes.push(Step::Draw(IndexedDraw { origin, command, indices, first_index, index_count, vertex_offset, fetch }));
}
