//! The current values of state, static or dynamic, against each other.

use vk::{DynamicState as D, LineRasterizationMode as Lines, PrimitiveTopology as Topology, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::TESSELLATION_STAGES;
use vkcheck_model::recording::{Action, Bound, Draw, topology_class};

use super::stories::BoundStory;
use crate::pipeline::{rasterization, vertex_input};

rules! {
    uses: [crate::pipeline::rasterization::RULES, crate::pipeline::vertex_input::RULES];
    bound_checks! {
        DRAWS reads DYNAMIC | PASS => check,
    }
}

fn check(cx: &Check, bound: Bound) {
    let Some(draw) = &bound.draw() else { return };
    let (stages, name) = (draw.graphics.stage_flags, draw.bound.program.name(cx));
    let (at, is_pipeline) = (At::default(), bound.program.pipeline().is_some());
    if draw.bound.action == Action::MeshDraw {
        let others = stages & (Stages::VERTEX | TESSELLATION_STAGES | Stages::GEOMETRY);
        if is_pipeline {
            require!(cx, at, stage_06480, !stages.contains(Stages::VERTEX), "{name} has a vertex shader, and cannot draw meshes");
        } else {
            require!(cx, at, pStages_10680, others.is_empty(), "meshes are drawn, but shader objects are bound to {others}")
                .see_bind(bound);
        }
    } else {
        let others = stages & (Stages::TASK_EXT | Stages::MESH_EXT);
        if is_pipeline {
            require!(cx, at, stage_06481, !stages.contains(Stages::MESH_EXT), "{name} has a mesh shader, and cannot draw vertices");
        } else {
            require!(cx, at, None_08885, others.is_empty(), "vertices are drawn, but shader objects are bound to {others}").see_bind(bound);
        }
        topology(cx, draw);
    }
    if draw.rasterizes() {
        lines(cx, draw);
        sample_mask(cx, draw);
    }
}

fn topology(cx: &Check, draw: &Draw) {
    let Some(topology) = draw.topology() else { return };
    let (at, name, is_patches) = (At::default(), draw.bound.program.name(cx), topology == Topology::PATCH_LIST);
    if draw.is_dynamic(D::PRIMITIVE_TOPOLOGY) {
        if let Some(own) = draw.graphics.values.topology.filter(|own| topology_class(*own) != topology_class(topology)) {
            let is_free = cx.has(ext::EXT_extended_dynamic_state3) && cx.limit(limit::dynamicPrimitiveTopologyUnrestricted) != Some(false);
            require!(
                cx,
                at,
                dynamicPrimitiveTopologyUnrestricted_07500,
                is_free,
                "{topology} is set, but {name} was made for the class of {own}"
            );
        }
        let tessellates = draw.graphics.stage_flags.contains(Stages::TESSELLATION_CONTROL);
        require!(
            cx,
            at,
            primitiveTopology_10286,
            is_patches || !tessellates,
            "{name} tessellates, so it needs PATCH_LIST and not {topology}"
        );
        require!(cx, at, primitiveTopology_10747, tessellates || !is_patches, "PATCH_LIST is set, but {name} has no tessellation shaders");
    }
    if draw.is_dynamic(D::PRIMITIVE_RESTART_ENABLE) && draw.is_on(D::PRIMITIVE_RESTART_ENABLE, |it| it.primitive_restart) {
        require_feature!(cx, at, None_09637, vertex_input::is_list(topology), primitiveTopologyListRestart, "restarting a {topology}");
        require_feature!(cx, at, None_10909, is_patches, primitiveTopologyPatchListRestart, "restarting a {topology}");
    }
}

fn lines(cx: &Check, draw: &Draw) {
    let Some(mode) = draw.values(D::LINE_RASTERIZATION_MODE_EXT).map(|it| it.line_mode) else { return };
    let is_dynamic = draw.is_dynamic(D::LINE_RASTERIZATION_MODE_EXT);
    if (is_dynamic || draw.is_dynamic(D::LINE_STIPPLE_ENABLE_EXT)) && draw.is_on(D::LINE_STIPPLE_ENABLE_EXT, |it| it.stipples) {
        rasterization::stippling(cx, At::default(), mode);
    }
    if is_dynamic && matches!(mode, Lines::BRESENHAM | Lines::RECTANGULAR_SMOOTH) && draw.draws_lines() {
        let uses_samples = draw.graphics.values.sample_shading
            || draw.is_on(D::ALPHA_TO_COVERAGE_ENABLE_EXT, |it| it.alpha_to_coverage)
            || draw.is_on(D::ALPHA_TO_ONE_ENABLE_EXT, |it| it.alpha_to_one);
        require!(cx, At::default(), None_10608, !uses_samples, "{mode} excludes sample shading, alpha to coverage and alpha to one");
    }
}

fn sample_mask(cx: &Check, draw: &Draw) {
    let dynamic = draw.bound.dynamic();
    let Some(samples) = draw.samples().filter(|_| (draw.graphics.dynamic & dynamic.set).has(D::SAMPLE_MASK_EXT)) else { return };
    if dynamic.mask_samples < samples {
        let message = format_args!("the sample mask is for {}, but the draw rasterizes {samples}", dynamic.mask_samples);
        let is_dynamic = draw.is_dynamic(D::RASTERIZATION_SAMPLES_EXT);
        require!(cx, At::default(), samples_07472, is_dynamic, "{message}");
        require!(cx, At::default(), samples_07473, !is_dynamic, "{message}");
    }
}
