//! Structure types, chains, pointers and counts.

use vkcheck_api::node::{Node, Pointer};
use vkcheck_api::schema::{Field, Len, Link, Shape, StructId, Type, field_traits::*, struct_traits};
use vkcheck_check::prelude::*;

use super::conditions;
use super::walk::{Holder, Slot, Walk};

rules! {
    uses: [crate::implicit::RULES];
}

/// The first value that extensions use.
const FIRST_EXTENSION_VALUE: i32 = 1_000_000_000;

impl<'a> Walk<'_, 'a> {
    #[inline]
    pub(super) fn fields(&mut self, holder: Holder<'a>, first: usize) {
        for (index, field) in holder.id.info().fields.iter().enumerate().skip(first) {
            let is_plain = field.is_scalar()
                && matches!(field.ty, Type::U32 | Type::I32 | Type::U64 | Type::F32)
                && !field.is(LENGTH_RULE | PARAMETER_RULE);
            if !is_plain {
                self.field(holder, index, field, holder.node.skip(index));
            }
        }
    }

    fn field(&mut self, holder: Holder<'a>, index: usize, field: &'static Field, at: Node<'a>) {
        if conditions::needs_condition(field) && !conditions::is_read(self.cx, holder.id, index, holder.node) {
            return;
        }
        let slot = Slot { holder, field, index: None };
        if !field.is_scalar() {
            self.pointer(slot, field.shape, at, field.is(OPTIONAL));
        } else if field.is(LENGTH_RULE) {
            self.count(slot, index, at.word(0));
        } else if !matches!(field.link, Link::ReplacedBy(wider) if holder.node.chain().any(|(id, _)| id == Some(wider))) {
            self.value(slot, at.word(0), field.is(OPTIONAL));
        }
    }

    fn count(&self, slot: Slot, index: usize, count: u64) {
        let Holder { id, node, .. } = slot.holder;
        // These two commands may bind nothing, as long as they give none of their optional arrays.
        let may_be_empty = || {
            let is_given =
                |(at, array): (usize, &Field)| array.is(OPTIONAL) && array.length() == Some(Len::Count(index as u8)) && node.word(at) != 0;
            [cmd::CmdBindVertexBuffers2::ID, cmd::CmdBindTransformFeedbackBuffers2EXT::ID].contains(&id)
                && !id.fields.iter().enumerate().any(is_given)
        };
        if count == 0 && !may_be_empty() {
            self.report_field(slot, "arraylength", format_args!("{slot} is 0, but at least 1 is needed"));
        }
    }

    /// How many elements the array is said to have.
    fn stated_length(&self, slot: Slot, len: Len) -> Option<u64> {
        let Holder { id, node, .. } = slot.holder;
        match len {
            Len::Count(count) if id.fields[usize::from(count)].is_scalar() => Some(node.word(count.into())),
            Len::Count(count) => Some(node.target(count.into()).0.word(0)),
            Len::Nested(param, member) => {
                let Pointer::Data(info, _) = node.pointer(param.into()) else { return Some(0) };
                let count = info.word(member.into());
                if let (0, true, Type::Struct(info_id)) = (count, slot.field.is(LENGTH_RULE), id.fields[usize::from(param)].ty) {
                    let (param, member) = (id.fields[usize::from(param)].name, info_id.fields[usize::from(member)].name);
                    let message = format_args!("{param}.{member} is 0, but at least 1 is needed");
                    self.report(slot.holder, &format!("{param}::{member}-arraylength"), "", message)
                        .member(format_args!("{param}.{member}"));
                }
                Some(count)
            }
            Len::Constant(_) | Len::SampleMask(_) | Len::Template | Len::Unstated => None,
        }
    }

    fn pointer(&mut self, slot: Slot<'a>, shape: Shape, at: Node<'a>, is_optional: bool) {
        let stated = slot.field.length().filter(|_| slot.index.is_none()).and_then(|len| self.stated_length(slot, len));
        if stated == Some(0) {
            return;
        }
        let (first, len) = match at.pointer(0) {
            Pointer::Data(first, len) => (first, stated.map_or(len, |stated| stated.min(len as u64) as usize)),
            Pointer::Null if is_optional || matches!(shape, Shape::Value | Shape::Fixed(_)) => return,
            Pointer::Null => return self.bad_pointer(slot, "is NULL", stated),
            Pointer::Unreadable => return self.bad_pointer(slot, "points to memory that cannot be read", stated),
            Pointer::Address(_) | Pointer::Output | Pointer::Omitted => return,
        };
        let (field, nullable) = (slot.field, slot.field.is(OPTIONAL_ELEMENTS));
        let element = |index| Slot { index: if matches!(shape, Shape::Value | Shape::Pointer) { slot.index } else { Some(index) }, ..slot };
        match (shape, field.ty) {
            (Shape::Texts(_), _) => (0..len).for_each(|index| self.pointer(element(index), Shape::Text, first.skip(index), false)),
            (Shape::Pointers(_), _) => (0..len).for_each(|index| self.pointer(element(index), Shape::Pointer, first.skip(index), nullable)),
            (Shape::Arrays(_), _) | (_, Type::Byte | Type::U32 | Type::U64 | Type::F32) => {}
            (_, Type::Char) => {
                if str::from_utf8(first.bytes(len)).is_err() {
                    self.report_field(slot, "parameter", format_args!("{slot} is not valid UTF-8"));
                }
            }
            (_, Type::Struct(id)) if id.is(struct_traits::UNION) => (0..len).for_each(|index| self.union(slot, id, first.skip(2 * index))),
            (_, Type::Struct(id)) => {
                let is_output = field.is(MUTABLE) && !slot.holder.id.is(struct_traits::UNION);
                (0..len).for_each(|index| self.structure(id, first.skip(index * id.words()), is_output));
            }
            _ if field.is(MUTABLE) => {}
            _ => (0..len).for_each(|index| self.value(element(index), first.word(index), nullable)),
        }
    }

    #[cold]
    fn bad_pointer(&self, slot: Slot, problem: &str, stated: Option<u64>) {
        match stated {
            Some(count) => self.report_field(slot, "parameter", format_args!("{slot} {problem}, but its count is {count}")),
            None => self.report_field(slot, "parameter", format_args!("{slot} {problem}, but it is required")),
        };
    }

    fn union(&mut self, slot: Slot<'a>, id: StructId, node: Node<'a>) {
        let Link::Selector(selector) = slot.field.link else { return };
        let selector = slot.holder.node.word(selector.into()) as i32;
        let is_selected = |member: &Field| matches!(member.link, Link::SelectedBy(values) if values.contains(&selector));
        // A text trace may leave out a union that is zero, which is then zero in the selected member too.
        let is_held = |index: &usize| *index as u64 == node.word(0) || (node.word(0) == 0 && node.word(1) == 0);
        if let Some(index) = id.fields.iter().position(is_selected).filter(is_held) {
            self.field(Holder { id, owner: slot.holder.id, node }, index, &id.info().fields[index], node.skip(1));
        }
    }

    /// Of an output, only `sType` and `pNext` are read.
    fn structure(&mut self, id: StructId, node: Node<'a>, is_output: bool) {
        let holder = Holder { id, owner: id, node };
        if !id.has_chain() {
            return if !is_output {
                self.fields(holder, 0)
            };
        }
        let found = vk::StructureType(node.word(0) as i32);
        if let Some(wanted) = id.s_type.map(vk::StructureType).filter(|wanted| *wanted != found) {
            self.report(holder, "sType-sType", "sType", format_args!("the sType of a {id} is {found}"))
                .help(format_args!("set it to {wanted}"));
        }
        if node.word(1) != 0 {
            self.chain(holder, is_output);
        }
        if !is_output {
            self.fields(holder, 2);
        }
    }

    fn chain(&mut self, head: Holder<'a>, is_output: bool) {
        let mut seen = FxHashSet::default();
        for (id, link) in head.node.chain() {
            let Some(id) = id else {
                self.unknown_link(head, vk::StructureType(link.word(0) as i32));
                continue;
            };
            if !id.extends.contains(&head.id) {
                self.report(head, "pNext-pNext", "pNext", format_args!("a {id} is chained to a {}, which it does not extend", head.id));
                continue;
            }
            if !seen.insert(id) && !id.is(struct_traits::MAY_REPEAT) {
                self.report(head, "sType-unique", "pNext", format_args!("the chain of a {} has more than one {id}", head.id));
            }
            if !is_output {
                crate::coverage::note_use(self.cx, id.info().providers);
                self.fields(Holder { id, owner: id, node: link }, 2);
            }
        }
        if matches!(head.node.links().last().unwrap_or(head.node).pointer(1), Pointer::Unreadable) {
            let message = format_args!("the chain of a {} leads to memory that cannot be read", head.id);
            self.report(head, "pNext-pNext", "pNext", message)
                .help("set the last pNext to NULL, and keep every chained struct alive for the call");
        }
    }

    #[cold]
    fn unknown_link(&self, head: Holder, s_type: vk::StructureType) {
        if (FIRST_EXTENSION_VALUE..FIRST_EXTENSION_VALUE + 10_000_000).contains(&s_type.0) {
            self.cx.unchecked(format_args!("a struct of the unknown type {s_type} is chained to a {}", head.id));
        } else if !s_type.is_defined() {
            self.report(
                head,
                "pNext-pNext",
                "pNext",
                format_args!("the chain of a {} has a struct whose sType, {s_type}, is no structure type", head.id),
            );
        }
    }
}
