//! Images, whether the program made them or a swapchain did, and the memory behind them.

use vk::{ImageAspectFlags as Aspects, ImageCreateFlags as Flags, ImageUsageFlags as Usage};
use vkcheck_api::format::{FormatInfo, Plane};

use crate::context::Tracking;
use crate::history::Once;
use crate::image_support::{ImageFeatures, ImageQuery};
use crate::lifecycle::Creation;
use crate::memory::{Binding, Requirements};
use crate::object::{Model, Modelled};
use crate::owned_struct::OwnedStruct;
use crate::prelude::*;
use crate::sparse::SparseAspects;
use crate::subresource::{PLANES, SubresourceRange, plane_index, resolve_count};
use crate::swapchain::{Swapchain, is_shared_mode};
use crate::used_usage::UsedUsageFlags;

pub const SPARSE_IMAGE: Flags = Flags::SPARSE_BINDING.or(Flags::SPARSE_RESIDENCY).or(Flags::SPARSE_ALIASED);

#[derive(Default)]
pub struct Image {
    create: OwnedStruct,
    pub ty: vk::ImageType,
    pub format: vk::Format,
    /// `None` for an undefined or external format.
    pub texels: Option<&'static FormatInfo>,
    /// What it is made of: its planes, depth and stencil, or color.
    pub aspects: Aspects,
    pub extent: [u32; 3],
    pub mip_levels: u32,
    pub array_layers: u32,
    pub samples: vk::SampleCountFlags,
    pub tiling: vk::ImageTiling,
    pub flags: Flags,
    /// Of every aspect but a stencil with a usage of its own: see [`Image::usage_of`].
    pub usage: Usage,
    pub stencil_usage: Option<Usage>,
    pub sharing_mode: vk::SharingMode,
    pub initial_layout: vk::ImageLayout,
    /// Empty when views are not held to a list.
    pub view_formats: Vec<vk::Format>,
    pub handle_types: vk::ExternalMemoryHandleTypeFlags,
    /// A format of Android, QNX or OpenHarmony, or 0.
    pub external_format: u64,
    pub features: ImageFeatures,
    /// Only the first counts unless the image is disjoint.
    pub memory: [ImageMemory; 4],
    /// Set once a buffer or another image is bound to some of its bytes.
    pub is_aliased: Once<()>,
    /// Set by the first `vkQueueBindSparse` that names it.
    pub sparsely_bound: Once<()>,
    /// What `vkGetImageSparseMemoryRequirements` said.
    pub sparse_aspects: Once<Vec<SparseAspects>>,
    /// Set for a swapchain's own image, and for one that is bound to such an image's memory.
    pub presentable: Once<Presentable>,
    pub used_usage: UsedUsageFlags,
}

/// The memory of an image, or of one plane of a disjoint image.
#[derive(Default)]
pub struct ImageMemory {
    pub requirements: Once<Requirements>,
    pub requires_dedicated: Once<bool>,
    pub binding: Once<Binding>,
}

pub struct Presentable {
    pub swapchain: Ref<Swapchain>,
    pub index: u32,
}

#[inline]
pub fn extent_3d(extent: vk::Extent3D) -> [u32; 3] {
    [extent.width(), extent.height(), extent.depth()]
}

/// The usage that counts, for any struct that `VkImageUsageFlags2CreateInfoKHR` extends.
pub fn image_usage<'a>(info: impl View<'a>, narrow: Usage) -> Usage {
    info.chained().map_or(narrow, |wide: vk::ImageUsageFlags2CreateInfoKHR| Usage(wide.usage().0))
}

/// The flags that count, for any struct that `VkImageCreateFlags2CreateInfoKHR` extends.
pub fn image_flags<'a>(info: impl View<'a>, narrow: Flags) -> Flags {
    info.chained().map_or(narrow, |wide: vk::ImageCreateFlags2CreateInfoKHR| Flags(wide.flags().0))
}

pub fn stencil_usage<'a>(info: impl View<'a>) -> Option<Usage> {
    let wide = info.chained().map(|wide: vk::ImageStencilUsage2CreateInfoKHR| Usage(wide.stencil_usage().0));
    wide.or_else(|| info.chained().map(vk::ImageStencilUsageCreateInfo::stencil_usage))
}

pub fn view_formats<'a>(info: impl View<'a>) -> Vec<vk::Format> {
    info.chained().map(|list: vk::ImageFormatListCreateInfo| list.view_formats().iter().collect()).unwrap_or_default()
}

/// The external format in a struct's chain, or 0.
pub fn external_format<'a>(info: impl View<'a>) -> u64 {
    info.chained().map_or(0, vk::ExternalFormatANDROID::external_format)
        | info.chained().map_or(0, vk::ExternalFormatQNX::external_format)
        | info.chained().map_or(0, vk::ExternalFormatOHOS::external_format)
}

impl Model for Image {
    fn create(new: &Creation) -> Image {
        let Some(swapchain) = new.parent.and_then(vk::SwapchainKHR::downcast) else {
            let info: vk::ImageCreateInfo = new.info();
            return Image { create: new.keep(info), ..Image::described_by(new, info) };
        };
        let image = Image::implied_by(new, swapchain.info());
        image.presentable.set(new, Presentable { swapchain: swapchain.clone(), index: new.index as u32 });
        image
    }
}

impl Image {
    pub fn described_by(cx: &Context, info: vk::ImageCreateInfo) -> Image {
        Image {
            ty: info.image_type(),
            extent: extent_3d(info.extent()),
            mip_levels: info.mip_levels(),
            array_layers: info.array_layers(),
            samples: info.samples(),
            flags: image_flags(info, info.flags()),
            usage: image_usage(info, info.usage()),
            stencil_usage: stencil_usage(info),
            sharing_mode: info.sharing_mode(),
            initial_layout: info.initial_layout(),
            view_formats: view_formats(info),
            handle_types: info.chained().map(vk::ExternalMemoryImageCreateInfo::handle_types).unwrap_or_default(),
            external_format: external_format(info),
            ..Image::of_format(cx, info.format(), info.tiling())
        }
    }

    /// What each image of such a swapchain is like.
    pub fn implied_by(cx: &Context, info: vk::SwapchainCreateInfoKHR) -> Image {
        use vk::SwapchainCreateFlagsKHR as Of;
        let implied = [
            (Of::SPLIT_INSTANCE_BIND_REGIONS, Flags::SPLIT_INSTANCE_BIND_REGIONS),
            (Of::PROTECTED, Flags::PROTECTED),
            (Of::MUTABLE_FORMAT, Flags::MUTABLE_FORMAT | Flags::EXTENDED_USAGE),
            (Of::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_EXT, Flags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_EXT),
        ];
        Image {
            ty: vk::ImageType::TYPE_2D,
            extent: [info.image_extent().width(), info.image_extent().height(), 1],
            mip_levels: 1,
            array_layers: info.image_array_layers(),
            samples: vk::SampleCountFlags::TYPE_1,
            flags: implied.iter().filter(|(cause, _)| info.flags().contains(*cause)).fold(Flags::EMPTY, |all, (_, flags)| all | *flags),
            usage: image_usage(info, info.image_usage()),
            sharing_mode: info.image_sharing_mode(),
            view_formats: view_formats(info),
            ..Image::of_format(cx, info.image_format(), vk::ImageTiling::OPTIMAL)
        }
    }

    fn of_format(cx: &Context, format: vk::Format, tiling: vk::ImageTiling) -> Image {
        let features = if format.info().is_some() { ImageFeatures::of(cx, format, tiling) } else { ImageFeatures::default() };
        Image { format, texels: format.info(), aspects: format.aspects(), tiling, features, ..Image::default() }
    }

    /// For what is chained to it. All zeros for a swapchain's image, and for one that is only described.
    pub fn info(&self) -> vk::ImageCreateInfo<'_> {
        self.create.view()
    }

    /// The question whether the device supports it, without external memory and DRM format modifiers.
    pub fn query(&self) -> ImageQuery {
        let Image { format, ty, tiling, usage, flags, stencil_usage, .. } = *self;
        ImageQuery { format, ty, tiling, usage, flags, stencil_usage, view_formats: self.view_formats.clone(), ..ImageQuery::default() }
    }

    #[inline]
    pub fn is_sparse(&self) -> bool {
        self.flags.intersects(SPARSE_IMAGE)
    }

    #[inline]
    pub fn is_disjoint(&self) -> bool {
        self.flags.contains(Flags::DISJOINT)
    }

    #[inline]
    pub fn is_multi_planar(&self) -> bool {
        self.aspects.intersects(PLANES)
    }

    /// Whether it belongs to a swapchain with a shared present mode.
    pub fn is_shared_presentable(&self, cx: &Context) -> bool {
        self.presentable.get(cx).is_some_and(|presentable| is_shared_mode(presentable.swapchain.info().present_mode()))
    }

    /// The usage that all of these aspects have.
    #[inline]
    pub fn usage_of(&self, aspects: Aspects) -> Usage {
        match self.stencil_usage {
            Some(stencil) if aspects == Aspects::STENCIL => stencil,
            Some(stencil) if aspects.contains(Aspects::STENCIL) => stencil & self.usage,
            _ => self.usage,
        }
    }

    /// The plane of its format that a mask of one bit names.
    #[inline]
    pub fn plane(&self, aspect: Aspects) -> Option<&'static Plane> {
        self.texels?.planes.get(plane_index(aspect).filter(|_| PLANES.contains(aspect))?)
    }

    #[inline]
    pub fn mip_extent(&self, level: u32) -> [u32; 3] {
        if self.flags.contains(Flags::CORNER_SAMPLED_NV) {
            return self.extent.map(|size| if size <= 1 { 1 } else { size.div_ceil(1 << level.min(31)).max(2) });
        }
        self.extent.map(|size| size.checked_shr(level).unwrap_or(0).max(1))
    }

    /// As [`Image::mip_extent`], but a plane has its own size.
    #[inline]
    pub fn aspect_extent(&self, aspect: Aspects, level: u32) -> [u32; 3] {
        let [width, height, depth] = self.mip_extent(level);
        let Some(plane) = self.plane(aspect) else { return [width, height, depth] };
        [width.div_ceil(plane.width_divisor), height.div_ceil(plane.height_divisor), depth]
    }

    #[inline]
    pub fn range(&self, range: vk::ImageSubresourceRange) -> SubresourceRange {
        SubresourceRange::resolve(range, self.mip_levels, self.array_layers)
    }

    #[inline]
    pub fn layers(&self, layers: vk::ImageSubresourceLayers) -> SubresourceRange {
        let base_layer = layers.base_array_layer();
        let layer_count = resolve_count(base_layer, layers.layer_count(), self.array_layers);
        SubresourceRange { aspects: layers.aspect_mask(), base_level: layers.mip_level(), level_count: 1, base_layer, layer_count }
    }

    /// The part of a range that exists. The color aspect of a multi-planar image becomes all its planes.
    #[inline]
    pub fn clamp(&self, range: SubresourceRange) -> SubresourceRange {
        let (base_level, base_layer) = (range.base_level.min(self.mip_levels), range.base_layer.min(self.array_layers));
        SubresourceRange {
            aspects: if self.is_multi_planar() && range.aspects.contains(Aspects::COLOR) {
                self.aspects
            } else {
                range.aspects & self.aspects
            },
            base_level,
            level_count: range.level_count.min(self.mip_levels - base_level),
            base_layer,
            layer_count: range.layer_count.min(self.array_layers - base_layer),
        }
    }

    /// The parts that are bound on their own. Of a DRM format modifier's planes, only those that are sure to exist.
    #[inline]
    pub fn memory_planes(&self) -> &[ImageMemory] {
        let count = match (self.is_disjoint(), self.tiling) {
            (false, _) => 1,
            (_, vk::ImageTiling::DRM_FORMAT_MODIFIER_EXT) => {
                self.info().chained().map_or(1, vk::ImageDrmFormatModifierExplicitCreateInfoEXT::drm_format_modifier_plane_count) as usize
            }
            _ => self.format.planes().len(),
        };
        &self.memory[..count.clamp(1, self.memory.len())]
    }

    /// The memory of one plane, or with `None` of the whole image.
    pub fn memory_of(&self, plane: Option<Aspects>) -> Option<&ImageMemory> {
        self.memory.get(plane.map_or(Some(0), plane_index)?)
    }

    /// Whether it is sparse, of a swapchain that lives, or wholly bound to memory that has not been freed.
    #[inline]
    pub fn has_memory(&self, cx: &Context) -> bool {
        let is_live = |binding: &Binding| binding.memory.as_ref().is_none_or(|memory| memory.meta.destroyed(cx).is_none());
        match self.presentable.get(cx) {
            Some(presentable) => presentable.swapchain.meta.destroyed(cx).is_none(),
            None => self.is_sparse() || self.memory_planes().iter().all(|plane| plane.binding.get(cx).is_some_and(is_live)),
        }
    }

    /// The call that freed memory which it is bound to.
    pub fn memory_freed(&self, cx: &Context) -> Option<u64> {
        self.memory_planes().iter().find_map(|plane| plane.binding.get(cx)?.memory.as_ref()?.meta.destroyed(cx))
    }

    fn learn_requirements(&self, cx: &Tracking, plane: Option<Aspects>, answer: vk::MemoryRequirements, is_dedicated: Option<bool>) {
        let Some(memory) = self.memory_of(plane).filter(|_| plane.is_some() == self.is_disjoint()) else { return };
        // The address space that a sparse image takes is known only from here on.
        if let Some(device) = cx.device.filter(|_| self.flags.contains(Flags::SPARSE_BINDING) && memory.requirements.get(cx).is_none()) {
            device.sparse_bytes.update(cx, |bytes| *bytes += u128::from(answer.size()));
        }
        memory.requirements.set(cx, answer.into());
        is_dedicated.into_iter().for_each(|is_dedicated| memory.requires_dedicated.set(cx, is_dedicated));
    }
}

effects! {
    track! {
        DestroyImage => |cx, call| {
            let Some((device, image)) = cx.device.zip(cx.get(call.image()).filter(|image| image.flags.contains(Flags::SPARSE_BINDING))) else { return };
            let size: u128 = image.memory.iter().filter_map(|plane| plane.requirements.get(cx)).map(|needs| u128::from(needs.size)).sum();
            device.sparse_bytes.update(cx, |bytes| *bytes = bytes.saturating_sub(size));
        },
        GetImageMemoryRequirements => |cx, call| {
            let Some((image, answer)) = cx.get(call.image()).zip(cx.outputs(call).memory_requirements().get()) else { return };
            image.learn_requirements(cx, None, answer, None);
        },
        GetImageMemoryRequirements2 => |cx, call| {
            let Some((info, answer)) = call.info().get().zip(cx.outputs(call).memory_requirements().get()) else { return };
            let Some(image) = cx.get(info.image()) else { return };
            let plane = info.chained().map(vk::ImagePlaneMemoryRequirementsInfo::plane_aspect);
            let is_dedicated = answer.chained().map(vk::MemoryDedicatedRequirements::requires_dedicated_allocation);
            image.learn_requirements(cx, plane, answer.memory_requirements(), is_dedicated);
        },
        BindImageMemory => |cx, call| {
            let Some(image) = cx.get(call.image()).filter(|_| !cx.failed()) else { return };
            image.memory[0].binding.set(cx, Binding { memory: cx.get(call.memory()).cloned(), offset: call.memory_offset() });
        },
        QueueBindSparse => |cx, call| {
            for batch in call.bind_info() {
                let images = batch.image_binds().iter().map(|it| it.image()).chain(batch.image_opaque_binds().iter().map(|it| it.image()));
                images.filter_map(|image| cx.get(image)).for_each(|image| image.sparsely_bound.set(cx, ()));
            }
        },
        // When one of several binds fails, any of them may have succeeded.
        BindImageMemory2 => |cx, call| {
            call.bind_infos().iter().filter(|_| !cx.failed() || call.bind_info_count() > 1).for_each(|info| bind(cx, info));
        },
    }
}

fn bind(cx: &Tracking, info: vk::BindImageMemoryInfo) {
    let Some(image) = cx.get(info.image()) else { return };
    if let Some(target) = info.chained::<vk::BindImageMemorySwapchainInfoKHR>()
        && let Some(swapchain) = cx.get(target.swapchain())
    {
        image.presentable.set(cx, Presentable { swapchain: swapchain.clone(), index: target.image_index() });
    }
    if let Some(plane) = image.memory_of(info.chained().map(vk::BindImagePlaneMemoryInfo::plane_aspect)) {
        plane.binding.set(cx, Binding { memory: cx.get(info.memory()).cloned(), offset: info.memory_offset() });
    }
}

pub fn full_mip_chain(image: &Image) -> u32 {
    let largest = image.extent.into_iter().max().unwrap_or(0);
    let largest = if image.flags.contains(Flags::CORNER_SAMPLED_NV) { largest.saturating_sub(1) } else { largest };
    largest.max(1).ilog2() + 1
}
