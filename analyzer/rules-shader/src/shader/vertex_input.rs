//! The inputs of the vertex shader, against the pipeline's attributes.

use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::VERTEX_INPUT;
use vkcheck_model::shader_module::scalar_kind;
use vkcheck_shader::Slot;

use super::linked::Linked;
use super::linking::NOT_CONSUMED;
use super::subject::Shader;
use super::subject::first_of_each;
use super::subject::lazily;

rules! {
    uses: [super::linking::RULES];
}

pub(super) fn check(cx: &Check, linked: &Linked) {
    let state = linked.graphics.part(VERTEX_INPUT).and_then(|part| part.vertex_input());
    let Some((state, shader)) = state.zip(linked.shader(vk::ShaderStageFlags::VERTEX)) else { return };
    let attributes = state.vertex_attribute_descriptions();
    if attributes.len() != state.vertex_attribute_description_count() as usize {
        return;
    }
    against(cx, shader, attributes.iter().map(|it| (it.location(), it.format())));
    if let Some(location) =
        attributes.iter().map(|it| it.location()).find(|it| shader.inputs.complete && shader.inputs.slots_at(*it).is_empty())
    {
        cx.flag(&NOT_CONSUMED, shader, format_args!("there is a vertex attribute at location {location}, but {shader} has no input there"));
    }
}

/// For attributes, each a location and a format, that a pipeline gives or a command has set.
pub fn against(cx: &Check, shader: Shader, attributes: impl Iterator<Item = (u32, vk::Format)>) {
    let mut supplied = smallvec::SmallVec::<[u32; 64]>::new();
    for (location, format) in attributes {
        let is_wide = format.info().is_some_and(|info| info.components.iter().any(|component| component.bits == 64));
        let words = format.info().map_or(0, |info| info.components.len() as u32) * if is_wide { 2 } else { 1 };
        supplied.extend([location, location.saturating_add(u32::from(words > 4))]);
        if let Some(input) = shader.inputs.slots_at(location).first() {
            fit(cx, shader, input, format, is_wide.then_some(words));
        }
    }
    supplied.sort_unstable();
    if cx.has(feature::vertexAttributeRobustness) || cx.has(feature::maintenance9) {
        return;
    }
    // The second location of a long 64-bit vector comes from the attribute at its first.
    let is_second_half = |slot: &Slot| {
        let before = slot.location.checked_sub(1).and_then(|location| shader.inputs.slots_at(location).last());
        slot.scalar.width == 64 && slot.vector_size > 2 && before.is_some_and(|before| before.variable == slot.variable)
    };
    let missing = shader.inputs.slots.iter().filter(|slot| supplied.binary_search(&slot.location).is_err() && !is_second_half(slot));
    for input in first_of_each(missing, |slot| slot.variable) {
        report!(
            cx,
            shader,
            Input_07904 | Input_07939,
            "{shader} takes {} at location {}, but no vertex attribute is there",
            shader.input(input),
            input.location
        );
    }
}

/// `wide_words` is the size of a 64-bit format in 32-bit words.
fn fit(cx: &Check, shader: Shader, input: &Slot, format: vk::Format, wide_words: Option<u32>) {
    let Some(kind) = scalar_kind(format) else { return };
    let message = lazily(|f| {
        let ty = shader.type_name(shader.inputs.variables[input.variable].ty);
        write!(f, "{shader} takes {}, a {ty}, at location {}, but the attribute there is {format}", shader.input(input), input.location)
    });
    match (wide_words, input.scalar.width) {
        _ if kind != input.scalar.kind => {
            let may_differ = cx.has(feature::legacyVertexAttributes) && input.scalar.width != 64;
            require!(cx, shader, Input_08734, may_differ, "{message}");
            report!(cx, shader, Input_08733, "{message}")
        }
        (Some(words), 64) => {
            let last = shader.inputs.slots_at(input.location).last().map_or(0, |slot| slot.component + 1);
            require!(
                cx,
                shader,
                pVertexInputState_09198 | None_09203,
                last.max(input.vector_size * 2) <= words,
                "{message}, and 64-bit values have no defaults"
            )
        }
        (Some(_), _) => report!(cx, shader, pVertexInputState_08929 | format_08936, "{message}"),
        (None, width) => require!(cx, shader, pVertexInputState_08930 | format_08937, width != 64, "{message}"),
    };
}
