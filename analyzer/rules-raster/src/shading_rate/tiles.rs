//! The shading rate of a compute shader that runs for the area of a tile.

use vkcheck_check::prelude::*;
use vkcheck_model::owned_struct::OwnedStruct;
use vkcheck_model::pipeline::Stage;
use vkcheck_model::surface::extent_2d;
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::spirv::ExecutionMode;

rules! {
    checks! {
        CreateComputePipelines => |cx, call| {
            for info in call.create_infos().iter().filter(|_| cx.has(ext::QCOM_tile_shading)).map(|info| info.stage()) {
                rate(cx, At(info.node()), &Stage::described_by(cx, &OwnedStruct::of(info), info));
            }
        },
        CreateShadersEXT => |cx, call| {
            for info in call.create_infos().iter().filter(|_| cx.has(ext::QCOM_tile_shading)) {
                rate(cx, At(info.node()), &Stage::of_shader_object(OwnedStruct::of(info), info));
            }
        },
    }
}

unchecked! {
    NotRecorded: z_10704 | tileSize_10705 => "the driver chooses the depth of a tile for each render pass, and the layer does not ask for it",
}

fn rate(cx: &Check, at: At, stage: &Stage) {
    let Some(shader) = stage.reflection().map(|it| Shader::new(at, it)) else { return };
    let Some(mode) = shader.modes.iter().find(|it| it.mode == ExecutionMode::TileShadingRateQCOM) else { return };
    let Some(limits) = cx.gpu.and_then(|gpu| gpu.properties::<vk::PhysicalDeviceTileShadingPropertiesQCOM>(cx)) else { return };
    let [Some(x), Some(y), ..] = mode.operands[..] else { return };
    let [max_x, max_y] = extent_2d(limits.max_tile_shading_rate());
    require!(
        cx,
        shader,
        x_10702,
        x <= max_x,
        "{shader} has a tile shading rate of {x} in x, above the device's maxTileShadingRate of {max_x}"
    );
    require!(
        cx,
        shader,
        y_10703,
        y <= max_y,
        "{shader} has a tile shading rate of {y} in y, above the device's maxTileShadingRate of {max_y}"
    );
}
