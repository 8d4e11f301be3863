//! How a shader uses an image or a texel buffer, against its view, its format and its sampler.

use vk::{DescriptorType as Type, FormatFeatureFlags2 as Features, ImageViewType as ViewType};
use vkcheck_check::prelude::*;
use vkcheck_model::buffer::BufferView;
use vkcheck_model::descriptors::Resource;
use vkcheck_model::image_view::ImageView;
use vkcheck_model::recording::{Bound, ShaderAccess, certain_element};
use vkcheck_model::sampler::{Sampler, clamps_to_border, has_custom_border};
use vkcheck_model::shader_module::scalar_kind;
use vkcheck_model::subresource::SubresourceRange;
use vkcheck_shader::spirv::{Dim, ImageFormat};
use vkcheck_shader::{Access, ImageType, ScalarKind};

use super::block_match;
use super::storage_format;
use super::stories::VariableName;

rules! {
    uses: [super::block_match::RULES];
}

#[inline]
pub fn check(cx: &Check, bound: Bound, access: ShaderAccess) {
    let Some(declared) = access.of.variable.image.filter(|_| access.touches_memory()) else { return };
    match &access.descriptor.resource {
        Resource::Image { view: Some(view), .. } if view.image.is_some() => {
            let user = User { cx, access, declared };
            user.image(view);
            if user.does(Access::SAMPLE | Access::GATHER) {
                if let Some(sampler) = access.sampler(bound.sets()) {
                    user.sampling(view, sampler);
                }
            } else if user.does(Access::BLOCK_TARGET | Access::BLOCK_REFERENCE) {
                block_match::check(cx, bound, access, view);
            }
        }
        Resource::Texels(view) => User { cx, access, declared }.texel_buffer(view),
        _ => {}
    }
}

#[derive(Clone, Copy)]
struct User<'u> {
    cx: &'u Check<'u>,
    access: ShaderAccess<'u>,
    declared: ImageType,
}

/// `require!` with a message that begins with the variable, and that points at the descriptor's write.
macro_rules! needs {
    ($user:expr, $rule:ident, $holds:expr, $($message:tt)+) => {
        $user.see_write(require!($user.cx, At::default(), $rule, $holds, "{}, {}", VariableName::from($user.access), format_args!($($message)+)))
    };
}

/// `needs!` for a rule on the type that the variable declares.
macro_rules! needs_type {
    ($user:expr, $rule:ident, $holds:expr, $($message:tt)+) => {
        if !$holds {
            needs!($user, $rule, false, $($message)+).warning_if($user.may_use_alias());
        }
    };
}

impl<'u> User<'u> {
    #[inline]
    fn does(self, any: Access) -> bool {
        self.access.how.access.intersects(any)
    }

    #[inline]
    fn see_write(self, reported: Reported<'u>) -> Reported<'u> {
        reported.see(self.access.descriptor.written, "the descriptor is written here")
    }

    /// A shader may declare one binding with several types, and choose by a branch the one that fits.
    fn may_use_alias(self) -> bool {
        let (shader, own) = (self.access.of.shader, self.access.of.variable);
        let aliases = shader.descriptors.iter().filter(|it| (it.set, it.binding) == (own.set, own.binding));
        let mut uses = aliases.filter(|it| it.image.is_some_and(|image| image != self.declared)).flat_map(|it| &it.uses);
        uses.any(|how| certain_element(how).is_none_or(|element| element == self.access.element)) && !shader.always_runs(self.access.how.at)
    }

    /// Whether it is a storage image or buffer whose format the shader leaves open.
    fn is_formatless(self) -> bool {
        matches!(self.access.descriptor.ty, Type::STORAGE_IMAGE | Type::STORAGE_TEXEL_BUFFER)
            && self.declared.format == ImageFormat::Unknown
    }

    fn numeric_type(self, name: &dyn std::fmt::Display, format: vk::Format, actual: Option<ScalarKind>) {
        let Some((sampled, actual)) = self.declared.sampled_type.zip(actual) else { return };
        let expected = match sampled.kind {
            _ if self.does(Access::SIGN_EXTEND) => ScalarKind::Signed,
            _ if self.does(Access::ZERO_EXTEND) => ScalarKind::Unsigned,
            kind => kind,
        };
        let word = |kind| match kind {
            ScalarKind::Signed => "signed integers",
            ScalarKind::Unsigned => "unsigned integers",
            _ => "floats",
        };
        needs_type!(
            self,
            format_07753,
            expected == actual,
            "takes {}, but {name} has {format}, which gives {}",
            word(expected),
            word(actual)
        );
    }

    fn declared_format(self, name: &dyn std::fmt::Display, format: vk::Format) {
        if storage_format::differs(self.access.descriptor.ty, self.declared, format) && !self.may_use_alias() {
            let (user, declared) = (VariableName::from(self.access), self.declared.format);
            let message = format_args!("{user}, declares the format {declared}, but {name} has {format}, so its texels are undefined");
            self.see_write(self.cx.flag(&storage_format::MISMATCH, At::default(), message))
                .help("make the view with the format that the shader declares");
        }
    }

    /// The width of the shader's texels, and whether the format's components have 64 bits. A shader may compute in half floats.
    fn widths(self, format: vk::Format) -> Option<(u32, bool)> {
        let width = self.declared.sampled_type?.width;
        Some((width, format.info()?.components.first()?.bits == 64)).filter(|_| width != 16 || !self.cx.has(ext::AMD_gpu_shader_half_float))
    }

    /// The components that the shader writes, and those that the format has.
    fn components(self, format: vk::Format) -> Option<(usize, usize)> {
        Some((self.access.how.components_written? as usize, format.info()?.components.len()))
    }

    fn image(self, view: &Ref<ImageView>) {
        let (name, format, ImageType { dim, arrayed, multisampled, .. }) = (self.cx.name(view), view.format, self.declared);
        let expected = match (dim.known(), arrayed) {
            (Some(Dim::Dim1D), false) => Some(ViewType::TYPE_1D),
            (Some(Dim::Dim1D), true) => Some(ViewType::TYPE_1D_ARRAY),
            (Some(Dim::Dim2D), false) => Some(ViewType::TYPE_2D),
            (Some(Dim::Dim2D), true) => Some(ViewType::TYPE_2D_ARRAY),
            (Some(Dim::Dim3D), _) => Some(ViewType::TYPE_3D),
            (Some(Dim::DimCube), false) => Some(ViewType::CUBE),
            (Some(Dim::DimCube), true) => Some(ViewType::CUBE_ARRAY),
            _ => None,
        };
        if let Some(expected) = expected {
            needs_type!(self, viewType_07752, view.ty == expected, "needs a {expected}, but {name} is a {}", view.ty);
            let (samples, is_single) = (view.samples, view.samples == vk::SampleCountFlags::TYPE_1);
            needs_type!(self, samples_08725, multisampled || is_single, "is not multisampled, but {name} has {samples}");
            needs_type!(self, samples_08726, !multisampled || !is_single, "is multisampled, but {name} has one sample");
        }
        let is_stencil = view.range.aspects == vk::ImageAspectFlags::STENCIL;
        self.numeric_type(&name, format, if is_stencil { Some(ScalarKind::Unsigned) } else { scalar_kind(format) });
        self.declared_format(&name, format);
        if let Some((width, is_wide)) = self.widths(format) {
            needs!(self, SampledType_04470, !is_wide || width == 64, "has {width}-bit texels, but {name} has {format}");
            needs!(self, SampledType_04471, is_wide || width == 32, "has {width}-bit texels, but {name} has {format}");
        }
        if let Some((written, total)) = self.components(format) {
            let is_alpha = format == vk::Format::A8_UNORM;
            needs!(self, OpImageWrite_08795, is_alpha || written >= total, "is written with {written} components, but {name} has {format}");
            needs!(self, OpImageWrite_08796, !is_alpha || written == 4, "is written with {written} components, but {format} takes four");
        }
        let lacks = |is_used: bool, feature| is_used && view.features.lacks(feature);
        let refusal = format_args!("which the format {format} of {name} does not support");
        needs!(self, None_02691, !lacks(self.does(Access::ATOMIC), Features::STORAGE_IMAGE_ATOMIC), "is used with atomics, {refusal}");
        needs!(
            self,
            None_06479,
            !lacks(self.does(Access::DEPTH_COMPARE), Features::SAMPLED_IMAGE_DEPTH_COMPARISON),
            "is sampled with a depth comparison, {refusal}"
        );
        if self.is_formatless() && !self.does(Access::ATOMIC) {
            needs!(
                self,
                OpTypeImage_07027,
                !lacks(self.does(Access::WRITE), Features::STORAGE_WRITE_WITHOUT_FORMAT),
                "is written without a format, {refusal}"
            );
            needs!(
                self,
                OpTypeImage_07028,
                !lacks(self.does(Access::READ), Features::STORAGE_READ_WITHOUT_FORMAT),
                "is read without a format, {refusal}"
            );
        }
        let is_sparse = view.image.as_ref().is_some_and(|image| image.flags.contains(vk::ImageCreateFlags::SPARSE_RESIDENCY));
        needs!(
            self,
            sparseImageInt64Atomics_04474,
            !is_sparse || !self.lacks_wide_sparse_atomics(),
            "is sparse and used with 64-bit atomics, which needs sparseImageInt64Atomics"
        );
    }

    fn lacks_wide_sparse_atomics(self) -> bool {
        self.does(Access::ATOMIC)
            && self.declared.sampled_type.is_some_and(|it| it.width == 64)
            && !self.cx.has(feature::sparseImageInt64Atomics)
    }

    fn texel_buffer(self, view: &Ref<BufferView>) {
        let (cx, name, format) = (self.cx, self.cx.name(view), view.format);
        self.numeric_type(&name, format, scalar_kind(format));
        self.declared_format(&name, format);
        if let Some((width, is_wide)) = self.widths(format) {
            needs!(self, SampledType_04472, !is_wide || width == 64, "has {width}-bit texels, but {name} has {format}");
            needs!(self, SampledType_04473, is_wide || width == 32, "has {width}-bit texels, but {name} has {format}");
        }
        if let Some((written, total)) = self.components(format) {
            needs!(self, OpImageWrite_04469, written >= total, "is written with {written} components, but {name} has {format}");
        }
        let is_sparse = view.buffer.as_ref().is_some_and(|buffer| buffer.flags.contains(vk::BufferCreateFlags::SPARSE_RESIDENCY));
        needs!(
            self,
            sparseImageInt64Atomics_04475,
            !is_sparse || !self.lacks_wide_sparse_atomics(),
            "is sparse and used with 64-bit atomics, which needs sparseImageInt64Atomics"
        );
        let Some(features) = cx.gpu.and_then(|gpu| gpu.format_features(cx, format)) else { return };
        let lacks = |access, feature| self.does(access) && !features.buffer.contains(feature);
        let refusal = format_args!("which the format {format} of {name} does not support");
        needs!(self, None_07888, !lacks(Access::ATOMIC, Features::STORAGE_TEXEL_BUFFER_ATOMIC), "is used with atomics, {refusal}");
        if features.is_wide && self.is_formatless() && !self.does(Access::ATOMIC) {
            needs!(
                self,
                OpTypeImage_07029,
                !lacks(Access::WRITE, Features::STORAGE_WRITE_WITHOUT_FORMAT),
                "is written without a format, {refusal}"
            );
            needs!(
                self,
                OpTypeImage_07030,
                !lacks(Access::READ, Features::STORAGE_READ_WITHOUT_FORMAT),
                "is read without a format, {refusal}"
            );
        }
    }

    fn conversion(self, view: &Ref<ImageView>, sampler: &Ref<Sampler>) {
        let is_alike = match (&view.conversion, &sampler.conversion) {
            (Some(ours), Some(its)) => ***ours == ***its,
            (Some(_), None) => sampler.info().chained::<vk::SamplerYcbcrConversionInfo>().is_some(),
            (None, Some(_)) => view.info().chained::<vk::SamplerYcbcrConversionInfo>().is_some(),
            (None, None) => true,
        };
        let (name, with) = (self.cx.name(view), self.cx.name(sampler));
        needs!(self, OpTypeSampledImage_12208, is_alike, "is {name} with {with}, whose Y'CbCr conversions differ");
    }

    fn sampling(self, view: &Ref<ImageView>, sampler: &Ref<Sampler>) {
        let (cx, info) = (self.cx, sampler.info());
        let (name, with, format) = (cx.name(view), cx.name(sampler), view.format);
        let refusal = format_args!("which the format {format} of {name} does not support");
        let filters = [info.mag_filter(), info.min_filter()];
        let (is_linear, blends_levels) = (filters.contains(&vk::Filter::LINEAR), info.mipmap_mode() == vk::SamplerMipmapMode::LINEAR);
        if self.access.how.sampler.is_none() {
            self.conversion(view, sampler);
        }
        if self.does(Access::SAMPLE) && sampler.conversion.is_none() {
            let is_average = sampler.reduction == vk::SamplerReductionMode::WEIGHTED_AVERAGE;
            if is_average && !info.compare_enable() && view.features.lacks(Features::SAMPLED_IMAGE_FILTER_LINEAR) {
                needs!(self, magFilter_04553, !is_linear, "is filtered linearly by {with}, {refusal}").help("use VK_FILTER_NEAREST");
                needs!(self, mipmapMode_04770, !blends_levels, "has its levels blended by {with}, {refusal}")
                    .help("use VK_SAMPLER_MIPMAP_MODE_NEAREST");
            }
            let is_extreme = matches!(sampler.reduction, vk::SamplerReductionMode::MIN | vk::SamplerReductionMode::MAX);
            if is_extreme && view.features.lacks(Features::SAMPLED_IMAGE_FILTER_MINMAX) {
                needs!(self, magFilter_09598, !is_linear, "is filtered to a minimum or maximum by {with}, {refusal}");
                needs!(self, mipmapMode_09599, !blends_levels, "has its levels reduced to a minimum or maximum by {with}, {refusal}");
            }
            if filters.contains(&vk::Filter::CUBIC_EXT) {
                needs!(
                    self,
                    None_02692,
                    !view.features.lacks(Features::SAMPLED_IMAGE_FILTER_CUBIC),
                    "is filtered cubically by {with}, {refusal}"
                );
                let is_flat = !matches!(view.ty, ViewType::TYPE_3D | ViewType::CUBE | ViewType::CUBE_ARRAY);
                needs!(
                    self,
                    None_02693,
                    is_flat || cx.has(ext::EXT_filter_cubic),
                    "is filtered cubically by {with}, which for a {} needs VK_EXT_filter_cubic",
                    view.ty
                );
            }
        }
        if has_custom_border(info) && clamps_to_border(info) {
            use vk::Format as F;
            let is_open = info.chained().is_some_and(|it: vk::SamplerCustomBorderColorCreateInfoEXT| it.format() == F::UNDEFINED);
            let needs_format =
                matches!(format, F::B4G4R4A4_UNORM_PACK16 | F::B5G6R5_UNORM_PACK16 | F::A1B5G5R5_UNORM_PACK16 | F::B5G5R5A1_UNORM_PACK16);
            let (at, user) = (At::default(), VariableName::from(self.access));
            let message = format_args!("{user}, is {name} with {format}, for which the custom border of {with} has to name its format");
            self.see_write(require!(
                cx,
                at,
                (VkSamplerCustomBorderColorCreateInfoEXT::format_04015),
                !(is_open && needs_format),
                "{message}"
            ));
        }
        if info.unnormalized_coordinates() {
            let what = format_args!("is sampled by {with} with unnormalized coordinates");
            let SubresourceRange { level_count: levels, layer_count: layers, .. } = view.range;
            needs!(
                self,
                unnormalizedCoordinates_09635,
                levels == 1 && layers == 1,
                "{what}, but {name} has {levels} levels and {layers} layers"
            );
            needs!(self, None_08609, matches!(view.ty, ViewType::TYPE_1D | ViewType::TYPE_2D), "{what}, but {name} is a {}", view.ty);
            let samples_with = |any| self.does(Access::SAMPLE) && self.does(any);
            needs!(
                self,
                None_08610,
                !samples_with(Access::IMPLICIT_LOD | Access::DEPTH_COMPARE | Access::PROJECTED),
                "{what}, which allows no implicit level, comparison or projection"
            )
            .help("sample with an explicit level of 0");
            needs!(self, None_08611, !samples_with(Access::BIAS | Access::OFFSET), "{what}, which allows no bias or offset");
        }
    }
}
