//! From the events of a block to records. Nothing in the input is trusted.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::OnceLock;

use vkcheck_api::node::{self, Words};
use vkcheck_api::schema::{CommandId, Field, Shape, StructId, Type, struct_traits};

use super::event::{COMMAND, Event, Events, MAX_DEPTH, NOTE, Plan, Step, flag, join, tag};
use super::frame::BlockHeader;
use super::seal::unseal;
use crate::{Head, Segment};

type Result<T = ()> = std::result::Result<T, &'static str>;

const TOO_SHORT: &str = "an event is shorter than its content";

/// Records of one block that share a key.
#[derive(Clone, Copy)]
pub struct Run {
    pub key: u64,
    /// The index after its last record.
    pub end: u32,
    /// When its last record returned, if later records may have begun before that. No other record of the run has such a key.
    pub return_key: Option<u64>,
}

#[derive(Default)]
pub struct Decoded {
    pub segment: Segment,
    pub runs: Vec<Run>,
    pub remarks: BTreeSet<String>,
}

/// Gives each event of the block to `visit`, and returns the block's runs.
pub fn walk(header: &BlockHeader, payload: &[u8], mut visit: impl FnMut(&Event) -> Result) -> Result<Vec<Run>> {
    thread_local!(static WORDS: RefCell<Vec<u32>> = const { RefCell::new(Vec::new()) });
    WORDS.with_borrow_mut(|words| {
        unseal(header, payload, words)?;
        let (mut events, mut runs, mut records) = (Events::new(words), Vec::<Run>::new(), 0);
        for event in &mut events {
            let event = event?;
            records += 1;
            if records > header.records {
                break;
            }
            visit(&event)?;
            if let Some(last @ Run { return_key: None, .. }) = runs.last_mut()
                && event.first & (flag::KEYED | flag::TIMED | flag::OPEN) == 0
            {
                last.end = records;
                continue;
            }
            let is_endless = event.first & (flag::OPEN | flag::PLACED) == flag::OPEN;
            let run = Run { key: event.key, end: records, return_key: if is_endless { Some(u64::MAX) } else { event.return_key } };
            match runs.last_mut() {
                Some(last) if last.return_key == Some(u64::MAX) => return Err("a thread goes on after a call that never returned"),
                Some(last) if last.key == run.key && last.return_key.is_none() => *last = run,
                _ => runs.push(run),
            }
        }
        let keys_agree = runs.first().is_none_or(|run| (run.key, events.last_key) == (header.first_key, header.last_key));
        if records == header.records && keys_agree { Ok(runs) } else { Err("a block's events disagree with its header") }
    })
}

pub fn decode(header: &BlockHeader, payload: &[u8]) -> Result<Decoded> {
    let mut decoded = Decoded::default();
    let Decoded { segment: Segment { heads, words }, remarks, .. } = &mut decoded;
    heads.reserve(header.records as usize);
    words.0.reserve(header.words as usize + 8);
    let layouts = Layouts::get();
    decoded.runs = walk(header, payload, |event| {
        // Filling it in place is measurably faster than moving it there.
        heads.push(Head { thread: header.stream, ..Head::default() });
        let last = heads.len() - 1;
        Decoder { input: event.body, unclaimed: event.body.len(), layouts, words, remarks }.record(event.first, &mut heads[last])
    })?;
    Ok(decoded)
}

/// How to decode the parameters of each command, worked out when it is first met.
struct Layouts(Box<[OnceLock<Layout>]>);

struct Layout {
    plan: &'static Plan,
    params: usize,
    /// The scalars of one word, each with its place among the parameters, its place in the event, and its bits.
    narrow: Box<[(usize, usize, u32)]>,
    /// Those of two words, with the same two places.
    wide: Box<[(usize, usize)]>,
}

/// The bits that a scalar can have. Whatever else its word holds is dropped.
#[inline]
fn mask(field: &Field, size: usize) -> u64 {
    u64::MAX >> (64 - if let Shape::Bits(_, width) = field.shape { usize::from(width) } else { 8 * size })
}

impl Layouts {
    fn get() -> &'static Layouts {
        static LAYOUTS: OnceLock<Layouts> = OnceLock::new();
        LAYOUTS.get_or_init(|| Layouts(CommandId::all().map(|_| OnceLock::new()).collect()))
    }

    #[inline]
    fn of(&self, command: CommandId) -> &Layout {
        self.0[command.index()].get_or_init(|| {
            let (plan, mut next) = (Plan::of(command.params), 0);
            let (mut narrow, mut wide) = (Vec::new(), Vec::new());
            for step in &plan.scalars {
                match step.size {
                    8 => wide.push((step.index, next)),
                    size => narrow.push((step.index, next, mask(step.field, size) as u32)),
                }
                next += step.size.div_ceil(4);
            }
            Layout { plan, params: command.params.words(), narrow: narrow.into(), wide: wide.into() }
        })
    }
}

struct Decoder<'a, 'out> {
    input: &'a [u32],
    /// The words of the event that no array has yet counted on. It keeps a huge count from costing huge memory.
    unclaimed: usize,
    layouts: &'static Layouts,
    words: &'out mut Words,
    remarks: &'out mut BTreeSet<String>,
}

impl<'a> Decoder<'a, '_> {
    #[inline(always)]
    fn record(&mut self, first: u32, head: &mut Head) -> Result {
        let has = |flag| first & flag != 0;
        let start = self.words.0.len();
        head.command = CommandId::from_index((first & COMMAND) as usize);
        let Some(command) = head.command else {
            self.note(first & COMMAND)?;
            head.args = (start as u32, self.words.0.len() as u32);
            return Ok(());
        };
        let layout = self.layouts.of(command);
        if has(flag::PLACED) {
            (head.thread, head.overlaps) = (self.word()?, self.word()?);
        }
        if has(flag::SITED) {
            head.site = self.word()?;
        }
        self.words.reserve(layout.params);
        if !has(flag::UNREAD) || has(flag::PLACED) {
            let (input, words) = (self.take(layout.plan.scalar_words)?, &mut self.words.0[start..]);
            for &(index, at, bits) in &layout.narrow {
                words[index] = (input[at] & bits).into();
            }
            for &(index, at) in &layout.wide {
                words[index] = join([input[at], input[at + 1]]);
            }
            self.pointers(start, &layout.plan.pointers, 0)?;
        }
        head.args = (start as u32, self.words.0.len() as u32);
        if has(!(COMMAND | flag::KEYED)) { self.flagged(first, command, head) } else { Ok(()) }
    }

    /// The parts of a record that a `vkCmd*` call seldom has.
    fn flagged(&mut self, first: u32, command: CommandId, head: &mut Head) -> Result {
        let has = |flag| first & flag != 0;
        (head.probe, head.blocked, head.unreturned, head.unread) =
            (has(flag::PROBE), has(flag::BLOCKED), has(flag::OPEN), has(flag::UNREAD));
        if has(flag::RESULT) {
            let result = self.scalar(true)?;
            head.result = command.result.map(|ty| result & u64::MAX >> (64 - 8 * ty.size()));
        }
        if has(flag::OUT) {
            let start = self.words.reserve(command.params.words());
            self.pointers(start, &Plan::of(command.params).pointers, 0)?;
            head.out = (start as u32, self.words.0.len() as u32);
        }
        if has(flag::UNKNOWN) {
            self.remarks.insert("some calls carry data from a newer vkcheck, which was skipped".to_owned());
        }
        Ok(())
    }

    /// A command that is newer than this build becomes a note, so that the records after it keep their numbers.
    #[cold]
    fn note(&mut self, id: u32) -> Result {
        let start = self.words.reserve(1);
        if id == NOTE {
            let length = (self.word()? & tag::COUNT) as usize;
            let text = self.bytes(length)?;
            let members = crate::text::object(text).map_err(|_| "a note is not a JSON object")?;
            if text.contains(&b'\n') || crate::text::reserved_key(&members).is_some() {
                return Err("a note is not one line without a call");
            }
            self.words.point_to_bytes(start, text);
        } else {
            self.words.point_to_bytes(start, format!("{{\"unknownCommand\":{id}}}").as_bytes());
            self.remarks.insert(format!("calls of command {id}, which is newer than this vkcheck, were skipped"));
        }
        Ok(())
    }

    #[inline]
    fn take(&mut self, words: usize) -> Result<&'a [u32]> {
        let taken;
        (taken, self.input) = self.input.split_at_checked(words).ok_or(TOO_SHORT)?;
        Ok(taken)
    }

    #[inline]
    fn word(&mut self) -> Result<u32> {
        Ok(self.take(1)?[0])
    }

    #[inline]
    fn scalar(&mut self, is_wide: bool) -> Result<u64> {
        Ok(join([self.word()?, if is_wide { self.word()? } else { 0 }]))
    }

    #[inline]
    fn bytes(&mut self, length: usize) -> Result<&'a [u8]> {
        Ok(&bytemuck::cast_slice(self.take(length.div_ceil(4))?)[..length])
    }

    /// Makes room for `count` elements of `each` words, every one of which takes at least a word of the event.
    #[inline]
    fn point(&mut self, slot: usize, count: usize, each: usize) -> Result<usize> {
        self.unclaimed = self.unclaimed.checked_sub(count * each).ok_or(TOO_SHORT)?;
        Ok(self.words.point(slot, count, count * each))
    }

    #[inline]
    fn fields(&mut self, at: usize, plan: &Plan, is_link: bool, depth: u32) -> Result {
        let (scalars, pointers) = plan.steps(is_link);
        let (input, mut next) = (self.take(plan.scalar_words - usize::from(is_link))?, 0);
        let words = &mut self.words.0[at..];
        for step in scalars {
            let is_wide = step.size == 8;
            words[step.index] = join([input[next], if is_wide { input[next + 1] } else { 0 }]) & mask(step.field, step.size);
            next += 1 + usize::from(is_wide);
        }
        self.pointers(at, pointers, depth)
    }

    #[inline]
    fn pointers(&mut self, at: usize, steps: &[Step], depth: u32) -> Result {
        for step in steps {
            if let Some(count) = self.count(at + step.index)? {
                match (step.field.shape, step.field.ty) {
                    // The arrays of the commonest commands.
                    (Shape::Array(_), Type::Handle(_) | Type::U32 | Type::U64) => self.scalars(at + step.index, count, step.size)?,
                    (Shape::Array(_), Type::Byte) => self.bytes(count).map(|bytes| self.words.point_to_bytes(at + step.index, bytes))?,
                    (shape, ty) => self.data(at + step.index, count, ty, shape, step.size, depth)?,
                }
            }
        }
        Ok(())
    }

    fn structure(&mut self, at: usize, id: StructId, depth: u32) -> Result {
        if !id.is(struct_traits::UNION) {
            return self.fields(at, Plan::of(id), false, depth);
        }
        let member = self.word()?;
        let field = id.info().fields.get(member as usize).ok_or("a union has no such member")?;
        self.words.0[at] = member.into();
        if !field.is_scalar() {
            return self.pointer(at + 1, field.ty, field.shape, field.ty.size(), depth);
        }
        self.words.0[at + 1] = self.scalar(field.ty.size() == 8)? & mask(field, field.ty.size());
        Ok(())
    }

    /// Reads a tag. For data it gives the count, and for anything else it fills the slot.
    #[inline(always)]
    fn count(&mut self, slot: usize) -> Result<Option<usize>> {
        match self.word()? {
            word if word & !tag::COUNT == tag::DATA => return Ok(Some((word & tag::COUNT) as usize)),
            tag::NULL => {}
            tag::ADDRESS => {
                let address = self.scalar(true)?;
                self.words.point_to_address(slot, address);
            }
            tag::OUTPUT => self.words.0[slot] = node::OUTPUT,
            tag::OMITTED => self.words.0[slot] = node::OMITTED,
            tag::UNREADABLE => self.words.0[slot] = node::UNREADABLE,
            _ => return Err("a pointer has an unknown tag"),
        }
        Ok(None)
    }

    fn pointer(&mut self, slot: usize, ty: Type, shape: Shape, size: usize, depth: u32) -> Result {
        self.count(slot)?.map_or(Ok(()), |count| self.data(slot, count, ty, shape, size, depth))
    }

    fn data(&mut self, slot: usize, count: usize, ty: Type, shape: Shape, size: usize, depth: u32) -> Result {
        if depth == MAX_DEPTH {
            return Err("a call's structs are nested more than 32 deep");
        }
        let inner = match shape {
            Shape::Chain => return self.chain(slot, count, depth + 1),
            Shape::Texts(_) => Some(Shape::Text),
            Shape::Pointers(_) => Some(Shape::Pointer),
            Shape::Arrays(len) => Some(Shape::Array(len)),
            _ if ty.is_bytes() => return self.bytes(count).map(|bytes| self.words.point_to_bytes(slot, bytes)),
            Shape::Value | Shape::Pointer if count != 1 => return Err("a single value has a count"),
            Shape::Fixed(most) if count > most.into() => return Err("a fixed array is too long"),
            _ => None,
        };
        match (inner, ty) {
            (Some(shape), _) => {
                let first = self.point(slot, count, 1)?;
                (first..first + count).try_for_each(|slot| self.pointer(slot, ty, shape, size, depth + 1))
            }
            (None, Type::Struct(id)) => {
                let each = id.words();
                let first = self.point(slot, count, each)?;
                (0..count).try_for_each(|index| self.structure(first + index * each, id, depth + 1))
            }
            (None, Type::Codec) => Err("a video codec's struct has content"),
            (None, _) => self.scalars(slot, count, size),
        }
    }

    #[inline(always)]
    fn scalars(&mut self, slot: usize, count: usize, size: usize) -> Result {
        let input = self.take((count * size).div_ceil(4))?;
        self.words.point_to_end(slot, count);
        let words = &mut self.words.0;
        match size {
            8 if count == 1 => words.push(join([input[0], input[1]])),
            4 if count == 1 => words.push(input[0].into()),
            8 => words.extend(input.chunks_exact(2).map(|pair| join([pair[0], pair[1]]))),
            4 => words.extend(input.iter().map(|word| u64::from(*word))),
            2 => words.extend(bytemuck::cast_slice::<_, u16>(input)[..count].iter().map(|half| u64::from(*half))),
            _ => words.extend(bytemuck::cast_slice::<_, u8>(input)[..count].iter().map(|byte| u64::from(*byte))),
        }
        Ok(())
    }

    /// `length` is that of the first struct's body.
    fn chain(&mut self, mut slot: usize, mut length: usize, depth: u32) -> Result {
        let mut has_gap = false;
        loop {
            let (s_type, body) = (self.word()?, self.take(length)?);
            let id = StructId::with_structure_type(s_type as i32);
            if let Some(id) = id.filter(|id| body.is_empty() && id.words() > 2) {
                self.remarks.insert(format!("{id} is newer than the vkcheck that recorded this, and was left out"));
                has_gap = true;
            } else {
                let at = self.point(slot, 1, id.map_or(2, |id| id.words()))?;
                self.words.0[at] = s_type.into();
                if let Some(id) = id {
                    let rest = std::mem::replace(&mut self.input, body);
                    self.fields(at, Plan::of(id), true, depth)?;
                    self.input = rest;
                } else if !body.is_empty() {
                    self.remarks.insert(format!("structs of type {s_type}, which is newer than this vkcheck, were skipped"));
                }
                slot = at + 1;
            }
            match self.count(slot)? {
                Some(next) => length = next,
                None => break,
            }
        }
        if has_gap {
            self.words.0[slot] = node::OMITTED;
        }
        Ok(())
    }
}
