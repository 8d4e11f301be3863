//! Finding the pieces of memory of one build command that overlap.

use std::ops::Range;

use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::Structure;
use vkcheck_model::hazards::Region;
use vkcheck_model::object::ObjectId;

/// Each piece is compared with at most so many that start before it, and so many pairs are enough to report.
const MOST_PAIRS: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Destination,
    Scratch,
    Source,
    Micromap,
}

pub struct Piece {
    pub part: Part,
    /// Among the builds of the command.
    pub index: usize,
    pub structure: Option<ObjectId>,
    /// `None` for the host's own memory.
    memory: Option<ObjectId>,
    bytes: Range<u64>,
}

impl Piece {
    pub fn of_structure(cx: &Check, part: Part, index: usize, structure: Option<Structure>) -> Option<Piece> {
        let (memory, bytes) = Region::of_structure(cx, structure?)?.place();
        Some(Piece { part, index, structure: Some(structure?.meta().id), memory: Some(memory), bytes })
    }

    /// The address is the host's, unless the command is recorded.
    pub fn at_address(cx: &Check, part: Part, index: usize, address: u64, size: u64) -> Option<Piece> {
        if !cx.record.command.info().is_recorded {
            let bytes = address..address.saturating_add(size);
            return (address != 0 && size != 0).then_some(Piece { part, index, structure: None, memory: None, bytes });
        }
        let (memory, bytes) = Region::of_addresses(cx, address, size)?.place();
        Some(Piece { part, index, structure: None, memory: Some(memory), bytes })
    }

    /// How many bytes the two have in common.
    pub fn shared_with(&self, other: &Piece) -> u64 {
        if self.memory == other.memory {
            self.bytes.end.min(other.bytes.end).saturating_sub(self.bytes.start.max(other.bytes.start))
        } else {
            0
        }
    }
}

/// The pairs that overlap and of which one is written, each in the order of [`Part`].
pub fn overlaps(pieces: &mut [Piece]) -> Vec<(&Piece, &Piece)> {
    pieces.sort_by_key(|piece| (piece.memory, piece.bytes.start));
    let (mut open, mut pairs) = (Vec::<&Piece>::new(), Vec::new());
    for piece in pieces.iter() {
        open.retain(|earlier| earlier.shared_with(piece) > 0);
        let ordered = open.iter().map(|earlier| if earlier.part <= piece.part { (*earlier, piece) } else { (piece, *earlier) });
        pairs.extend(ordered.filter(|(first, _)| first.part <= Part::Scratch).take(MOST_PAIRS - pairs.len()));
        if open.len() < MOST_PAIRS {
            open.push(piece);
        }
    }
    pairs
}
