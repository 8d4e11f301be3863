//! The custom sample locations of `VK_EXT_sample_locations`.

use vk::{DynamicState as D, SampleLocationsInfoEXT as Locations, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::Graphics;
use vkcheck_model::recording::{Bound, Draw, Pass, SampleGrid};
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::spirv::{GlslStd450Op, Op};

use crate::pipelines::graphics_infos;

rules! {
    checks! {
        CreateGraphicsPipelines => create_pipelines,
    }
    command_checks! {
        CmdBeginRenderPass => |cx, _, call| begin_pass(cx, call.render_pass_begin().get()),
        CmdBeginRenderPass2 => |cx, _, call| begin_pass(cx, call.render_pass_begin().get()),
        CmdPipelineBarrier => |cx, _, call| call.image_memory_barriers().iter().for_each(|it| barrier(cx, it.image(), it.chained())),
        CmdPipelineBarrier2 => |cx, _, call| {
            call.dependency_info().get().into_iter().flat_map(|it| it.image_memory_barriers()).for_each(|it| barrier(cx, it.image(), it.chained()));
        },
        CmdSetSampleLocationsEXT => set,
        CmdBindPipeline => bind_pipeline,
    }
    bound_checks! {
        DRAWS reads DYNAMIC | PASS => draw,
    }
}

unchecked! {
    NotWritten: variableSampleLocations_06013 | variableSampleLocations_06017 | variableSampleLocations_06023 =>
        "a trace shows the sample locations of each pipeline, but they are not compared across a suspended render pass",
}

const COMPATIBLE: vk::ImageCreateFlags = vk::ImageCreateFlags::SAMPLE_LOCATIONS_COMPATIBLE_DEPTH_EXT;

fn locations(cx: &Check, it: Locations) {
    let SampleGrid { samples, size: [width, height] } = it.into();
    if let Some(allowed) = cx.limit(limit::sampleLocationSampleCounts) {
        let is_allowed = samples.0.is_power_of_two() && allowed.contains(samples);
        require!(
            cx,
            it,
            sampleLocationsPerPixel_01526,
            is_allowed,
            "the device has custom sample locations for {allowed}, but not for {samples}"
        );
    }
    let (count, needed) = (it.sample_locations_count(), u128::from(samples.0) * u128::from(width) * u128::from(height));
    require!(
        cx,
        it,
        sampleLocationsCount_01527,
        u128::from(count) == needed,
        "{count} locations are given, but {width}x{height} pixels of {} samples have {needed}",
        samples.0
    );
}

fn create_pipelines(cx: &Check, call: cmd::CreateGraphicsPipelines) {
    if !cx.has(ext::EXT_sample_locations) {
        return;
    }
    for info in graphics_infos(cx, call).filter(|info| !info.dynamic.has(D::SAMPLE_LOCATIONS_EXT)) {
        let state = info.multisample().and_then(|state| state.chained::<vk::PipelineSampleLocationsStateCreateInfoEXT>());
        if let Some(state) = state.filter(|it| it.sample_locations_enable()) {
            locations(cx, state.sample_locations_info());
        }
    }
}

/// The locations of a barrier are ignored for any other image.
#[inline]
fn barrier(cx: &Check, image: vk::Image, given: Option<Locations>) {
    if let Some(given) = given.filter(|_| cx.get(image).is_some_and(|image| image.flags.contains(COMPATIBLE))) {
        locations(cx, given);
    }
}

fn begin_pass(cx: &Check, begin: Option<vk::RenderPassBeginInfo>) {
    let Some(begin) = begin else { return };
    let Some(info) = begin.chained::<vk::RenderPassSampleLocationsBeginInfoEXT>() else { return };
    let Some(pass) = cx.get(begin.render_pass()).filter(|pass| pass.is_complete) else { return };
    for it in info.attachment_initial_sample_locations() {
        let (index, count) = (it.attachment_index() as usize, pass.attachments.len());
        require!(cx, it, attachmentIndex_01531, index < count, "there is no attachment {index}: {} has {count}", cx.name(pass));
        locations(cx, it.sample_locations_info());
    }
    for it in info.post_subpass_sample_locations() {
        let (index, count) = (it.subpass_index() as usize, pass.subpasses.len());
        require!(cx, it, subpassIndex_01532, index < count, "there is no subpass {index}: {} has {count}", cx.name(pass));
        locations(cx, it.sample_locations_info());
    }
}

fn fixed_locations(graphics: &Graphics) -> Option<Locations<'_>> {
    let state = graphics.multisample()?.chained::<vk::PipelineSampleLocationsStateCreateInfoEXT>()?;
    (!graphics.dynamic.has(D::SAMPLE_LOCATIONS_EXT)).then(|| state.sample_locations_info())
}

/// The render pass instance, if it settles the locations of each subpass when it begins.
fn settling_pass<'r>(cx: &Check, rec: &'r Recorder) -> Option<&'r Pass> {
    let is_fixed = cx.has(ext::EXT_sample_locations) && cx.limit(limit::variableSampleLocations) == Some(false);
    rec.pass.as_ref().filter(|pass| is_fixed && pass.is_known && !pass.is_dynamic && !pass.is_inherited)
}

fn is_announced(pass: &Pass, used: Locations) -> bool {
    let Some(begin) = &pass.sample_locations else { return false };
    let all = begin.view::<vk::RenderPassSampleLocationsBeginInfoEXT>().post_subpass_sample_locations();
    let mut announced = all.iter().filter(|it| it.subpass_index() == pass.subpass).map(|it| it.sample_locations_info());
    let matches = |it: Locations| {
        SampleGrid::from(it) == SampleGrid::from(used)
            && it.sample_locations().iter().zip(used.sample_locations()).all(|(a, b)| a.x() == b.x() && a.y() == b.y())
    };
    !(all.is_known() || all.is_null()) || announced.any(matches)
}

const ANNOUNCE: &str = "give the same locations for this subpass in VkRenderPassSampleLocationsBeginInfoEXT::pPostSubpassSampleLocations";

fn set(cx: &CommandCheck, rec: &Recorder, call: cmd::CmdSetSampleLocationsEXT) {
    let Some(info) = call.sample_locations_info().get() else { return };
    locations(cx, info);
    if let Some(pass) = settling_pass(cx, rec).filter(|pass| !is_announced(pass, info)) {
        report!(
            cx,
            call,
            variableSampleLocations_01530,
            "subpass {} was not begun for these sample locations, and the device lacks variableSampleLocations",
            pass.subpass
        )
        .see(pass.began, "the render pass begins here")
        .help(ANNOUNCE);
    }
}

fn bind_pipeline(cx: &CommandCheck, rec: &Recorder, call: cmd::CmdBindPipeline) {
    let Some(pass) = settling_pass(cx, rec) else { return };
    let Some(graphics) = cx.get(call.pipeline()).and_then(|pipeline| pipeline.graphics.as_ref()) else { return };
    let is_on = graphics.values.switches.sample_locations && !graphics.dynamic.has(D::SAMPLE_LOCATIONS_ENABLE_EXT);
    let has_pass = graphics.target().is_some_and(|source| source.render_pass.is_some());
    if fixed_locations(graphics).is_some_and(|used| is_on && has_pass && !is_announced(pass, used)) {
        let (name, index) = (cx.name(call.pipeline()), pass.subpass);
        report!(
            cx,
            call,
            variableSampleLocations_01525,
            "subpass {index} was not begun for the sample locations of {name}, and the device lacks variableSampleLocations"
        )
        .see(pass.began, "the render pass begins here")
        .help(ANNOUNCE);
    }
}

fn draw(cx: &Check, bound: Bound) {
    if !cx.has(ext::EXT_sample_locations) {
        return;
    }
    let Some(draw) = &bound.draw() else { return };
    if !draw.rasterizes() || !draw.is_on(D::SAMPLE_LOCATIONS_ENABLE_EXT, |it| it.switches.sample_locations) {
        return;
    }
    let is_switched = draw.is_dynamic(D::SAMPLE_LOCATIONS_ENABLE_EXT);
    if draw.outputs_fragments() {
        depth_attachment(cx, draw, is_switched);
    }
    if is_switched {
        interpolation(cx, bound);
    }
    grid(cx, draw, is_switched && draw.outputs_fragments());
}

fn depth_attachment(cx: &Check, draw: &Draw, is_switched: bool) {
    let image = draw.pass().and_then(|pass| pass.drawn_view(pass.depth.as_ref()?)?.image.as_ref());
    let Some(image) = image.filter(|image| !image.flags.contains(COMPATIBLE)) else { return };
    let message = format_args!("sample locations are custom, but the depth attachment {} lacks {COMPATIBLE}", cx.name(image));
    let reported = if is_switched {
        report!(cx, At::default(), sampleLocationsEnable_07484, "{message}")
    } else {
        report!(cx, At::default(), sampleLocationsEnable_02689, "{message}")
    };
    reported.see(image.meta.created, "it is created here");
}

fn interpolation(cx: &Check, bound: Bound) {
    let Some(shader) = bound.reflection(Stages::FRAGMENT).map(|it| Shader::new(At::default(), it)) else { return };
    if let Some(call) =
        shader.instructions_with(Op::ExtInst).find(|it| shader.module().glsl_op(*it) == Some(GlslStd450Op::InterpolateAtSample))
    {
        report!(
            cx,
            shader,
            sampleLocationsEnable_07487,
            "{shader}{} interpolates at a sample, but sample locations are custom",
            shader.line(call.position())
        );
    }
}

/// What is all static was checked when the pipeline was made.
fn grid(cx: &Check, draw: &Draw, is_switched: bool) {
    let (at, is_set, has_dynamic_count) =
        (At::default(), draw.is_dynamic(D::SAMPLE_LOCATIONS_EXT), draw.is_dynamic(D::RASTERIZATION_SAMPLES_EXT));
    let grid = if is_set {
        draw.values(D::SAMPLE_LOCATIONS_EXT).and(draw.bound.dynamic().sample_grid)
    } else {
        fixed_locations(draw.graphics).filter(|_| has_dynamic_count).map(SampleGrid::from)
    };
    let Some((SampleGrid { samples: given, size: [width, height] }, samples)) = grid.zip(draw.samples()) else { return };
    if given != samples {
        let message = format_args!("the sample locations are for {given}, but the draw rasterizes {samples}");
        match (is_set, has_dynamic_count) {
            (true, false) => report!(cx, at, sampleLocationsPerPixel_07482, "{message}"),
            (true, true) => report!(cx, at, sampleLocationsPerPixel_07483, "{message}"),
            (false, _) => report!(cx, at, sampleLocationsEnable_07938, "{message}"),
        };
    }
    let Some([max_width, max_height]) = cx.gpu.and_then(|gpu| gpu.sampling.grids.get(cx, &samples)) else { return };
    let (fits_across, fits_down) = (max_width.checked_rem(width) == Some(0), max_height.checked_rem(height) == Some(0));
    let message = format_args!(
        "the grid of sample locations is {width}x{height}, which does not divide the device's {max_width}x{max_height} for {samples}"
    );
    if !is_set {
        require!(cx, at, sampleLocationsEnable_07936, fits_across, "{message} in width");
        require!(cx, at, sampleLocationsEnable_07937, fits_down, "{message} in height");
    } else if is_switched {
        require!(cx, at, sampleLocationsEnable_07485, fits_across, "{message} in width");
        require!(cx, at, sampleLocationsEnable_07486, fits_down, "{message} in height");
    }
}
