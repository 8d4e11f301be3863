//! Subpass dependencies.

use vk::{DependencyFlags as Flags, PipelineStageFlags2 as Stages, SUBPASS_EXTERNAL as EXTERNAL};
use vkcheck_check::prelude::*;
use vkcheck_model::render_pass::{AttachmentRole, RenderPass, Subpass, SubpassDependency};
use vkcheck_rules_common::stage_mask;

rules! {
    uses: [vkcheck_rules_common::stage_mask::RULES];
}

unchecked! {
    OtherId: attachment_03050 =>
        "attachments have memory only once a framebuffer is chosen, so this is reported as VUID-vkCmdBeginRenderPass-framebuffer-02532",
}

pub fn check(cx: &Check, pass: &RenderPass) {
    for it in &pass.dependencies {
        order(cx, pass, it);
        masks(cx, pass, it);
        self_dependency(cx, pass, it);
    }
    if pass.is_complete {
        preserved_chains(cx, pass);
        ordered_writes(cx, pass);
    }
}

fn order(cx: &Check, pass: &RenderPass, it: &SubpassDependency) {
    let (at, src, dst, count) = (it.spot.at(cx), it.src_subpass, it.dst_subpass, pass.subpasses.len());
    let exists = |index| index == EXTERNAL || !pass.is_complete || pass.subpass(index).is_some();
    require!(cx, at, pDependencies_06866 | srcSubpass_02526, exists(src), "there is no subpass {src}: the render pass has {count}")
        .member("srcSubpass");
    require!(cx, at, pDependencies_06867 | dstSubpass_02527, exists(dst), "there is no subpass {dst}: the render pass has {count}")
        .member("dstSubpass");
    require!(
        cx,
        at,
        srcSubpass_00864 | srcSubpass_03084,
        src <= dst || src == EXTERNAL,
        "subpass {dst} cannot wait for the later subpass {src}"
    );
    require!(cx, at, srcSubpass_00865 | srcSubpass_03085, src != EXTERNAL || dst != EXTERNAL, "both ends of the dependency are external");
    if it.flags.contains(Flags::VIEW_LOCAL) {
        require!(
            cx,
            at,
            dependencyFlags_02520 | dependencyFlags_03090,
            src != EXTERNAL,
            "a view-local dependency cannot have an external source"
        );
        require!(
            cx,
            at,
            dependencyFlags_02521 | dependencyFlags_03091,
            dst != EXTERNAL,
            "a view-local dependency cannot have an external destination"
        );
    }
    let transfers = it.flags.contains(Flags::QUEUE_FAMILY_OWNERSHIP_TRANSFER_USE_ALL_STAGES_KHR);
    require!(cx, at, dependencyFlags_10203 | dependencyFlags_10204, !transfers, "a subpass dependency transfers no ownership");
}

fn masks(cx: &Check, pass: &RenderPass, it: &SubpassDependency) {
    let at = it.barrier.unwrap_or(it.spot).at(cx);
    stage_mask::check_features(cx, at, "srcStageMask", it.src_stages);
    stage_mask::check_features(cx, at, "dstStageMask", it.dst_stages);

    let graphics = Stages::ALL_GRAPHICS.expanded() | Stages::TOP_OF_PIPE | Stages::BOTTOM_OF_PIPE;
    let foreign = |subpass, stages: Stages| {
        let draws = pass.subpass(subpass).is_some_and(|subpass| subpass.bind_point == vk::PipelineBindPoint::GRAPHICS);
        let is_foreign = |stage: &Stages| draws && *stage != Stages::ALL_COMMANDS && !graphics.contains(stage.expanded());
        stages.bits().find(is_foreign)
    };
    if let Some(stage) = foreign(it.src_subpass, it.src_stages) {
        report!(cx, at, pDependencies_00837 | pDependencies_03054, "{stage} is no stage of a subpass").member("srcStageMask");
    }
    if let Some(stage) = foreign(it.dst_subpass, it.dst_stages) {
        report!(cx, at, pDependencies_00838 | pDependencies_03055, "{stage} is no stage of a subpass").member("dstStageMask");
    }

    let (src, dst) = (it.src_access - it.src_stages.accesses(), it.dst_access - it.dst_stages.accesses());
    require!(cx, at, srcAccessMask_00868 | srcAccessMask_03088, src.is_empty(), "no stage in {} makes the access {src}", it.src_stages)
        .help(vkcheck_rules_common::stage_mask::stages_for_access(cx, src));
    require!(cx, at, dstAccessMask_00869 | dstAccessMask_03089, dst.is_empty(), "no stage in {} makes the access {dst}", it.dst_stages)
        .help(vkcheck_rules_common::stage_mask::stages_for_access(cx, dst));
}

fn self_dependency(cx: &Check, pass: &RenderPass, it: &SubpassDependency) {
    let Some(subpass) = pass.subpass(it.src_subpass).filter(|_| it.src_subpass == it.dst_subpass) else { return };
    let at = it.spot.at(cx);
    if it.src_stages.intersects(Stages::FRAMEBUFFER_SPACE) {
        let outside = it.dst_stages - Stages::FRAMEBUFFER_SPACE;
        require!(
            cx,
            at,
            srcSubpass_06809 | srcSubpass_06810,
            outside.is_empty(),
            "within a subpass, {outside} cannot wait for a framebuffer-space stage"
        )
        .member("dstStageMask");
        let is_local = it.flags.contains(Flags::BY_REGION) || !it.dst_stages.intersects(Stages::FRAMEBUFFER_SPACE);
        require!(
            cx,
            at,
            srcSubpass_02243 | srcSubpass_02245,
            is_local,
            "within a subpass, a dependency between framebuffer-space stages needs BY_REGION"
        )
        .member("dependencyFlags");
    }
    let is_local = it.flags.contains(Flags::VIEW_LOCAL) || subpass.view_mask.count_ones() <= 1;
    require!(
        cx,
        at,
        srcSubpass_00872 | pDependencies_03060,
        is_local,
        "within a subpass with several views, a dependency needs VIEW_LOCAL"
    )
    .member("dependencyFlags");
}

/// For each subpass, the earlier ones that it depends on directly.
fn sources(pass: &RenderPass) -> Vec<Vec<usize>> {
    let mut sources = vec![Vec::new(); pass.subpasses.len()];
    for it in pass.dependencies.iter().filter(|it| it.src_subpass < it.dst_subpass) {
        if let Some(list) = sources.get_mut(it.dst_subpass as usize) {
            list.push(it.src_subpass as usize);
        }
    }
    sources
}

/// Contents can be preserved only on their way from an earlier subpass.
fn preserved_chains(cx: &Check, pass: &RenderPass) {
    let kept = |subpass: &Subpass| subpass.references().map(|(_, it)| it.index).chain(subpass.preserved.iter().copied()).collect();
    let kept: Vec<FxHashSet<u32>> = pass.subpasses.iter().map(kept).collect();
    for (subpass, sources) in pass.subpasses.iter().zip(sources(pass)) {
        let is_valid =
            |index: &&u32| (**index as usize) < pass.attachments.len() && subpass.references().all(|(_, it)| it.index != **index);
        let lost = subpass.preserved.iter().filter(is_valid).find(|index| !sources.iter().any(|source| kept[*source].contains(index)));
        if let Some(index) = lost {
            report!(
                cx,
                subpass.spot.at(cx),
                None_10915 | None_10916,
                "attachment {index} is preserved, but the subpass depends on none that uses or preserves it"
            )
            .member("pPreserveAttachments")
            .warning_if(true);
        }
    }
}

/// Two subpasses that share an attachment need an order if one of them writes it.
fn ordered_writes(cx: &Check, pass: &RenderPass) {
    // Subpasses are followed in the bits of one word. No real render pass has more.
    if pass.subpasses.len() > 128 {
        return cx.unchecked("the order of the subpasses in a render pass with more than 128");
    }
    let mut waits_for: Vec<u128> = Vec::new();
    let mut users_and_writers = vec![(0u128, 0u128); pass.attachments.len()];
    for (index, (subpass, sources)) in pass.subpasses.iter().zip(sources(pass)).enumerate() {
        let ordered = sources.iter().fold(1 << index, |all, source| all | waits_for[*source]);
        waits_for.push(ordered);
        for (role, it) in subpass.references() {
            let Some((users, writers)) = users_and_writers.get_mut(it.index as usize) else { continue };
            // Whether depth and stencil are written is up to the pipelines.
            let writes = matches!(role, AttachmentRole::Color | AttachmentRole::Resolve | AttachmentRole::DepthStencilResolve);
            let unordered = if writes { *users } else { *writers } & !ordered;
            let (attachment, other) = (it.index, unordered.trailing_zeros());
            require!(
                cx,
                it.spot.at(cx),
                None_03049,
                unordered == 0,
                "subpasses {other} and {index} share attachment {attachment} and one writes it, but no dependency orders them"
            );
            *users |= 1 << index;
            *writers |= u128::from(writes) << index;
        }
    }
}
