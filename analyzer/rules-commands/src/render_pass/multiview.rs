//! View masks, view offsets and correlation masks.

use vkcheck_check::prelude::*;
use vkcheck_model::render_pass::RenderPass;

rules! {}

/// The number of layers that a view mask reaches.
#[inline]
pub fn views_needed(mask: u32) -> u32 {
    u32::BITS - mask.leading_zeros()
}

pub fn first_version(cx: &Check, info: vk::RenderPassCreateInfo, pass: &RenderPass) {
    let Some(multiview) = info.chained::<vk::RenderPassMultiviewCreateInfo>() else { return };
    let (masks, subpasses) = (multiview.subpass_count(), info.subpass_count());
    require!(cx, multiview, pNext_01928, masks == 0 || masks == subpasses, "there are {masks} view masks for {subpasses} subpasses")
        .member("subpassCount");
    let (offsets, dependencies) = (multiview.dependency_count(), info.dependency_count());
    require!(
        cx,
        multiview,
        pNext_01929,
        offsets == 0 || offsets == dependencies,
        "there are {offsets} view offsets for {dependencies} dependencies"
    )
    .member("dependencyCount");
    let at = At(multiview.node());
    multiview.view_masks().iter().for_each(|mask| view_mask(cx, at, mask));
    if multiview.view_masks().len() == masks as usize && (masks == 0 || masks == subpasses) {
        agreement(cx, at, pass);
    }
}

pub fn second_version(cx: &Check, info: vk::RenderPassCreateInfo2, pass: &RenderPass) {
    pass.subpasses.iter().for_each(|subpass| view_mask(cx, subpass.spot.at(cx), subpass.view_mask));
    if !pass.subpasses.is_empty() {
        agreement(cx, At(info.node()), pass);
    }
}

/// The view mask of a subpass, or of dynamic rendering.
#[inline]
pub fn view_mask(cx: &Check, at: At, mask: u32) {
    if mask != 0 {
        require_feature!(cx, at, multiview_06555 | multiview_06558 | multiview_06127 | multiview_06008, true, multiview, "a view mask");
        at_most!(
            cx,
            at,
            pViewMasks_06697 | viewMask_06706 | viewMask_06128 | viewMask_06009,
            views_needed(mask),
            maxMultiviewViewCount,
            "the number of views that mask {mask:#x} reaches"
        );
    }
}

fn agreement(cx: &Check, at: At, pass: &RenderPass) {
    let is_multiview = pass.view_mask() != 0;
    if let Some(index) = pass.subpasses.iter().position(|subpass| is_multiview && subpass.view_mask == 0) {
        report!(cx, at, pNext_02513 | viewMask_03058, "subpass {index} has no view mask, but others have one");
    }
    require!(
        cx,
        at,
        pNext_02515 | viewMask_03057,
        is_multiview || pass.correlation_masks.is_empty(),
        "there are correlation masks, but no view masks"
    );
    let mut correlated = 0;
    for mask in &pass.correlation_masks {
        let twice = correlated & mask;
        require!(
            cx,
            at,
            pCorrelationMasks_00841 | pCorrelatedViewMasks_03056,
            twice == 0,
            "view {} is in two correlation masks",
            twice.trailing_zeros()
        );
        correlated |= mask;
    }
    for it in &pass.dependencies {
        let (at, offset, is_local) = (it.spot.at(cx), it.view_offset, it.flags.contains(vk::DependencyFlags::VIEW_LOCAL));
        require!(
            cx,
            at,
            pNext_02514 | viewMask_03059,
            is_multiview || !is_local,
            "the dependency is view-local, but no subpass has a view mask"
        )
        .member("dependencyFlags");
        if offset != 0 {
            require!(
                cx,
                at,
                pNext_01930 | viewOffset_02530,
                it.src_subpass != it.dst_subpass,
                "a dependency within a subpass cannot have the view offset {offset}"
            );
            require!(cx, at, pNext_02512 | dependencyFlags_03092, is_local, "a dependency with the view offset {offset} needs VIEW_LOCAL");
        }
    }
}
