//! A chained struct of 64-bit flags takes the place of the plain flags.

use std::fmt::Display;

use vkcheck_check::prelude::*;

named_check!(OVERRIDDEN, "lint::flags-overridden", Warning, "a chained flags2 or usage2 struct overrides plain flags that it lacks");

rules! {
    checks! {
        CreateBuffer => |cx, call| {
            let Some(info) = call.create_info().get() else { return };
            if let Some(wide) = info.chained::<vk::BufferUsageFlags2CreateInfo>() {
                let lost = vk::BufferUsageFlags2(info.usage().0) - wide.usage();
                overridden(cx, info, "usage", (!lost.is_empty()).then_some(lost), "VkBufferUsageFlags2CreateInfo");
            }
        },
        CreateGraphicsPipelines => |cx, call| call.create_infos().iter().for_each(|info| pipeline(cx, info, info.flags())),
        CreateComputePipelines => |cx, call| call.create_infos().iter().for_each(|info| pipeline(cx, info, info.flags())),
        CreateRayTracingPipelinesKHR => |cx, call| call.create_infos().iter().for_each(|info| pipeline(cx, info, info.flags())),
    }
}

fn pipeline<'a>(cx: &Check, info: impl View<'a>, plain: vk::PipelineCreateFlags) {
    if let Some(wide) = info.chained::<vk::PipelineCreateFlags2CreateInfo>() {
        let lost = vk::PipelineCreateFlags2(plain.0) - wide.flags();
        overridden(cx, info, "flags", (!lost.is_empty()).then_some(lost), "VkPipelineCreateFlags2CreateInfo");
    }
}

fn overridden<'a>(cx: &Check, info: impl View<'a>, member: &str, lost: Option<impl Display>, by: &str) {
    if let Some(lost) = lost {
        cx.flag(&OVERRIDDEN, info, format_args!("{lost} has no effect, since the chained {by} takes the place of {member}"))
            .member(member)
            .help(format_args!("set all the flags in {by}"));
    }
}
