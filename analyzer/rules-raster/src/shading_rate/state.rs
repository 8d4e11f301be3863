//! The shading rate of a draw and how it combines with the others, from a pipeline or from a command.

use vk::{DynamicState as D, FragmentShadingRateCombinerOpKHR as Op, FragmentShadingRateNV as Rate};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{FRAGMENT_SHADER, GraphicsInfo, PRE_RASTERIZATION, SHADER_PARTS};
use vkcheck_model::surface::extent_2d;

use crate::pipelines::{graphics_infos, library_part};

rules! {
    checks! {
        CreateGraphicsPipelines => create,
    }
    command_checks! {
        CmdSetFragmentShadingRateKHR => set_size,
        CmdSetFragmentShadingRateEnumNV => set_enum,
    }
}

const ANY_FEATURE: &str =
    "setting a shading rate needs pipelineFragmentShadingRate, primitiveFragmentShadingRate or attachmentFragmentShadingRate";

fn has_any_feature(cx: &Check) -> bool {
    cx.has(feature::pipelineFragmentShadingRate)
        || cx.has(feature::primitiveFragmentShadingRate)
        || cx.has(feature::attachmentFragmentShadingRate)
}

fn set_size(cx: &CommandCheck, _: &Recorder, call: cmd::CmdSetFragmentShadingRateKHR) {
    require!(cx, call, pipelineFragmentShadingRate_04509, has_any_feature(cx), "{ANY_FEATURE}");
    combiners(cx, At(call.node()), call.combiner_ops());
    let Some([width, height]) = call.fragment_size().get().map(extent_2d) else { return };
    fragment_size(cx, At(call.node()), [width, height]);
    require_feature!(cx, call, pipelineFragmentShadingRate_04507, width != 1, pipelineFragmentShadingRate, "a fragment width of {width}");
    require_feature!(
        cx,
        call,
        pipelineFragmentShadingRate_04508,
        height != 1,
        pipelineFragmentShadingRate,
        "a fragment height of {height}"
    );
}

fn set_enum(cx: &CommandCheck, _: &Recorder, call: cmd::CmdSetFragmentShadingRateEnumNV) {
    require_feature!(cx, call, fragmentShadingRateEnums_04579, true, fragmentShadingRateEnums, "setting a shading rate by its name");
    require!(cx, call, pipelineFragmentShadingRate_04580, has_any_feature(cx), "{ANY_FEATURE}");
    named_rate(cx, At(call.node()), call.shading_rate());
    enum_combiners(cx, At(call.node()), call.combiner_ops());
}

fn fragment_size(cx: &Check, at: At, [width, height]: [u32; 2]) {
    require!(cx, at, pDynamicState_04494 | pFragmentSize_04513, width > 0, "the fragment width is 0, not 1, 2 or 4");
    require!(cx, at, pDynamicState_04495 | pFragmentSize_04514, height > 0, "the fragment height is 0, not 1, 2 or 4");
    require!(cx, at, pDynamicState_04496 | pFragmentSize_04515, width.count_ones() <= 1, "the fragment width {width} is no power of two");
    require!(
        cx,
        at,
        pDynamicState_04497 | pFragmentSize_04516,
        height.count_ones() <= 1,
        "the fragment height {height} is no power of two"
    );
    require!(cx, at, pDynamicState_04498 | pFragmentSize_04517, width <= 4, "the fragment width {width} is above 4");
    require!(cx, at, pDynamicState_04499 | pFragmentSize_04518, height <= 4, "the fragment height {height} is above 4");
}

fn unsupported_combiner(cx: &Check, ops: [Op; 2]) -> Option<Op> {
    let lacks_them = cx.limit(limit::fragmentShadingRateNonTrivialCombinerOps) == Some(false);
    ops.into_iter().find(|op| lacks_them && !matches!(*op, Op::KEEP | Op::REPLACE))
}

/// The same three rules have one set of ids for a size, and another for a named rate.
macro_rules! combiner_rules {
    ($name:ident, $($primitive:ident)|+, $($attachment:ident)|+, $($trivial:ident)|+) => {
        fn $name(cx: &Check, at: At, [first, second]: [Op; 2]) {
            require_feature!(cx, at, $($primitive)|+, first != Op::KEEP, primitiveFragmentShadingRate, "{first} in combinerOps[0]");
            require_feature!(cx, at, $($attachment)|+, second != Op::KEEP, attachmentFragmentShadingRate, "{second} in combinerOps[1]");
            if let Some(op) = unsupported_combiner(cx, [first, second]) {
                report!(cx, at, $($trivial)|+, "{op} needs fragmentShadingRateNonTrivialCombinerOps, which the device lacks")
                    .member("combinerOps")
                    .help("KEEP and REPLACE do not need it");
            }
        }
    };
}

combiner_rules!(
    combiners,
    pDynamicState_04501 | primitiveFragmentShadingRate_04510,
    pDynamicState_04502 | attachmentFragmentShadingRate_04511,
    fragmentShadingRateNonTrivialCombinerOps_04506 | fragmentSizeNonTrivialCombinerOps_04512
);
combiner_rules!(
    enum_combiners,
    pDynamicState_04571 | primitiveFragmentShadingRate_04581,
    pDynamicState_04572 | attachmentFragmentShadingRate_04582,
    fragmentShadingRateNonTrivialCombinerOps_04573 | fragmentSizeNonTrivialCombinerOps_04583
);

fn named_rate(cx: &Check, at: At, rate: Rate) {
    let is_plain = rate == Rate::TYPE_1_INVOCATION_PER_PIXEL;
    require_feature!(cx, at, pDynamicState_04570 | pipelineFragmentShadingRate_04576, !is_plain, pipelineFragmentShadingRate, "{rate}");
    let is_finer = (Rate::TYPE_2_INVOCATIONS_PER_PIXEL..=Rate::TYPE_16_INVOCATIONS_PER_PIXEL).contains(&rate);
    require_feature!(cx, at, None_04574 | supersampleFragmentShadingRates_04577, is_finer, supersampleFragmentShadingRates, "{rate}");
    let is_off = rate == Rate::NO_INVOCATIONS;
    require_feature!(cx, at, None_04575 | noInvocationFragmentShadingRates_04578, is_off, noInvocationFragmentShadingRates, "{rate}");
}

fn create(cx: &Check, call: cmd::CreateGraphicsPipelines) {
    for info in graphics_infos(cx, call) {
        libraries(cx, info);
        if info.dynamic.has(D::FRAGMENT_SHADING_RATE_KHR) {
            continue;
        }
        if let Some(state) = info.raw.chained().filter(|_| info.parts.intersects(SHADER_PARTS)) {
            size_state(cx, state);
        }
        if let Some(state) = info.raw.chained().filter(|_| info.parts.contains(FRAGMENT_SHADER)) {
            enum_state(cx, state);
        }
    }
}

fn size_state(cx: &Check, it: vk::PipelineFragmentShadingRateStateCreateInfoKHR) {
    let ([width, height], [first, second]) = (extent_2d(it.fragment_size()), it.combiner_ops());
    fragment_size(cx, At(it.node()), [width, height]);
    require_feature!(
        cx,
        it,
        pDynamicState_04500,
        [width, height] != [1, 1],
        pipelineFragmentShadingRate,
        "a fragment size of {width}x{height}"
    );
    require!(cx, it, pDynamicState_06567, first.is_defined(), "combinerOps[0] is {first}, which is no combiner operation");
    require!(cx, it, pDynamicState_06568, second.is_defined(), "combinerOps[1] is {second}, which is no combiner operation");
    combiners(cx, At(it.node()), [first, second]);
}

fn enum_state(cx: &Check, it: vk::PipelineFragmentShadingRateEnumStateCreateInfoNV) {
    let (ty, rate, [first, second]) = (it.shading_rate_type(), it.shading_rate(), it.combiner_ops());
    require!(cx, it, None_06569, ty.is_defined(), "{ty} is no type of shading rate").member("shadingRateType");
    require!(cx, it, pDynamicState_06570, rate.is_defined(), "{rate} is no shading rate").member("shadingRate");
    require!(cx, it, pDynamicState_06571, first.is_defined(), "combinerOps[0] is {first}, which is no combiner operation");
    require!(cx, it, pDynamicState_06572, second.is_defined(), "combinerOps[1] is {second}, which is no combiner operation");
    require_feature!(cx, it, pDynamicState_04569, ty != vk::FragmentShadingRateTypeNV::FRAGMENT_SIZE, fragmentShadingRateEnums, "{ty}");
    named_rate(cx, At(it.node()), rate);
    enum_combiners(cx, At(it.node()), [first, second]);
}

/// A create info without the struct shades by pixel. `None` where the rate is dynamic.
fn fixed_rate(info: GraphicsInfo) -> Option<([u32; 2], [Op; 2])> {
    let state = info.raw.chained::<vk::PipelineFragmentShadingRateStateCreateInfoKHR>();
    let rate = state.map_or(([1, 1], [Op::KEEP; 2]), |it| (extent_2d(it.fragment_size()), it.combiner_ops()));
    (!info.dynamic.has(D::FRAGMENT_SHADING_RATE_KHR)).then_some(rate)
}

fn libraries(cx: &Check, info: GraphicsInfo) {
    let rate_of = |part| if info.declared.contains(part) { fixed_rate(info) } else { fixed_rate(library_part(cx, info, part)?) };
    let Some((early, late)) = rate_of(PRE_RASTERIZATION).zip(rate_of(FRAGMENT_SHADER)).filter(|(early, late)| early != late) else {
        return;
    };
    let [early, late] = [early, late].map(|([width, height], [first, second])| format!("{width}x{height} with {first} and {second}"));
    let message = format_args!("the shading rate is {early} before rasterization, but {late} for the fragment shader");
    if info.declared.intersects(SHADER_PARTS) {
        report!(cx, info.raw, flags_06638, "{message}");
    } else {
        report!(cx, info.raw, pLibraries_06639, "{message}");
    }
}
