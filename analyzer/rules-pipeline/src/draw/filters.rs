//! The filters of extensions, against the view and the sampler that a shader gives them: cubic, weighted, box and block matching.

use vk::{FormatFeatureFlags2 as Features, SamplerAddressMode as Address, SamplerReductionMode as Reduction};
use vkcheck_check::prelude::*;
use vkcheck_model::descriptors::Resource;
use vkcheck_model::image_support::ImageQuery;
use vkcheck_model::image_view::ImageView;
use vkcheck_model::recording::{Bound, ShaderAccess, State};
use vkcheck_model::sampler::Sampler;
use vkcheck_shader::Access;

use super::stories::VariableName;

rules! {
    bound_checks! {
        ALL => check,
    }
}

unchecked! {
    NeedsExecution: OpImageBlockMatchSADQCOM_06976 | OpImageBlockMatchWindow_09217 => "the shader computes the coordinates",
}

const WRITTEN_HERE: &str = "the descriptor is written here";
const PROCESSING: Access =
    Access::WEIGHTED.union(Access::WEIGHTS).union(Access::BOX_FILTER).union(Access::BLOCK_TARGET).union(Access::BLOCK_REFERENCE);

fn check(cx: &Check, bound: Bound) {
    if ![ext::EXT_filter_cubic, ext::QCOM_image_processing, ext::NV_corner_sampled_image].into_iter().any(|it| cx.has(it)) {
        return;
    }
    let bound = bound.also_reading(State::SETS);
    for access in bound.shader_accesses().filter(|it| it.how.access.intersects(PROCESSING | Access::SAMPLE | Access::GATHER)) {
        let Resource::Image { view: Some(view), .. } = &access.descriptor.resource else { continue };
        processed_format(cx, access, view);
        let Some(sampler) = access.sampler(bound.sets()) else { continue };
        processing_sampler(cx, access, sampler);
        if access.how.access.contains(Access::SAMPLE) {
            cubic(cx, access, view, sampler);
            corners(cx, access, view, sampler);
        }
    }
}

fn processed_format(cx: &Check, access: ShaderAccess, view: &Ref<ImageView>) {
    let (how, user, name, format) = (access.how.access, VariableName::from(access), cx.name(view), view.format);
    macro_rules! needs {
        ($rule:ident, $is_used:expr, $features:expr, $what:literal) => {
            require!(
                cx,
                At::default(),
                $rule,
                !($is_used && view.features.lacks($features)),
                "{user}, {}, which the format {format} of {name} does not support",
                $what
            )
            .see(access.descriptor.written, WRITTEN_HERE);
        };
    }
    needs!(OpImageSampleWeightedQCOM_06971, how.contains(Access::WEIGHTED), Features::WEIGHT_SAMPLED_IMAGE_QCOM, "is sampled with weights");
    needs!(OpImageSampleWeightedQCOM_06972, how.contains(Access::WEIGHTS), Features::WEIGHT_IMAGE_QCOM, "holds weights");
    needs!(OpImageBoxFilterQCOM_06973, how.contains(Access::BOX_FILTER), Features::BOX_FILTER_SAMPLED_QCOM, "gets a box filter");
    if how.intersects(Access::BLOCK_TARGET | Access::BLOCK_REFERENCE) {
        let (is_window, is_absolute) = (how.contains(Access::BLOCK_WINDOW), how.contains(Access::BLOCK_ABSOLUTE));
        let either = Features::BLOCK_MATCHING_QCOM | Features::BLOCK_MATCHING_SXD_QCOM;
        needs!(OpImageBlockMatchWindow_09215, is_window, Features::BLOCK_MATCHING_QCOM, "is searched for a block");
        needs!(OpImageBlockMatchSADQCOM_12420, is_absolute, either, "has its blocks matched");
        needs!(OpImageBlockMatchSSDQCOM_06974, !is_window && !is_absolute, either, "has its blocks matched");
    }
}

fn processing_sampler(cx: &Check, access: ShaderAccess, sampler: &Ref<Sampler>) {
    let (at, how, info, flag) = (At::default(), access.how.access, sampler.info(), vk::SamplerCreateFlags::IMAGE_PROCESSING_QCOM);
    let (user, with, has_flag) = (VariableName::from(access), cx.name(sampler), info.flags().contains(flag));
    match how.intersects(PROCESSING) {
        true => require!(cx, at, OpImageSampleWeightedQCOM_06977, has_flag, "{user}, is processed with {with}, which lacks {flag}"),
        false => require!(cx, at, OpImageSampleWeightedQCOM_06978, !has_flag, "{user}, is plainly sampled with {with}, which has {flag}"),
    }
    .see(sampler.meta.created, "created here");
    if how.contains(Access::BLOCK_WINDOW) {
        let clamps = [info.address_mode_u(), info.address_mode_v()].contains(&Address::CLAMP_TO_EDGE);
        require_feature!(
            cx,
            at,
            OpImageBlockMatchWindow_12421,
            clamps,
            blockMatchExtendedClampToEdge,
            "clamping a window to the edge with {with}"
        );
    }
}

fn cubic(cx: &Check, access: ShaderAccess, view: &Ref<ImageView>, sampler: &Ref<Sampler>) {
    let is_cubic = [sampler.info().mag_filter(), sampler.info().min_filter()].contains(&vk::Filter::CUBIC_EXT);
    let Some((gpu, image)) = cx.gpu.zip(view.image.as_ref()).filter(|(_, image)| is_cubic && image.format == view.format) else { return };
    let (format, ty, tiling, usage, flags) = (image.format, image.ty, image.tiling, image.usage, image.flags);
    let question = (ImageQuery { format, ty, tiling, usage, flags, ..ImageQuery::default() }, view.ty);
    let Some(filtering) = gpu.lists.cubic_filtering.get(cx, &question) else { return };
    let (at, user, with, reduction) = (At::default(), VariableName::from(access), cx.name(sampler), sampler.reduction);
    let refusal = format_args!("which the device cannot do to {}, a {} of {format}", cx.name(view), view.ty);
    require!(cx, at, filterCubic_02694, filtering.is_supported, "{user}, is filtered cubically by {with}, {refusal}")
        .see(access.descriptor.written, WRITTEN_HERE);
    let can_reduce = filtering.has_minmax || !matches!(reduction, Reduction::MIN | Reduction::MAX);
    require!(cx, at, filterCubicMinmax_02695, can_reduce, "{user}, is filtered cubically with {reduction} by {with}, {refusal}")
        .see(access.descriptor.written, WRITTEN_HERE);
}

fn corners(cx: &Check, access: ShaderAccess, view: &Ref<ImageView>, sampler: &Ref<Sampler>) {
    let Some(image) = view.image.as_ref().filter(|image| image.flags.contains(vk::ImageCreateFlags::CORNER_SAMPLED_NV)) else { return };
    let (info, axes) = (sampler.info(), if image.ty == vk::ImageType::TYPE_3D { 3 } else { 2 });
    let modes = [info.address_mode_u(), info.address_mode_v(), info.address_mode_w()];
    if let Some(mode) = modes.into_iter().take(axes).find(|mode| *mode != Address::CLAMP_TO_EDGE) {
        report!(
            cx,
            At::default(),
            flags_02696,
            "{}, is the corner-sampled {}, but {} has {mode}",
            VariableName::from(access),
            cx.name(image),
            cx.name(sampler)
        )
        .help("use VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_EDGE");
    }
}
