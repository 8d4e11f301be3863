//! Creating a descriptor update template.

use vk::{DescriptorType as Type, DescriptorUpdateTemplateType as Kind};
use vkcheck_check::prelude::*;
use vkcheck_model::descriptors::SetShape;
use vkcheck_model::set_layout::{SetBinding, SetLayout};
use vkcheck_rules_common::read_when;

type Info<'a> = vk::DescriptorUpdateTemplateCreateInfo<'a>;

rules! {
    checks! {
        CreateDescriptorUpdateTemplate => create_template,
    }
}

read_when! {
    vk::DescriptorUpdateTemplateCreateInfo.descriptorSetLayout => |_, info| info.template_type() == Kind::DESCRIPTOR_SET,
    vk::DescriptorUpdateTemplateCreateInfo.pipelineLayout => |_, info| info.template_type() == Kind::PUSH_DESCRIPTORS,
}

fn create_template(cx: &Check, call: cmd::CreateDescriptorUpdateTemplate) {
    let Some(info) = call.create_info().get() else { return };
    let layout = match info.template_type() {
        Kind::DESCRIPTOR_SET => for_sets(cx, info),
        Kind::PUSH_DESCRIPTORS => for_pushing(cx, info),
        _ => None,
    };
    for entry in info.descriptor_update_entries() {
        let (first, count) = (entry.dst_array_element(), entry.descriptor_count());
        if entry.descriptor_type() == Type::INLINE_UNIFORM_BLOCK {
            require!(cx, entry, descriptor_02226, first % 4 == 0, "offset {first} in an inline uniform block is not a multiple of 4")
                .member("dstArrayElement");
            require!(cx, entry, descriptor_02227, count % 4 == 0, "{count} bytes of an inline uniform block are not a multiple of 4")
                .member("descriptorCount");
        }
        if let Some(layout) = layout.filter(|layout| layout.is_known) {
            destination(cx, entry, layout);
        }
    }
}

fn for_sets<'a>(cx: &Check<'a>, info: Info) -> Option<&'a Ref<SetLayout>> {
    let handle = info.descriptor_set_layout();
    require!(cx, info, templateType_00350, !cx.is_dead(handle), "{} is not valid", cx.name(handle)).member("descriptorSetLayout");
    let layout = cx.get(handle)?;
    if let Some(SetBinding { number, .. }) = layout.bindings.iter().find(|binding| binding.ty == Type::MUTABLE_EXT) {
        report!(cx, info, templateType_04615, "binding {number} of {} is mutable, so no template can update it", cx.name(layout))
            .member("descriptorSetLayout");
    }
    Some(layout)
}

fn for_pushing<'a>(cx: &Check<'a>, info: Info) -> Option<&'a Ref<SetLayout>> {
    let (bind_point, handle, set) = (info.pipeline_bind_point(), info.pipeline_layout(), info.set());
    require_feature!(cx, info, templateType_10355, true, pushDescriptor, "a template for push descriptors");
    require!(cx, info, templateType_00351, bind_point.is_defined(), "{bind_point} is no bind point").member("pipelineBindPoint");
    require!(cx, info, templateType_00352, !cx.is_dead(handle), "{} is not valid", cx.name(handle)).member("pipelineLayout");
    let layout = cx.get(handle).filter(|layout| layout.is_known)?;
    let pushed = layout.set(set).filter(|set| set.is_push());
    require!(cx, info, templateType_00353, pushed.is_some(), "set {set} of {} is not for push descriptors", cx.name(layout)).member("set");
    pushed
}

fn destination(cx: &Check, entry: vk::DescriptorUpdateTemplateEntry, layout: &Ref<SetLayout>) {
    let (number, first, count) = (entry.dst_binding(), entry.dst_array_element(), entry.descriptor_count());
    if layout.binding(number).is_none() {
        report!(cx, entry, dstBinding_00354, "{} has no binding {number}", cx.name(layout));
    } else if let Some(room) = (SetShape { layout, variable_count: u32::MAX }).shortfall(number, first, count) {
        let name = cx.name(layout);
        report!(
            cx,
            entry,
            dstArrayElement_00355,
            "{count} descriptors from element {first} overrun {name}, which has {room} from binding {number} on"
        );
    }
}
