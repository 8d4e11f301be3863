//! What is written to an indirect execution set has to be interchangeable with what the set began with.

use vk::{IndirectExecutionSetInfoTypeEXT as SetType, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::generated_commands::IndirectExecutionSet;
use vkcheck_model::pipeline::{Graphics, Pipeline, Stage};
use vkcheck_model::pipeline_layout::PipelineLayout;
use vkcheck_shader::Reflection;
use vkcheck_shader::spirv::{BuiltIn, Capability};

use super::shared::{incompatibility, pipeline_uses_heaps, shader_uses_heaps, stages_of, unsupported};

const INITIAL: &str = "the initial one is created here";

rules! {
    checks! {
        UpdateIndirectExecutionSetPipelineEXT => |cx, call| {
            let (set, count) = (cx.get(call.indirect_execution_set()), call.execution_set_write_count());
            let set = set.filter(|set| has_type(cx, set, SetType::PIPELINES));
            if let Some((set, most)) = set.and_then(|set| Some((set, set.capacity?))) {
                require!(cx, call, executionSetWriteCount_11037, count <= most, "there are {count} writes, but {} holds {most} pipelines", cx.name(set));
            }
            indices(cx, set, call.execution_set_writes().iter().map(|write| (At(write.node()), write.index())));
            call.execution_set_writes().iter().for_each(|write| pipeline(cx, set, write));
        },
        UpdateIndirectExecutionSetShaderEXT => |cx, call| {
            let set = cx.get(call.indirect_execution_set()).filter(|set| has_type(cx, set, SetType::SHADER_OBJECTS));
            indices(cx, set, call.execution_set_writes().iter().map(|write| (At(write.node()), write.index())));
            call.execution_set_writes().iter().for_each(|write| shader(cx, set, write));
        },
    }
}

/// Reports a set of the other type, against which nothing more can be checked.
fn has_type(cx: &Check, set: &Ref<IndirectExecutionSet>, ty: SetType) -> bool {
    require!(
        cx,
        At::default(),
        indirectExecutionSet_11035 | indirectExecutionSet_11041,
        set.ty == ty,
        "{} has {}, not {ty}",
        cx.name(set),
        set.ty
    )
    .see(set.meta.created, "created here");
    set.ty == ty
}

fn indices<'a>(cx: &Check, set: Option<&Ref<IndirectExecutionSet>>, writes: impl Iterator<Item = (At<'a>, u32)>) {
    let mut written = FxHashSet::default();
    for (at, index) in writes {
        let is_new = written.insert(index);
        require!(cx, at, pExecutionSetWrites_11042 | pExecutionSetWrites_11043, is_new, "an earlier write also has index {index}")
            .member("index");
        if let Some((set, most)) = set.and_then(|set| Some((set, set.capacity?))) {
            require!(cx, at, index_11026 | index_11031, index < most, "there is no index {index}: {} has {most}", cx.name(set));
        }
    }
}

fn pipeline(cx: &Check, set: Option<&Ref<IndirectExecutionSet>>, write: vk::WriteIndirectExecutionSetPipelineEXT) {
    let Some(pipeline) = cx.get(write.pipeline()) else { return };
    let (name, flag) = (cx.name(pipeline), vk::PipelineCreateFlags2::INDIRECT_BINDABLE_EXT);
    require!(cx, write, pipeline_11027, pipeline.flags.contains(flag), "{name} was created without {flag}")
        .see(pipeline.meta.created, "created here");
    if let Some(rest) =
        stages_of(pipeline).and_then(|stages| unsupported(stages, cx.limit(limit::supportedIndirectCommandsShaderStagesPipelineBinding)))
    {
        report!(
            cx,
            write,
            pipeline_11030,
            "{name} has {rest}, which the device's supportedIndirectCommandsShaderStagesPipelineBinding lack"
        );
    }
    if let Some(initial) = set.and_then(|set| set.initial_pipeline.as_ref()) {
        like_initial_pipeline(cx, At(write.node()), pipeline, initial);
    }
}

fn like_initial_pipeline(cx: &Check, at: At, pipeline: &Ref<Pipeline>, initial: &Ref<Pipeline>) {
    let name = cx.name(pipeline);
    match (pipeline_uses_heaps(initial), pipeline_uses_heaps(pipeline)) {
        (false, true) => report!(cx, at, initialPipeline_11324, "{name} uses descriptor heaps, but the set's initial pipeline does not"),
        (true, false) => report!(cx, at, initialPipeline_11325, "the set's initial pipeline uses descriptor heaps, but {name} does not"),
        (true, true) => Reported::NOTHING,
        (false, false) => {
            match pipeline.layout.as_ref().zip(initial.layout.as_ref()).and_then(|(ours, theirs)| layout_difference(ours, theirs)) {
                Some(why) => {
                    report!(cx, at, None_11039, "the layouts of {name} and of the set's initial pipeline are not compatible: {why}")
                }
                None => Reported::NOTHING,
            }
        }
    }
    .see(initial.meta.created, INITIAL);
    if let Some((ours, theirs)) = stages_of(pipeline).zip(stages_of(initial)) {
        require!(cx, at, initialPipeline_11152, ours == theirs, "{name} has {ours}, but the set's initial pipeline has {theirs}")
            .see(initial.meta.created, INITIAL);
    }
    if let Some(state) = pipeline.graphics.as_ref().zip(initial.graphics.as_ref()).and_then(|(ours, theirs)| differing_state(ours, theirs))
    {
        report!(cx, at, None_11040, "{name} and the set's initial pipeline differ in {state}").see(initial.meta.created, INITIAL);
    }
    match (pipeline.stage(Stages::FRAGMENT), initial.stage(Stages::FRAGMENT)) {
        (Some(ours), Some(theirs)) => like_initial_fragment_shader(cx, at, ours, theirs, initial.meta.created),
        (Some(only), None) | (None, Some(only)) if only.reflection().is_some_and(|shader| !shader.outputs.slots.is_empty()) => {
            report!(cx, at, initialPipeline_11147, "of {name} and the set's initial pipeline, only one has fragment outputs")
                .see(initial.meta.created, INITIAL);
        }
        _ => {}
    }
}

/// The pipelines of a set run with the same descriptor sets, so each has all of them.
fn layout_difference(ours: &PipelineLayout, theirs: &PipelineLayout) -> Option<String> {
    let (a, b) = (ours.sets.len(), theirs.sets.len());
    incompatibility(ours, theirs)
        .or_else(|| (a != b && ours.is_known && theirs.is_known).then(|| format!("one has {a} sets and the other {b}")))
}

/// The first difference in which states are dynamic, or in the static values that the model follows.
fn differing_state(ours: &Graphics, theirs: &Graphics) -> Option<String> {
    if !ours.is_known || !theirs.is_known {
        return None;
    }
    if let Some(state) = ((ours.dynamic - theirs.dynamic) | (theirs.dynamic - ours.dynamic)).iter().next() {
        return Some(format!("whether {state} is dynamic"));
    }
    macro_rules! first_of {
        ($($field:ident: $state:ident,)+) => {
            [$((ours.values.$field != theirs.values.$field, vk::DynamicState::$state)),+].into_iter().find(|(differs, state)| *differs && !ours.dynamic.has(*state))
        };
    }
    let differing = first_of! {
        topology: PRIMITIVE_TOPOLOGY, primitive_restart: PRIMITIVE_RESTART_ENABLE, discards: RASTERIZER_DISCARD_ENABLE,
        polygon_mode: POLYGON_MODE_EXT, depth_bias: DEPTH_BIAS_ENABLE, samples: RASTERIZATION_SAMPLES_EXT,
        alpha_to_coverage: ALPHA_TO_COVERAGE_ENABLE_EXT, depth_test: DEPTH_TEST_ENABLE, depth_write: DEPTH_WRITE_ENABLE,
        depth_bounds_test: DEPTH_BOUNDS_TEST_ENABLE, stencil_test: STENCIL_TEST_ENABLE, logic_op: LOGIC_OP_ENABLE_EXT,
        blends: COLOR_BLEND_ENABLE_EXT, masks_all: COLOR_WRITE_MASK_EXT,
    };
    differing.map(|(_, state)| format!("their static value for {state}"))
}

fn shader(cx: &Check, set: Option<&Ref<IndirectExecutionSet>>, write: vk::WriteIndirectExecutionSetShaderEXT) {
    let Some(shader) = cx.get(write.shader()) else { return };
    let (name, stage, flag) = (cx.name(shader), shader.stage.stage, vk::ShaderCreateFlagsEXT::INDIRECT_BINDABLE);
    require!(cx, write, shader_11032, shader.info().flags().contains(flag), "{name} was created without {flag}")
        .see(shader.meta.created, "created here");
    let Some(set) = set.filter(|set| !set.initial_shaders.is_empty()) else { return };
    let Some(initial) = set.initial_shaders.iter().find(|initial| initial.stage.stage == stage) else {
        report!(cx, write, pInitialShaders_11033, "{name} is for {stage}, for which {} has no initial shader", cx.name(set))
            .see(set.meta.created, "created here");
        return;
    };
    match (shader_uses_heaps(initial), shader_uses_heaps(shader)) {
        (false, true) => report!(cx, write, pInitialShaders_11326, "{name} uses descriptor heaps, but the set's initial shader does not"),
        (true, false) => report!(cx, write, pInitialShaders_11327, "the set's initial shader uses descriptor heaps, but {name} does not"),
        (true, true) => Reported::NOTHING,
        (false, false) => match shader.layout.first_differing_set(&initial.layout) {
            Some(number) => {
                report!(cx, write, pExecutionSetWrites_11140, "{name} and the set's initial shader have different layouts for set {number}")
            }
            None => Reported::NOTHING,
        },
    }
    .see(initial.meta.created, INITIAL);
    if stage == Stages::FRAGMENT {
        like_initial_fragment_shader(cx, At(write.node()), &shader.stage, &initial.stage, initial.meta.created);
    }
}

fn like_initial_fragment_shader(cx: &Check, at: At, ours: &Stage, theirs: &Stage, created: u64) {
    let Some((ours, theirs)) = ours.reflection().zip(theirs.reflection()) else { return };
    const ONLY_ONE: &str = "of this fragment shader and the set's initial one, only one";
    let writes = |shader: &Reflection, built_in| shader.outputs.built_in(built_in).is_some_and(|it| !it.access.is_empty());
    let agree = |built_in| writes(ours, built_in) == writes(theirs, built_in);
    require!(cx, at, initialPipeline_11098 | FragDepth_11054, agree(BuiltIn::FragDepth), "{ONLY_ONE} writes FragDepth")
        .see(created, INITIAL);
    require!(cx, at, initialPipeline_11086 | SampleMask_11050, agree(BuiltIn::SampleMask), "{ONLY_ONE} writes SampleMask")
        .see(created, INITIAL);
    let [a, b] = [ours, theirs].map(|shader| shader.module().has_capability(Capability::StencilExportEXT));
    require!(cx, at, initialPipeline_11085 | StencilExportEXT_11003, a == b, "{ONLY_ONE} exports the stencil reference")
        .see(created, INITIAL);
    let [a, b] = [ours, theirs]
        .map(|shader| shader.outputs.slots.iter().map(|it| (it.location, it.component, it.index, it.scalar)).collect::<Vec<_>>());
    let differing = a.iter().find(|it| !b.contains(it)).or_else(|| b.iter().find(|it| !a.contains(it)));
    if let Some((location, ..)) = differing.filter(|_| ours.outputs.complete && theirs.outputs.complete) {
        report!(
            cx,
            at,
            initialPipeline_11147 | None_11148,
            "this fragment shader and the set's initial one differ in their output at location {location}"
        )
        .see(created, INITIAL);
    }
}

unchecked! {
    NeedsExecution: index_11029 | index_11034 | None_11038 | None_11044 => "which members of a set are in use is chosen by values in a buffer",
}
