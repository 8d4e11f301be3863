//! The modes of `vkCmdResolveImage2`, from `VK_KHR_maintenance10`.

use vk::{ImageAspectFlags as Aspects, ResolveImageFlagsKHR as Flags, ResolveModeFlags as Mode};
use vkcheck_api::format::Numeric;
use vkcheck_check::prelude::*;

rules! {
    command_checks! {
        CmdResolveImage2 => |cx, _, call| if let Some((info, modes)) = call.resolve_image_info().get().and_then(|info| Some((info, info.chained()?))) {
            resolve(cx, info, modes);
        },
    }
}

fn resolve(cx: &Check, info: vk::ResolveImageInfo2, modes: vk::ResolveImageModeInfoKHR) {
    let (mode, flags, both) = (modes.resolve_mode(), modes.flags(), Flags::SKIP_TRANSFER_FUNCTION | Flags::ENABLE_TRANSFER_FUNCTION);
    if flags.intersects(both) {
        require!(cx, modes, flags_10995, !flags.contains(both), "the transfer function is both skipped and enabled");
        require!(
            cx,
            modes,
            flags_10996,
            cx.limit(limit::resolveSrgbFormatSupportsTransferFunctionControl) != Some(false),
            "the device does not support {flags}"
        );
        require!(cx, modes, flags_10997, mode == Mode::AVERAGE, "{flags} is for averaging, not for {mode}");
        for image in [info.src_image(), info.dst_image()].into_iter().filter_map(|image| cx.get(image)) {
            require!(
                cx,
                info,
                pNext_10982,
                image.format.numeric() == Some(Numeric::SRGB),
                "{flags} is for sRGB, but {} has {}",
                cx.name(image),
                image.format
            );
        }
    }
    let Some(format) = cx.get(info.src_image()).map(|image| image.format) else { return };
    if format.is_depth_or_stencil() {
        return depth_and_stencil(cx, info, modes);
    }
    require!(cx, info, srcImage_10983, !mode.is_empty(), "color is resolved with no mode");
    if matches!(format.numeric(), Some(Numeric::UINT | Numeric::SINT)) {
        require!(cx, info, srcImage_10985, mode == Mode::SAMPLE_ZERO, "{format} is resolved by taking sample 0, not with {mode}");
    } else {
        require!(cx, info, srcImage_10984, mode == Mode::AVERAGE, "{format} is resolved by averaging, not with {mode}");
    }
}

fn depth_and_stencil(cx: &Check, info: vk::ResolveImageInfo2, modes: vk::ResolveImageModeInfoKHR) {
    let aspects = info.regions().iter().fold(Aspects::EMPTY, |all, region| all | region.src_subresource().aspect_mask());
    let (depth, stencil) = (modes.resolve_mode(), modes.stencil_resolve_mode());
    if aspects.contains(Aspects::DEPTH) {
        require!(cx, info, srcImage_10987, !depth.is_empty(), "depth is resolved with no mode");
        require!(
            cx,
            info,
            srcImage_10989,
            cx.limit(limit::supportedDepthResolveModes).is_none_or(|all| all.contains(depth)),
            "the device cannot resolve depth with {depth}"
        );
    }
    if aspects.contains(Aspects::STENCIL) {
        require!(cx, info, srcImage_10988, !stencil.is_empty(), "stencil is resolved with no mode");
        require!(
            cx,
            info,
            srcImage_10990,
            cx.limit(limit::supportedStencilResolveModes).is_none_or(|all| all.contains(stencil)),
            "the device cannot resolve stencil with {stencil}"
        );
    }
    if aspects.contains(Aspects::DEPTH | Aspects::STENCIL) && cx.limit(limit::independentResolve) == Some(false) {
        require!(cx, info, srcImage_10991, depth == stencil, "the device resolves depth and stencil alike, not with {depth} and {stencil}");
    }
}
