//! The layouts of the two libraries that hold shaders, and of the pipeline that links them.

use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{FRAGMENT_SHADER, Graphics, GraphicsInfo, PRE_RASTERIZATION, Pipeline, SHADER_PARTS, Source};
use vkcheck_model::pipeline_layout::PipelineLayout;

use super::library::Pair;
use super::stages::PRE_RASTERIZATION_STAGES;

rules! {
    uses: [super::library::RULES, super::stages::RULES];
}

pub fn check(cx: &Check, info: GraphicsInfo, pipeline: &Pipeline, graphics: &Graphics) {
    if pipeline.flags.contains(vk::PipelineCreateFlags2::DESCRIPTOR_HEAP_EXT) {
        return;
    }
    if let Some(layout) = pipeline.layout.as_ref().filter(|_| info.raw.chained::<vk::GraphicsPipelineLibraryCreateInfoEXT>().is_some()) {
        null_sets(cx, info, layout);
    }
    if let Some(pair) = Pair::of(cx, info, graphics, PRE_RASTERIZATION, FRAGMENT_SHADER)
        && let [Some(a), Some(b)] = pair.sources.map(known_layout)
    {
        agreement(cx, info, pair.own, [a, b]);
    }
    if info.declared.is_empty() && !pipeline.is_library() && graphics.is_known {
        linked(cx, info, pipeline, graphics);
    }
}

fn known_layout(source: &Source) -> Option<&Ref<PipelineLayout>> {
    source.layout.as_ref().filter(|layout| layout.is_known)
}

fn null_sets(cx: &Check, info: GraphicsInfo, layout: &Ref<PipelineLayout>) {
    let Some(set) = layout.sets.iter().position(Option::is_none).filter(|_| layout.is_known) else { return };
    let message = format_args!("set {set} of {} is VK_NULL_HANDLE, but no other library can supply shaders", cx.name(layout));
    require!(cx, info.raw, flags_06682, !info.declared.contains(SHADER_PARTS), "{message}").member("layout");
    require!(cx, info.raw, flags_06679, !info.declared.contains(SHADER_PARTS) || layout.has_independent_sets(), "{message}")
        .member("layout");
    require!(cx, info.raw, flags_06683, !info.discards(), "{message}").member("layout");
}

/// Reports under the first id when this create info holds one of the two parts, and under the second when libraries hold both.
macro_rules! disagree {
    ($cx:expr, $info:expr, $own:expr, $with_own:ident / $between_libraries:ident, $($message:tt)+) => {
        match $own {
            Some(_) => report!($cx, $info.raw, $with_own, $($message)+),
            None => report!($cx, $info.raw, $between_libraries, $($message)+),
        }
    };
}

fn agreement(cx: &Check, info: GraphicsInfo, own: Option<usize>, layouts: [&Ref<PipelineLayout>; 2]) {
    let [a, b] = layouts;
    let both = format_args!("{} and {}", cx.name(a), cx.name(b));
    let independent = layouts.map(|layout| layout.has_independent_sets());
    if independent[0] != independent[1] {
        disagree!(cx, info, own, flags_06614 / pLibraries_06615, "only one of {both} has INDEPENDENT_SETS");
    } else if let Some(set) = a.first_differing_set(b) {
        if independent[0] {
            disagree!(cx, info, own, flags_06616 / pLibraries_06617, "{both} define set {set} differently");
        } else {
            disagree!(cx, info, own, flags_06612 / pLibraries_06613, "{both} define set {set} differently");
        }
    } else if !independent[0] && a.sets.len() != b.sets.len() {
        disagree!(cx, info, own, flags_06612 / pLibraries_06613, "{both} have {} and {} sets", a.sets.len(), b.sets.len());
    }
    if !a.has_same_push_constants(b) && !a.push_constants.is_empty() && !b.push_constants.is_empty() {
        disagree!(cx, info, own, flags_06620 / pLibraries_06621, "{both} have different push constant ranges");
    }
    for (set, pair) in a.sets.iter().zip(&b.sets).enumerate() {
        let (lacking, present) = match pair {
            (None, None) if independent == [false; 2] => {
                disagree!(cx, info, own, flags_06679 / pLibraries_06681, "set {set} is VK_NULL_HANDLE in both of {both}");
                continue;
            }
            (None, Some(present)) => (0, present),
            (Some(present), None) => (1, present),
            _ => continue,
        };
        let stages = [PRE_RASTERIZATION_STAGES, vk::ShaderStageFlags::FRAGMENT][lacking];
        let Some(binding) = present.bindings.iter().find(|binding| binding.stages.intersects(stages)) else { continue };
        let (number, name) = (binding.number, cx.name(layouts[lacking]));
        let message = format_args!("binding {number} of set {set} is for {}, whose {name} leaves that set out", binding.stages & stages);
        match own {
            Some(own) if own == lacking => report!(cx, info.raw, flags_06756, "{message}"),
            Some(_) => report!(cx, info.raw, flags_06757, "{message}"),
            None => report!(cx, info.raw, pLibraries_06758, "{message}"),
        };
    }
}

fn linked(cx: &Check, info: GraphicsInfo, pipeline: &Pipeline, graphics: &Graphics) {
    let layout = pipeline.layout.as_ref().filter(|layout| layout.is_known);
    let optimizes = pipeline.flags.contains(vk::PipelineCreateFlags2::LINK_TIME_OPTIMIZATION_EXT);
    let difference = |its: &PipelineLayout| {
        let Some(layout) = layout else { return info.raw.layout().is_null().then(|| "it is VK_NULL_HANDLE".to_owned()) };
        let is_missing = |set: &usize| its.sets[*set].is_some() && *set >= layout.sets.len();
        if let Some(set) = layout.first_differing_set(its).or_else(|| (0..its.sets.len()).find(is_missing).map(|set| set as u32)) {
            Some(format!("set {set} differs"))
        } else if !its.push_constants.is_empty() && !layout.has_same_push_constants(its) {
            Some("their push constant ranges differ".to_owned())
        } else {
            let may_differ = optimizes && its.has_independent_sets();
            (layout.has_independent_sets() != its.has_independent_sets() && !may_differ).then(|| "only one has INDEPENDENT_SETS".to_owned())
        }
    };
    let mut libraries = SHADER_PARTS.bits().filter_map(|part| known_layout(graphics.source(part)?));
    let Some((its, difference)) = libraries.find_map(|its| Some((its, difference(its)?))) else { return };
    let message = format_args!("the layout is not compatible with a library's {}: {difference}", cx.name(its));
    let reported = match (its.has_independent_sets(), optimizes) {
        (false, _) => report!(cx, info.raw, layout_07827, "{message}"),
        (true, true) => report!(cx, info.raw, flags_06729, "{message}"),
        (true, false) => report!(cx, info.raw, flags_06730, "{message}"),
    };
    reported.member("layout");
}

unchecked! {
    OtherId: flags_06618 | pLibraries_06619 => "any set that the two layouts define differently is reported as 06612, 06613, 06616 or 06617",
}
