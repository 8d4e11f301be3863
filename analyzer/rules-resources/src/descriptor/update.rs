//! Updating descriptor sets, directly or through a template.

use vk::DescriptorType as Type;
use vkcheck_check::prelude::*;
use vkcheck_model::descriptors::{GivenDescriptor, Payload, Replacement, Write, WriteSource};
use vkcheck_model::object::Modelled;
use vkcheck_model::set_layout::SetBinding;

use super::write;

rules! {
    uses: [super::write::RULES];
    checks! {
        UpdateDescriptorSets => |cx, call| call.descriptor_writes().iter().for_each(|write| update(cx, write)),
        UpdateDescriptorSetWithTemplate => |cx, call| {
            require!(cx, call, pData_01685, !call.data().is_invalid(), "pData points to no descriptors");
            let Some(template) = cx.get(call.descriptor_update_template()).filter(|template| !template.is_push) else { return };
            let shape = cx.get(call.descriptor_set()).and_then(|set| set.shape());
            template.writes(call.data()).for_each(|it| write::check(cx, &it, shape));
        },
    }
    queue_checks! {
        UpdateDescriptorSets | UpdateDescriptorSetWithTemplate => |cx, queues, _| not_pending(cx, queues),
    }
}

unchecked! {
    OtherId: pDescriptorWrites_06993 | descriptorSet_06995 => "updates of one set that overlap in time are reported as thread::collision",
}

fn update(cx: &Check, write: vk::WriteDescriptorSet) {
    let (set, ty) = (write.dst_set(), write.descriptor_type());
    let lacks_images = Payload::of(ty) == Payload::Image && write.descriptor_count() > 0 && write.image_info().is_invalid();
    require!(cx, write, pDescriptorWrites_06493, !lacks_images, "a {ty} is written, but pImageInfo points to no array")
        .member("pImageInfo");
    if cx.is_dead(set) {
        report!(cx, write, dstSet_00320, "{} is not allocated, or was freed", cx.name(set));
        return;
    }
    write::check(cx, &write.into(), cx.get(set).and_then(|set| set.shape()));
    foreign_objects(cx, &write.into());
}

fn foreign_objects(cx: &Check, write: &Write) {
    fn is_foreign<H: Modelled>(cx: &Check, handle: H) -> bool {
        cx.get(handle).is_none() && cx.world.living(H::TYPE, handle.raw(), cx.call).next().is_some()
    }
    const FOREIGN: &str = "belongs to another device";
    for (index, given) in write.elements().enumerate() {
        let at = At(write.node_of(index));
        match given {
            GivenDescriptor::Texels(view) => {
                _ = require!(cx, at, pDescriptorWrites_06236, !is_foreign(cx, view), "{} {FOREIGN}", cx.name(view))
            }
            GivenDescriptor::Buffer { buffer, .. } => {
                require!(cx, at, pDescriptorWrites_06237, !is_foreign(cx, buffer), "{} {FOREIGN}", cx.name(buffer));
            }
            GivenDescriptor::Image { sampler, view, .. } => {
                if let Some(sampler) = sampler.filter(|sampler| is_foreign(cx, *sampler) && takes_samplers(cx, write)) {
                    report!(cx, at, pDescriptorWrites_06238, "{} {FOREIGN}", cx.name(sampler));
                }
                if let Some(view) = view.filter(|view| is_foreign(cx, *view)) {
                    report!(cx, at, pDescriptorWrites_06239, "{} {FOREIGN}", cx.name(view));
                }
            }
            GivenDescriptor::AccelerationStructure(_) | GivenDescriptor::AccelerationStructureNv(_) | GivenDescriptor::Other => break,
        }
    }
}

fn takes_samplers(cx: &Check, write: &Write) -> bool {
    let WriteSource::Struct(it) = write.source else { return false };
    let binding = cx.get(it.dst_set()).and_then(|set| set.shape()?.layout.binding(write.binding));
    binding.is_some_and(|binding| !binding.has_immutable_samplers && (binding.ty == write.ty || binding.ty == Type::MUTABLE_EXT))
}

fn not_pending(cx: &Check, queues: &Queues) {
    if queues.in_flight().next().is_none() {
        return;
    }
    for replacement in Replacement::all(cx) {
        let Some(SetBinding { number, .. }) = replacement.fixed_binding() else { continue };
        let Some((flight, origin)) = queues.user_of(replacement.set.meta.id) else { continue };
        let name = cx.name(replacement.set);
        report!(
            cx,
            At(replacement.at),
            (vkUpdateDescriptorSets::None_03047),
            "binding {number} of {name} is updated while the GPU may still be using the set"
        )
        .see(origin, "bound here")
        .still_running(cx, flight);
    }
}
