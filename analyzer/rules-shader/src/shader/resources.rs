//! How a stage uses its descriptors, against the device's features.

use std::fmt;

use vk::ShaderStageFlags as Stages;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::TESSELLATION_STAGES;
use vkcheck_shader::Access;
use vkcheck_shader::spirv::{ImageFormat, Op};
use vkcheck_shader::{Descriptor, DescriptorKind as Kind};

use super::subject::Shader;
use super::subject::first_of_each;
use super::subject::lazily;

rules! {}

pub(super) fn check(cx: &Check, shader: Shader) {
    for descriptor in &shader.descriptors {
        let what = lazily(|f| write!(f, "{} in {shader}", shader.variable(descriptor.variable)));
        match descriptor.kind {
            Kind::StorageImage | Kind::StorageTexelBuffer | Kind::StorageBuffer => {
                writable(cx, shader, descriptor, &what);
                without_format(cx, shader, descriptor, &what);
            }
            Kind::UniformBuffer => {
                let module = shader.module();
                let last = module.variable(descriptor.variable).and_then(|it| module.members(module.innermost_element(it.ty)).last());
                let is_unsized = last.is_some_and(|ty| matches!(module.ty(*ty), vkcheck_shader::Type::Array { length: None, .. }));
                require_feature!(
                    cx,
                    shader,
                    shaderUniformBufferUnsizedArray_11806,
                    is_unsized,
                    shaderUniformBufferUnsizedArray,
                    "the unsized array of {what}"
                );
            }
            Kind::InputAttachment if descriptor.input_attachment_index.is_none() => {
                require_feature!(cx, shader, None_09558, true, dynamicRenderingLocalRead, "{what}, with no input attachment index,");
                require!(
                    cx,
                    shader,
                    OpTypeImage_09644,
                    descriptor.array.is_none(),
                    "{what} is an array, so it needs an input attachment index"
                );
            }
            _ => {}
        }
    }
    texel_components(cx, shader);
    if shader.stage == Stages::FRAGMENT {
        let written = shader.descriptors.iter().filter(|descriptor| descriptor.access.contains(Access::WRITE));
        let colors = shader.outputs.slots.iter().filter(|slot| slot.access.contains(Access::WRITE));
        let count = first_of_each(written, |it| (it.set, it.binding)).count() + first_of_each(colors, |slot| slot.location).count();
        at_most!(
            cx,
            shader,
            Location_06428,
            count as u64,
            maxFragmentCombinedOutputResources,
            "the number of resources that {shader} writes"
        );
    }
}

fn writable(cx: &Check, shader: Shader, descriptor: &Descriptor, what: &dyn fmt::Display) {
    if descriptor.non_writable {
        return;
    }
    let is_before_rasterization = (Stages::VERTEX | TESSELLATION_STAGES | Stages::GEOMETRY).contains(shader.stage);
    let what = format_args!("{what} is not declared readonly, so it");
    require_feature!(cx, shader, NonWritable_06340, shader.stage == Stages::FRAGMENT, fragmentStoresAndAtomics, "{what}");
    require_feature!(cx, shader, NonWritable_06341, is_before_rasterization, vertexPipelineStoresAndAtomics, "{what}");
}

/// Newer devices tell this format by format, which is checked when drawing.
fn without_format(cx: &Check, shader: Shader, descriptor: &Descriptor, what: &dyn fmt::Display) {
    let is_by_format = || cx.gpu.and_then(|gpu| gpu.supports(cx, &[ext::V1_3, ext::KHR_format_feature_flags2])) != Some(false);
    if descriptor.image.is_none_or(|image| image.format != ImageFormat::Unknown) || is_by_format() {
        return;
    }
    let (may_write, may_read) = (!descriptor.non_writable, !descriptor.non_readable);
    require_feature!(
        cx,
        shader,
        apiVersion_07954,
        may_write,
        shaderStorageImageWriteWithoutFormat,
        "{what} has no format and is not readonly, so it"
    );
    require_feature!(
        cx,
        shader,
        apiVersion_07955,
        may_read,
        shaderStorageImageReadWithoutFormat,
        "{what} has no format and is not writeonly, so it"
    );
}

fn texel_components(cx: &Check, shader: Shader) {
    let module = shader.module();
    let writes = shader.instructions_with(Op::ImageWrite).filter_map(|write| {
        let format = module.image_type(module.type_of(write.operand(0)?)?)?.format;
        let (_, given) = module.components(module.type_of(write.operand(2)?)?)?;
        (given < 4).then_some((format, given, write.position()))
    });
    for (format, given, at) in first_of_each(writes, |(format, given, _)| (*format, *given)) {
        let name = format.to_string();
        let mut formats = vk::Format::SCHEMA.values.iter().filter_map(|entry| vk::Format(entry.value as i32).info());
        let needed = formats.find(|info| info.spirv_format == Some(&name)).map_or(0, |info| info.components.len());
        let is_whole = given as usize >= needed;
        require!(
            cx,
            shader,
            OpImageWrite_07112,
            is_whole,
            "{shader}{} writes {given} components to a {name} image, which has {needed}",
            shader.line(at)
        );
    }
}
