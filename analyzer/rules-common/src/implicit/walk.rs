//! Where a walk along the schema of a call stands, and how it reports there.

use std::fmt::Arguments;

use vkcheck_api::node::Node;
use vkcheck_api::schema::{Field, StructId};
use vkcheck_check::prelude::*;
use vkcheck_model::object::AnyObject;

pub(super) struct Walk<'w, 'a> {
    pub cx: &'w Check<'a>,
    pub named: &'w mut Vec<&'a AnyObject>,
}

/// A struct, a union or a parameter list.
#[derive(Clone, Copy)]
pub(super) struct Holder<'a> {
    pub id: StructId,
    /// What its ids are named after: for a union, the struct that holds it.
    pub owner: StructId,
    pub node: Node<'a>,
}

/// A field, or one element of it.
#[derive(Clone, Copy)]
pub(super) struct Slot<'a> {
    pub holder: Holder<'a>,
    pub field: &'static Field,
    pub index: Option<usize>,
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
    pub fn report(&self, holder: Holder, rest: &str, member: &str, message: Arguments) -> Reported<'a> {
        if !vkcheck_api::vuid::is_implicit(holder.owner.name, rest) {
            return Reported::NOTHING;
        }
        self.cx.report_id(format!("VUID-{}-{rest}", holder.owner), holder.node, member, message)
    }

    #[cold]
    pub fn report_field(&self, slot: Slot, rule: &str, message: Arguments) -> Reported<'a> {
        self.report(slot.holder, &format!("{}-{rule}", slot.field.name), "", message).member(slot)
    }
}
