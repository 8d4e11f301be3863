//! The shader objects that one call links.

use vk::{ShaderCreateFlagsEXT as Flags, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::shader_module::{GRAPHICS_STAGES, ShaderCode};
use vkcheck_model::shader_object::is_linked;
use vkcheck_rules_shader::shader::primitives::{SUBDIVISIONS, mode_among};
use vkcheck_rules_shader::shader::{Shader, linking};
use vkcheck_shader::Reflection;
use vkcheck_shader::spirv::ExecutionMode as Mode;

use super::{MESH_STAGES, VERTEX_STAGES};

type Info<'a> = vk::ShaderCreateInfoEXT<'a>;

const VERTEX_ORDERS: [Mode; 2] = [Mode::VertexOrderCw, Mode::VertexOrderCcw];
const SPACINGS: [Mode; 3] = [Mode::SpacingEqual, Mode::SpacingFractionalEven, Mode::SpacingFractionalOdd];

rules! {
    uses: [vkcheck_rules_shader::shader::linking::RULES];
    checks! {
        CreateShadersEXT => link,
    }
}

fn link(cx: &Check, call: cmd::CreateShadersEXT) {
    let linked: Vec<_> = call.create_infos().iter().filter(|info| is_linked(*info)).collect();
    if linked.is_empty() {
        return;
    }
    all_or_none(cx, call, &linked);
    alike(cx, &linked);
    let of_stage = |stage| linked.iter().copied().find(|info| info.stage() == stage);
    let in_order: Vec<_> = GRAPHICS_STAGES.into_iter().filter_map(of_stage).collect();
    let among = |stages: Stages| in_order.iter().find(|info| stages.contains(info.stage()));
    if let Some((mesh, vertex)) = among(MESH_STAGES).zip(among(VERTEX_STAGES)) {
        report!(cx, *vertex, pCreateInfos_08404, "{} cannot be linked with {}", vertex.stage(), mesh.stage());
        return;
    }
    if let Some(mesh) = of_stage(Stages::MESH_EXT).filter(|mesh| mesh.flags().contains(Flags::NO_TASK_SHADER)) {
        let has_task = of_stage(Stages::TASK_EXT).is_some();
        require!(cx, mesh, pCreateInfos_08405, !has_task, "the mesh shader has NO_TASK_SHADER, but is linked with a task shader");
    }
    for pair in in_order.windows(2) {
        neighbors(cx, pair[0], pair[1]);
    }
}

fn all_or_none(cx: &Check, call: cmd::CreateShadersEXT, linked: &[Info]) {
    let uses_heaps = |info: &Info| info.flags().contains(Flags::DESCRIPTOR_HEAP);
    let links_heaps = linked.iter().any(uses_heaps);
    for info in call.create_infos().iter().filter(|info| GRAPHICS_STAGES.contains(&info.stage())) {
        let stage = info.stage();
        if !is_linked(info) {
            let message = format_args!("the call links other shaders, but that of {stage} lacks LINK_STAGE");
            match MESH_STAGES.contains(stage) {
                true => report!(cx, info, pCreateInfos_08403, "{message}"),
                false => report!(cx, info, pCreateInfos_08402, "{message}"),
            }
            .help("link it too, or create it in a call of its own");
        }
        require!(
            cx,
            info,
            flags_11472,
            !links_heaps || uses_heaps(&info),
            "a linked shader uses descriptor heaps, but that of {stage} does not"
        );
    }
}

fn alike(cx: &Check, linked: &[Info]) {
    let mut seen = Stages::EMPTY;
    for &info in linked {
        let (stage, ours, first) = (info.stage(), info.code_type(), linked[0].code_type());
        require!(cx, info, pCreateInfos_08410, !seen.intersects(stage), "two linked shaders have the stage {stage}");
        require!(cx, info, pCreateInfos_08411, ours == first, "a shader of {ours} is linked with one of {first}");
        seen |= stage;
    }
}

fn reflection(info: Info) -> Option<Arc<Reflection>> {
    let code = (info.code_type() == vk::ShaderCodeTypeEXT::SPIRV).then(|| ShaderCode::of(info.code()))??;
    code.reflect_stage(info.stage(), info.name(), info.specialization_info())
}

fn neighbors(cx: &Check, earlier: Info, later: Info) {
    let (stage, declared, next) = (earlier.stage(), earlier.next_stage(), later.stage());
    require!(cx, earlier, pCreateInfos_08409, declared == next, "{stage} is linked to {next}, but its nextStage is {declared}");
    let Some((ours, theirs)) = reflection(earlier).zip(reflection(later)) else { return };
    let (producer, consumer) = (Shader::new(earlier, &ours), Shader::new(later, &theirs));
    if declared.contains(next) {
        linking::neighbors(cx, producer, consumer);
    }
    if (stage, next) == (Stages::TESSELLATION_CONTROL, Stages::TESSELLATION_EVALUATION) {
        tessellation_agrees(cx, producer, consumer);
        let is_given = |modes: &[Mode]| mode_among(producer, modes).or(mode_among(consumer, modes)).is_some();
        require!(cx, later, pCreateInfos_12224, is_given(&VERTEX_ORDERS), "neither tessellation shader gives the vertex order");
        require!(cx, later, pCreateInfos_12225, is_given(&SPACINGS), "neither tessellation shader gives the spacing");
    }
}

/// When they are linked, or else at a draw.
pub(super) fn tessellation_agrees(cx: &Check, control: Shader, evaluation: Shader) {
    macro_rules! agree {
        ($($rule:ident)|+, $what:literal, $of:expr) => {
            if let [Some(a), Some(b)] = [control, evaluation].map($of) {
                require!(cx, control, $($rule)|+, a == b, "{} is {a:?} in {control}, but {b:?} in {evaluation}", $what);
            }
        };
    }
    agree!(pCreateInfos_08867 | OpExecutionMode_12239, "the subdivision", |it| mode_among(it, &SUBDIVISIONS));
    agree!(pCreateInfos_08868 | OpExecutionMode_12240, "the vertex order", |it| mode_among(it, &VERTEX_ORDERS));
    agree!(pCreateInfos_08870 | OpExecutionMode_12241, "the spacing", |it| mode_among(it, &SPACINGS));
    agree!(pCreateInfos_08871 | OpExecutionMode_12242, "the patch size", |it| it.mode_value(Mode::OutputVertices));
}
