//! From the JSON of a record to its words.

use std::fmt;

use serde_json::{Map, Value};
use vkcheck_api::node::{self, Words};
use vkcheck_api::schema::{CommandId, EnumId, Field, Shape, StructId, Type, struct_traits};

use super::{implied_s_type, is_signed};
use crate::{Head, Segment};

/// Counted for the whole segment, to which the short lines around a huge one add little.
const MAX_WORDS: usize = 1 << 25;

/// What is wrong with a value, and the keys that lead to it, innermost first.
pub struct Mistake {
    problem: String,
    path: Vec<String>,
}

type Result<T = ()> = std::result::Result<T, Mistake>;

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path: String = self.path.iter().rev().map(String::as_str).collect();
        write!(f, "`{}`: {}", path.trim_start_matches('.'), self.problem)
    }
}

fn mistake<T>(problem: String) -> Result<T> {
    Err(Mistake { problem, path: Vec::new() })
}

fn expected<T>(what: &str, found: &Value) -> Result<T> {
    mistake(format!("expected {what}, found {:.60}", found.to_string()))
}

fn within<T>(step: fmt::Arguments, result: Result<T>) -> Result<T> {
    result.map_err(|mut mistake| {
        mistake.path.push(step.to_string());
        mistake
    })
}

pub fn note(text: &[u8], segment: &mut Segment) {
    let start = segment.words.reserve(1);
    segment.words.point_to_bytes(start, text);
    segment.heads.push(Head { args: (start as u32, segment.words.0.len() as u32), ..Head::default() });
}

pub fn call(record: &Map<String, Value>, segment: &mut Segment) -> Result {
    let name = &record["call"];
    let Some(command) = name.as_str().and_then(CommandId::named) else {
        return within(format_args!("call"), expected("a Vulkan command", name));
    };
    let mut head = Head { command: Some(command), ..Head::default() };
    let words = &mut segment.words;
    let no_args = Value::Object(Map::new());
    head.args = within(format_args!("args"), parameters(words, command, record.get("args").unwrap_or(&no_args)))?;
    for (key, value) in record {
        let flag = || value.as_bool().map_or_else(|| expected("true or false", value), Ok);
        let count = || scalar(Type::U32, value).map(|count| count as u32);
        let read = match (key.as_str(), command.result) {
            ("call" | "args", _) => Ok(()),
            ("out", _) => parameters(words, command, value).map(|range| head.out = range),
            ("result", Some(ty)) => scalar(ty, value).map(|result| head.result = Some(result)),
            ("result", None) => mistake(format!("{command} returns nothing")),
            ("thread", _) => count().map(|thread| head.thread = thread),
            ("overlaps", _) => count().map(|overlaps| head.overlaps = overlaps),
            ("site", _) => count().map(|site| head.site = site),
            ("probe", _) => flag().map(|flag| head.probe = flag),
            ("blocked", _) => flag().map(|flag| head.blocked = flag),
            ("unreturned", _) => flag().map(|flag| head.unreturned = flag),
            ("unread", _) => flag().map(|flag| head.unread = flag),
            _ => mistake("a record has no such key".to_owned()),
        };
        within(format_args!("{key}"), read)?;
    }
    segment.heads.push(head);
    Ok(())
}

fn parameters(words: &mut Words, command: CommandId, value: &Value) -> Result<(u32, u32)> {
    let start = words.reserve(command.params.words());
    structure(words, start, command.params, value)?;
    match u32::try_from(words.0.len()) {
        Ok(end) => Ok((start as u32, end)),
        Err(_) => mistake("it is too large".to_owned()),
    }
}

fn structure(words: &mut Words, at: usize, id: StructId, value: &Value) -> Result {
    let Value::Object(members) = value else { return expected(&format!("an object for {id}"), value) };
    let is_union = id.is(struct_traits::UNION);
    if is_union && members.len() > 1 {
        return mistake(format!("{id} is a union, and takes one member"));
    }
    if id.has_chain() {
        words.0[at] = implied_s_type(&id);
    }
    for (name, value) in members {
        let read = match id.field_index(name) {
            None => mistake(format!("{id} has no such member")),
            Some(index) if is_union => {
                words.0[at] = index as u64;
                field(words, at + 1, &id.fields[index], value)
            }
            Some(index) => field(words, at + index, &id.fields[index], value),
        };
        within(format_args!(".{name}"), read)?;
    }
    if !is_union {
        add_absent_structs(words, at, id);
    }
    Ok(())
}

/// A struct held in place always exists, so that a finding can point at it.
fn add_absent_structs(words: &mut Words, at: usize, id: StructId) {
    for (index, field) in id.fields.iter().enumerate() {
        let (inner, count) = match (field.ty, field.shape) {
            (Type::Struct(inner), Shape::Value) => (inner, 1),
            (Type::Struct(inner), Shape::Fixed(count @ ..=4)) => (inner, count.into()),
            _ => continue,
        };
        if words.0[at + index] == node::NULL {
            let first = words.point(at + index, count, count * inner.words());
            (0..count).for_each(|element| zeroed(words, first + element * inner.words(), inner));
        }
    }
}

fn zeroed(words: &mut Words, at: usize, id: StructId) {
    if id.has_chain() {
        words.0[at] = implied_s_type(&id);
    }
    if !id.is(struct_traits::UNION) {
        add_absent_structs(words, at, id);
    }
}

fn field(words: &mut Words, slot: usize, field: &Field, value: &Value) -> Result {
    if !field.is_scalar() {
        return pointer(words, slot, field.ty, field.shape, value);
    }
    let word = scalar(field.ty, value)?;
    if matches!(field.shape, Shape::Bits(_, width) if word >> width != 0) {
        return expected("a value that fits the bit field", value);
    }
    words.0[slot] = word;
    Ok(())
}

/// Reads the words that stand for a pointer whose content is not given, and says whether `value` was one.
fn placeholder(words: &mut Words, slot: usize, value: &Value, address_is_content: bool) -> bool {
    match value.as_str() {
        Some("output") => words.0[slot] = node::OUTPUT,
        Some("omitted") => words.0[slot] = node::OMITTED,
        Some("unreadable") => words.0[slot] = node::UNREADABLE,
        Some(text) if !address_is_content => match hexadecimal(text) {
            Some(0) => {}
            Some(address) => words.point_to_address(slot, address),
            None => return false,
        },
        _ => return value.is_null(),
    }
    true
}

fn pointer(words: &mut Words, slot: usize, ty: Type, shape: Shape, value: &Value) -> Result {
    // A name that is held in place may well be "output". A struct held in place can be omitted, when a call is too large.
    let is_name = matches!(shape, Shape::Fixed(_)) && ty == Type::Char && value.is_string();
    let address_is_content = shape == Shape::Pointer && matches!(ty, Type::Handle(_) | Type::Opaque32 | Type::Opaque64 | Type::Flags(_));
    if !is_name && placeholder(words, slot, value, address_is_content) {
        return Ok(());
    }
    let inner = match shape {
        Shape::Chain => return chain(words, slot, value),
        Shape::Texts(_) => Some(Shape::Text),
        Shape::Pointers(_) => Some(Shape::Pointer),
        Shape::Arrays(len) => Some(Shape::Array(len)),
        _ if ty.is_bytes() => return bytes(ty, value).map(|bytes| words.point_to_bytes(slot, &bytes)),
        _ if ty == Type::Codec => return expected("\"omitted\" for a video codec's struct", value),
        Shape::Value | Shape::Pointer => {
            let at = words.point(slot, 1, ty.words());
            return element(words, at, ty, value);
        }
        _ => None,
    };
    let Value::Array(items) = value else { return expected("an array", value) };
    let len = match shape {
        Shape::Fixed(count) if items.len() > count.into() => return mistake(format!("it has at most {count} elements")),
        Shape::Fixed(count @ ..=4) => count.into(),
        _ => items.len(),
    };
    let stride = if inner.is_some() { 1 } else { ty.words() };
    // `{}` takes three characters, and may stand for a hundred words.
    if words.0.len() + len * stride > MAX_WORDS {
        return mistake(format!("the call is over the limit of {} MiB of values", MAX_WORDS >> 17));
    }
    let first = words.point(slot, len, len * stride);
    for index in 0..len {
        let at = first + index * stride;
        match (items.get(index), inner, ty) {
            (Some(item), Some(shape), _) => within(format_args!("[{index}]"), pointer(words, at, ty, shape, item))?,
            (Some(item), None, _) => within(format_args!("[{index}]"), element(words, at, ty, item))?,
            (None, _, Type::Struct(id)) => zeroed(words, at, id),
            (None, ..) => {}
        }
    }
    Ok(())
}

fn element(words: &mut Words, at: usize, ty: Type, value: &Value) -> Result {
    match ty {
        Type::Struct(id) => structure(words, at, id, value),
        _ => scalar(ty, value).map(|word| words.0[at] = word),
    }
}

fn chain(words: &mut Words, mut slot: usize, value: &Value) -> Result {
    let Value::Array(links) = value else { return expected("an array of structs", value) };
    for (index, link) in links.iter().enumerate() {
        if index + 1 == links.len() && placeholder(words, slot, link, false) {
            break;
        }
        slot = within(format_args!("[{index}]"), chain_link(words, slot, link))? + 1;
    }
    Ok(())
}

fn chain_link(words: &mut Words, slot: usize, link: &Value) -> Result<usize> {
    let structure_type = EnumId::named("VkStructureType").map_or(Type::I32, Type::Enum);
    let s_type = match link.get("sType") {
        Some(s_type) if link.get("pNext").is_none() => within(format_args!(".sType"), scalar(structure_type, s_type))?,
        _ => return expected("a struct with an sType and no pNext", link),
    };
    let id = StructId::with_structure_type(s_type as i32);
    let at = words.point(slot, 1, id.map_or(2, |id| id.words()));
    match id {
        Some(id) => structure(words, at, id, link)?,
        None if link.as_object().is_some_and(|members| members.len() == 1) => words.0[at] = s_type,
        None => return mistake("a struct of unknown type has no members but sType".to_owned()),
    }
    Ok(at)
}

fn bytes(ty: Type, value: &Value) -> Result<Vec<u8>> {
    if let (Type::Char, Some(text)) = (ty, value.as_str()) {
        return Ok(text.into());
    }
    let digit = |digit: u8| char::from(digit).to_digit(16).map(|digit| digit as u8);
    let is_alone = value.as_object().is_some_and(|members| members.len() == 1);
    let digits = value.get("hex").and_then(Value::as_str).filter(|digits| digits.len() % 2 == 0 && is_alone);
    let decoded = digits.and_then(|digits| digits.as_bytes().chunks(2).map(|pair| Some(digit(pair[0])? << 4 | digit(pair[1])?)).collect());
    decoded.map_or_else(|| expected(if ty == Type::Char { "a string" } else { "{\"hex\": \"…\"} with two digits a byte" }, value), Ok)
}

fn hexadecimal(text: &str) -> Option<u64> {
    u64::from_str_radix(text.strip_prefix("0x")?, 16).ok()
}

fn scalar(ty: Type, value: &Value) -> Result<u64> {
    let bits = 8 * ty.size() as u32;
    let mask = u64::MAX >> (64 - bits);
    let word = match (ty, value) {
        (Type::F32 | Type::F64, _) => {
            let number = match value.as_str() {
                Some("nan") => Some(f64::NAN),
                Some("inf") => Some(f64::INFINITY),
                Some("-inf") => Some(f64::NEG_INFINITY),
                _ => value.as_f64(),
            };
            number.map(|number| if ty == Type::F32 { (number as f32).to_bits().into() } else { number.to_bits() })
        }
        (Type::Enum(id) | Type::Flags(id) | Type::FlagBit(id), Value::String(names)) => {
            let mut word = 0;
            for name in names.split(|letter| letter == '|' && id.is_flags).map(str::trim) {
                let Some(part) = id.value_named(name).or_else(|| hexadecimal(name)).or_else(|| name.parse().ok()) else {
                    return mistake(format!("{id} has no value `{name:.80}`"));
                };
                word |= part;
            }
            Some(word)
        }
        (_, Value::String(text)) => hexadecimal(text),
        (_, Value::Number(number)) => match number.as_i64() {
            Some(negative @ ..0) if is_signed(ty) || matches!(ty, Type::Enum(_)) => {
                (negative >> (bits - 1) == -1).then_some(negative as u64 & mask)
            }
            _ => number.as_u64(),
        },
        _ => None,
    };
    word.filter(|word| word & !mask == 0).map_or_else(|| expected(&describe(ty), value), Ok)
}

fn describe(ty: Type) -> String {
    match ty {
        Type::F32 | Type::F64 => "a number, \"nan\", \"inf\" or \"-inf\"".to_owned(),
        Type::Enum(id) | Type::Flags(id) | Type::FlagBit(id) => format!("a value of {id}"),
        Type::Handle(_) | Type::AnyHandle | Type::Opaque32 | Type::Opaque64 => "\"0x…\" or 0".to_owned(),
        _ => format!("{} integer of {} bits", if is_signed(ty) { "a signed" } else { "an unsigned" }, 8 * ty.size()),
    }
}
