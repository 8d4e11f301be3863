//! What a command that runs shaders needs of the sets in descriptor buffers.

use vkcheck_check::prelude::*;
use vkcheck_model::pipeline_layout::PipelineLayout;
use vkcheck_model::recording::{Bound, DescriptorSource, SetSlot, ShaderVariable};

named_check!(
    MISSING_OFFSET,
    "lint::descriptor-buffer-offset",
    Warning,
    "descriptor buffers are bound, and no offset is set in them before shaders run"
);

rules! {
    bound_checks! {
        ALL reads SETS => check,
    }
}

unchecked! {
    NeedsExecution: None_08119 => "which descriptors a shader reaches shows only when it runs",
    NeedsExecution: None_08116 => "what a descriptor buffer holds lies in device memory",
}

fn check(cx: &Check, bound: Bound) {
    let source = bound.program.descriptor_source();
    if !cx.has(feature::descriptorBuffer) || source == DescriptorSource::Heaps {
        return;
    }
    sets_of_unknown_shaders(cx, bound, source);
    let mut seen = FxHashSet::default();
    bound.program.variables().filter(|it| seen.insert(it.set)).for_each(|it| compatibility(cx, bound, it));
    if source == DescriptorSource::Buffers {
        offsets_are_set(cx, bound);
    }
}

fn layouts(bound: Bound<'_>) -> impl Iterator<Item = &PipelineLayout> {
    let of_objects = bound.program.objects().into_iter().flat_map(|objects| objects.all()).map(|object| &object.layout);
    bound.program.pipeline().and_then(|pipeline| pipeline.layout.as_ref()).map(|layout| &***layout).into_iter().chain(of_objects)
}

/// Where the code of a shader is not known, a set that was bound in the wrong way after the pipeline is taken to be meant for it.
fn sets_of_unknown_shaders(cx: &Check, bound: Bound, source: DescriptorSource) {
    if bound.program.stages().iter().all(|stage| stage.reflection().is_some()) {
        return;
    }
    let Some((pipeline, layout)) = bound.program.pipeline().zip(layouts(bound).next()) else { return };
    let (at, name) = (At::default(), cx.name(pipeline));
    for (number, slot) in (0..).zip(bound.sets().slots()) {
        if layout.set(number).is_none() || bound.program.variables().any(|it| it.set == number) {
            continue;
        }
        match (slot, source) {
            (SetSlot::Set(set), DescriptorSource::Buffers) if set.set.is_some() && set.call > bound.bound_by => {
                report!(cx, at, None_08115, "{name} is made for descriptor buffers, but a set is bound as its set {number}")
                    .see(set.call, "bound here");
            }
            (SetSlot::Buffered(set), DescriptorSource::Sets) if set.call > bound.bound_by => {
                report!(cx, at, None_08117, "set {number} is in a descriptor buffer, but {name} is not made for those")
                    .see(set.call, "set here");
            }
            _ => {}
        }
    }
}

fn compatibility(cx: &Check, bound: Bound, it: ShaderVariable) {
    let (with, call) = match bound.sets().slot(it.set) {
        SetSlot::Buffered(set) => (&set.bound_with, set.call),
        SetSlot::Set(pushed) if pushed.set.is_none() && bound.program.descriptor_source() == DescriptorSource::Buffers => {
            (&pushed.bound_with, pushed.call)
        }
        _ => return,
    };
    let Some(own) = bound.program.layout_of(it.stage).filter(|own| !own.layout.is_compatible_for_set(with, it.set)) else { return };
    let (number, name, why) = (it.set, bound.program.name(cx), with.difference_from(own.layout));
    report!(
        cx,
        At::default(),
        None_08600,
        "set {number} is bound with {}, which is not compatible with the layout of {name}: {why}",
        cx.name(with)
    )
    .see(call, "bound here")
    .see(own.created, "the shaders' layout is created here");
}

fn offsets_are_set(cx: &Check, bound: Bound) {
    let (buffers, sets) = (bound.descriptor_buffers(), bound.sets());
    if buffers.bindings.is_empty() || matches!(sets.slot(0), SetSlot::Unknown) {
        return;
    }
    let placed_by = |slot: &SetSlot| if let SetSlot::Buffered(set) = slot { set.place.map(|_| set.call) } else { None };
    let stale = bound.program.variables().find_map(|it| Some((it.set, placed_by(sets.slot(it.set)).filter(|call| *call < buffers.call)?)));
    let mut all_sets = layouts(bound).flat_map(|layout| layout.sets.iter().flatten());
    let help = "call vkCmdSetDescriptorBufferOffsetsEXT after vkCmdBindDescriptorBuffersEXT";
    let reported = if let Some((number, call)) = stale {
        cx.flag(&MISSING_OFFSET, At::default(), format_args!("the offset of set {number} is older than the bound descriptor buffers"))
            .see(call, "set here")
    } else if sets.slots().iter().all(|slot| placed_by(slot).is_none())
        && all_sets.any(|set| !set.bindings.is_empty() && !set.is_push() && !set.embeds_samplers())
    {
        cx.flag(
            &MISSING_OFFSET,
            At::default(),
            format_args!("descriptor buffers are bound, but no set of {} has an offset in them", bound.program.name(cx)),
        )
    } else {
        return;
    };
    reported.see(buffers.call, "the buffers are bound here, which leaves no earlier offset valid").help(help);
}
