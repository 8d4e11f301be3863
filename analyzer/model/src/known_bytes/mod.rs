//! The bytes of device memory that a trace decides. `docs/recorded-data.md` says where they come from, and when they are lost.
//!
//! A recording lists its [`Step`]s, and a submit plays them over [`KnownBytes`]. That comes before the submit's other rules and its
//! hazards, which therefore see the bytes as its work leaves them: see [`Source::played_by`].

mod allocation;
mod builds;
mod host;
mod indices;
mod pages;
mod play;
mod progress;
mod readings;
mod residents;
mod shader_writes;
mod steps;
mod store;
mod transfers;
mod vertices;

pub use builds::*;
pub use indices::IndexBounds;
pub use play::Judge;
pub use readings::*;
pub use steps::RecordedBytes;
pub use store::KnownBytes;
pub use vertices::*;

use std::ops::Range;

use crate::addresses::AddressedBuffers;
use crate::buffer::Buffer;
use crate::effects::Effects;
use crate::object::ObjectId;
use crate::prelude::*;

/// They run after those of the queues.
pub(crate) const EFFECTS: &[Effects] = &[host::EFFECTS, progress::EFFECTS, residents::EFFECTS];

/// A run of bytes in an allocation.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Span {
    pub memory: ObjectId,
    pub start: u64,
    pub end: u64,
}

impl Span {
    /// It ends with the buffer at the latest. `None` if it is empty, or if the buffer is sparse or has no memory.
    #[inline]
    pub fn of_buffer(cx: &Context, buffer: &Buffer, offset: u64, size: u64) -> Option<Span> {
        let binding = buffer.binding.get(cx)?;
        let size = size.min(buffer.size.checked_sub(offset)?);
        let start = binding.offset.checked_add(offset)?;
        (size > 0).then_some(Span { memory: binding.memory.as_ref()?.meta.id, start, end: start.checked_add(size)? })
    }

    pub fn of_handle(cx: &Context, buffer: vk::Buffer, offset: u64, size: u64) -> Option<Span> {
        Span::of_buffer(cx, cx.get(buffer)?, offset, size)
    }

    /// As [`Span::of_buffer`], in the buffer that holds a device address.
    pub fn of_address(cx: &Context, address: u64, size: u64) -> Option<Span> {
        let (buffer, offset) = AddressedBuffers::at(cx, address)?.roomiest();
        Span::of_buffer(cx, buffer, offset, size)
    }

    /// `None` unless all of that part lies inside.
    #[inline]
    pub fn part(self, offset: u64, size: u64) -> Option<Span> {
        let start = self.start.checked_add(offset)?;
        let end = start.checked_add(size)?;
        (size > 0 && end <= self.end).then_some(Span { start, end, ..self })
    }

    pub fn size(self) -> u64 {
        self.end - self.start
    }

    pub fn overlaps(self, other: Span) -> bool {
        self.memory == other.memory && self.start < other.end && other.start < self.end
    }

    fn range(self) -> Range<u64> {
        self.start..self.end
    }
}

/// Where known bytes have come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Source {
    pub author: Author,
    /// The last command that copied them.
    pub copied_by: Option<u64>,
    /// The submit, or the signal, that let the device put them here. `None` for bytes that the layer has found in mapped memory.
    pub played_by: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Author {
    /// The layer found them in the memory that this call has mapped.
    Mapping(u64),
    /// An update or a fill.
    Command(u64),
}

/// The part of `a` that lies in `b`. It may be empty.
fn common(a: &Range<u64>, b: &Range<u64>) -> Range<u64> {
    a.start.max(b.start)..a.end.min(b.end)
}
