//! One call on one line. What is zero is left out, and detail is dropped until the line fits.

use std::fmt::Write;
use std::ops::Range;

use vkcheck_api::node::{Node, Pointer};
use vkcheck_api::schema::{EnumId, Field, Shape, StructId, Type, field_traits::MUTABLE, struct_traits};
use vkcheck_api::view::Handle;
use vkcheck_api::vk;
use vkcheck_trace_format::Record;

use super::Names;
use crate::report::printable;

const MAX_ELEMENTS: usize = 4;
const MAX_TEXT_CHARS: usize = 60;

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Line {
    pub text: String,
    /// The bytes of the member asked for, or else of the command's name.
    pub focus: Range<usize>,
}

impl Line {
    /// `member` is a path as findings give it, or empty. It is always shown.
    pub fn new(record: Record, names: &Names, member: &str, width: usize) -> Line {
        let print = |depth| {
            let line = Line { text: record.command.to_string(), focus: 0..record.command.name.len() };
            let mut printer = Printer { line, names, member, path: String::new(), depth };
            printer.call(record);
            printer.line
        };
        [6, 3, 2, 1].into_iter().map(print).find(|line| line.text.chars().count() <= width).unwrap_or_else(|| print(0))
    }

    /// A call that is already text, with its command in focus.
    pub fn of_text(text: &str) -> Line {
        Line { text: text.to_owned(), focus: 0..text.find('(').unwrap_or(text.len()) }
    }

    /// A line from a report that was read back may hold anything.
    pub fn made_safe(self) -> Line {
        let text = printable(&self.text);
        if text == self.text && text.get(self.focus.clone()).is_some() { self } else { Line::of_text(&text) }
    }

    /// Cuts the ends that do not fit, and keeps the command and the focus in view.
    pub fn cropped(self, width: usize) -> Line {
        if self.text.chars().count() <= width {
            return self;
        }
        let Line { text, focus } = &self;
        let (before, focused) = (&text[..focus.start], cut(&text[focus.clone()], if focus.start == 0 { width - 1 } else { width * 2 / 3 }));
        let before = cut(before, width - 1 - focused.chars().count());
        let after = cut(&text[focus.end..], width - before.chars().count() - focused.chars().count());
        Line { focus: before.len()..before.len() + focused.len(), text: before + &focused + &after }
    }
}

fn cut(text: &str, width: usize) -> String {
    if text.chars().count() <= width { text.to_owned() } else { text.chars().take(width.saturating_sub(1)).chain(['…']).collect() }
}

struct Printer<'a> {
    line: Line,
    names: &'a Names,
    member: &'a str,
    path: String,
    /// How many levels of structs are shown off the way to the member. At 0, only parameters that are handles.
    depth: usize,
}

impl Printer<'_> {
    fn put(&mut self, text: impl std::fmt::Display) {
        let _ = write!(self.line.text, "{text}");
    }

    fn call(&mut self, record: Record) {
        let params = record.command.params;
        self.put("(");
        self.members(params, record.args, 0, |field| !field.is(MUTABLE) && field.ty != Type::Handle(vk::Device::TYPE));
        self.put(")");
        if let Some((ty, result)) = record.command.result.zip(record.head.result).filter(|(_, result)| *result != 0) {
            self.put(" = ");
            self.scalar(ty, result);
        }
        if (0..params.fields.len()).any(|index| record.out.word(index) != 0) {
            self.member = "";
            self.put(" → ");
            self.members(params, record.out, 0, |field| !field.is_scalar());
        }
    }

    fn is_on_the_way(&self) -> bool {
        !self.path.is_empty() && self.member.strip_prefix(&self.path).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
    }

    /// Prints one step of the path, if it is `wanted` or leads to the member, and says whether it did.
    fn step(&mut self, step: std::fmt::Arguments, separator: &str, wanted: bool, print: impl FnOnce(&mut Self)) -> bool {
        let outer = self.path.len();
        let _ = self.path.write_fmt(step);
        let is_shown = wanted || self.is_on_the_way();
        if is_shown {
            self.put(separator);
            let start = self.line.text.len();
            print(self);
            if self.path == self.member {
                self.line.focus = start..self.line.text.len();
            }
        }
        self.path.truncate(outer);
        is_shown
    }

    fn members(&mut self, id: StructId, node: Node, level: usize, is_listed: impl Fn(&Field) -> bool) {
        let (mut separator, mut is_cut) = ("", false);
        let dot = if self.path.is_empty() { "" } else { "." };
        let is_union = id.is(struct_traits::UNION);
        for (index, field) in id.fields.iter().enumerate().filter(|(index, _)| !is_union || *index as u64 == node.word(0)) {
            let slot = node.skip(if is_union { 1 } else { index });
            let has_room = level < self.depth || (level == 0 && matches!(field.ty, Type::Handle(_)));
            let is_set = is_listed(field) && slot.word(0) != 0 && field.name != "sType";
            if field.shape == Shape::Chain && self.member != format!("{}.pNext", self.path) {
                for (link_id, link) in node.chain().take_while(|_| is_listed(field)).filter_map(|(id, link)| Some((id?, link))) {
                    let print = |printer: &mut Self| {
                        printer.put(link_id);
                        printer.structure(link_id, link, level + 1, true);
                    };
                    let is_shown = self.step(format_args!("{dot}pNext<{link_id}>"), separator, has_room, print);
                    (separator, is_cut) = (if is_shown { ", " } else { separator }, is_cut || !is_shown);
                }
                continue;
            }
            let print = |printer: &mut Self| {
                // A handle that is a parameter speaks for itself.
                if level > 0 || !matches!(field.ty, Type::Handle(_)) || slot.word(0) == 0 {
                    printer.put(format_args!("{}: ", field.name));
                }
                if field.is_scalar() { printer.scalar(field.ty, slot.word(0)) } else { printer.pointer(field.ty, field.shape, slot, level) }
            };
            let is_shown = self.step(format_args!("{dot}{}", field.name), separator, is_set && has_room, print);
            (separator, is_cut) = (if is_shown { ", " } else { separator }, is_cut || (is_set && !is_shown));
        }
        if is_cut {
            self.put(format_args!("{separator}…"));
        }
    }

    fn structure(&mut self, id: StructId, node: Node, level: usize, is_link: bool) {
        self.put("{");
        self.members(id, node, level, |field| !is_link || field.shape != Shape::Chain);
        self.put("}");
    }

    fn element(&mut self, ty: Type, node: Node, level: usize) {
        if let Type::Struct(id) = ty { self.structure(id, node, level + 1, false) } else { self.scalar(ty, node.word(0)) }
    }

    fn pointer(&mut self, ty: Type, shape: Shape, slot: Node, level: usize) {
        let (first, len) = match slot.pointer(0) {
            Pointer::Data(first, len) => (first, len),
            Pointer::Null => return self.put("NULL"),
            Pointer::Address(address) => return self.put(format_args!("{address:#x}")),
            Pointer::Unreadable => return self.put("<unreadable>"),
            Pointer::Output | Pointer::Omitted => return self.put("…"),
        };
        let inner = match (shape, ty) {
            (Shape::Chain, _) => return self.put("…"),
            (Shape::Texts(_), _) => Some(Shape::Text),
            (Shape::Pointers(_), _) => Some(Shape::Pointer),
            (Shape::Arrays(len), _) => Some(Shape::Array(len)),
            (_, Type::Char) => return self.text(&String::from_utf8_lossy(first.bytes(len))),
            (_, Type::Byte) => return self.put(format_args!("<{len} bytes>")),
            (Shape::Value | Shape::Pointer, _) => return self.element(ty, first, level),
            _ => None,
        };
        self.put("[");
        let wanted = if self.depth > level.max(1) || matches!(ty, Type::Handle(_)) { MAX_ELEMENTS } else { 0 };
        let focused =
            self.member.strip_prefix(&self.path).and_then(|rest| rest.strip_prefix('[')?.split_once(']')?.0.parse::<usize>().ok());
        let mut next = 0;
        for index in (0..len.min(wanted)).chain(focused.filter(|index: &usize| (wanted..len).contains(index))) {
            let separator = [["", "…, "], [", ", ", …, "]][usize::from(next > 0)][usize::from(index > next)];
            self.step(format_args!("[{index}]"), separator, true, |printer| match inner {
                Some(shape) => printer.pointer(ty, shape, first.skip(index), level),
                None => printer.element(ty, first.skip(index * ty.words()), level),
            });
            next = index + 1;
        }
        self.put([["]", "…]"], ["]", ", …]"]][usize::from(next > 0)][usize::from(next < len)]);
    }

    fn text(&mut self, text: &str) {
        let shown: String = text.chars().take(MAX_TEXT_CHARS).collect();
        self.put(format_args!("{shown:?}{}", if shown.len() < text.len() { "…" } else { "" }));
    }

    fn scalar(&mut self, ty: Type, word: u64) {
        match ty {
            Type::Handle(_) if word == 0 => self.put("VK_NULL_HANDLE"),
            Type::Handle(_) | Type::AnyHandle => match self.names.get(word) {
                Some(name) => self.text(name),
                None => self.put(format_args!("{word:#x}")),
            },
            Type::Opaque32 | Type::Opaque64 => self.put(format_args!("{word:#x}")),
            Type::Enum(id) | Type::Flags(id) | Type::FlagBit(id) => self.put(short_names(id, word)),
            Type::F32 => self.put(f32::from_bits(word as u32)),
            Type::F64 => self.put(f64::from_bits(word)),
            Type::I8 => self.put(word as i8),
            Type::I16 => self.put(word as i16),
            Type::I32 => self.put(word as i32),
            Type::I64 => self.put(word as i64),
            Type::U32 if word == u64::from(u32::MAX) => self.put("~0"),
            Type::U64 if word == u64::MAX => self.put("~0"),
            _ => self.put(word),
        }
    }
}

/// Without the words that all values of the type begin with.
fn short_names(id: EnumId, word: u64) -> String {
    let first = id.values.first().map_or("", |value| value.name);
    let prefixes = first.rmatch_indices('_').map(|(at, _)| &first[..=at]);
    let mut shared = prefixes.filter(|prefix| id.values.len() > 1 && id.values.iter().all(|value| value.name.starts_with(prefix)));
    id.info().display(word).to_string().replace(shared.next().unwrap_or("VK_"), "").replace("_BIT", "")
}
