//! Beginning a command buffer: its device mask, and what a secondary inherits.

use vk::{CommandBufferInheritanceInfo as Info, Format, FormatFeatureFlags2 as Features};
use vkcheck_api::schema::EnumId;
use vkcheck_check::prelude::*;
use vkcheck_model::image_support::ImageFeatures;
use vkcheck_model::object::Modelled;
use vkcheck_rules_common::read_when;

use super::local_read;
use crate::render_pass::{color_attachment_features, view_mask};

rules! {
    uses: [crate::render_pass::multiview::RULES, crate::render_pass::subpass::RULES, super::local_read::RULES];
    checks! {
        BeginCommandBuffer => begin,
    }
}

read_when! {
    vk::CommandBufferBeginInfo.pInheritanceInfo => |cx, _| cx.receiver.and_then(vk::CommandBuffer::downcast).is_some_and(|buffer| buffer.is_secondary),
}

fn begin(cx: &Check, call: cmd::BeginCommandBuffer) {
    let Some((buffer, begin)) = cx.get(call.command_buffer()).zip(call.begin_info().get()) else { return };
    if let Some((group, device)) = begin.chained::<vk::DeviceGroupCommandBufferBeginInfo>().zip(cx.device) {
        let (mask, all) = (group.device_mask(), device.all_devices_mask());
        require!(cx, group, deviceMask_00106, mask & !all == 0, "device mask {mask:#b} names more than the group's devices, {all:#b}");
        require!(cx, group, deviceMask_00107, mask != 0, "the device mask names no device");
    }
    let continues = begin.flags().contains(vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE);
    let can_draw = buffer.pool.as_ref().and_then(|pool| pool.queue_flags).is_none_or(|flags| flags.contains(vk::QueueFlags::GRAPHICS));
    require!(cx, begin, flags_09123, !continues || can_draw, "continuing a render pass needs a pool of a graphics queue family");
    if !buffer.is_secondary {
        return;
    }
    require!(cx, begin, commandBuffer_00051, !begin.inheritance_info().is_invalid(), "a secondary command buffer needs inheritance info")
        .member("pInheritanceInfo")
        .help("outside a render pass, one with only its sType set will do");
    let Some(info) = begin.inheritance_info().get() else { return };
    queries(cx, info);
    if let Some(it) = info.chained::<vk::CommandBufferInheritanceConditionalRenderingInfoEXT>() {
        require_feature!(
            cx,
            it,
            conditionalRenderingEnable_01977,
            it.conditional_rendering_enable(),
            inheritedConditionalRendering,
            "inheriting a condition"
        );
    }
    if continues && info.render_pass().is_null() {
        dynamic_rendering(cx, info);
    } else if continues {
        render_pass(cx, info);
    }
}

fn queries(cx: &Check, info: Info) {
    let (flags, statistics) = (info.query_flags(), info.pipeline_statistics());
    let undefined = |ty: EnumId, bits: u64| bits & !cx.device.map_or(u64::MAX, |device| device.available_bits(ty));
    require_feature!(
        cx,
        info,
        occlusionQueryEnable_00056,
        info.occlusion_query_enable(),
        inheritedQueries,
        "inheriting an occlusion query"
    );
    require_feature!(cx, info, queryFlags_02788, !flags.is_empty(), inheritedQueries, "inheriting query flags");
    require_feature!(cx, info, pipelineStatistics_00058, !statistics.is_empty(), pipelineStatisticsQuery, "inheriting pipeline statistics");
    let odd = undefined(vk::QueryControlFlags::SCHEMA, flags.0);
    require!(cx, info, queryFlags_00057, odd == 0 || !cx.has(feature::inheritedQueries), "{odd:#x} is no query control flag");
    let odd = undefined(vk::QueryPipelineStatisticFlags::SCHEMA, statistics.0);
    require!(
        cx,
        info,
        pipelineStatistics_02789,
        odd == 0 || !cx.has(feature::pipelineStatisticsQuery),
        "{odd:#x} is no pipeline statistic of this device"
    );
    let is_allowed =
        !flags.contains(vk::QueryControlFlags::PRECISE) || (info.occlusion_query_enable() && cx.has(feature::occlusionQueryPrecise));
    require!(cx, info, commandBuffer_00052, is_allowed, "PRECISE needs occlusionQueryEnable and the occlusionQueryPrecise feature")
        .member("queryFlags");
}

fn render_pass(cx: &Check, info: Info) {
    let Some(pass) = cx.get(info.render_pass()) else {
        report!(cx, info, flags_06000, "{} is no render pass of this device", cx.name(info.render_pass())).member("renderPass");
        return;
    };
    let (index, count) = (info.subpass(), pass.subpasses.len());
    require!(
        cx,
        info,
        flags_06001,
        !pass.is_complete || pass.subpass(index).is_some(),
        "there is no subpass {index}: {} has {count}",
        cx.name(pass)
    )
    .member("subpass");
    let (framebuffer, name) = (cx.get(info.framebuffer()), cx.name(info.framebuffer()));
    require!(cx, info, flags_00055, info.framebuffer().is_null() || framebuffer.is_some(), "{name} is no framebuffer of this device")
        .member("framebuffer");
    if let Some((own, why)) = framebuffer.and_then(|it| it.render_pass.as_ref()).and_then(|own| Some((own, pass.incompatibility(own)?))) {
        report!(cx, info, flags_00055, "{} is not compatible with {}, for which {name} was made: {why}", cx.name(pass), cx.name(own))
            .member("framebuffer");
    }
}

fn dynamic_rendering(cx: &Check, info: Info) {
    require!(
        cx,
        info,
        flags_09240,
        cx.has(feature::dynamicRendering),
        "continuing a render pass needs renderPass, or the dynamicRendering feature"
    )
    .member("renderPass");
    if let Some(it) = info.chained() {
        local_read::locations(cx, it);
    }
    if let Some(it) = info.chained() {
        local_read::input_indices(cx, it);
    }
    let Some(it) = info.chained::<vk::CommandBufferInheritanceRenderingInfo>() else {
        report!(cx, info, flags_06002, "continuing a render pass needs renderPass, or a VkCommandBufferInheritanceRenderingInfo");
        return;
    };
    let (colors, samples) = (it.color_attachment_count(), it.rasterization_samples().0);
    if let Some(counts) = info.chained().map(vk::AttachmentSampleCountInfoAMD::color_attachment_count) {
        require!(cx, info, flags_06003, counts == colors, "there are {counts} sample counts for {colors} color attachments");
    }
    if !samples.is_power_of_two() || samples > vk::SampleCountFlags::TYPE_64.0 {
        require!(cx, it, colorAttachmentCount_06004, colors == 0, "{samples} is no sample count").member("rasterizationSamples");
        require_feature!(cx, it, variableMultisampleRate_06005, true, variableMultisampleRate, "leaving rasterizationSamples at {samples}");
    }
    view_mask(cx, At(it.node()), it.view_mask());
    formats(cx, it);
}

fn formats(cx: &Check, it: vk::CommandBufferInheritanceRenderingInfo) {
    let supports = |format, any| format == Format::UNDEFINED || !ImageFeatures::potential(cx, format).lacks(any);
    for format in it.color_attachment_formats() {
        require!(
            cx,
            it,
            pColorAttachmentFormats_06492,
            supports(format, color_attachment_features(cx)),
            "the device does not support {format} for color attachments"
        );
    }
    let (depth, stencil) = (it.depth_attachment_format(), it.stencil_attachment_format());
    let (no_depth, no_stencil) = (depth == Format::UNDEFINED, stencil == Format::UNDEFINED);
    require!(cx, it, depthAttachmentFormat_06540, no_depth || depth.has_depth(), "{depth} has no depth");
    require!(cx, it, stencilAttachmentFormat_06541, no_stencil || stencil.has_stencil(), "{stencil} has no stencil");
    let can_test = |format| supports(format, Features::DEPTH_STENCIL_ATTACHMENT);
    require!(cx, it, depthAttachmentFormat_06007, can_test(depth), "the device does not support {depth} for depth attachments");
    require!(cx, it, stencilAttachmentFormat_06199, can_test(stencil), "the device does not support {stencil} for stencil attachments");
    require!(cx, it, depthAttachmentFormat_06200, no_depth || no_stencil || depth == stencil, "depth is {depth}, but stencil is {stencil}");
}
