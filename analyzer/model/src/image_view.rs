use vk::{ComponentSwizzle as Swizzle, ImageViewType as ViewType};

use crate::image::Image;
use crate::image_support::ImageFeatures;
use crate::lifecycle::Creation;
use crate::object::Model;
use crate::owned_struct::OwnedStruct;
use crate::prelude::*;
use crate::sampler::{YcbcrConversion, chained_conversion};
use crate::subresource::SubresourceRange;

pub struct ImageView {
    create: OwnedStruct,
    /// `None` when the handle was not valid. What follows from the image is then zero.
    pub image: Option<Ref<Image>>,
    pub ty: ViewType,
    pub format: vk::Format,
    /// In a 2D view of a 3D image the layers are slices: see [`ImageView::image_range`].
    pub range: SubresourceRange,
    /// Its own, or else what all its aspects have in the image.
    pub usage: vk::ImageUsageFlags,
    pub samples: vk::SampleCountFlags,
    /// Of its first mip level, in its own texels.
    pub extent: [u32; 3],
    pub features: ImageFeatures,
    pub has_identity_swizzle: bool,
    pub conversion: Option<Ref<YcbcrConversion>>,
}

pub const IDENTITY_SWIZZLE: [Swizzle; 4] = [Swizzle::R, Swizzle::G, Swizzle::B, Swizzle::A];

/// A mapping with each `VK_COMPONENT_SWIZZLE_IDENTITY` spelled out.
pub fn resolve_swizzle(mapping: vk::ComponentMapping) -> [Swizzle; 4] {
    let given = [mapping.r(), mapping.g(), mapping.b(), mapping.a()];
    std::array::from_fn(|index| if given[index] == Swizzle::IDENTITY { IDENTITY_SWIZZLE[index] } else { given[index] })
}

/// The name of the format's component that a swizzle reads, unless it is a constant or the identity.
pub fn selected_component(swizzle: Swizzle) -> Option<char> {
    IDENTITY_SWIZZLE.into_iter().zip("RGBA".chars()).find_map(|(known, name)| (known == swizzle).then_some(name))
}

/// The usage that a view is given, if it does not take its image's.
pub fn own_view_usage(info: vk::ImageViewCreateInfo) -> Option<vk::ImageUsageFlags> {
    let wide = info.chained().map(|wide: vk::ImageViewUsage2CreateInfoKHR| vk::ImageUsageFlags(wide.usage().0));
    wide.or_else(|| info.chained().map(vk::ImageViewUsageCreateInfo::usage))
}

impl Model for ImageView {
    fn create(new: &Creation) -> ImageView {
        let info: vk::ImageViewCreateInfo = new.info();
        ImageView { create: new.keep(info), ..ImageView::described_by(new, info) }
    }
}

impl ImageView {
    pub fn described_by(cx: &Context, info: vk::ImageViewCreateInfo) -> ImageView {
        let (image, range, format) = (cx.get(info.image()), info.subresource_range(), info.format());
        let mut view = ImageView {
            create: OwnedStruct::default(),
            image: image.cloned(),
            ty: info.view_type(),
            format,
            range: SubresourceRange::resolve(range, 0, 0),
            usage: own_view_usage(info).or(image.map(|image| image.usage_of(range.aspect_mask()))).unwrap_or_default(),
            samples: image.map(|image| image.samples).unwrap_or_default(),
            extent: [0; 3],
            features: ImageFeatures::default(),
            has_identity_swizzle: resolve_swizzle(info.components()) == IDENTITY_SWIZZLE,
            conversion: chained_conversion(cx, info).cloned(),
        };
        let Some(image) = image else { return view };
        view.extent = image.aspect_extent(range.aspect_mask(), range.base_mip_level());
        view.range =
            SubresourceRange::resolve(range, image.mip_levels, if view.is_of_slices() { view.extent[2] } else { image.array_layers });
        if let Some(blocks) = image.texels.filter(|texels| texels.compression.is_some() && !format.is_compressed()) {
            view.extent = std::array::from_fn(|axis| view.extent[axis].div_ceil(blocks.block_extent[axis]));
        }
        if image.external_format == 0 {
            view.features = ImageFeatures::of(cx, format, image.tiling);
        }
        view
    }

    pub fn info(&self) -> vk::ImageViewCreateInfo<'_> {
        self.create.view()
    }

    /// Whether it is a 2D or 2D array view of a 3D image.
    #[inline]
    pub fn is_of_slices(&self) -> bool {
        matches!(self.ty, ViewType::TYPE_2D | ViewType::TYPE_2D_ARRAY)
            && self.image.as_ref().is_some_and(|image| image.ty == vk::ImageType::TYPE_3D)
    }

    /// The subresources of the image that it covers, as [`Image::clamp`] gives them.
    #[inline]
    pub fn image_range(&self) -> SubresourceRange {
        let range = if self.is_of_slices() { SubresourceRange { base_layer: 0, layer_count: 1, ..self.range } } else { self.range };
        self.image.as_ref().map(|image| image.clamp(range)).unwrap_or_default()
    }
}
