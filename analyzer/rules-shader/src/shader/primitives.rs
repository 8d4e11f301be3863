//! The kind of primitive that each stage takes and makes, point sizes and layers.

use vk::{PrimitiveTopology as Topology, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{PRE_RASTERIZATION, TESSELLATION_STAGES, VERTEX_INPUT};
use vkcheck_shader::spirv::BuiltIn;
use vkcheck_shader::spirv::{ExecutionMode as Mode, Op};

use super::linked::Linked;
use super::subject::Shader;

rules! {}

pub const SUBDIVISIONS: [Mode; 3] = [Mode::Triangles, Mode::Quads, Mode::Isolines];
const GEOMETRY_INPUTS: [Mode; 5] =
    [Mode::InputPoints, Mode::InputLines, Mode::InputLinesAdjacency, Mode::Triangles, Mode::InputTrianglesAdjacency];

pub fn mode_among(shader: Shader, modes: &[Mode]) -> Option<Mode> {
    modes.iter().copied().find(|mode| shader.has_mode(*mode))
}

pub(super) fn between_stages(cx: &Check, linked: &Linked) {
    if let Some((control, evaluation)) = linked.shader(Stages::TESSELLATION_CONTROL).zip(linked.shader(Stages::TESSELLATION_EVALUATION)) {
        tessellation(cx, control, evaluation, linked.shader(Stages::GEOMETRY));
    }
    if let Some(last) = linked.shader(linked.last_before_rasterization()) {
        point_size(cx, last);
    }
    multiview(cx, linked);
}

fn tessellation(cx: &Check, control: Shader, evaluation: Shader, geometry: Option<Shader>) {
    let subdivisions = [control, evaluation].map(|shader| mode_among(shader, &SUBDIVISIONS));
    match subdivisions {
        [None, None] => _ = report!(cx, evaluation, pStages_00732, "neither tessellation shader chooses triangles, quads or isolines"),
        [Some(a), Some(b)] => {
            _ = require!(cx, evaluation, pStages_00733, a == b, "{control} subdivides into {a:?}, but {evaluation} into {b:?}")
        }
        _ => {}
    }
    let has_size = control.has_mode(Mode::OutputVertices) || evaluation.has_mode(Mode::OutputVertices);
    require!(cx, control, pStages_00734, has_size, "neither tessellation shader gives the size of the output patch");
    if let [Some(a), Some(b)] = [control, evaluation].map(|shader| shader.mode_value(Mode::OutputVertices)) {
        require!(cx, evaluation, pStages_00735, a == b, "{control} has patches of {a} vertices, but {evaluation} of {b}");
    }
    let made = match subdivisions[1].or(subdivisions[0]) {
        None => return,
        _ if control.has_mode(Mode::PointMode) || evaluation.has_mode(Mode::PointMode) => Mode::InputPoints,
        Some(Mode::Isolines) => Mode::InputLines,
        Some(_) => Mode::Triangles,
    };
    if let Some((geometry, taken)) = geometry.and_then(|geometry| Some((geometry, mode_among(geometry, &GEOMETRY_INPUTS)?))) {
        require!(cx, geometry, pStages_00739, taken == made, "{geometry} is declared with {taken:?}, but tessellation calls for {made:?}");
    }
}

fn point_size(cx: &Check, last: Shader) {
    let has_feature = cx.has(feature::shaderTessellationAndGeometryPointSize);
    let is_missing = has_feature && !cx.has(feature::maintenance5) && last.never_writes(BuiltIn::PointSize);
    let is_forbidden = !has_feature && last.writes(BuiltIn::PointSize);
    let missing = format_args!("{last} makes points, but never writes PointSize");
    let forbidden = format_args!("{last} writes PointSize, which needs the shaderTessellationAndGeometryPointSize feature");
    if last.stage == Stages::TESSELLATION_EVALUATION && last.has_mode(Mode::PointMode) {
        require!(cx, last, TessellationEvaluation_07723, !is_missing, "{missing}");
        require!(cx, last, TessellationEvaluation_07724, !is_forbidden, "{forbidden}");
    } else if last.stage == Stages::GEOMETRY && last.has_mode(Mode::OutputPoints) {
        let emits = [Op::EmitVertex, Op::EmitStreamVertex].into_iter().any(|op| last.instructions_with(op).next().is_some());
        require!(cx, last, shaderTessellationAndGeometryPointSize_08776, !is_missing || !emits, "{missing}");
        require!(cx, last, Geometry_07726, !is_forbidden, "{forbidden}");
    }
}

fn multiview(cx: &Check, linked: &Linked) {
    // The block of a mesh shader declares Layer whether or not it is used.
    let has_layer = |shader: &Shader| {
        let mut declared = [&shader.inputs, &shader.outputs].into_iter().filter_map(|interface| interface.built_in(BuiltIn::Layer));
        declared.any(|layer| layer.member.is_none() || !layer.access.is_empty())
    };
    let Some((source, shader)) = linked.graphics.source(PRE_RASTERIZATION).zip(linked.shaders().find(has_layer)) else { return };
    let subpass = source.render_pass.as_ref().and_then(|pass| pass.subpass(source.info().raw.subpass()));
    let message = format_args!("{shader} has the Layer built-in, but with multiview the view chooses the layer");
    require!(cx, shader, renderPass_06050, subpass.is_none_or(|subpass| subpass.view_mask == 0), "{message}");
    require!(cx, shader, renderPass_06059, source.info().view_mask() == 0, "{message}");
}

pub(super) fn topology(cx: &Check, linked: &Linked) {
    let graphics = linked.graphics;
    let Some(topology) = graphics.part(VERTEX_INPUT).and_then(|part| part.input_assembly()).map(|state| state.topology()) else { return };
    let is_dynamic = graphics.dynamic.has(vk::DynamicState::PRIMITIVE_TOPOLOGY);
    if let Some(vertex) = linked.shader(Stages::VERTEX).filter(|_| linked.last_before_rasterization() == Stages::VERTEX) {
        let may_change =
            is_dynamic && cx.limit(limit::dynamicPrimitiveTopologyUnrestricted) != Some(false) && cx.has(ext::EXT_extended_dynamic_state3);
        let needs_size = topology == Topology::POINT_LIST && !may_change && !cx.has(feature::maintenance5);
        require!(
            cx,
            vertex,
            topology_08773,
            !needs_size || !vertex.never_writes(BuiltIn::PointSize),
            "points are drawn, but {vertex} never writes PointSize"
        )
        .help_enable(cx, feature::maintenance5, "write gl_PointSize");
    }
    let needed = match topology {
        _ if is_dynamic || graphics.stage_flags.intersects(TESSELLATION_STAGES) => return,
        Topology::POINT_LIST => Mode::InputPoints,
        Topology::LINE_LIST | Topology::LINE_STRIP => Mode::InputLines,
        Topology::LINE_LIST_WITH_ADJACENCY | Topology::LINE_STRIP_WITH_ADJACENCY => Mode::InputLinesAdjacency,
        Topology::TRIANGLE_LIST | Topology::TRIANGLE_STRIP | Topology::TRIANGLE_FAN => Mode::Triangles,
        Topology::TRIANGLE_LIST_WITH_ADJACENCY | Topology::TRIANGLE_STRIP_WITH_ADJACENCY => Mode::InputTrianglesAdjacency,
        _ => return,
    };
    let Some(geometry) = linked.shader(Stages::GEOMETRY) else { return };
    if let Some(taken) = mode_among(geometry, &GEOMETRY_INPUTS) {
        require!(
            cx,
            geometry,
            pStages_00738,
            taken == needed,
            "{geometry} is declared with {taken:?}, but {topology} calls for {needed:?}"
        );
    }
}
