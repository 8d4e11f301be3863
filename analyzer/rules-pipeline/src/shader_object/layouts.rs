//! Each shader object has a layout of its own. Those of a draw have to agree with each other, and with what is bound.

use vk::{ShaderCreateFlagsEXT as Flags, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline_layout::PipelineLayout;
use vkcheck_model::recording::{Bound, BoundShaderObjects, SetSlot, State};
use vkcheck_model::shader_object::ShaderObject;

use super::{MESH_STAGES, VERTEX_STAGES};

rules! {
    bound_checks! {
        DRAWS => check,
    }
}

fn check(cx: &Check, bound: Bound) {
    let Some(objects) = bound.program.objects() else { return };
    agree(cx, objects);
    if let Some(object) = objects.all().find(|object| object.layout.has_independent_sets()) {
        independent_sets(cx, bound.also_reading(State::SETS | State::PUSH_CONSTANTS), object);
    }
}

fn agree(cx: &Check, objects: &BoundShaderObjects) {
    let Some(first) = objects.all().next() else { return };
    let (at, name) = (At::default(), cx.name(first));
    let (ours, created) = (&first.layout, "created here");
    if let Some(other) = objects.all().find(|other| !ours.has_same_push_constants(&other.layout)) {
        report!(cx, at, None_08878, "{name} and {} have different push constant ranges", cx.name(other)).see(other.meta.created, created);
    }
    if let Some(other) = objects.all().find(|other| ours.has_independent_sets() != other.layout.has_independent_sets()) {
        report!(cx, at, flags_13361, "only one of {name} and {} has independent sets", cx.name(other)).see(other.meta.created, created);
    } else if let Some((other, why)) = objects.all().find_map(|other| Some((other, set_difference(first, other)?))) {
        report!(cx, at, None_08879, "{name} and {} have different set layouts: {why}", cx.name(other))
            .see(other.meta.created, created)
            .help("give all shaders of a draw the same set layouts, also those that a shader does not use");
    }
}

fn set_difference(one: &ShaderObject, other: &ShaderObject) -> Option<String> {
    let (ours, theirs) = (&one.layout, &other.layout);
    if one.flags.contains(Flags::DESCRIPTOR_HEAP) != other.flags.contains(Flags::DESCRIPTOR_HEAP) {
        return Some("only one of them uses descriptor heaps".to_owned());
    }
    if !ours.is_known || !theirs.is_known {
        return None;
    }
    if ours.sets.len() != theirs.sets.len() && !ours.has_independent_sets() {
        return Some(format!("they have {} and {} sets", ours.sets.len(), theirs.sets.len()));
    }
    let set = ours.first_differing_set(theirs)?;
    Some(format!("in set {set}, {}", ours.set(set)?.difference_from(theirs.set(set)?)))
}

fn independent_sets(cx: &Check, bound: Bound, object: &Ref<ShaderObject>) {
    let (at, name) = (At::default(), cx.name(object));
    let layouts = || bound.program.objects().into_iter().flat_map(BoundShaderObjects::all).map(|it| &it.layout);
    let has_ranges = layouts().any(|layout| !layout.push_constants.is_empty());
    let is_dependent = has_ranges && bound.push_constants().lacks_independent_sets;
    require!(cx, at, flags_12491, !is_dependent, "{name} has independent sets, but the layout of the push constants does not");
    let count = layouts().map(|layout| layout.sets.len()).max().unwrap_or(0);
    for number in 0..count as u32 {
        let SetSlot::Set(set) = bound.sets().slot(number) else { continue };
        let (layout, stages) = (cx.name(&set.bound_with), binding_stages(&set.bound_with));
        let reported = if !set.bound_with.has_independent_sets() {
            report!(cx, at, flags_13362, "{name} has independent sets, but set {number} is bound with {layout}, which does not")
        } else if stages.intersects(VERTEX_STAGES) && stages.intersects(MESH_STAGES) {
            report!(cx, at, flags_13363, "{name} has independent sets, but {layout} has bindings for both vertex and mesh stages")
        } else {
            continue;
        };
        reported.see(set.call, "bound here");
        return;
    }
}

fn binding_stages(layout: &PipelineLayout) -> Stages {
    layout.sets.iter().flatten().flat_map(|set| &set.bindings).fold(Stages::EMPTY, |all, binding| all | binding.stages)
}
