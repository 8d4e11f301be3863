use vkcheck_api::schema::Type;
use vkcheck_api::view::Element;
use vkcheck_api::vuid::Rule;
use vkcheck_check::prelude::*;
use vkcheck_model::lifecycle::{destroyed_objects, has_allocator};
use vkcheck_model::object::AnyObject;

rules! {
    every_call! { check }
}

fn check(cx: &Check) {
    let params = cx.record.command.params;
    let Some(slot) = params.fields.iter().position(|field| field.ty == Type::Struct(vk::AllocationCallbacks::ID)) else { return };
    if let (callbacks, 1..) = cx.record.args.target(slot) {
        complete_callbacks(cx, Element::read(callbacks));
    }
    if let Some(rules) = cx.record.command.allocator_rules {
        destroyed_objects(cx).into_iter().for_each(|object| same_allocator(cx, rules, object));
    }
}

fn complete_callbacks(cx: &Check, callbacks: vk::AllocationCallbacks) {
    require!(cx, callbacks, pfnAllocation_00632, callbacks.pfn_allocation() != 0, "the allocation callbacks have no pfnAllocation");
    require!(cx, callbacks, pfnReallocation_00633, callbacks.pfn_reallocation() != 0, "the allocation callbacks have no pfnReallocation");
    require!(cx, callbacks, pfnFree_00634, callbacks.pfn_free() != 0, "the allocation callbacks have no pfnFree");
    let is_paired = (callbacks.pfn_internal_allocation() == 0) == (callbacks.pfn_internal_free() == 0);
    require!(cx, callbacks, pfnInternalAllocation_00635, is_paired, "only one of pfnInternalAllocation and pfnInternalFree is set");
}

/// Different callbacks may be compatible, so only their presence is compared.
fn same_allocator(cx: &Check, [missing, surplus]: [u16; 2], object: &AnyObject) {
    let (number, then, now) = match (object.meta().has_allocator, has_allocator(cx.record)) {
        (true, false) => (missing, "with", "without"),
        (false, true) => (surplus, "without", "with"),
        _ => return,
    };
    let Some(id) = Rule::numbered(number).and_then(|rule| rule.ids().next()) else { return };
    let message = format_args!("{} was created {then} allocation callbacks, but is destroyed {now} them", cx.name(object));
    cx.report_id(id.to_string(), cx.record.args, "pAllocator", message).see(object.meta().created, "created here");
}
