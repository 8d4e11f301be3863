//! The rules that follow from the registry's declarations, checked by walking a call along its schema.

mod command;
mod conditions;
mod handles;
mod structs;
pub mod values;
mod walk;

pub use conditions::Condition;
pub use values::{may_be_newer, one_of};

use vkcheck_api::schema::{StructId, Type, field_traits};
use vkcheck_check::Status;
use vkcheck_check::prelude::*;
use vkcheck_model::object::AnyObject;

use walk::{Holder, Walk};

rules! {
    uses: [command::RULES];
}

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

/// Why `VUID-{owner}-{rest}` cannot be reported, or `None` if it can.
pub fn why_unchecked(owner: &str, rest: &str) -> Option<(Status, &'static str)> {
    const NO_SUCH_FIELD: (Status, &str) = (Status::Undecidable, "names something that the registry does not declare");
    let Some(id) = StructId::named(owner) else { return Some(NO_SUCH_FIELD) };
    let Some((name, rule @ ("parameter" | "arraylength"))) = rest.split_once('-') else { return None };
    let in_unions = id.fields.iter().filter_map(|field| if let Type::Struct(inner) = field.ty { Some(inner.info().fields) } else { None });
    let Some(field) = id.fields.iter().chain(in_unions.flatten()).find(|field| name.split("::").next() == Some(field.name)) else {
        return Some(NO_SUCH_FIELD);
    };
    match field.ty {
        Type::U64 if field.is_scalar() && rule == "parameter" => Some((Status::NotWritten, "not written yet")),
        Type::Opaque32 | Type::Opaque64 if field.is_scalar() && field.is(field_traits::OPTIONAL) => {
            Some((Status::NotRecorded, "the pointer is never followed, so a trace shows only its address"))
        }
        Type::Struct(_) if field.shape == vkcheck_api::schema::Shape::Value => {
            Some((Status::OtherId, "what is wrong inside the struct is reported under that struct's ids"))
        }
        _ if !field.is_scalar() && field.is(field_traits::OPTIONAL) && field.is(field_traits::MUTABLE) => {
            Some((Status::NotRecorded, "a trace does not show whether an output can be written"))
        }
        _ if rule == "arraylength" && !field.is_scalar() && !name.contains("::") => Some((Status::NotWritten, "not written yet")),
        _ => None,
    }
}
