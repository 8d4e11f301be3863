//! How a shader asks for floats to be treated, against what the device can do.

use vk::ShaderFloatControlsIndependence as Independence;
use vkcheck_check::prelude::*;
use vkcheck_shader::Contents;
use vkcheck_shader::spirv::{Decoration, ExecutionMode as Mode, FPFastMathMode as FastMath};

use super::subject::Shader;
use super::subject::first_of_each;

rules! {}

pub(super) fn check(cx: &Check, shader: Shader) {
    supported_modes(cx, shader);
    independence(cx, shader);
    fast_math(cx, shader);
}

fn has_mode(shader: Shader, mode: Mode, width: u32) -> bool {
    shader.modes.iter().any(|found| found.mode == mode && found.operands.first() == Some(&Some(width)))
}

fn supported_modes(cx: &Check, shader: Shader) {
    macro_rules! properties_by_mode {
        ($($mode:ident $width:literal => $rule:ident $property:ident,)+) => {$(
            let is_missing = has_mode(shader, Mode::$mode, $width) && cx.limit(limit::$property) == Some(false);
            require!(cx, shader, $rule, !is_missing, "{shader} asks for {:?} on {}-bit floats, but the device lacks {}", Mode::$mode, $width, limit::$property);
        )+};
    }
    properties_by_mode! {
        SignedZeroInfNanPreserve 16 => shaderSignedZeroInfNanPreserveFloat16_06293 shaderSignedZeroInfNanPreserveFloat16,
        SignedZeroInfNanPreserve 32 => shaderSignedZeroInfNanPreserveFloat32_06294 shaderSignedZeroInfNanPreserveFloat32,
        SignedZeroInfNanPreserve 64 => shaderSignedZeroInfNanPreserveFloat64_06295 shaderSignedZeroInfNanPreserveFloat64,
        DenormPreserve 16 => shaderDenormPreserveFloat16_06296 shaderDenormPreserveFloat16,
        DenormPreserve 32 => shaderDenormPreserveFloat32_06297 shaderDenormPreserveFloat32,
        DenormPreserve 64 => shaderDenormPreserveFloat64_06298 shaderDenormPreserveFloat64,
        DenormFlushToZero 16 => shaderDenormFlushToZeroFloat16_06299 shaderDenormFlushToZeroFloat16,
        DenormFlushToZero 32 => shaderDenormFlushToZeroFloat32_06300 shaderDenormFlushToZeroFloat32,
        DenormFlushToZero 64 => shaderDenormFlushToZeroFloat64_06301 shaderDenormFlushToZeroFloat64,
        RoundingModeRTE 16 => shaderRoundingModeRTEFloat16_06302 shaderRoundingModeRTEFloat16,
        RoundingModeRTE 32 => shaderRoundingModeRTEFloat32_06303 shaderRoundingModeRTEFloat32,
        RoundingModeRTE 64 => shaderRoundingModeRTEFloat64_06304 shaderRoundingModeRTEFloat64,
        RoundingModeRTZ 16 => shaderRoundingModeRTZFloat16_06305 shaderRoundingModeRTZFloat16,
        RoundingModeRTZ 32 => shaderRoundingModeRTZFloat32_06306 shaderRoundingModeRTZFloat32,
        RoundingModeRTZ 64 => shaderRoundingModeRTZFloat64_06307 shaderRoundingModeRTZFloat64,
    }
}

fn independence(cx: &Check, shader: Shader) {
    // Whether two widths that cannot be set apart have opposite modes.
    let conflict = |independence, [first, second]: [Mode; 2]| {
        let tied: &[u32] = match independence {
            Some(Independence::NONE) => &[16, 32, 64],
            Some(Independence::TYPE_32_BIT_ONLY) => &[16, 64],
            _ => &[],
        };
        let has = |mode| tied.iter().any(|width| has_mode(shader, mode, *width));
        independence.filter(|_| has(first) && has(second))
    };
    if let Some(found) = conflict(cx.limit(limit::denormBehaviorIndependence), [Mode::DenormPreserve, Mode::DenormFlushToZero]) {
        let message = format_args!("{shader} keeps denormals of one width and flushes those of another, but the device has {found}");
        if found == Independence::NONE {
            report!(cx, shader, denormBehaviorIndependence_06290, "{message}");
        } else {
            report!(cx, shader, denormBehaviorIndependence_06289, "{message}");
        }
    }
    if let Some(found) = conflict(cx.limit(limit::roundingModeIndependence), [Mode::RoundingModeRTE, Mode::RoundingModeRTZ]) {
        let message = format_args!("{shader} rounds floats of two widths in different ways, but the device has {found}");
        if found == Independence::NONE {
            report!(cx, shader, roundingModeIndependence_06292, "{message}");
        } else {
            report!(cx, shader, roundingModeIndependence_06291, "{message}");
        }
    }
}

/// Whether these flags keep the meaning of signed zeros, infinities or NaNs.
fn preserves(flags: u32) -> bool {
    let flags = FastMath::from_bits_retain(flags);
    !flags.contains(FastMath::NSZ | FastMath::NOT_INF | FastMath::NOT_NAN) && !flags.contains(FastMath::FAST)
}

fn fast_math(cx: &Check, shader: Shader) {
    let module = shader.module();
    let by_default = |width| {
        let mut defaults = shader.modes.iter().filter(|found| found.mode == Mode::FPFastMathDefault);
        defaults.any(|found| matches!(found.operands[..], [Some(its), Some(flags)] if its == width && preserves(flags)))
    };
    let decorated = module.all_decorations().filter(|found| found.decoration == Decoration::FPFastMathMode);
    let preserving = decorated.filter(|found| found.operands.first().is_some_and(|flags| preserves(*flags)));
    let operations = first_of_each(preserving, |found| found.target).filter_map(|found| module.definition(found.target));
    let types = operations.flat_map(|it| it.id_operands().filter_map(|operand| module.type_of(operand)).chain(it.result_type()));
    let preserved: Contents = types.map(|ty| module.contents(ty)).collect();
    macro_rules! properties_by_width {
        ($($width:literal $contents:ident => $default_rule:ident $decoration_rule:ident $property:ident,)+) => {$(
            if cx.limit(limit::$property) == Some(false) {
                let lacks = format_args!("NSZ, NotInf and NotNaN, but the device lacks {}", limit::$property);
                require!(cx, shader, $default_rule, !by_default($width), "the fast math default of {shader} leaves out one of {lacks}");
                require!(cx, shader, $decoration_rule, !preserved.contains(Contents::$contents), "an operation of {shader} leaves out one of {lacks}");
            }
        )+};
    }
    properties_by_width! {
        16 FLOAT16 => shaderSignedZeroInfNanPreserveFloat16_09559 shaderSignedZeroInfNanPreserveFloat16_09560
            shaderSignedZeroInfNanPreserveFloat16,
        32 FLOAT32 => shaderSignedZeroInfNanPreserveFloat32_09561 shaderSignedZeroInfNanPreserveFloat32_09562
            shaderSignedZeroInfNanPreserveFloat32,
        64 FLOAT64 => shaderSignedZeroInfNanPreserveFloat64_09563 shaderSignedZeroInfNanPreserveFloat64_09564
            shaderSignedZeroInfNanPreserveFloat64,
    }
}
