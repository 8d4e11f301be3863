//! Pipeline libraries: their flags, and the state that the parts of one pipeline have to agree on.

use vk::PipelineCreateFlags2 as Flags;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{
    ALL_PARTS, FRAGMENT_OUTPUT, FRAGMENT_PARTS, FRAGMENT_SHADER, Graphics, GraphicsInfo, PRE_RASTERIZATION, Parts, Pipeline, Source,
    VERTEX_INPUT, library_handles, linked_libraries,
};

rules! {}

pub fn check(cx: &Check, info: GraphicsInfo, pipeline: &Pipeline, graphics: &Graphics) {
    own_flags(cx, info, pipeline);
    let mut parts = info.declared;
    for library in linked_libraries(cx, info.raw) {
        inherited_flags(cx, info, pipeline.flags, library);
        let its = library.graphics.as_ref().map_or(Parts::EMPTY, |it| it.parts);
        require!(
            cx,
            info.raw,
            pLibraries_06611,
            !parts.intersects(its),
            "{} supplies {}, which the pipeline already has",
            cx.name(library),
            parts & its
        );
        parts |= its;
    }
    if graphics.is_known && !pipeline.is_library() {
        completeness(cx, info, graphics);
    }
    for (a, b) in [(PRE_RASTERIZATION, FRAGMENT_SHADER), (PRE_RASTERIZATION, FRAGMENT_OUTPUT), (FRAGMENT_SHADER, FRAGMENT_OUTPUT)] {
        let Some(pair) = Pair::of(cx, info, graphics, a, b) else { continue };
        same_target(cx, info, &pair);
        if a == FRAGMENT_SHADER {
            same_multisampling(cx, info, &pair);
        }
    }
}

/// Two parts that meet for the first time in this pipeline.
pub struct Pair<'g> {
    pub parts: [Parts; 2],
    pub sources: [&'g Source; 2],
    /// Which of the two this create info describes itself.
    pub own: Option<usize>,
}

impl<'g> Pair<'g> {
    pub fn of(cx: &Check, info: GraphicsInfo, graphics: &'g Graphics, a: Parts, b: Parts) -> Option<Pair<'g>> {
        let has_both = |library: &Ref<Pipeline>| library.graphics.as_ref().is_some_and(|it| it.parts.contains(a | b));
        if info.declared.contains(a | b) || linked_libraries(cx, info.raw).any(has_both) {
            return None;
        }
        let own = [a, b].iter().position(|part| info.declared.contains(*part));
        Some(Pair { parts: [a, b], sources: [graphics.source(a)?, graphics.source(b)?], own })
    }
}

fn own_flags(cx: &Check, info: GraphicsInfo, pipeline: &Pipeline) {
    let raw = info.raw;
    if pipeline.is_library() && !cx.has(feature::shaderMeshEnqueue) {
        require_feature!(cx, raw, graphicsPipelineLibrary_06606, true, graphicsPipelineLibrary, "a graphics pipeline library");
        let names_parts = raw.chained::<vk::GraphicsPipelineLibraryCreateInfoEXT>().is_some() || !library_handles(raw).is_empty();
        let is_whole = if names_parts { info.declared == ALL_PARTS } else { raw.stage_count() > 0 };
        require!(cx, raw, flags_06608, !is_whole, "a library cannot describe all four parts of a pipeline");
    }
    let retains = pipeline.flags.contains(Flags::RETAIN_LINK_TIME_OPTIMIZATION_INFO_EXT);
    require!(cx, raw, flags_09245, !retains || pipeline.is_library(), "RETAIN_LINK_TIME_OPTIMIZATION_INFO is only for libraries");
    let capturing = || linked_libraries(cx, raw).map(|library| library.flags.contains(Flags::CAPTURE_INTERNAL_REPRESENTATIONS_KHR));
    let (some, all) = (capturing().any(|it| it), capturing().all(|it| it));
    require!(cx, raw, pLibraries_06646, all || !some, "only some of the libraries have CAPTURE_INTERNAL_REPRESENTATIONS");
    if !info.declared.is_empty() {
        let captures = pipeline.flags.contains(Flags::CAPTURE_INTERNAL_REPRESENTATIONS_KHR);
        require!(cx, raw, flags_06645, all || !captures, "the pipeline has CAPTURE_INTERNAL_REPRESENTATIONS, but a library does not");
        require!(cx, raw, pLibraries_06647, captures || !some, "a library has CAPTURE_INTERNAL_REPRESENTATIONS, but the pipeline does not");
    }
}

fn inherited_flags(cx: &Check, info: GraphicsInfo, flags: Flags, library: &Ref<Pipeline>) {
    let (raw, name) = (info.raw, cx.name(library));
    require!(cx, raw, pLibraries_03381, library.is_library(), "{name} is linked, but it was not created as a library")
        .see(library.meta.created, "created without the LIBRARY flag");
    if !library.flags.contains(Flags::RETAIN_LINK_TIME_OPTIMIZATION_INFO_EXT) {
        let optimizes = flags.contains(Flags::LINK_TIME_OPTIMIZATION_EXT);
        require!(cx, raw, flags_06609, !optimizes, "the link is optimized, but {name} lacks RETAIN_LINK_TIME_OPTIMIZATION_INFO");
        let retains = flags.contains(Flags::RETAIN_LINK_TIME_OPTIMIZATION_INFO_EXT);
        require!(cx, raw, flags_06610, !retains, "the pipeline has RETAIN_LINK_TIME_OPTIMIZATION_INFO, but {name} does not");
    }
    let (only_ours, only_its) = (flags - library.flags, library.flags - flags);
    require!(
        cx,
        raw,
        flags_12357,
        !only_ours.contains(Flags::NO_PROTECTED_ACCESS),
        "the pipeline has NO_PROTECTED_ACCESS, but {name} does not"
    );
    require!(
        cx,
        raw,
        flags_12358,
        !only_its.contains(Flags::NO_PROTECTED_ACCESS),
        "{name} has NO_PROTECTED_ACCESS, but the pipeline does not"
    );
    require!(
        cx,
        raw,
        flags_12359,
        !only_ours.contains(Flags::PROTECTED_ACCESS_ONLY),
        "the pipeline has PROTECTED_ACCESS_ONLY, but {name} does not"
    );
    require!(
        cx,
        raw,
        flags_12360,
        !only_its.contains(Flags::PROTECTED_ACCESS_ONLY),
        "{name} has PROTECTED_ACCESS_ONLY, but the pipeline does not"
    );
}

fn completeness(cx: &Check, info: GraphicsInfo, graphics: &Graphics) {
    let Some(shaders) = graphics.part(PRE_RASTERIZATION) else {
        report!(cx, info.raw, flags_08901, "the pipeline is not a library, but neither it nor a library has PRE_RASTERIZATION_SHADERS");
        return;
    };
    let missing = shaders.needed_parts() - graphics.parts;
    require!(cx, info.raw, flags_08899, !missing.contains(VERTEX_INPUT), "the pipeline has a vertex shader, but no VERTEX_INPUT_INTERFACE");
    require!(
        cx,
        info.raw,
        flags_08909,
        !missing.intersects(FRAGMENT_PARTS),
        "the pipeline rasterizes, but lacks {}",
        missing & FRAGMENT_PARTS
    );
}

fn same_target(cx: &Check, info: GraphicsInfo, pair: &Pair) {
    let (raw, [first, second], [a, b]) = (info.raw, pair.parts, pair.sources.map(Source::info));
    if !a.parts.contains(first) || !b.parts.contains(second) {
        return;
    }
    let has_pass = [a, b].map(|it| !it.raw.render_pass().is_null());
    let difference = match (has_pass, &pair.sources[0].render_pass, &pair.sources[1].render_pass) {
        (_, Some(ours), Some(theirs)) => ours.incompatibility(theirs),
        ([true, false] | [false, true], ..) => Some("only one of them has a render pass".to_owned()),
        _ => None,
    };
    if let Some(difference) = difference {
        let message = format_args!("{first} and {second} are made for different render passes: {difference}");
        match pair.own.map(|own| has_pass[own]) {
            Some(true) => report!(cx, raw, renderpass_06624, "{message}"),
            Some(false) => report!(cx, raw, renderpass_06625, "{message}"),
            None => report!(cx, raw, pLibraries_06628, "{message}"),
        };
    }
    let subpasses = [a, b].map(|it| it.raw.subpass());
    if has_pass == [true; 2] && subpasses[0] != subpasses[1] {
        let message = format_args!("{first} is made for subpass {}, and {second} for subpass {}", subpasses[0], subpasses[1]);
        require!(cx, raw, flags_06684, pair.own.is_none(), "{message}");
        require!(cx, raw, pLibraries_06623, pair.own.is_some(), "{message}");
    }
    let masks = [a, b].map(GraphicsInfo::view_mask);
    if has_pass == [false; 2] && second == FRAGMENT_SHADER && masks[0] != masks[1] {
        let message = format_args!("{first} has the viewMask {:#x}, and {second} has {:#x}", masks[0], masks[1]);
        require!(cx, raw, flags_06626, pair.own.is_none(), "{message}");
        require!(cx, raw, pLibraries_06627, pair.own.is_some(), "{message}");
    }
}

fn same_multisampling(cx: &Check, info: GraphicsInfo, pair: &Pair) {
    let (raw, [shader, output]) = (info.raw, pair.sources.map(Source::info));
    if !shader.parts.contains(FRAGMENT_SHADER) {
        return;
    }
    let is_unknown = |it: GraphicsInfo| it.multisample().is_none() && !it.raw.multisample_state().is_null();
    let definition = |it: GraphicsInfo| {
        it.multisample().map(|state| {
            let mask = state.sample_mask();
            let switches = [state.sample_shading_enable(), state.alpha_to_coverage_enable(), state.alpha_to_one_enable()];
            (state.rasterization_samples(), switches, state.min_sample_shading().to_bits(), mask.is_null(), mask.get(0), mask.get(1))
        })
    };
    if is_unknown(shader) || is_unknown(output) || definition(shader) == definition(output) {
        return;
    }
    let message = "the multisample state of the fragment shader differs from that of the output interface";
    if shader.multisample().is_some() {
        require!(cx, raw, flags_06633, pair.own != Some(0), "{message}");
        require!(cx, raw, pLibraries_06634, pair.own != Some(1), "{message}");
        require!(cx, raw, pLibraries_06635, pair.own.is_some(), "{message}");
    }
    if output.multisample().is_some_and(|state| state.sample_shading_enable()) {
        require!(cx, raw, pLibraries_09567, pair.own != Some(0), "{message}, which shades samples");
        require!(cx, raw, flags_06637, pair.own != Some(1), "{message}, which shades samples");
        require!(cx, raw, pLibraries_06636, pair.own.is_some(), "{message}, which shades samples");
    }
}
