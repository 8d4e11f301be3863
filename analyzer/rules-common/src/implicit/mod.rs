//! The rules that follow from the registry's declarations, checked by walking a call along its schema.

mod command;
mod conditions;
mod handles;
mod status;
mod structs;
pub mod values;
mod walk;

pub use conditions::Condition;
pub use status::{NOT_WRITTEN, why_unchecked};
pub use values::{may_be_newer, one_of};

use vkcheck_check::prelude::*;
use vkcheck_model::object::AnyObject;

use walk::{Holder, Walk};

rules! {
    uses: [command::RULES];
}

// Of `device_address`, only `in_use` runs from here.
out_of_reach! {
    VkBufferDeviceAddressInfo VkDeviceMemoryOpaqueCaptureAddressInfo vkGetBufferDeviceAddress vkGetBufferOpaqueCaptureAddress
    vkGetDeviceMemoryOpaqueCaptureAddress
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
