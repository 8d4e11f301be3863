//! Recognizes a recorded command that is, as far as the implicit rules go, one that has just passed.

use vkcheck_api::node::Pointer;
use vkcheck_api::schema::{Field, Shape, Type, field_traits::*};
use vkcheck_check::prelude::*;
use vkcheck_trace_format::Record;

const MOST_REMEMBERED: usize = 512;

/// The part of a command's arguments that no implicit rule reads.
#[derive(Clone, Copy)]
pub enum Unread {
    Nothing,
    /// All but the command buffer, as in a direct draw.
    Everything,
    /// The contents of the last parameter, such as dynamic offsets or push constants.
    LastArray {
        index: usize,
        per_word: usize,
    },
}

impl Unread {
    pub fn of(params: &[Field]) -> Unread {
        let is_number = |field: &Field| matches!(field.ty, Type::U32 | Type::I32 | Type::U64 | Type::F32);
        let is_unchecked = |field: &Field| field.is_scalar() && is_number(field) && !field.is(LENGTH_RULE | PARAMETER_RULE);
        match params {
            [_, rest @ ..] if rest.iter().all(is_unchecked) => Unread::Everything,
            [.., last] if matches!(last.shape, Shape::Array(_)) && (is_number(last) || last.ty == Type::Byte) => {
                Unread::LastArray { index: params.len() - 1, per_word: if last.ty == Type::Byte { 8 } else { 1 } }
            }
            _ => Unread::Nothing,
        }
    }

    #[inline(always)]
    fn rest_of<'a>(self, record: Record<'a>) -> &'a [u64] {
        let words = record.args.0;
        match self {
            Unread::Everything => &[],
            Unread::LastArray { index, per_word } => match record.args.pointer(index) {
                Pointer::Data(tail, len) if tail.0.len() * per_word < len + per_word => &words[..words.len() - tail.0.len()],
                _ => words,
            },
            Unread::Nothing => words,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct CallKey<'a> {
    /// The command, the scopes that are open, and how often the objects have changed.
    setting: u64,
    words: &'a [u64],
    slot: usize,
}

/// The last commands of a recording that had no finding.
pub struct CleanCalls<'a> {
    slots: Vec<CallKey<'a>>,
    changes: u64,
}

impl<'a> CleanCalls<'a> {
    pub fn new(calls: usize) -> Self {
        CleanCalls { slots: vec![CallKey::default(); calls.next_power_of_two().min(MOST_REMEMBERED)], changes: 1 }
    }

    /// For when an object may have come or gone.
    pub fn forget(&mut self) {
        self.changes += 1;
    }

    #[inline(always)]
    pub fn key(&self, rec: &Recorder, record: Record<'a>, unread: Unread) -> CallKey<'a> {
        let scopes = u64::from(rec.pass.is_some())
            | u64::from(rec.modes.video_coding.is_some()) << 1
            | u64::from(rec.summary.suspension.suspended.is_some()) << 2;
        let (command, words) = (record.command.index() as u64, unread.rest_of(record));
        let hash = words.iter().fold(command, |hash, word| hash.rotate_left(7) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        CallKey { setting: self.changes << 19 | scopes << 16 | command, words, slot: (hash >> 48) as usize & (self.slots.len() - 1) }
    }

    #[inline(always)]
    pub fn has(&self, call: &CallKey) -> bool {
        let earlier = &self.slots[call.slot];
        earlier.setting == call.setting
            && earlier.words.len() == call.words.len()
            && earlier.words.iter().zip(call.words).fold(0, |differ, (a, b)| differ | (a ^ b)) == 0
    }

    pub fn add(&mut self, call: CallKey<'a>) {
        self.slots[call.slot] = call;
    }
}
