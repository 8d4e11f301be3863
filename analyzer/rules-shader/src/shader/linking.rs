//! What one stage puts out, against what the next takes in.

use vk::ShaderStageFlags as Stages;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::TESSELLATION_STAGES;
use vkcheck_shader::Access;
use vkcheck_shader::Id;
use vkcheck_shader::Slot;
use vkcheck_shader::spirv::BuiltIn;
use vkcheck_shader::{Interface, Qualifiers, Type};

use super::linked::Linked;
use super::subject::Shader;
use super::subject::first_of_each;
use super::subject::lazily;

rules! {}

named_check!(pub(super) NOT_CONSUMED, "lint::output-not-consumed", Advice, "an output or a vertex attribute is supplied, but nothing takes it");

/// The decorations that both sides must agree on.
const RATE: Qualifiers = Qualifiers::PATCH.union(Qualifiers::PER_PRIMITIVE);

pub(super) fn before_rasterization(cx: &Check, linked: &Linked) {
    let has_both_halves =
        linked.graphics.stage_flags.contains(TESSELLATION_STAGES) || !linked.graphics.stage_flags.intersects(TESSELLATION_STAGES);
    for consumer in linked.shaders().filter(|shader| has_both_halves && (TESSELLATION_STAGES | Stages::GEOMETRY).contains(shader.stage)) {
        if let Some(producer) = linked.shader(linked.stage_before(consumer.stage)) {
            neighbors(cx, producer, consumer);
        }
    }
    if let Some(mesh) = linked.shader(Stages::MESH_EXT).filter(|_| linked.graphics.stage_flags.contains(Stages::TASK_EXT)) {
        let has_index = mesh.inputs.built_in(BuiltIn::DrawIndex).is_some();
        require!(cx, mesh, pStages_09631, !has_index, "{mesh} declares DrawIndex, which only the task shader before it can");
    }
}

pub(super) fn into_fragment(cx: &Check, linked: &Linked, fragment: Shader) {
    if let Some(producer) = linked.shader(linked.last_before_rasterization()) {
        neighbors(cx, producer, fragment);
    }
}

/// Two stages of which one runs right after the other.
pub fn neighbors(cx: &Check, producer: Shader, consumer: Shader) {
    match consumer.stage {
        Stages::FRAGMENT => fragment_inputs(cx, producer, consumer),
        Stages::TESSELLATION_CONTROL | Stages::TESSELLATION_EVALUATION | Stages::GEOMETRY => {
            user_variables(cx, producer, consumer);
            built_in_blocks(cx, producer, consumer);
        }
        _ => {}
    }
}

fn fragment_inputs(cx: &Check, producer: Shader, fragment: Shader) {
    // A passthrough geometry shader hands on its inputs without declaring outputs.
    if producer.module().has_capability(vkcheck_shader::spirv::Capability::GeometryShaderPassthroughNV) {
        return;
    }
    user_variables(cx, producer, fragment);
    if fragment.reads(BuiltIn::PrimitiveId) && producer.never_writes(BuiltIn::PrimitiveId) {
        let message = format_args!("{fragment} reads PrimitiveId, but {producer} never writes it");
        require!(cx, fragment, pStages_00740, producer.stage != Stages::GEOMETRY, "{message}");
        require!(cx, fragment, PrimitiveId_06264, producer.stage != Stages::MESH_EXT, "{message}");
    }
}

/// Patch variables may share locations with the others, so the slot of the same rate is preferred.
fn counterpart<'a>(interface: &'a Interface, slot: &Slot) -> Option<&'a Slot> {
    let candidates = interface.slots_at(slot.location).iter().filter(|other| other.component == slot.component);
    candidates.min_by_key(|other| other.qualifiers & RATE != slot.qualifiers & RATE)
}

fn user_variables(cx: &Check, producer: Shader, consumer: Shader) {
    // One variable can both differ from an output and reach beyond it.
    let mut reported = FxHashSet::default();
    for input in &consumer.inputs.slots {
        let fault = (input.variable, counterpart(&producer.outputs, input).is_some());
        if !reported.contains(&fault) && !is_matched(cx, producer, consumer, input) {
            reported.insert(fault);
        }
    }
    for input in first_of_each(&consumer.inputs.slots, |slot| slot.variable).filter(|it| !reported.contains(&(it.variable, true))) {
        inner_arrays(cx, producer, consumer, input);
    }
    // A tessellation control shader may read its own outputs.
    if reported.is_empty() && consumer.inputs.complete && producer.stage != Stages::TESSELLATION_CONTROL {
        let taken = producer.outputs.slots.iter().filter(|output| counterpart(&consumer.inputs, output).is_some());
        let taken: FxHashSet<Id> = taken.map(|output| producer.outputs.variables[output.variable].id).collect();
        let is_captured = |id| producer.outputs.captures.iter().any(|capture| capture.variable == id);
        let is_wasted = |output: &&Slot| {
            let id = producer.outputs.variables[output.variable].id;
            output.access.contains(Access::WRITE) && !taken.contains(&id) && !is_captured(id)
        };
        if let Some(output) = producer.outputs.slots.iter().find(is_wasted) {
            let (name, location) = (producer.output(output), output.location);
            cx.flag(
                &NOT_CONSUMED,
                producer,
                format_args!("{producer} writes {name} at location {location}, but {consumer} has no input there"),
            );
        }
    }
}

/// Reports the input unless an output matches it.
fn is_matched(cx: &Check, producer: Shader, consumer: Shader, input: &Slot) -> bool {
    let describe = |shader: Shader, ty, name| format!("{name}, a {},", shader.type_name(ty));
    let input_type = consumer.inputs.variables[input.variable].ty;
    let takes = lazily(|f| {
        let what = describe(consumer, input_type, consumer.input(input));
        write!(f, "{consumer} takes {what} at location {}, component {}", input.location, input.component)
    });
    let Some(output) = counterpart(&producer.outputs, input) else {
        require!(cx, consumer, OpEntryPoint_08743, !producer.outputs.complete, "{takes}, but {producer} has no output there");
        return false;
    };
    let output_type = producer.outputs.variables[output.variable].ty;
    let gives = lazily(|f| write!(f, "{producer} puts out {} there", describe(producer, output_type, producer.output(output))));
    let length = |shader: Shader, ty| shader.module().components(shader.module().innermost_element(ty)).map_or(0, |(_, count)| count);
    let (taken, given) = (length(consumer, input_type), length(producer, output_type));
    if input.scalar.width != output.scalar.width || input.scalar.is_integer() != output.scalar.is_integer() {
        report!(cx, consumer, OpEntryPoint_07754, "{takes} as {}, but {gives} as {}", input.scalar, output.scalar);
    } else if input.qualifiers & RATE != output.qualifiers & RATE {
        let rate = if (input.qualifiers ^ output.qualifiers).contains(Qualifiers::PATCH) { "patch" } else { "primitive" };
        report!(cx, consumer, OpVariable_08746, "{takes} and {gives}, but only one of them is per {rate}");
    } else if taken > 1 && given > taken && !cx.has(feature::maintenance4) {
        report!(cx, consumer, maintenance4_06817, "{takes}, but {gives}, and a longer vector needs the maintenance4 feature");
    } else {
        return true;
    }
    false
}

/// Two structs can agree in every component, and still divide them among their arrays in different ways.
fn inner_arrays(cx: &Check, producer: Shader, consumer: Shader, input: &Slot) {
    /// A type can name another many times over, at each level.
    const MOST_PARTS: usize = 4096;
    let Some(output) = counterpart(&producer.outputs, input).filter(|output| output.member == input.member) else { return };
    let (ours, theirs) = (consumer.module(), producer.module());
    let whole = (consumer.inputs.variables[input.variable].ty, producer.outputs.variables[output.variable].ty);
    // Each pair of types, and whether an array holds it.
    let mut pending = vec![(whole, false)];
    for _ in 0..MOST_PARTS {
        let Some((types @ (taken, given), is_repeated)) = pending.pop() else { return };
        match (ours.ty(taken), theirs.ty(given)) {
            (Type::Struct { members: a }, Type::Struct { members: b }) if a.len() == b.len() && pending.len() < MOST_PARTS => {
                pending.extend(a.iter().zip(b).rev().map(|(a, b)| ((*a, *b), is_repeated)));
            }
            (Type::Array { element: a, .. }, Type::Array { element: b, .. }) => {
                let length = |shader: Shader, ty| shader.array_length(ty)?.fixed();
                let is_inner = types != whole && (!is_repeated || !ours.members(ours.innermost_element(whole.0)).is_empty());
                if is_inner && length(consumer, taken).zip(length(producer, given)).is_some_and(|(a, b)| a != b) {
                    let (name, taken, given) = (consumer.input(input), consumer.type_name(taken), producer.type_name(given));
                    let message = format_args!("{consumer} takes {name} with an {taken} in it, but {producer} puts out an {given} there");
                    // At the very end, the difference moves nothing else.
                    report!(cx, consumer, OpEntryPoint_07754, "{message}").warning_if(pending.is_empty() && !is_repeated);
                    return;
                }
                pending.push(((a, b), true));
            }
            _ => {}
        }
    }
}

fn built_in_blocks(cx: &Check, producer: Shader, consumer: Shader) {
    let members = |interface: &Interface| -> Vec<_> {
        interface.built_ins.iter().filter(|built_in| built_in.member.is_some()).map(|member| member.built_in).collect()
    };
    let (given, taken) = (members(&producer.outputs), members(&consumer.inputs));
    let is_same = given.is_empty() || taken.is_empty() || given == taken;
    require!(
        cx,
        consumer,
        OpVariable_08746,
        is_same,
        "{consumer} takes a block of the built-ins {taken:?}, but {producer} puts out {given:?}"
    )
    .help("declare gl_PerVertex alike in both stages");
}
