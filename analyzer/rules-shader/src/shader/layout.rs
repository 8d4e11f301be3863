//! A stage's descriptors and push constants, against its layout.

use std::fmt;

use vk::DescriptorType as Type;
use vkcheck_check::prelude::*;
use vkcheck_model::descriptors::backing_types;
use vkcheck_model::pipeline_layout::PipelineLayout;
use vkcheck_model::set_layout::SetBinding;
use vkcheck_shader::Access;
use vkcheck_shader::{Count, Descriptor, DescriptorKind as Kind, Index};

use super::subject::Shader;
use super::subject::lazily;

rules! {}

/// `owner` names the pipeline layout or the shader object, which the call `created` describes.
pub(super) fn check(cx: &Check, shader: Shader, layout: &PipelineLayout, owner: &dyn fmt::Display, created: u64) {
    if !layout.is_known {
        return;
    }
    push_constants(cx, shader, layout, owner, created);
    for descriptor in &shader.descriptors {
        let Some((set, number)) = descriptor.set.zip(descriptor.binding) else { continue };
        let what = lazily(|f| write!(f, "{shader} uses {} at set {set}, binding {number}", shader.variable(descriptor.variable)));
        let Some(set_layout) = layout.set(set) else {
            report!(cx, shader, layout_07988 | codeType_10383, "{what}, but {owner} has no layout for set {set}")
                .see(created, "the layout is created here");
            continue;
        };
        match set_layout.binding(number).filter(|_| set_layout.is_known) {
            Some(found) => binding(cx, shader, descriptor, found, &what).see(set_layout.meta.created, "the set layout is created here"),
            None => require!(
                cx,
                shader,
                layout_07988 | codeType_10383,
                !set_layout.is_known,
                "{what}, but {} has no such binding",
                cx.name(set_layout)
            )
            .see(set_layout.meta.created, "the set layout is created here"),
        };
    }
}

fn binding<'a>(cx: &Check<'a>, shader: Shader, descriptor: &Descriptor, binding: &SetBinding, what: &dyn fmt::Display) -> Reported<'a> {
    let SetBinding { ty, count, stages, .. } = *binding;
    let types = backing_types(descriptor.kind);
    if !stages.contains(shader.stage) {
        return report!(cx, shader, layout_07988 | codeType_10383, "{what}, but that binding is only for the stages {stages}")
            .help(format_args!("add {} to the binding's stageFlags", shader.stage));
    }
    if let Some(usual) = types.first().filter(|_| ty != Type::MUTABLE_EXT && !types.contains(&ty)) {
        return report!(cx, shader, layout_07990 | codeType_10384, "{what} as a {usual}, but that binding is a {ty}");
    }
    ycbcr(cx, shader, descriptor, binding, what);
    match descriptor.array {
        Some(_) if ty == Type::INLINE_UNIFORM_BLOCK => {
            report!(cx, shader, None_10391 | codeType_10386, "{what} as an array, but that binding is one inline uniform block")
        }
        Some(Count::Fixed(length)) => {
            require!(
                cx,
                shader,
                layout_07991 | codeType_10385,
                length <= count,
                "{what} as an array of {length}, but that binding has {count}"
            )
        }
        Some(_) => {
            require!(cx, shader, layout_07991 | codeType_10385, count > 0, "{what} as an array, but that binding has no descriptors")
        }
        None => require!(cx, shader, layout_07988 | codeType_10383, count > 0, "{what}, but that binding has no descriptors"),
    }
}

/// A sampler with a Y'CbCr conversion is always immutable, so the layout shows it.
fn ycbcr(cx: &Check, shader: Shader, descriptor: &Descriptor, binding: &SetBinding, what: &dyn fmt::Display) {
    if !matches!(binding.immutable_samplers.first(), Some(Some(sampler)) if sampler.conversion.is_some()) {
        return;
    }
    let what = format_args!("{what}, which has a Y'CbCr conversion,");
    require!(cx, shader, OpTypeSampler_12203, descriptor.kind != Kind::Sampler, "{what} as a sampler without its image");
    require!(cx, shader, OpTypeImage_12204, descriptor.kind != Kind::SampledImage, "{what} as an image without its sampler");
    let first =
        |access| descriptor.uses.iter().find(|used| used.certain && used.access.intersects(access)).map(|used| shader.line(used.at));
    if let Some(line) = first(Access::FETCH | Access::GATHER | Access::QUERY_LOD) {
        if descriptor.kind == Kind::SampledImage {
            report!(cx, shader, OpTypeImage_12207, "{what} for more than asking its size{line}");
        } else {
            report!(
                cx,
                shader,
                OpTypeSampledImage_12206,
                "{what} to fetch, gather or query a level of detail{line}, but it can only be sampled"
            );
        }
    } else if let Some(line) = first(Access::OFFSET) {
        report!(cx, shader, ConstOffset_10718, "{what} with a texel offset{line}");
    }
    if let Some(used) = descriptor.uses.iter().find(|used| used.certain && (used.index == Index::Dynamic || used.is_index_inferred)) {
        report!(cx, shader, None_12205, "{what} with an index that is no constant{}", shader.line(used.at));
    }
}

fn push_constants(cx: &Check, shader: Shader, layout: &PipelineLayout, owner: &dyn fmt::Display, created: u64) {
    let Some(block) = &shader.push_constants else { return };
    let name = lazily(|f| f.write_str(&shader.variable(block.variable)));
    let reported = match (layout.push_constants.iter().find(|range| range.stages.contains(shader.stage)), &block.declared) {
        (None, _) => report!(
            cx,
            shader,
            layout_07987 | codeType_10064,
            "{shader} uses the push constants {name}, but {owner} has no range for that stage"
        ),
        (Some(range), Some(bytes)) => require!(
            cx,
            shader,
            layout_10069 | codeType_10065,
            range.offset <= bytes.start && u64::from(bytes.end) <= range.end(),
            "the push constants {name} of {shader} take bytes {} to {}, but the range for that stage is from {} to {}",
            bytes.start,
            bytes.end,
            range.offset,
            range.end()
        ),
        (Some(_), None) => return,
    };
    reported.see(created, "the layout is created here");
}
