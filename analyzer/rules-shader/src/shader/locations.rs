//! How many inputs and outputs a stage may have.

use vkcheck_api::capability::Limit;
use vkcheck_check::prelude::*;
use vkcheck_shader::Slot;
use vkcheck_shader::spirv::BuiltIn;
use vkcheck_shader::spirv::ExecutionModel;
use vkcheck_shader::{Count, Interface, Qualifiers};

use super::subject::Shader;

rules! {}

/// A limit, and how many of its units one location takes.
type Room = (Limit<u32>, u32);

pub(super) fn check(cx: &Check, shader: Shader) {
    let components = |limit| Some((limit, 4));
    let (inputs, outputs) = match shader.model {
        ExecutionModel::Vertex => (Some((limit::maxVertexInputAttributes, 1)), components(limit::maxVertexOutputComponents)),
        ExecutionModel::TessellationControl => (
            components(limit::maxTessellationControlPerVertexInputComponents),
            components(limit::maxTessellationControlPerVertexOutputComponents),
        ),
        ExecutionModel::TessellationEvaluation => {
            (components(limit::maxTessellationEvaluationInputComponents), components(limit::maxTessellationEvaluationOutputComponents))
        }
        ExecutionModel::Geometry => (components(limit::maxGeometryInputComponents), components(limit::maxGeometryOutputComponents)),
        ExecutionModel::Fragment => (components(limit::maxFragmentInputComponents), Some((limit::maxFragmentOutputAttachments, 1))),
        ExecutionModel::MeshEXT => (None, components(limit::maxMeshOutputComponents)),
        _ => return,
    };
    for (side, interface, room) in [("input", &shader.inputs, inputs), ("output", &shader.outputs, outputs)] {
        room.into_iter().for_each(|room| one_side(cx, shader, side, interface, room));
    }
}

fn one_side(cx: &Check, shader: Shader, side: &str, interface: &Interface, (limit, per_location): Room) {
    let Some(most) = cx.limit(limit) else { return };
    let is_patch = |slot: &Slot| slot.qualifiers.contains(Qualifiers::PATCH);
    let for_patches = cx.limit(limit::maxTessellationControlPerPatchOutputComponents).unwrap_or(0).max(most);
    let is_outside = |slot: &&Slot| slot.location >= if is_patch(slot) { for_patches } else { most } / per_location;
    if let Some(slot) = interface.slots.iter().rfind(is_outside) {
        let (name, location, count) = (shader.variable(interface.variables[slot.variable].id), slot.location, most / per_location);
        report!(
            cx,
            shader,
            Location_06272,
            "{side} {name} of {shader} reaches location {location}, but {limit} of {most} allows {count} locations"
        );
    } else if per_location == 4 {
        let last = interface.slots.iter().rfind(|slot| !is_patch(slot));
        let (own, built_in) =
            (last.map_or(0, |slot| u64::from(slot.location) * 4 + u64::from(slot.component) + 1), built_in_components(shader, interface));
        require!(
            cx,
            shader,
            Location_06272,
            own + built_in <= most.into(),
            "the {side}s of {shader} reach over {own} components, and built-ins take {built_in} more, above the device's {limit} of {most}"
        );
    }
}

/// The whole block of built-ins counts, and the others where they are used. Those in an array of vertices are left out.
fn built_in_components(shader: Shader, interface: &Interface) -> u64 {
    let module = shader.module();
    let is_output = std::ptr::eq(interface, &shader.outputs);
    let has_own_vertex = match shader.model {
        ExecutionModel::Fragment => true,
        ExecutionModel::TessellationControl | ExecutionModel::MeshEXT => false,
        _ => is_output,
    };
    let counted = interface.built_ins.iter().filter(|_| has_own_vertex);
    let sizes = counted.filter(|it| it.member.is_some() || !it.access.is_empty()).filter_map(|it| {
        let (_, count) = module.components(module.innermost_element(it.ty))?;
        Some(u64::from(count.min(4)) * u64::from(it.array.and_then(Count::fixed).unwrap_or(1)))
    });
    sizes.sum()
}

fn distances(cx: &Check, shader: Shader, interface: &Interface) {
    let length = |built_in| interface.built_in(built_in).and_then(|found| found.array?.fixed()).map_or(0, u64::from);
    let is_used = |built_in| interface.built_in(built_in).is_some_and(|found| !found.access.is_empty());
    let (clip, cull) = (length(BuiltIn::ClipDistance), length(BuiltIn::CullDistance));
    if cx.limit(limit::maxClipDistances) == Some(0) {
        require!(
            cx,
            shader,
            maxClipDistances_08448,
            !is_used(BuiltIn::ClipDistance),
            "{shader} uses clip distances, but the device has none"
        );
    } else {
        at_most!(cx, shader, maxClipDistances_00708, clip, maxClipDistances, "the number of clip distances in {shader}");
    }
    if cx.limit(limit::maxCullDistances) == Some(0) {
        require!(
            cx,
            shader,
            maxCullDistances_08449,
            !is_used(BuiltIn::CullDistance),
            "{shader} uses cull distances, but the device has none"
        );
    } else {
        at_most!(cx, shader, maxCullDistances_00709, cull, maxCullDistances, "the number of cull distances in {shader}");
    }
    if cx.limit(limit::maxCombinedClipAndCullDistances) != Some(0) {
        let what = format_args!("the number of clip and cull distances in {shader}");
        at_most!(cx, shader, maxCombinedClipAndCullDistances_00710, clip + cull, maxCombinedClipAndCullDistances, "{what}");
    }
}

pub(super) fn built_in_arrays(cx: &Check, shader: Shader) {
    distances(cx, shader, &shader.inputs);
    distances(cx, shader, &shader.outputs);
    let masks = [&shader.inputs, &shader.outputs].into_iter().filter_map(|interface| interface.built_in(BuiltIn::SampleMask));
    let words = masks.filter_map(|mask| mask.array?.fixed()).max().unwrap_or(0);
    at_most!(cx, shader, maxSampleMaskWords_00711 | pCode_08451, words, maxSampleMaskWords, "the length of the sample mask in {shader}");
}
