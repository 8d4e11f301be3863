//! One record as 32-bit words: its command and flags, its length, and the parts that the flags announce.

use std::sync::OnceLock;

use vkcheck_api::schema::{Field, StructId};

/// The command and flags, then the length of the whole event in words.
pub const HEADER_WORDS: usize = 2;
/// The part of the first word that holds the command's id.
pub const COMMAND: u32 = 0xffff;
/// In place of a command: the event holds the JSON text of a record that is no call.
pub const NOTE: u32 = 0xffff;

/// The rest of an event's first word. The parts that they announce follow in this order, with the arguments after `PLACED`.
pub mod flag {
    /// Its order key. Without this it has the key of the event before it.
    pub const KEYED: u32 = 1 << 16;
    /// Its thread and its `overlaps`, which otherwise follow from its stream and its keys.
    pub const PLACED: u32 = 1 << 17;
    pub const RESULT: u32 = 1 << 18;
    /// What the call wrote: the parameters again, without the scalars.
    pub const OUT: u32 = 1 << 19;
    /// The order key of its return, always in the last two words.
    pub const TIMED: u32 = 1 << 20;
    /// The call has not returned.
    pub const OPEN: u32 = 1 << 21;
    /// Its pointers are being followed, so its arguments are missing or garbage, unless it is `PLACED`.
    pub const UNREAD: u32 = 1 << 22;
    pub const PROBE: u32 = 1 << 23;
    pub const BLOCKED: u32 = 1 << 24;
    /// The number of its site, just before the arguments.
    pub const SITED: u32 = 1 << 25;
    pub const UNKNOWN: u32 = !0 << 26;
}

/// The word that stands for each field that is not a scalar.
pub mod tag {
    pub const NULL: u32 = 0;
    /// With a count in the bits of [`COUNT`]: so many elements or bytes follow.
    pub const DATA: u32 = 1 << 29;
    /// The pointer's own two words follow.
    pub const ADDRESS: u32 = 2 << 29;
    pub const OUTPUT: u32 = 3 << 29;
    pub const OMITTED: u32 = 4 << 29;
    pub const UNREADABLE: u32 = 5 << 29;
    pub const COUNT: u32 = DATA - 1;
}

/// How deep pointers and structs may nest in one call.
pub const MAX_DEPTH: u32 = 32;

#[inline]
pub fn split(value: u64) -> [u32; 2] {
    [value as u32, (value >> 32) as u32]
}

#[inline]
pub(super) fn join([low, high]: [u32; 2]) -> u64 {
    u64::from(low) | u64::from(high) << 32
}

/// Appends a scalar field, which takes one word unless it has eight bytes.
#[inline]
pub fn push_scalar(words: &mut Vec<u32>, value: u64, is_wide: bool) {
    if is_wide { words.extend_from_slice(&split(value)) } else { words.push(value as u32) }
}

/// Appends bytes, and zeros up to a whole word.
#[inline]
pub fn push_bytes(words: &mut Vec<u32>, bytes: &[u8]) {
    let start = words.len();
    words.resize(start + bytes.len().div_ceil(4), 0);
    bytemuck::cast_slice_mut(&mut words[start..])[..bytes.len()].copy_from_slice(bytes);
}

/// The order in which a struct's fields are written: the scalars, then the others.
pub struct Plan {
    pub scalars: Box<[Step]>,
    pub pointers: Box<[Step]>,
    /// How many words the scalars take.
    pub scalar_words: usize,
}

pub struct Step {
    pub field: &'static Field,
    pub index: usize,
    /// The size of one element in C.
    pub size: usize,
}

impl Plan {
    #[inline]
    pub fn of(id: StructId) -> &'static Plan {
        static PLANS: OnceLock<Box<[OnceLock<Plan>]>> = OnceLock::new();
        PLANS.get_or_init(|| StructId::all().map(|_| OnceLock::new()).collect())[id.index()].get_or_init(|| Plan::new(id))
    }

    fn new(id: StructId) -> Plan {
        let steps = id.info().fields.iter().enumerate().map(|(index, field)| Step { field, index, size: field.ty.size() });
        let (scalars, pointers): (Vec<_>, Vec<_>) = steps.partition(|step| step.field.is_scalar());
        let scalar_words = scalars.iter().map(|step| step.size.div_ceil(4)).sum();
        Plan { scalars: scalars.into(), pointers: pointers.into(), scalar_words }
    }

    /// The fields of a struct that stands in a chain, whose `sType` and `pNext` the chain holds.
    #[inline]
    pub fn steps(&self, is_link: bool) -> (&[Step], &[Step]) {
        (&self.scalars[usize::from(is_link)..], &self.pointers[usize::from(is_link)..])
    }
}

/// An event whose length and keys have been checked.
#[cfg_attr(not(feature = "reader"), allow(dead_code, reason = "sealing needs only keys and lengths"))]
pub(super) struct Event<'a> {
    /// The command and the flags.
    pub first: u32,
    pub key: u64,
    pub return_key: Option<u64>,
    /// What lies between the keys.
    pub body: &'a [u32],
    pub length: usize,
}

/// The events of a block, which can be walked with no knowledge of Vulkan.
pub(super) struct Events<'a> {
    rest: &'a [u32],
    key: u64,
    /// The highest key so far.
    pub last_key: u64,
}

impl<'a> Events<'a> {
    pub fn new(words: &'a [u32]) -> Self {
        Events { rest: words, key: 0, last_key: 0 }
    }

    #[inline]
    fn parse(&mut self) -> Option<Event<'a>> {
        let &[first, length] = self.rest.first_chunk()?;
        let (event, rest) = self.rest.split_at_checked(length as usize)?;
        let mut body = event.get(HEADER_WORDS..)?;
        if first & flag::KEYED != 0 {
            let key;
            (key, body) = body.split_first_chunk()?;
            self.key = join(*key);
        }
        let mut return_key = None;
        if first & flag::TIMED != 0 {
            let key;
            (body, key) = body.split_last_chunk()?;
            return_key = Some(join(*key));
        }
        let end = return_key.unwrap_or(self.key);
        if self.key < self.last_key || end < self.key {
            return None;
        }
        (self.rest, self.last_key) = (rest, end);
        Some(Event { first, key: self.key, return_key, body, length: event.len() })
    }
}

impl<'a> Iterator for Events<'a> {
    /// The error ends the walk.
    type Item = Result<Event<'a>, &'static str>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.rest.is_empty() {
            return None;
        }
        Some(self.parse().ok_or_else(|| {
            self.rest = &[];
            "an event has an impossible length or order key"
        }))
    }
}
