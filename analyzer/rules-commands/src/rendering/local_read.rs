//! Mapping the attachments of dynamic rendering to fragment outputs and to input attachment indices.

use vk::ATTACHMENT_UNUSED as UNUSED;
use vkcheck_check::prelude::*;

rules! {
    command_checks! {
        CmdSetRenderingAttachmentLocations => |cx, rec, call| {
            let Some(info) = call.location_info().get() else { return };
            remapping(cx, rec, call, info.color_attachment_count());
            locations(cx, info);
        },
        CmdSetRenderingInputAttachmentIndices => |cx, rec, call| {
            let Some(info) = call.input_attachment_index_info().get() else { return };
            remapping(cx, rec, call, info.color_attachment_count());
            input_indices(cx, info);
        },
    }
}

fn remapping<'a>(cx: &Check, rec: &Recorder, call: impl View<'a>, count: u32) {
    let command = cx.record.command;
    require_feature!(
        cx,
        call,
        dynamicRenderingLocalRead_09509 | dynamicRenderingLocalRead_09516,
        true,
        dynamicRenderingLocalRead,
        "{command}"
    );
    let Some(pass) = &rec.pass else { return };
    let is_own = pass.is_dynamic && !pass.is_inherited;
    require!(
        cx,
        call,
        commandBuffer_09511 | commandBuffer_09518,
        is_own,
        "{command} needs dynamic rendering that was begun in this command buffer"
    );
    let colors = pass.colors.len();
    let is_same = !is_own || !pass.is_known || count as usize == colors;
    require!(
        cx,
        call,
        pLocationInfo_09510 | pInputAttachmentIndexInfo_09517,
        is_same,
        "{count} color attachments are mapped, but {colors} are rendered to"
    )
    .see(pass.began, "rendering begins here");
}

/// The first value that is there twice, among as many as any device has color attachments.
fn repeated(list: List<u32>) -> Option<u32> {
    list.iter()
        .enumerate()
        .take(64)
        .find(|(index, value)| *value != UNUSED && list.truncated(*index as u64).contains(*value))
        .map(|(_, value)| value)
}

pub fn locations(cx: &Check, info: vk::RenderingAttachmentLocationInfo) {
    let list = info.color_attachment_locations();
    let is_remapped = (0..).zip(list).any(|(index, location)| index != location);
    require_feature!(
        cx,
        info,
        dynamicRenderingLocalRead_09512,
        is_remapped,
        dynamicRenderingLocalRead,
        "changing an attachment's location"
    );
    at_most!(cx, info, colorAttachmentCount_09514, info.color_attachment_count(), maxColorAttachments, "the number of color attachments");
    if let Some(location) = repeated(list) {
        report!(cx, info, pColorAttachmentLocations_09513, "two attachments have location {location}");
    }
    if let Some(last) = list.iter().filter(|location| *location != UNUSED).max() {
        at_most!(cx, info, pColorAttachmentLocations_09515, last + 1, maxColorAttachments, "the number of outputs up to location {last}");
    }
}

pub fn input_indices(cx: &Check, info: vk::RenderingInputAttachmentIndexInfo) {
    let (depth, stencil) = (info.depth_input_attachment_index(), info.stencil_input_attachment_index());
    let list = info.color_attachment_input_indices();
    let is_read = |index: vkcheck_api::view::Ptr<u32>| index.is_null() || index.get().is_some_and(|index| index != UNUSED);
    let reads_color = list.iter().any(|index| index != UNUSED);
    require_feature!(cx, info, dynamicRenderingLocalRead_09519, reads_color, dynamicRenderingLocalRead, "color as an input attachment");
    require_feature!(cx, info, dynamicRenderingLocalRead_09520, is_read(depth), dynamicRenderingLocalRead, "depth as an input attachment");
    require_feature!(
        cx,
        info,
        dynamicRenderingLocalRead_09521,
        is_read(stencil),
        dynamicRenderingLocalRead,
        "stencil as an input attachment"
    );
    at_most!(cx, info, colorAttachmentCount_09525, info.color_attachment_count(), maxColorAttachments, "the number of color attachments");
    if let Some(index) = repeated(list) {
        report!(cx, info, pColorAttachmentInputIndices_09522, "two color attachments have the input index {index}");
    }
    let [depth, stencil] = [depth, stencil].map(|index| index.get().filter(|index| *index != UNUSED));
    if let Some(index) = depth.filter(|index| list.contains(*index)) {
        report!(cx, info, pColorAttachmentInputIndices_09523, "both a color attachment and depth have the input index {index}");
    }
    if let Some(index) = stencil.filter(|index| list.contains(*index)) {
        report!(cx, info, pColorAttachmentInputIndices_09524, "both a color attachment and stencil have the input index {index}");
    }
    if let Some(last) = list.iter().filter(|index| *index != UNUSED).chain(depth).chain(stencil).max() {
        at_most!(
            cx,
            info,
            pDepthInputAttachmentIndex_12274,
            last + 1,
            maxPerStageDescriptorInputAttachments,
            "the number of inputs up to index {last}"
        );
    }
}
