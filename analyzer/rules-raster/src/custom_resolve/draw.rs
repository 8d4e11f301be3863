//! The shaders of a draw against the custom resolve of its rendering.

use vk::{CustomResolveCreateInfoEXT as Info, DynamicState as D, Format, RenderingFlags, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::FRAGMENT_OUTPUT;
use vkcheck_model::recording::{Bound, CustomResolve, Draw, Pass, Target};
use vkcheck_shader::spirv::BuiltIn;
use vkcheck_shader::{Access, Qualifiers};

use crate::pipelines::BOUND_HERE;
use crate::rendering::BEGUN_HERE;

rules! {
    bound_checks! {
        DRAWS reads DYNAMIC | PASS => check,
    }
}

/// As `require!`, pointing at the rendering and at the pipeline. The message follows the pipeline's name.
macro_rules! needs {
    ($cx:expr, $draw:expr, $pass:expr, $rule:ident, $holds:expr, $($message:tt)+) => {{
        require!($cx, At::default(), $rule, $holds, "{} {}", $draw.bound.program.name($cx), format_args!($($message)+))
            .see($pass.began, BEGUN_HERE)
            .see($draw.bound.bound_by, BOUND_HERE);
    }};
}

fn check(cx: &Check, bound: Bound) {
    if !cx.has(ext::EXT_custom_resolve) {
        return;
    }
    let Some(draw) = &bound.draw() else { return };
    let Some(pass) = draw.pass().filter(|pass| pass.is_dynamic) else { return };
    if pass.flags.contains(RenderingFlags::FRAGMENT_REGION_EXT) && draw.rasterizes() {
        fragment_region(cx, draw, pass);
    }
    if bound.program.objects().is_some() {
        shader_object(cx, bound, pass);
    } else if let Some(output) =
        draw.graphics.part(FRAGMENT_OUTPUT).filter(|it| it.raw.render_pass().is_null() && !draw.graphics.discards())
    {
        pipeline(cx, draw, pass, output.raw.chained());
    }
}

fn fragment_region(cx: &Check, draw: &Draw, pass: &Pass) {
    let by_state = draw.graphics.multisample().is_some_and(|it| it.sample_shading_enable() && it.min_sample_shading() != 0.0);
    let by_shader = draw.bound.reflection(Stages::FRAGMENT).is_some_and(|shader| {
        let is_used = |built_in| shader.inputs.built_in(built_in).is_some_and(|it| it.access.contains(Access::READ));
        let has_input =
            shader.inputs.slots.iter().any(|slot| slot.qualifiers.contains(Qualifiers::SAMPLE) && slot.access.contains(Access::READ));
        has_input || is_used(BuiltIn::SampleId) || is_used(BuiltIn::SamplePosition)
    });
    let (name, flag) = (draw.bound.program.name(cx), RenderingFlags::FRAGMENT_REGION_EXT);
    require!(cx, At::default(), flags_11521, !by_state && !by_shader, "{name} shades samples one by one, but the rendering has {flag}")
        .see(pass.began, BEGUN_HERE);
}

fn shader_object(cx: &Check, bound: Bound, pass: &Pass) {
    let object = bound.program.objects().and_then(|objects| objects.get(Stages::FRAGMENT));
    let Some(object) = object.filter(|_| pass.density_map.is_some() && pass.custom_resolve.is_some()) else { return };
    let (name, resolves) = (cx.name(object), object.info().chained().is_some_and(Info::custom_resolve));
    let reported = if pass.is_resolving() {
        require!(
            cx,
            At::default(),
            customResolve_11529,
            resolves,
            "{name} resolves under a density map, but does not have customResolve set"
        )
    } else {
        require!(
            cx,
            At::default(),
            customResolve_11530,
            !resolves,
            "{name} has customResolve set, but draws before vkCmdBeginCustomResolveEXT"
        )
    };
    reported.see(object.meta.created, "it is created here");
}

fn pipeline(cx: &Check, draw: &Draw, pass: &Pass, info: Option<Info>) {
    let may_be_unused = cx.has(feature::dynamicRenderingUnusedAttachments);
    let Some(resolve) = &pass.custom_resolve else {
        // A secondary that inherits the flag without the formats is reported where it is executed.
        let is_fine = info.is_none() || may_be_unused || pass.flags.contains(RenderingFlags::CUSTOM_RESOLVE_EXT);
        needs!(cx, draw, pass, None_11523, is_fine, "has a VkCustomResolveCreateInfoEXT, but the rendering has no custom resolve");
        return;
    };
    needs!(
        cx,
        draw,
        pass,
        None_11522,
        info.is_some() || may_be_unused,
        "has no VkCustomResolveCreateInfoEXT, but the rendering has a custom resolve"
    );
    let resolves = info.is_some_and(Info::custom_resolve);
    if pass.is_resolving() {
        needs!(
            cx,
            draw,
            pass,
            customResolve_11524,
            resolves,
            "draws after vkCmdBeginCustomResolveEXT, but does not have customResolve set"
        );
        samples(cx, draw, pass);
    } else {
        needs!(cx, draw, pass, customResolve_11525, !resolves, "has customResolve set, but draws before vkCmdBeginCustomResolveEXT");
    }
    if let Some(info) = info {
        color_formats(cx, draw, pass, resolve, info);
        depth_stencil_formats(cx, draw, pass, resolve, info);
    }
}

fn samples(cx: &Check, draw: &Draw, pass: &Pass) {
    let Some(own) = draw.samples().filter(|_| draw.rasterizes()) else { return };
    let other = |target: &Option<Target>| Some(pass.drawn_view(target.as_ref()?)?.samples).filter(|its| *its != own);
    if let Some(its) = pass.colors.iter().find_map(other) {
        needs!(cx, draw, pass, colorAttachmentCount_11871, false, "rasterizes {own}, but color is resolved to {its}");
    }
    if let Some(its) = other(&pass.depth) {
        needs!(cx, draw, pass, pDepthAttachment_11872, false, "rasterizes {own}, but depth is resolved to {its}");
    }
    if let Some(its) = other(&pass.stencil) {
        needs!(cx, draw, pass, pStencilAttachment_11873, false, "rasterizes {own}, but stencil is resolved to {its}");
    }
}

fn writes_color(draw: &Draw, pass: &Pass, color: usize) -> bool {
    let Some(shader) = draw.bound.reflection(Stages::FRAGMENT) else { return false };
    shader.outputs.slots_at(pass.mapping.location(color)).iter().any(|output| output.access.contains(Access::WRITE))
        && draw.is_on(D::COLOR_WRITE_MASK_EXT, |it| !it.masks_all.has(color))
        && draw.is_on(D::COLOR_WRITE_ENABLE_EXT, |it| !it.write_disabled.has(color))
}

fn color_formats(cx: &Check, draw: &Draw, pass: &Pass, resolve: &CustomResolve, info: Info) {
    let (count, current) = (info.color_attachment_count() as usize, resolve.colors.len());
    let may_be_unused = cx.has(feature::dynamicRenderingUnusedAttachments);
    needs!(
        cx,
        draw,
        pass,
        None_11861,
        may_be_unused || count == current,
        "has {count} resolve formats, but the rendering has {current} color attachments"
    );
    for (index, (own, current)) in info.color_attachment_formats().iter().zip(&resolve.colors).enumerate() {
        let Some(current) = current.filter(|current| *current != own) else { continue };
        let message = format_args!("resolves color attachment {index} to {own}, but the rendering to {current}");
        match (current, may_be_unused) {
            (Format::UNDEFINED, _) => needs!(cx, draw, pass, None_11863, may_be_unused, "{message}"),
            (_, false) => needs!(cx, draw, pass, None_11862, false, "{message}"),
            (_, true) => needs!(cx, draw, pass, dynamicRenderingUnusedAttachments_11864, own == Format::UNDEFINED, "{message}"),
        }
        let is_lost = own == Format::UNDEFINED && pass.is_resolving() && writes_color(draw, pass, index);
        needs!(cx, draw, pass, pColorAttachments_11539, !is_lost, "writes color attachment {index}, but has no resolve format for it");
    }
}

fn depth_stencil_formats(cx: &Check, draw: &Draw, pass: &Pass, resolve: &CustomResolve, info: Info) {
    let may_be_unused = cx.has(feature::dynamicRenderingUnusedAttachments);
    macro_rules! compare {
        ($aspect:literal, $own:expr, $current:expr, $tests:expr, $absent:ident, $differs:ident, $differs_though_optional:ident, $tested:ident) => {
            let own = $own;
            if let Some(current) = $current.filter(|current| *current != own) {
                let message = format_args!("resolves {} to {own}, but the rendering to {current}", $aspect);
                match (current, may_be_unused) {
                    (Format::UNDEFINED, _) => needs!(cx, draw, pass, $absent, may_be_unused, "{message}"),
                    (_, false) => needs!(cx, draw, pass, $differs, false, "{message}"),
                    (_, true) => needs!(cx, draw, pass, $differs_though_optional, own == Format::UNDEFINED, "{message}"),
                }
                let is_lost = own == Format::UNDEFINED && pass.is_resolving() && $tests;
                needs!(cx, draw, pass, $tested, !is_lost, "tests {}, but has no resolve format for it", $aspect);
            }
        };
    }
    let (tests_depth, tests_stencil) =
        (draw.is_on(D::DEPTH_TEST_ENABLE, |it| it.depth_test), draw.is_on(D::STENCIL_TEST_ENABLE, |it| it.stencil_test));
    compare!(
        "depth",
        info.depth_attachment_format(),
        resolve.depth,
        tests_depth,
        None_11865,
        None_11866,
        dynamicRenderingUnusedAttachments_11867,
        pDepthAttachment_11540
    );
    compare!(
        "stencil",
        info.stencil_attachment_format(),
        resolve.stencil,
        tests_stencil,
        None_11868,
        None_11869,
        dynamicRenderingUnusedAttachments_11870,
        pStencilAttachment_11860
    );
}
