//! From the words of a record to its JSON. What is zero or NULL is left out.

use std::io::{Result, Write};

use vkcheck_api::node::{Node, Pointer};
use vkcheck_api::schema::{EnumId, Field, Shape, StructId, Type, struct_traits};

use super::{METADATA_KEY, implied_s_type, is_signed, write_safe_json};
use crate::{Batch, Metadata};

/// Writes the record at `index` as one line.
pub fn write_record(out: &mut impl Write, batch: &Batch, index: usize) -> Result<()> {
    let Some(record) = batch.call(index) else {
        write_safe_json(out, &String::from_utf8_lossy(batch.note(index).unwrap_or(b"{}")))?;
        return writeln!(out);
    };
    let head = record.head;
    write!(out, "{{\"call\":\"{}\"", record.command)?;
    if head.thread != 0 {
        write!(out, ",\"thread\":{}", head.thread)?;
    }
    for (key, _) in [("probe", head.probe), ("blocked", head.blocked), ("unreturned", head.unreturned), ("unread", head.unread)]
        .iter()
        .filter(|flag| flag.1)
    {
        write!(out, ",\"{key}\":true")?;
    }
    out.write_all(b",\"args\":")?;
    structure(out, record.command.params, record.args, false)?;
    if !is_zero(record.command.params, record.out) {
        out.write_all(b",\"out\":")?;
        Members::new(out).write(record.command.params, record.out, |field| !field.is_scalar())?;
    }
    if let Some((ty, result)) = record.command.result.zip(head.result) {
        out.write_all(b",\"result\":")?;
        scalar(out, ty, result)?;
    }
    if head.site != 0 {
        write!(out, ",\"site\":{}", head.site)?;
    }
    if head.overlaps != 0 {
        write!(out, ",\"overlaps\":{}", head.overlaps)?;
    }
    out.write_all(b"}\n")
}

/// Writes the closing record, if the metadata has anything to say.
pub fn write_metadata(out: &mut impl Write, metadata: &Metadata) -> Result<()> {
    if *metadata == Metadata::default() {
        return Ok(());
    }
    write_safe_json(out, &format!("{{\"{METADATA_KEY}\":{}}}", serde_json::to_string(metadata)?))?;
    writeln!(out)
}

/// Whether leaving the struct out says the same.
fn is_zero(id: StructId, node: Node) -> bool {
    if id.is(struct_traits::UNION) {
        return node.word(0) == 0 && is_absent(&id.fields[0], node.skip(1));
    }
    let mut fields = id.fields.iter().enumerate();
    fields.all(
        |(index, field)| {
            if index == 0 && id.has_chain() { node.word(0) == implied_s_type(&id) } else { is_absent(field, node.skip(index)) }
        },
    )
}

fn is_absent(field: &Field, slot: Node) -> bool {
    let (first, len) = slot.target(0);
    match (field.ty, field.shape) {
        _ if slot.word(0) == 0 => true,
        (Type::Struct(id), Shape::Value | Shape::Fixed(..=4)) => (0..len).all(|index| is_zero(id, first.skip(index * id.words()))),
        _ => false,
    }
}

struct Members<'a, W> {
    out: &'a mut W,
    separator: &'static str,
}

impl<'a, W: Write> Members<'a, W> {
    fn new(out: &'a mut W) -> Self {
        Members { out, separator: "" }
    }

    fn member(&mut self, field: &Field, slot: Node) -> Result<()> {
        write!(self.out, "{}\"{}\":", self.separator, field.name)?;
        self.separator = ",";
        if field.is_scalar() { scalar(self.out, field.ty, slot.word(0)) } else { pointer(self.out, field.ty, field.shape, slot) }
    }

    fn write(mut self, id: StructId, node: Node, wanted: impl Fn(&Field) -> bool) -> Result<()> {
        self.out.write_all(b"{")?;
        for (index, field) in id.fields.iter().enumerate().filter(|(_, field)| wanted(field)) {
            // An enum's zero has a name that is worth reading.
            if (field.is_scalar() && matches!(field.ty, Type::Enum(_))) || !is_absent(field, node.skip(index)) {
                self.member(field, node.skip(index))?;
            }
        }
        self.out.write_all(b"}")
    }
}

fn structure(out: &mut impl Write, id: StructId, node: Node, is_link: bool) -> Result<()> {
    if id.is(struct_traits::UNION) {
        out.write_all(b"{")?;
        if let Some(field) =
            id.fields.get(node.word(0) as usize).filter(|field| field.is_scalar() || node.word(1) != 0 || node.word(0) != 0)
        {
            Members::new(out).member(field, node.skip(1))?;
        }
        return out.write_all(b"}");
    }
    Members::new(out).write(id, node, |field| match field.name {
        "sType" => is_link || node.word(0) != implied_s_type(&id),
        "pNext" => !is_link,
        _ => true,
    })
}

fn pointer(out: &mut impl Write, ty: Type, shape: Shape, slot: Node) -> Result<()> {
    let (first, len) = match slot.pointer(0) {
        Pointer::Data(first, len) => (first, len),
        Pointer::Null => return out.write_all(b"null"),
        Pointer::Output => return out.write_all(b"\"output\""),
        Pointer::Unreadable => return out.write_all(b"\"unreadable\""),
        // There "0x…" would be read as the value that it points to.
        Pointer::Address(_) if shape == Shape::Pointer && !matches!(ty, Type::Struct(_) | Type::Codec) => {
            return out.write_all(b"\"omitted\"");
        }
        Pointer::Address(address) => return write!(out, "\"{address:#x}\""),
        Pointer::Omitted => return out.write_all(b"\"omitted\""),
    };
    let inner = match shape {
        Shape::Chain => return chain(out, first),
        Shape::Texts(_) => Some(Shape::Text),
        Shape::Pointers(_) => Some(Shape::Pointer),
        Shape::Arrays(len) => Some(Shape::Array(len)),
        _ if ty.is_bytes() => return bytes(out, ty, first.bytes(len)),
        Shape::Value | Shape::Pointer => return element(out, ty, first),
        _ => None,
    };
    out.write_all(b"[")?;
    for index in 0..len {
        if index > 0 {
            out.write_all(b",")?;
        }
        match inner {
            Some(shape) => pointer(out, ty, shape, first.skip(index))?,
            None => element(out, ty, first.skip(index * ty.words()))?,
        }
    }
    out.write_all(b"]")
}

fn element(out: &mut impl Write, ty: Type, node: Node) -> Result<()> {
    if let Type::Struct(id) = ty { structure(out, id, node, false) } else { scalar(out, ty, node.word(0)) }
}

fn chain(out: &mut impl Write, first: Node) -> Result<()> {
    let mut last = first;
    for (index, link) in [first].into_iter().chain(first.links()).enumerate() {
        out.write_all(if index == 0 { b"[" } else { b"," })?;
        match StructId::with_structure_type(link.word(0) as i32) {
            Some(id) => structure(out, id, link, true)?,
            None => {
                out.write_all(b"{\"sType\":")?;
                scalar(out, EnumId::named("VkStructureType").map_or(Type::I32, Type::Enum), link.word(0))?;
                out.write_all(b"}")?;
            }
        }
        last = link;
    }
    if last.word(1) != 0 {
        out.write_all(b",")?;
        pointer(out, Type::Byte, Shape::Chain, last.skip(1))?;
    }
    out.write_all(b"]")
}

fn bytes(out: &mut impl Write, ty: Type, bytes: &[u8]) -> Result<()> {
    let is_placeholder = |text: &str| ["output", "omitted", "unreadable"].contains(&text) || text.starts_with("0x");
    if let Some(text) = str::from_utf8(bytes).ok().filter(|text| ty == Type::Char && !is_placeholder(text)) {
        return write_safe_json(out, &serde_json::to_string(text)?);
    }
    let digits: Vec<u8> =
        bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]).map(|digit| b"0123456789abcdef"[usize::from(digit)]).collect();
    [b"{\"hex\":\"", digits.as_slice(), b"\"}"].iter().try_for_each(|part| out.write_all(part))
}

fn scalar(out: &mut impl Write, ty: Type, word: u64) -> Result<()> {
    match ty {
        Type::F32 => {
            let number = f32::from_bits(word as u32);
            // The short spelling is read back by way of an f64, which in rare cases rounds to a neighbour.
            let short = number.to_string().parse::<f64>().ok().filter(|short| *short as f32 == number);
            float(out, short.unwrap_or(number.into()))
        }
        Type::F64 => float(out, f64::from_bits(word)),
        Type::Enum(id) if id.find(word).is_none() => write!(out, "{}", word as i32),
        Type::Flags(_) | Type::FlagBit(_) | Type::Handle(_) | Type::AnyHandle | Type::Opaque32 | Type::Opaque64 if word == 0 => {
            out.write_all(b"0")
        }
        Type::Enum(id) | Type::Flags(id) | Type::FlagBit(id) => write!(out, "\"{}\"", id.info().display(word)),
        Type::Handle(_) | Type::AnyHandle | Type::Opaque32 | Type::Opaque64 => write!(out, "\"{word:#x}\""),
        _ if is_signed(ty) => {
            let unused = 64 - 8 * ty.size();
            write!(out, "{}", (word << unused) as i64 >> unused)
        }
        _ => write!(out, "{word}"),
    }
}

fn float(out: &mut impl Write, number: f64) -> Result<()> {
    match number {
        _ if number.is_nan() => out.write_all(b"\"nan\""),
        _ if number.is_infinite() => write!(out, "\"{number}\""),
        _ => write!(out, "{number:?}"),
    }
}
