//! The subpass or the part of dynamic rendering that resolves.

use vk::{RenderingFlags as Flags, ResolveModeFlags as Mode, SubpassDescriptionFlags as SubpassFlags};
use vkcheck_check::prelude::*;
use vkcheck_model::render_pass::RenderPass;

use crate::rendering::{BEGUN_HERE, attachments};

rules! {
    checks! {
        CreateRenderPass => |cx, call| if let Some(info) = call.create_info().get().filter(|info| info.subpasses().iter().any(|it| resolves(it.flags()))) {
            subpasses(cx, &RenderPass::from_first_version(info));
        },
        CreateRenderPass2 => |cx, call| if let Some(info) = call.create_info().get().filter(|info| info.subpasses().iter().any(|it| resolves(it.flags()))) {
            subpasses(cx, &RenderPass::from_second_version(info));
        },
    }
    command_checks! {
        CmdBeginRendering => begin_rendering,
        CmdBeginCustomResolveEXT => begin_resolve,
    }
}

fn resolves(flags: SubpassFlags) -> bool {
    flags.contains(SubpassFlags::CUSTOM_RESOLVE_EXT)
}

fn subpasses(cx: &Check, pass: &RenderPass) {
    for (index, subpass) in (0u32..).zip(&pass.subpasses).filter(|(_, subpass)| resolves(subpass.flags)) {
        let at = subpass.spot.at(cx);
        let has_resolves = subpass.resolves.iter().any(|it| it.is_used());
        require!(
            cx,
            at,
            flags_03341 | flags_04907,
            !has_resolves,
            "subpass {index} resolves with shaders, so it cannot have resolve attachments"
        )
        .help("what it resolves to are its color attachments");
        let has_resolve = subpass.depth_stencil_resolve.is_some();
        require!(
            cx,
            at,
            flags_04908,
            !has_resolve,
            "subpass {index} resolves with shaders, so it cannot have a depth/stencil resolve attachment"
        );
        let mut later = pass.dependencies.iter().filter(|it| it.src_subpass == index).map(|it| it.dst_subpass);
        if let Some(next) = later.find(|next| ![index, vk::SUBPASS_EXTERNAL].contains(next)) {
            report!(
                cx,
                at,
                flags_03343 | flags_04909,
                "subpass {index} resolves with shaders, so it comes last, but subpass {next} depends on it"
            );
        }
    }
}

fn begin_rendering(cx: &CommandCheck, _: &Recorder, call: cmd::CmdBeginRendering) {
    let Some(info) = call.rendering_info().get() else { return };
    let used = info.flags() & (Flags::CUSTOM_RESOLVE_EXT | Flags::FRAGMENT_REGION_EXT);
    require_feature!(cx, info, flags_11514, !used.is_empty(), customResolve, "{used}");
    let is_custom = used.contains(Flags::CUSTOM_RESOLVE_EXT);
    for it in attachments(info).filter(|it| !it.resolve_mode().is_empty()) {
        let mode = it.resolve_mode();
        let reported = if is_custom {
            require!(
                cx,
                it,
                flags_11516,
                mode == Mode::CUSTOM_EXT,
                "the rendering resolves with shaders, so an attachment cannot have {mode}"
            )
        } else {
            require!(
                cx,
                it,
                pColorAttachments_11515,
                !mode.contains(Mode::CUSTOM_EXT),
                "{mode} needs the rendering flag {}",
                Flags::CUSTOM_RESOLVE_EXT
            )
        };
        reported.member("resolveMode");
    }
}

fn begin_resolve(cx: &CommandCheck, rec: &Recorder, call: cmd::CmdBeginCustomResolveEXT) {
    let Some(pass) = &rec.pass else { return };
    if !pass.is_dynamic || pass.is_inherited {
        report!(cx, call, commandBuffer_11517, "a custom resolve needs dynamic rendering that this command buffer has begun or resumed")
            .see(pass.began, "the render pass comes from here");
        return;
    }
    if let Some(earlier) = pass.custom_resolve.as_ref().and_then(|it| it.began) {
        report!(cx, call, None_11518, "the custom resolve has already begun").see(earlier, "it begins here");
    }
    let is_announced = !pass.is_known || pass.custom_resolve.is_some();
    require!(cx, call, None_11519, is_announced, "the rendering lacks {}", Flags::CUSTOM_RESOLVE_EXT).see(pass.began, BEGUN_HERE);
    require!(cx, call, None_11520, !pass.flags.contains(Flags::SUSPENDING), "rendering that is to be suspended cannot resolve yet")
        .see(pass.began, BEGUN_HERE);
}
