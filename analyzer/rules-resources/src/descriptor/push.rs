//! Push descriptors.

use vkcheck_api::view::Bytes;
use vkcheck_check::prelude::*;
use vkcheck_model::descriptors::{Payload, SetPush, SetShape, WriteSource};
use vkcheck_model::set_layout::SetLayout;

use super::bind::{chained_layout, queue_family};
use super::write;

rules! {
    uses: [super::bind::RULES, super::write::RULES];
    command_checks! {
        CmdPushDescriptorSet => |cx, rec, call| push(cx, rec, call.into()),
        CmdPushDescriptorSet2 => |cx, rec, call| if let Some(info) = call.push_descriptor_set_info().get() {
            chained_layout(cx, info, info.layout());
            push(cx, rec, info.into());
        },
        CmdPushDescriptorSetWithTemplate => |cx, rec, it| with_template(cx, rec, it, it.descriptor_update_template(), (it.layout(), it.set()), it.data()),
        CmdPushDescriptorSetWithTemplate2 => |cx, rec, call| if let Some(it) = call.push_descriptor_set_with_template_info().get() {
            chained_layout(cx, it, it.layout());
            with_template(cx, rec, it, it.descriptor_update_template(), (it.layout(), it.set()), it.data());
        },
    }
}

fn enabled(cx: &Check, at: At) {
    let is_needed = !cx.has(ext::KHR_push_descriptor);
    require_feature!(cx, at, None_10356 | None_10357 | None_10358 | None_10359, is_needed, pushDescriptor, "pushing descriptors");
}

/// The layout of the pushed set, if it is one for that.
fn pushed_layout<'a>(cx: &Check<'a>, at: At, layout: vk::PipelineLayout, set: u32) -> Option<&'a Ref<SetLayout>> {
    let layout = cx.get(layout).filter(|layout| layout.is_known)?;
    let (name, total) = (cx.name(layout), layout.sets.len());
    require!(cx, at, set_00364 | set_07304, (set as usize) < total, "set {set} is pushed, but {name} has {total} sets");
    let found = layout.sets.get(set as usize)?;
    require!(cx, at, set_11854, found.is_some(), "set {set} is pushed, but {name} has a null layout for it");
    if let Some((found, destroyed)) = found.as_ref().and_then(|found| Some((found, found.meta.destroyed(cx)?))) {
        let message = format_args!("set {set} is pushed, but {} has been destroyed", cx.name(found));
        report!(cx, at, set_11854 | dstSet_00320, "{message}").see(destroyed, "destroyed here");
    }
    let is_for_pushing = found.as_ref().is_some_and(|found| found.is_push());
    require!(cx, at, set_00365, is_for_pushing, "set {set} of {name} is not for push descriptors");
    require!(cx, at, set_07305, is_for_pushing || found.is_none(), "set {set} of {name} is not for push descriptors");
    found.as_ref().filter(|found| is_for_pushing && found.is_known)
}

fn push(cx: &Check, rec: &Recorder, push: SetPush) {
    enabled(cx, At(push.to.at));
    queue_family(cx, rec, push.to);
    let shape = pushed_layout(cx, At(push.to.at), push.to.layout, push.set).map(|layout| SetShape { layout, variable_count: 0 });
    for write in push.writes.iter().flatten() {
        if let WriteSource::Struct(it) = write.source {
            let lacks_images = Payload::of(write.ty) == Payload::Image && write.count > 0 && it.image_info().is_invalid();
            require!(cx, it, pDescriptorWrites_06494, !lacks_images, "a {} is pushed, but pImageInfo points to no array", write.ty)
                .member("pImageInfo");
        }
        write::check(cx, write, shape);
    }
}

fn with_template<'a>(
    cx: &Check<'a>,
    rec: &Recorder,
    at: impl View<'a>,
    handle: vk::DescriptorUpdateTemplate,
    (layout, set): (vk::PipelineLayout, u32),
    data: Bytes<'a>,
) {
    enabled(cx, At(at.node()));
    require!(cx, at, pData_01686, !data.is_invalid(), "pData points to no descriptors");
    let before = cx.findings_so_far();
    let pushed = pushed_layout(cx, At(at.node()), layout, set);
    let Some(template) = cx.get(handle) else { return };
    let name = cx.name(template);
    if !template.is_push {
        report!(cx, at, descriptorUpdateTemplate_07994, "{name} is for descriptor sets, and not for pushing")
            .see(template.meta.created, "created here");
        return;
    }
    let push = SetPush::of_template(at, template, layout, set, data);
    queue_family(cx, rec, push.to);
    let its_set = template.info().set();
    require!(cx, at, set_07995, set == its_set, "set {set} is pushed, but {name} is for set {its_set}")
        .see(template.meta.created, "created here");
    if let Some((ours, its)) = cx.get(layout).zip(template.pipeline_layout.as_ref()) {
        require!(
            cx,
            at,
            layout_07993,
            ours.is_compatible_for_set(its, its_set),
            "{} is not compatible with {}, which {name} is for",
            cx.name(ours),
            cx.name(its)
        )
        .see(template.meta.created, "created here");
    }
    if let Some(layout) = pushed.filter(|_| cx.findings_so_far() == before) {
        push.writes.iter().flatten().for_each(|it| write::check(cx, it, Some(SetShape { layout, variable_count: 0 })));
    }
}
