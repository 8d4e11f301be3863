//! The vertices, indices and arguments that a draw reads, where those depend on the contents of buffers.

use smallvec::SmallVec;

use super::late::MemoryAtSubmit;
use super::{Doubt, Region, Run, Usage};
use crate::recording::Action;

/// Of the draws of one indirect command, so many are followed.
const MOST_DRAWS: u32 = 64;

/// The buffer of one vertex binding, and the bytes that its attributes take from each element.
#[derive(Clone, Copy)]
pub(super) struct VertexStream {
    pub region: Region,
    pub start: u64,
    pub end: u64,
    pub stride: u64,
    pub divisor: Option<u32>,
}

#[derive(Clone, Copy)]
pub(super) struct IndexStream {
    pub region: Region,
    pub size: u64,
    pub restarts: bool,
}

#[derive(Clone, Copy)]
#[expect(clippy::large_enum_variant, reason = "a draw passes it on the stack, and must not allocate")]
pub enum DrawArguments {
    Indexed { indices: Run, vertex_offset: i32 },
    Indirect(IndirectDraws),
}

#[derive(Clone, Copy)]
pub struct IndirectDraws {
    pub action: Action,
    /// From the first draw's arguments to the end of their buffer.
    pub arguments: Region,
    pub size: u64,
    pub stride: u64,
    /// With a count buffer, the most that it can give.
    pub count: u32,
    pub count_buffer: Option<Region>,
}

#[derive(Clone)]
pub(super) struct DrawInputs {
    pub streams: SmallVec<[VertexStream; 2]>,
    pub indices: Option<IndexStream>,
    pub arguments: DrawArguments,
}

type Each<'e> = &'e mut dyn FnMut(Region, Usage);

impl VertexStream {
    /// The elements of a run of vertices, or of instances if it has their rate.
    pub fn elements(&self, (first, count): Run) -> Option<Region> {
        let count = match self.divisor {
            None => count,
            Some(0) => count.min(1),
            Some(divisor) => count.div_ceil(divisor),
        };
        let size = self.stride.saturating_mul(count.checked_sub(1)?.into()).saturating_add(self.end - self.start);
        self.region.part(self.stride.saturating_mul(first.into()).saturating_add(self.start), size)
    }

    /// For a draw that reads some elements from this one on.
    pub fn guess(&self, first: u32) -> Option<Region> {
        Some(Region { doubt: Some(Doubt::Element), limit: self.region.end, ..self.elements((first, 1))? })
    }
}

impl DrawInputs {
    /// Leaves out what the recording has already: the indices and instances of a direct draw, a count, and the arguments of draws
    /// whose count is fixed.
    pub fn reads(&self, memory: &dyn MemoryAtSubmit, each: Each) {
        match self.arguments {
            DrawArguments::Indexed { indices, vertex_offset } => self.indexed_vertices(memory, indices, vertex_offset, each),
            DrawArguments::Indirect(draws) => self.indirect(memory, draws, each),
        }
    }

    fn read_elements(&self, is_per_instance: bool, each: Each, region: impl Fn(&VertexStream) -> Option<Region>) {
        let streams = self.streams.iter().filter(|stream| stream.divisor.is_some() == is_per_instance);
        streams.filter_map(region).for_each(|region| each(region, Usage::VERTEX_READ));
    }

    fn indexed_vertices(&self, memory: &dyn MemoryAtSubmit, indices: Run, vertex_offset: i32, each: Each) {
        let bounds = self.indices.and_then(|it| memory.index_bounds(it.part(indices)?, it.size, it.restarts));
        let Some((lowest, highest)) = bounds else {
            return self.read_elements(false, each, |stream| stream.guess(vertex_offset.max(0) as u32));
        };
        let ([first, last], between) = ([lowest, highest].map(|index| index.wrapping_add_signed(vertex_offset)), highest - lowest);
        if between > 1 {
            let inner = (first.saturating_add(1), between - 1);
            self.read_elements(false, each, |stream| Some(Region { doubt: Some(Doubt::BetweenIndices), ..stream.elements(inner)? }));
        }
        for vertex in [first, last].into_iter().take(1 + usize::from(between > 0)) {
            self.read_elements(false, each, |stream| stream.elements((vertex, 1)));
        }
    }

    fn indirect(&self, memory: &dyn MemoryAtSubmit, draws: IndirectDraws, each: Each) {
        let count = draws.count_buffer.map_or(Some(draws.count), |region| Some(draws.count.min(*memory.words(region)?.first()?)));
        let Some(count) = count else {
            let mut maybe = |region, usage| each(Region { doubt: Some(Doubt::Count), ..region }, usage);
            draws.arguments.part(0, draws.size).into_iter().for_each(|region| maybe(region, Usage::INDIRECT_READ));
            return self.guess(draws.action, &mut maybe);
        };
        let mut is_known = true;
        for draw in (0..count.min(MOST_DRAWS)).chain((count > MOST_DRAWS).then(|| count - 1)) {
            let Some(region) = draws.arguments.part(draws.stride.saturating_mul(draw.into()), draws.size) else { break };
            if draws.count_buffer.is_some() {
                each(region, Usage::INDIRECT_READ);
            }
            match (draws.action, memory.words(region).as_deref()) {
                (_, Some([0, ..] | [_, 0, ..])) => {}
                (Action::Draw, Some(&[vertices, instances, first, first_instance])) => {
                    self.read_elements(false, each, |stream| stream.elements((first, vertices)));
                    self.read_elements(true, each, |stream| stream.elements((first_instance, instances)));
                }
                (Action::IndexedDraw, Some(&[indices, instances, first, vertex_offset, first_instance])) => {
                    self.indices.and_then(|it| it.part((first, indices))).into_iter().for_each(|region| each(region, Usage::INDEX_READ));
                    self.indexed_vertices(memory, (first, indices), vertex_offset as i32, each);
                    self.read_elements(true, each, |stream| stream.elements((first_instance, instances)));
                }
                _ => is_known = false,
            }
        }
        if !is_known {
            self.guess(draws.action, each);
        }
    }

    fn guess(&self, action: Action, each: Each) {
        if let Some((indices, first)) = self.indices.filter(|_| action == Action::IndexedDraw).and_then(|it| Some((it, it.part((0, 1))?))) {
            each(Region { doubt: Some(Doubt::Element), limit: indices.region.end, ..first }, Usage::INDEX_READ);
        }
        self.streams.iter().filter_map(|stream| stream.guess(0)).for_each(|region| each(region, Usage::VERTEX_READ));
    }
}

impl IndexStream {
    fn part(&self, (first, count): Run) -> Option<Region> {
        self.region.part(u64::from(first) * self.size, u64::from(count) * self.size)
    }
}
