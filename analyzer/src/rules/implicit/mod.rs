//! The rules that follow from the registry's declarations, checked by walking a call along its schema.

#[macro_use]
mod conditions;
mod command;
mod handles;
mod structs;
mod values;

pub use conditions::Condition;
pub use values::{may_be_newer, one_of};

use std::fmt::Arguments;

use vkcheck_api::node::Node;
use vkcheck_api::schema::{Field, StructId, Type, field_traits};

use crate::check::Reported;
use crate::prelude::*;

/// Checks one call, and adds the objects that it names, its receiver aside, to `named`.
#[inline]
pub fn check_call<'a>(cx: &Check<'a>, rec: Option<&Recorder>, named: &mut Vec<&'a AnyObject>) {
    let mut walk = Walk { cx, named };
    let params = Holder { id: cx.record.command.params, owner: cx.record.command.params, node: cx.record.args };
    if cx.receiver.is_some() {
        command::check(cx, rec);
    }
    walk.fields(params, usize::from(cx.receiver.is_some()));
}

struct Walk<'w, 'a> {
    cx: &'w Check<'a>,
    named: &'w mut Vec<&'a AnyObject>,
}

/// A struct, a union or a parameter list.
#[derive(Clone, Copy)]
struct Holder<'a> {
    id: StructId,
    /// What its ids are named after: for a union, the struct that holds it.
    owner: StructId,
    node: Node<'a>,
}

/// A field, or one element of it.
#[derive(Clone, Copy)]
struct Slot<'a> {
    holder: Holder<'a>,
    field: &'static Field,
    index: Option<usize>,
}

impl std::fmt::Display for Slot<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.field.name)?;
        self.index.map_or(Ok(()), |index| write!(f, "[{index}]"))
    }
}

impl<'a> Walk<'_, 'a> {
    /// Reports `VUID-{owner}-{rest}`, if there is such an id.
    #[cold]
    fn report(&self, holder: Holder, rest: &str, member: &str, message: Arguments) -> Reported<'a> {
        if !vkcheck_api::vuid::is_implicit(holder.owner.name, rest) {
            return Reported::NOTHING;
        }
        self.cx.report_id(format!("VUID-{}-{rest}", holder.owner), holder.node, member, message)
    }

    #[cold]
    fn report_field(&self, slot: Slot, rule: &str, message: Arguments) -> Reported<'a> {
        self.report(slot.holder, &format!("{}-{rule}", slot.field.name), "", message).member(slot)
    }
}

/// Why `VUID-{owner}-{rest}` cannot be reported, or `None` if it can.
pub fn why_unchecked(owner: &str, rest: &str) -> Option<&'static str> {
    const NO_SUCH_FIELD: &str = "names something that the registry does not declare";
    let Some(id) = StructId::named(owner) else { return Some(NO_SUCH_FIELD) };
    let Some((name, rule @ ("parameter" | "arraylength"))) = rest.split_once('-') else { return None };
    let in_unions = id.fields.iter().filter_map(|field| if let Type::Struct(inner) = field.ty { Some(inner.info().fields) } else { None });
    let Some(field) = id.fields.iter().chain(in_unions.flatten()).find(|field| name.split("::").next() == Some(field.name)) else {
        return Some(NO_SUCH_FIELD);
    };
    match field.ty {
        Type::U64 if field.is_scalar() && rule == "parameter" => Some(crate::catalog::NOT_WRITTEN),
        Type::Opaque32 | Type::Opaque64 if field.is_scalar() && field.is(field_traits::OPTIONAL) => {
            Some("the pointer is never followed, so a trace shows only its address")
        }
        Type::Struct(_) if field.shape == vkcheck_api::schema::Shape::Value => {
            Some("what is wrong inside the struct is reported under that struct's ids")
        }
        _ if !field.is_scalar() && field.is(field_traits::OPTIONAL) && field.is(field_traits::MUTABLE) => {
            Some("a trace does not show whether an output can be written")
        }
        _ if rule == "arraylength" && !field.is_scalar() && !name.contains("::") => Some(crate::catalog::NOT_WRITTEN),
        _ => None,
    }
}
