//! Barriers inside a render pass instance.

use vk::{AccessFlags2 as Access, DependencyFlags as Flags, ImageLayout as Layout, PipelineStageFlags2 as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::barrier::{Barrier, BarrierSide, BarrierTarget, Dependency, LayoutChange};
use vkcheck_model::image_view::ImageView;
use vkcheck_model::layout::layouts_match;
use vkcheck_model::recording::{AttachmentBarrier, Pass, Target};
use vkcheck_model::subresource::SubresourceRange;

use super::families::Family;

rules! {
    uses: [super::families::RULES];
    command_checks! {
        CmdExecuteCommands => |cx, rec, call| {
            let Some(pass) = &rec.pass else { return };
            cx.for_each_secondary(call, |_, _, summary| {
                for barrier in &summary.inherited.barriers {
                    on_attachment(cx, At(call.node()), pass, barrier).see(&barrier.origin, "the barrier is recorded here");
                }
            });
        },
    }
}

pub fn check(cx: &Check, rec: &Recorder, it: Dependency) {
    let Some(pass) = &rec.pass else {
        let is_view_local = it.flags.contains(Flags::VIEW_LOCAL);
        require!(cx, it.at, dependencyFlags_01186, !is_view_local, "outside a render pass a dependency cannot be view-local");
        return;
    };
    it.barriers().for_each(|barrier| changes_nothing(cx, pass, &barrier));
    if !matches!(cx.record.command.params, cmd::CmdPipelineBarrier::ID | cmd::CmdPipelineBarrier2::ID) {
        return;
    }
    if pass.is_dynamic {
        in_dynamic_rendering(cx, pass, it);
    } else {
        in_subpass(cx, pass, it);
    }
    stays_local(cx, pass, it);
    for barrier in it.barriers() {
        if let Some(named) = AttachmentBarrier::of(cx, rec, it, &barrier) {
            on_attachment(cx, barrier.at, pass, &named);
        }
    }
}

fn changes_nothing(cx: &Check, pass: &Pass, barrier: &Barrier) {
    let (at, from, to) = (barrier.at, Family(barrier.src.family), Family(barrier.dst.family));
    require!(cx, at, srcQueueFamilyIndex_01182, from.0 == to.0, "ownership cannot go from {from} to {to} inside a render pass")
        .see(pass.began, "it begins here");
    let BarrierTarget::Image(LayoutChange { image, old, new, .. }) = barrier.target else { return };
    require!(cx, at, oldLayout_01181, old == new, "{} cannot go from {old} to {new} inside a render pass", cx.name(image))
        .see(pass.began, "it begins here")
        .help("record the transition before the render pass begins, or after it ends");
    let Some(image) = cx.get(image).filter(|_| !pass.is_dynamic) else { return };
    let mut resolved = pass.colors.iter().flatten().filter_map(|color| color.resolve.as_ref()?.view.as_ref()?.image.as_ref());
    if resolved.any(|it| it == image) {
        report!(cx, at, image_09373, "a color attachment is resolved into {}", cx.name(image));
        require!(cx, at, image_09374, image.external_format != 0, "{} is a resolve attachment with no external format", cx.name(image));
    }
}

fn stays_local(cx: &Check, pass: &Pass, it: Dependency) {
    let [src, dst] = it.all_stages();
    if src.intersects(Stages::FRAMEBUFFER_SPACE) {
        let outside = dst - Stages::FRAMEBUFFER_SPACE;
        require!(cx, it.at, None_07890, outside.is_empty(), "inside a render pass, {outside} cannot wait for a framebuffer-space stage");
        let is_local = it.flags.contains(Flags::BY_REGION);
        require!(cx, it.at, dependencyFlags_07891, is_local, "inside a render pass, waiting for a framebuffer-space stage needs BY_REGION")
            .warning_if(it.stages.is_none() && !it.barriers().any(|barrier| matches!(barrier.target, BarrierTarget::Global)));
    }
    let graphics = Stages::ALL_GRAPHICS.expanded() | Stages::TOP_OF_PIPE | Stages::BOTTOM_OF_PIPE;
    let foreign = ((src | dst) - Stages::ALL_COMMANDS).expanded() - graphics;
    require!(cx, it.at, None_07892, foreign.is_empty(), "{foreign} is no stage of a render pass");
    let is_local = it.flags.contains(Flags::VIEW_LOCAL) || pass.view_mask.count_ones() <= 1;
    require!(cx, it.at, None_07893, is_local, "with view mask {:#b}, a barrier needs VIEW_LOCAL", pass.view_mask).member("dependencyFlags");
}

fn in_dynamic_rendering(cx: &Check, pass: &Pass, it: Dependency) {
    let reads_locally = cx.has(feature::dynamicRenderingLocalRead);
    let tile_reads =
        [feature::shaderTileImageColorReadAccess, feature::shaderTileImageDepthReadAccess, feature::shaderTileImageStencilReadAccess];
    let is_allowed = reads_locally || tile_reads.into_iter().any(|feature| cx.has(feature));
    require!(cx, it.at, None_09553, is_allowed, "a barrier inside dynamic rendering needs the dynamicRenderingLocalRead feature")
        .see(pass.began, "the rendering begins here")
        .help("record the barrier before vkCmdBeginRendering or after vkCmdEndRendering");
    let [src, dst] = it.all_stages();
    let outside = (src | dst) - Stages::FRAMEBUFFER_SPACE;
    require!(cx, it.at, srcStageMask_09556, outside.is_empty(), "inside dynamic rendering a barrier cannot name {outside}");
    const OF_COLOR: Access = Access::COLOR_ATTACHMENT_READ.or(Access::COLOR_ATTACHMENT_WRITE);
    const OF_DEPTH: Access = Access::DEPTH_STENCIL_ATTACHMENT_READ.or(Access::DEPTH_STENCIL_ATTACHMENT_WRITE);
    for barrier in it.barriers().filter(|_| !reads_locally) {
        let (is_global, other) =
            (matches!(barrier.target, BarrierTarget::Global), (barrier.src.access | barrier.dst.access) - OF_COLOR - OF_DEPTH);
        require!(cx, barrier.at, None_09554, is_global, "without dynamicRenderingLocalRead, dynamic rendering allows only global barriers");
        require!(cx, barrier.at, None_09586, other.is_empty(), "without dynamicRenderingLocalRead, a barrier here cannot name {other}");
    }
}

/// Whether the accesses of a subpass dependency include those of one side of a barrier.
fn covers(declared: Access, side: BarrierSide) -> bool {
    const ANY: Access = Access::MEMORY_READ.or(Access::MEMORY_WRITE);
    let possible = (side.stages.accesses() - ANY).expanded();
    declared.expanded().contains((side.access - ANY).expanded() | ((side.access & ANY).expanded() & possible))
}

fn in_subpass(cx: &Check, pass: &Pass, it: Dependency) {
    for barrier in it.barriers() {
        let is_of_buffer = matches!(barrier.target, BarrierTarget::Buffer { .. });
        require!(cx, barrier.at, bufferMemoryBarrierCount_01178, !is_of_buffer, "a subpass cannot have a buffer barrier")
            .help("use a global memory barrier");
    }
    let Some(object) = pass.render_pass.as_ref().filter(|_| pass.is_known) else { return };
    let (subpass, narrowing) = (pass.subpass, (Flags::BY_REGION | Flags::VIEW_LOCAL) - it.flags);
    let own = || object.dependencies.iter().filter(|it| it.src_subpass == subpass && it.dst_subpass == subpass);
    let is_declared = |src: BarrierSide, dst: BarrierSide| {
        own().filter(|it| !it.flags.intersects(narrowing)).any(|it| {
            it.src_stages.with_earlier().contains(src.stages.with_earlier())
                && it.dst_stages.with_later().contains(dst.stages.with_later())
                && covers(it.src_access, src)
                && covers(it.dst_access, dst)
        })
    };
    let [src, dst] = it.stages.unwrap_or_default().map(|stages| BarrierSide { stages, access: Access::EMPTY, family: 0 });
    let mut all = it.barriers().map(|barrier| (barrier.at, barrier.src, barrier.dst)).chain([(it.at, src, dst)]);
    let Some((at, src, dst)) = all.find(|(_, src, dst)| !is_declared(*src, *dst)) else { return };
    let reported = match own().next() {
        None => report!(cx, at, None_07889, "subpass {subpass} has a barrier, but no dependency on itself"),
        Some(_) => report!(
            cx,
            at,
            None_07889,
            "no dependency of subpass {subpass} on itself covers {} ({}) to {} ({}) with flags {}",
            src.stages,
            src.access,
            dst.stages,
            dst.access,
            it.flags
        ),
    };
    reported
        .see(object.meta.created, "the dependencies are given here")
        .help("declare the barrier there, or move it out of the render pass");
}

/// The ids are exact, since a secondary's barrier may be checked only when it is executed.
fn on_attachment<'a>(cx: &Check<'a>, at: At, pass: &Pass, barrier: &AttachmentBarrier) -> Reported<'a> {
    if !pass.knows_views() {
        return Reported::NOTHING;
    }
    let (name, old, is_first) = (cx.name(&barrier.image), barrier.old, barrier.is_first_version);
    let is_of = |view: &Option<Ref<ImageView>>| view.as_ref().is_some_and(|view| view.image.as_ref() == Some(&barrier.image));
    let aspects = [(&pass.depth, vk::ImageAspectFlags::DEPTH), (&pass.stencil, vk::ImageAspectFlags::STENCIL)];
    let targets = pass.colors.iter().map(|color| (color, barrier.range.aspects)).chain(aspects);
    let mut named = targets.filter_map(|(target, aspects)| {
        let target = target.as_ref().filter(|target| is_of(&target.view))?;
        SubresourceRange { aspects, ..target.view.as_ref()?.image_range() }.overlaps(&barrier.range).then_some((target.layout, aspects))
    });
    if pass.is_dynamic {
        if let Some((layout, _)) = named.clone().find(|(layout, _)| !matches!(*layout, Layout::RENDERING_LOCAL_READ | Layout::GENERAL)) {
            let message = format_args!("{name} is rendered to in {layout}, which allows no barrier");
            let reported = match is_first {
                true => report!(cx, at, (vkCmdPipelineBarrier::image_09555), "{message}"),
                false => report!(cx, at, (vkCmdPipelineBarrier2::image_09555), "{message}"),
            };
            return reported.see(pass.began, "the layout is given here").help(match cx.has(feature::dynamicRenderingLocalRead) {
                true => "render in VK_IMAGE_LAYOUT_RENDERING_LOCAL_READ",
                false => "record the barrier before vkCmdBeginRendering or after vkCmdEndRendering",
            });
        }
    } else {
        let is_resolved_into = |target: &Target| target.resolve.as_ref().is_some_and(|resolve| is_of(&resolve.view));
        let is_written = pass.targets().any(|target| is_of(&target.view) || is_resolved_into(target));
        if !is_written {
            let message = format_args!("{name} is no color or depth/stencil attachment of subpass {}", pass.subpass);
            let reported = match is_first {
                true => report!(cx, at, (vkCmdPipelineBarrier::image_04073), "{message}"),
                false => report!(cx, at, (vkCmdPipelineBarrier2::image_04073), "{message}"),
            };
            return reported.help("in a subpass, an image barrier is for an attachment that is both written and read as an input");
        }
    }
    let Some((layout, _)) = named.find(|(layout, aspects)| is_first && !aspects.bits().any(|aspect| layouts_match(aspect, *layout, old)))
    else {
        return Reported::NOTHING;
    };
    let message = format_args!("{name} is an attachment in {layout}, but the barrier says {old}");
    match pass.is_dynamic {
        true => report!(cx, at, (vkCmdPipelineBarrier::oldLayout_10759), "{message}"),
        false => report!(cx, at, (vkCmdPipelineBarrier::oldLayout_10758), "{message}"),
    }
}
