//! Handles that are null, unknown, destroyed, of the wrong type, or of another parent.

use vkcheck_api::schema::{HandleId, Type, field_traits::*};
use vkcheck_api::vuid;
use vkcheck_check::prelude::*;
use vkcheck_model::context::{RawHandle, kind_name};
use vkcheck_model::object::AnyObject;

use super::walk::{Slot, Walk};

rules! {
    uses: [crate::implicit::RULES];
}

named_check!(FOREIGN_OBJECT, "lint::foreign-object", Error, "an object of another device or instance is used where no VUID forbids it");

impl<'a> Walk<'_, 'a> {
    #[inline]
    pub(super) fn handle(&mut self, slot: Slot<'a>, ty: HandleId, handle: u64, is_optional: bool) {
        let cx = self.cx;
        if handle == 0 {
            if !is_optional && !slot.field.is(CONDITIONAL) {
                self.report_field(slot, "parameter", format_args!("{slot} is VK_NULL_HANDLE, but a {} is required", kind_name(ty)));
            }
            return;
        }
        match cx.world.living(ty, handle, cx.call).find(|object| self.true_owner(slot, object).is_none()) {
            Some(object) => self.named.push(object),
            None => self.bad_handle(slot, ty, handle),
        }
    }

    /// What the object belongs to, and what it should belong to, where those differ.
    #[inline]
    fn true_owner(&self, slot: Slot, object: &'a AnyObject) -> Option<(&'a AnyObject, RawHandle)> {
        let cx = self.cx;
        let is_our_devices = cx.device.zip(object.device()).is_some_and(|(ours, its)| ours == its);
        if is_our_devices && !slot.field.is(PARENT_RULE) { None } else { self.compare_lineage(slot, object) }
    }

    fn compare_lineage(&self, slot: Slot, object: &'a AnyObject) -> Option<(&'a AnyObject, RawHandle)> {
        let cx = self.cx;
        let parameters = cx.record.command.params.fields.iter().enumerate().filter(|(_, field)| field.is_scalar());
        let mut parameters = parameters.filter_map(|(index, field)| match field.ty {
            Type::Handle(ty) => cx.world.living(ty, cx.record.args.word(index), cx.call).next(),
            _ => None,
        });
        // A physical device counts only where it is a parameter: the devices of a group share their objects.
        let is_comparable = |ours: &&AnyObject| ours.meta().ty != vk::PhysicalDevice::TYPE || cx.device.is_none();
        let named_parent = parameters.find(|ours| slot.field.is(PARENT_RULE) && Some(ours.meta().ty) == object.meta().ty.parent);
        let expected = named_parent.into_iter().chain(cx.receiver?.lineage().filter(is_comparable));
        let is_scope = |ours: &&AnyObject| named_parent.is_some_and(|parent| std::ptr::eq(parent, *ours)) || is_root(ours.meta().ty);
        expected.filter(is_scope).find_map(|ours| {
            let its = object.lineage().skip(1).find(|its| its.meta().ty == ours.meta().ty)?;
            (its.meta().id != ours.meta().id).then(|| (its, RawHandle(ours.meta().ty, ours.meta().handle)))
        })
    }

    #[cold]
    fn bad_handle(&self, slot: Slot, ty: HandleId, handle: u64) {
        let cx = self.cx;
        let name = cx.name(RawHandle(ty, handle));
        if let Some(object) = cx.world.living(ty, handle, cx.call).next() {
            return self.wrong_parent(slot, object);
        }
        if !cx.world.tracks(ty, cx.call) {
            return cx.unchecked(format_args!("the trace lacks the handle of some {}, so invalid ones go unnoticed", kind_name(ty)));
        }
        if let Some(destroyed_object) = cx.world.destroyed_object(cx, ty, handle) {
            self.report_field(slot, "parameter", format_args!("{slot} is {name}, which has been destroyed"))
                .see(destroyed_object.destroyed, "destroyed here");
        } else if let Some(other) = HandleId::all().find_map(|other| cx.world.living(other, handle, cx.call).next()) {
            let message = format_args!("{slot} has to be a {}, but is the handle of {}", kind_name(ty), cx.name(other));
            self.report_field(slot, "parameter", message).see(other.meta().created, "created here");
        } else {
            self.report_field(slot, "parameter", format_args!("{slot} is {handle:#x}, which is the handle of no {}", kind_name(ty)))
                .help("look for a handle that was never initialized, whose creation failed, or that was destroyed long before");
        }
    }

    fn wrong_parent(&self, slot: Slot, object: &'a AnyObject) {
        let cx = self.cx;
        let Some((its, ours)) = self.true_owner(slot, object) else { return };
        let message = format_args!("{slot} is {}, which belongs to {} and not to {}", cx.name(object), cx.name(its), cx.name(ours));
        let reported = if slot.field.is(PARENT_RULE) {
            self.report_field(slot, "parent", message)
        } else if vuid::is_implicit(slot.holder.owner.name, "commonparent") {
            self.report(slot.holder, "commonparent", "", message).member(slot)
        } else if slot.holder.owner == vk::ImageViewCreateInfo::ID {
            // An explicit rule covers the image of a view.
            return;
        } else {
            cx.flag(&FOREIGN_OBJECT, At(slot.holder.node), message).member(slot)
        };
        reported.see(object.meta().created, "created here");
    }
}

fn is_root(ty: HandleId) -> bool {
    [vk::Device::TYPE, vk::PhysicalDevice::TYPE, vk::Instance::TYPE].contains(&ty)
}
