//! How a render pass asks for `VK_QCOM_tile_shading`.

use vk::TileShadingRenderPassFlagsQCOM as Flags;
use vkcheck_check::prelude::*;

rules! {
    checks! {
        CreateRenderPass | CreateRenderPass2 => |cx, call| check(cx, call.create_info().get()),
        GetDynamicRenderingTilePropertiesQCOM => |cx, call| check(cx, call.rendering_info().get()),
        BeginCommandBuffer => |cx, call| if cx.get(call.command_buffer()).is_some_and(|buffer| buffer.is_secondary) {
            check(cx, call.begin_info().get().and_then(|info| info.inheritance_info().get()));
        },
    }
    command_checks! {
        CmdBeginRendering => |cx, _, call| check(cx, call.rendering_info().get()),
    }
}

fn check<'a>(cx: &Check, info: Option<impl View<'a>>) {
    let Some(own) = info.and_then(|info| info.chained::<vk::RenderPassTileShadingCreateInfoQCOM>()) else { return };
    let (is_on, width, height) = (own.flags().contains(Flags::ENABLE), own.tile_apron_size().width(), own.tile_apron_size().height());
    require_feature!(cx, own, tileShading_10658, is_on, tileShading, "{}", Flags::ENABLE);
    if (width, height) != (0, 0) {
        require!(cx, own, flags_10659, is_on, "an apron of {width}x{height} needs {}", Flags::ENABLE);
        require_feature!(cx, own, flags_10659, is_on, tileShadingApron, "an apron of {width}x{height}");
    }
    let can_run_per_tile = is_on && (cx.has(feature::tileShadingPerTileDispatch) || cx.has(feature::tileShadingPerTileDraw));
    require!(
        cx,
        own,
        flags_10660,
        can_run_per_tile || !own.flags().contains(Flags::PER_TILE_EXECUTION),
        "per-tile execution needs {}, and the tileShadingPerTileDraw or tileShadingPerTileDispatch feature",
        Flags::ENABLE
    );
    require_feature!(
        cx,
        own,
        tileShadingAnisotropicApron_10661,
        width != height,
        tileShadingAnisotropicApron,
        "an apron of {width}x{height}"
    );
    at_most!(cx, own, tileApronSize_10662, width, maxApronSize, "the apron's width");
    at_most!(cx, own, tileApronSize_10663, height, maxApronSize, "the apron's height");
}
