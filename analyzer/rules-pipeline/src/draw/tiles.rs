//! Draws and dispatches in a render pass instance of `VK_QCOM_tile_shading`.

use vk::{ImageAspectFlags as Aspects, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::descriptors::Resource;
use vkcheck_model::image_view::ImageView;
use vkcheck_model::recording::{Bound, BoundVariable, ShaderAccess, State};
use vkcheck_shader::Access;

use super::stories::VariableName;

rules! {
    bound_checks! {
        DRAWS_AND_DISPATCHES reads PASS => check,
    }
}

fn check(cx: &Check, bound: Bound) {
    let Some(pass) = bound.pass().filter(|pass| pass.tile_shading.contains(vk::TileShadingRenderPassFlagsQCOM::ENABLE)) else { return };
    let bound = bound.also_reading(State::SETS | State::MODES);
    let at = At::default();
    if let Some(other) = bound.program.stages().iter().find(|it| !(Stages::VERTEX | Stages::FRAGMENT | Stages::COMPUTE).contains(it.stage))
    {
        report!(cx, at, None_10678, "{} has the stage {}, which tile shading does not allow", bound.program.name(cx), other.stage)
            .see(pass.began, "the render pass begins here");
    }
    let is_per_tile = bound.modes().is_per_tile || pass.tile_shading.contains(vk::TileShadingRenderPassFlagsQCOM::PER_TILE_EXECUTION);
    for (access, view, layout) in images(bound) {
        let (user, name, writes) = (VariableName::from(access), cx.name(view), access.how.access.contains(Access::WRITE));
        let loops = layout == vk::ImageLayout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT;
        require!(cx, at, None_10679, !(is_per_tile && loops), "{user}, is in {layout}, which per-tile execution does not allow");
        if access.of.variable.is_tile_attachment {
            let is_color = !view.range.aspects.intersects(Aspects::DEPTH | Aspects::STENCIL);
            require!(
                cx,
                at,
                aspectMask_10673,
                !(is_per_tile && writes) || is_color,
                "{user}, is written, but {name} is of depth or stencil"
            );
        } else if writes {
            let is_attached = pass.targets().filter_map(|target| target.view.as_ref()).any(|its| overlap(its, view));
            require!(cx, at, None_10675, !is_attached, "{user}, writes {name}, which may be written only as a tile attachment")
                .see(pass.began, "the render pass begins here");
        } else {
            let mut written = images(bound).filter(|(it, ..)| it.of.variable.is_tile_attachment && it.how.access.contains(Access::WRITE));
            if let Some((writer, ..)) = written.find(|(_, its, _)| overlap(its, view)) {
                report!(cx, at, None_10676, "{user}, reads {name}, which is written as the tile attachment {}", VariableName::from(writer))
                    .help("read it as a tile attachment too");
            }
        }
    }
}

fn images(bound: Bound<'_>) -> impl Iterator<Item = (ShaderAccess<'_>, &Ref<ImageView>, vk::ImageLayout)> {
    let accesses = bound.all_variables().flat_map(BoundVariable::accesses).filter(ShaderAccess::touches_memory);
    accesses.filter_map(|access| match &access.descriptor.resource {
        Resource::Image { view: Some(view), layout, .. } => Some((access, view, *layout)),
        _ => None,
    })
}

fn overlap(one: &ImageView, other: &ImageView) -> bool {
    one.image.is_some() && one.image == other.image && one.is_of_slices() == other.is_of_slices() && one.range.overlaps(&other.range)
}

unchecked! {
    OtherId: None_10678 | None_10679 for vkCmdTraceRaysKHR vkCmdTraceRaysNV vkCmdTraceRaysIndirectKHR vkCmdTraceRaysIndirect2KHR =>
        "tracing rays in any render pass is reported under the command's renderpass id",
}
