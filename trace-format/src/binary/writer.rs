//! Writes records, whichever form they came from, as a finished binary trace.

use std::io::{self, Seek, Write};

use vkcheck_api::node::{Node, Pointer};
use vkcheck_api::schema::{Shape, StructId, Type, struct_traits};

use super::Sealer;
use super::event::{MAX_DEPTH, NOTE, Plan, Step, flag, push_bytes, push_scalar, tag};
use super::frame::{
    BLOCK_WORDS, BlockHeader, FileHeader, MAX_BLOCK_WORDS, MAX_METADATA_BYTES, MetadataFields, metadata_block, metadata_encoding,
};
use crate::{Batch, Error, Metadata, Record};

/// The records go into one stream, each with its thread and `overlaps` spelt out.
pub struct Writer<W> {
    out: W,
    sealer: Sealer,
    blocks: u32,
    events: Vec<u32>,
    event: Encoder,
}

impl<W: Write + Seek> Writer<W> {
    pub fn new(mut out: W) -> Result<Self, Error> {
        // Until `finish`, the file reads as one that was cut.
        out.write_all(bytemuck::bytes_of(&FileHeader::finished(u64::MAX)))?;
        Ok(Writer { out, sealer: Sealer::default(), blocks: 0, events: Vec::new(), event: Encoder::default() })
    }

    /// Writes the record at `index`.
    pub fn write_record(&mut self, batch: &Batch, index: usize) -> Result<(), Error> {
        self.event.words.clear();
        match batch.call(index) {
            Some(record) => self.event.call(record),
            None => self.event.note(batch.note(index).unwrap_or(b"{}")),
        }
        self.add_event(format_args!("record {}", batch.first + index as u64))
    }

    /// `text` is one JSON object.
    pub fn write_note(&mut self, text: &[u8]) -> Result<(), Error> {
        self.event.words.clear();
        self.event.note(text);
        self.add_event(format_args!("a note"))
    }

    fn add_event(&mut self, what: std::fmt::Arguments) -> Result<(), Error> {
        let words = &mut self.event.words;
        if words.len() > MAX_BLOCK_WORDS || self.event.is_too_deep {
            let size = MAX_BLOCK_WORDS >> 18;
            let problem = format!("{what} is over the limits of a binary trace: {size} MiB, nested {MAX_DEPTH} deep");
            return Err(io::Error::other(problem).into());
        }
        words[1] = words.len() as u32;
        if self.events.len() + words.len() > BLOCK_WORDS {
            self.write_block()?;
        }
        self.events.extend_from_slice(&self.event.words);
        Ok(())
    }

    fn write_block(&mut self) -> io::Result<()> {
        if !self.events.is_empty() {
            let (header, payload) = self.sealer.seal(0, self.blocks, &self.events)?;
            self.out.write_all(&header.followed_by(&payload))?;
            self.blocks += 1;
            self.events.clear();
        }
        Ok(())
    }

    pub fn finish(mut self, metadata: &Metadata) -> Result<W, Error> {
        self.write_block()?;
        let block = metadata_block(metadata.complete, &metadata.command_line, &metadata.remarks);
        // The limit is on the memory that decoding takes, which only decoding tells.
        if bincode::decode_from_slice::<MetadataFields, _>(&block[size_of::<BlockHeader>()..], metadata_encoding()).is_err() {
            let problem = format!("the metadata is over the limit of a binary trace: {} MiB", MAX_METADATA_BYTES >> 20);
            return Err(io::Error::other(problem).into());
        }
        self.out.write_all(&block)?;
        let length = self.out.stream_position()?;
        self.out.rewind()?;
        self.out.write_all(bytemuck::bytes_of(&FileHeader::finished(length)))?;
        self.out.flush()?;
        Ok(self.out)
    }
}

#[derive(Default)]
struct Encoder {
    words: Vec<u32>,
    is_too_deep: bool,
}

impl Encoder {
    fn note(&mut self, text: &[u8]) {
        self.words.extend([NOTE, 0, tag::DATA | text.len() as u32]);
        push_bytes(&mut self.words, text);
    }

    fn call(&mut self, record: Record) {
        let (head, plan) = (record.head, Plan::of(record.command.params));
        let flags = [
            (flag::PLACED, head.thread != 0 || head.overlaps != 0 || head.unreturned || head.unread),
            (flag::RESULT, head.result.is_some()),
            (flag::OUT, !record.out.0.is_empty()),
            (flag::OPEN, head.unreturned),
            (flag::UNREAD, head.unread),
            (flag::PROBE, head.probe),
            (flag::BLOCKED, head.blocked),
            (flag::SITED, head.site != 0),
        ];
        let flags: u32 = flags.iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| flag).sum();
        self.words.extend([record.command.index() as u32 | flags, 0]);
        if flags & flag::PLACED != 0 {
            self.words.extend([head.thread, head.overlaps]);
        }
        self.words.extend((head.site != 0).then_some(head.site));
        self.fields(plan.steps(false), record.args, 0);
        if let Some(result) = head.result {
            push_scalar(&mut self.words, result, true);
        }
        if flags & flag::OUT != 0 {
            self.fields((&[], &plan.pointers), record.out, 0);
        }
    }

    fn fields(&mut self, (scalars, pointers): (&[Step], &[Step]), node: Node, depth: u32) {
        scalars.iter().for_each(|step| push_scalar(&mut self.words, node.word(step.index), step.size == 8));
        pointers.iter().for_each(|step| self.pointer(step.field.ty, step.field.shape, node.skip(step.index), depth));
    }

    fn structure(&mut self, id: StructId, node: Node, depth: u32) {
        if !id.is(struct_traits::UNION) {
            return self.fields(Plan::of(id).steps(false), node, depth);
        }
        let member = (node.word(0) as usize).min(id.fields.len() - 1);
        let field = &id.fields[member];
        self.words.push(member as u32);
        if field.is_scalar() {
            push_scalar(&mut self.words, node.word(1), field.ty.size() == 8);
        } else {
            self.pointer(field.ty, field.shape, node.skip(1), depth);
        }
    }

    /// Gives the data that `slot` points to, or writes the tag of a pointer that has none.
    fn data<'a>(&mut self, slot: Node<'a>) -> Option<(Node<'a>, usize)> {
        match slot.pointer(0) {
            Pointer::Data(first, count) => return Some((first, count)),
            Pointer::Null => self.words.push(tag::NULL),
            Pointer::Output => self.words.push(tag::OUTPUT),
            Pointer::Omitted => self.words.push(tag::OMITTED),
            Pointer::Unreadable => self.words.push(tag::UNREADABLE),
            Pointer::Address(address) => {
                self.words.push(tag::ADDRESS);
                push_scalar(&mut self.words, address, true);
            }
        }
        None
    }

    fn pointer(&mut self, ty: Type, shape: Shape, slot: Node, depth: u32) {
        let Some((first, count)) = self.data(slot) else { return };
        self.is_too_deep |= depth == MAX_DEPTH;
        let inner = match shape {
            Shape::Chain => return self.chain(first, depth + 1),
            Shape::Texts(_) => Some(Shape::Text),
            Shape::Pointers(_) => Some(Shape::Pointer),
            Shape::Arrays(len) => Some(Shape::Array(len)),
            _ => None,
        };
        self.words.push(tag::DATA | count as u32);
        match (inner, ty) {
            (Some(shape), _) => (0..count).for_each(|index| self.pointer(ty, shape, first.skip(index), depth + 1)),
            (None, Type::Struct(id)) => (0..count).for_each(|index| self.structure(id, first.skip(index * id.words()), depth + 1)),
            (None, Type::Char | Type::Byte) => push_bytes(&mut self.words, first.bytes(count)),
            (None, _) => {
                let elements = (0..count).flat_map(|index| first.word(index).to_le_bytes().into_iter().take(ty.size()));
                push_bytes(&mut self.words, &elements.collect::<Vec<_>>());
            }
        }
    }

    fn chain(&mut self, first: Node, depth: u32) {
        let mut next = Some(first);
        while let Some(link) = next {
            let start = self.words.len();
            self.words.extend([tag::DATA, link.word(0) as u32]);
            if let Some(id) = StructId::with_structure_type(link.word(0) as i32) {
                self.fields(Plan::of(id).steps(true), link, depth);
            }
            self.words[start] |= (self.words.len() - start - 2) as u32;
            next = self.data(link.skip(1)).map(|(link, _)| link);
        }
    }
}
