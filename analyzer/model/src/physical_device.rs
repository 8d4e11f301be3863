//! What the query records, probes or not, have told about a physical device.

use vkcheck_api::capability::{Feature, Limit};
use vkcheck_api::node::Node;
use vkcheck_api::schema::{Provider, ProviderSet, Shape, StructId, Type};
use vkcheck_api::view::Element;

use crate::context::Tracking;
use crate::device_lists::DeviceLists;
use crate::display::DisplayFacts;
use crate::external::ExternalFacts;
use crate::history::{Answers, Once};
use crate::image_support::{ImageLimits, ImageQuery};
use crate::lifecycle::Creation;
use crate::object::Model;
use crate::owned_struct::OwnedStruct;
use crate::pipeline::Sampling;
use crate::prelude::*;
use crate::profile::LimitValue;

#[derive(Clone, Copy)]
pub struct MemoryType {
    pub flags: vk::MemoryPropertyFlags,
    pub heap_index: u32,
    pub heap_size: u64,
    pub heap_flags: vk::MemoryHeapFlags,
}

#[derive(Clone, Copy)]
pub struct QueueFamily {
    pub flags: vk::QueueFlags,
    pub queue_count: u32,
    pub timestamp_valid_bits: u32,
    pub transfer_granularity: [u32; 3],
}

#[derive(Clone, Copy)]
pub struct FormatFeatures {
    pub linear: vk::FormatFeatureFlags2,
    pub optimal: vk::FormatFeatureFlags2,
    pub buffer: vk::FormatFeatureFlags2,
    /// Whether the bits from 31 up are known too.
    pub is_wide: bool,
}

pub struct PhysicalDevice {
    limits: Box<[Once<[u64; 4]>]>,
    /// Set for those that a profile has replaced with another value.
    changed_limits: Box<[Once<()>]>,
    features: Box<[Once<bool>]>,
    property_structs: Box<[Once<OwnedStruct>]>,
    pub extensions: Once<ProviderSet>,
    pub memory_types: Once<Vec<MemoryType>>,
    pub heap_count: Once<u32>,
    pub queue_families: Once<Vec<QueueFamily>>,
    pub sampling: Sampling,
    /// By the format's place in its enum: from the 32-bit and from the 64-bit flags.
    formats: Box<[[Once<FormatFeatures>; 2]]>,
    pub external: ExternalFacts,
    pub lists: DeviceLists,
    /// The physical devices of its group.
    pub group: Once<Vec<u64>>,
    /// `None` for a kind of image that it does not support.
    pub image_formats: Answers<ImageQuery, Option<ImageLimits>>,
    pub descriptor_sizes: crate::bindless::DescriptorSizes,
    /// For a kind of image and one of NVIDIA's older handle types, the types that go with it.
    pub image_handle_types_nv: Answers<(ImageQuery, vk::ExternalMemoryHandleTypeFlagsNV), vk::ExternalMemoryHandleTypeFlagsNV>,
    /// The width and height of a sparse block of a 2D image.
    pub sparse_blocks: Answers<(vk::Format, vk::SampleCountFlags), [u32; 2]>,
    pub displays: DisplayFacts,
}

impl Model for PhysicalDevice {
    fn create(_: &Creation) -> PhysicalDevice {
        fn unknown<T: Default>(count: usize) -> Box<[T]> {
            std::iter::repeat_with(T::default).take(count).collect()
        }
        PhysicalDevice {
            limits: unknown(Limit::COUNT),
            changed_limits: unknown(Limit::COUNT),
            features: unknown(Feature::COUNT),
            property_structs: unknown(StructId::all().len()),
            extensions: Once::default(),
            memory_types: Once::default(),
            heap_count: Once::default(),
            queue_families: Once::default(),
            sampling: Sampling::default(),
            formats: unknown(vk::Format::SCHEMA.values.len()),
            external: ExternalFacts::default(),
            lists: DeviceLists::default(),
            group: Once::default(),
            image_formats: Answers::default(),
            descriptor_sizes: Default::default(),
            image_handle_types_nv: Answers::default(),
            sparse_blocks: Answers::default(),
            displays: DisplayFacts::default(),
        }
    }
}

impl PhysicalDevice {
    #[inline]
    pub fn limit<'a, T: Element<'a>>(&'a self, cx: &Context, limit: Limit<T>) -> Option<T> {
        self.limits[limit.index()].get(cx).map(|words| T::read(Node(words)))
    }

    pub fn changed_limit<'a, T: Element<'a>>(&'a self, cx: &Context, limit: Limit<T>) -> Option<T> {
        self.changed_limits[limit.index()].get(cx).and_then(|_| self.limit(cx, limit))
    }

    /// A whole struct of `VkPhysicalDeviceProperties2`'s chain, for what is not in [`limit`] or is ambiguous there.
    pub fn properties<'a, V: View<'a>>(&'a self, cx: &Context) -> Option<V> {
        self.property_structs[V::ID.index()].get(cx).map(OwnedStruct::view)
    }

    pub fn supports_feature(&self, cx: &Context, feature: Feature) -> Option<bool> {
        let on_profile = cx.world.profile.as_ref().and_then(|profile| profile.has_feature(feature));
        on_profile.or_else(|| self.features[feature.index()].get(cx).copied())
    }

    /// Whether it has one of these device extensions or core versions, if that is known.
    pub fn supports(&self, cx: &Context, any_of: &[Provider]) -> Option<bool> {
        let by_version = self.limit(cx, limit::apiVersion).map(|version| ProviderSet::up_to(version).provides(any_of));
        let by_extension = self.extensions.get(cx).map(|extensions| extensions.provides(any_of));
        if by_version == Some(true) || by_extension == Some(true) { Some(true) } else { by_version.and(by_extension) }
    }

    #[inline]
    pub fn format_features(&self, cx: &Context, format: vk::Format) -> Option<FormatFeatures> {
        let captured = self.captured_format_features(cx, format);
        let Some(profile) = &cx.world.profile else { return captured };
        profile.format_features(format, captured, |feature| self.supports_feature(cx, feature) == Some(true))
    }

    pub fn captured_format_features(&self, cx: &Context, format: vk::Format) -> Option<FormatFeatures> {
        let [narrow, wide] = self.format_slot(format)?;
        wide.get(cx).or(narrow.get(cx)).copied()
    }

    pub fn queue_family(&self, cx: &Context, index: u32) -> Option<QueueFamily> {
        self.queue_families.get(cx)?.get(index as usize).copied()
    }

    /// Whether some queue family has one of these flags, if that is known.
    pub fn has_queue(&self, cx: &Context, any_of: vk::QueueFlags) -> Option<bool> {
        Some(self.queue_families.get(cx)?.iter().any(|family| family.flags.intersects(any_of)))
    }

    fn format_slot(&self, format: vk::Format) -> Option<&[Once<FormatFeatures>; 2]> {
        let index = vk::Format::SCHEMA.values.binary_search_by_key(&u64::from(format.0 as u32), |entry| entry.value).ok()?;
        self.formats.get(index)
    }
}

effects! {
    track! {
        GetPhysicalDeviceProperties => |cx, call| if let Some(core) = cx.outputs(call).properties().get() {
            learn_core_limits(cx, core);
        },
        GetPhysicalDeviceProperties2 => |cx, call| if let Some(all) = cx.outputs(call).properties().get() {
            learn_all_limits(cx, all);
        },
        GetPhysicalDeviceFeatures => |cx, call| {
            let Some(core) = cx.outputs(call).features().get() else { return };
            learn_features(cx, std::iter::once((vk::PhysicalDeviceFeatures::ID, core.node())));
        },
        GetPhysicalDeviceFeatures2 => |cx, call| {
            let Some(all) = cx.outputs(call).features().get() else { return };
            learn_features(cx, filled_links(cx, all.node()).chain([(vk::PhysicalDeviceFeatures::ID, all.features().node())]));
        },
        EnumerateDeviceExtensionProperties => learn_extensions,
        GetPhysicalDeviceMemoryProperties => |cx, call| learn_memory(cx, cx.outputs(call).memory_properties().get()),
        GetPhysicalDeviceMemoryProperties2 => |cx, call| learn_memory(cx, cx.outputs(call).memory_properties().get().map(|all| all.memory_properties())),
        GetPhysicalDeviceQueueFamilyProperties => |cx, call| {
            learn_families(cx, call.queue_family_property_count().get(), cx.outputs(call).queue_family_properties().iter());
        },
        GetPhysicalDeviceQueueFamilyProperties2 => |cx, call| {
            let families = cx.outputs(call).queue_family_properties().iter().map(|family| family.queue_family_properties());
            learn_families(cx, call.queue_family_property_count().get(), families);
        },
        GetPhysicalDeviceFormatProperties => |cx, call| learn_format(cx, call.format(), cx.outputs(call).format_properties().get(), None),
        GetPhysicalDeviceFormatProperties2 => |cx, call| {
            let Some(all) = cx.outputs(call).format_properties().get() else { return };
            learn_format(cx, call.format(), Some(all.format_properties()), all.chained());
        },
        EnumeratePhysicalDeviceGroups => learn_groups,
    }
}

/// The structs of an output chain that the driver filled in. It leaves alone those that it does not know.
fn filled_links<'a>(cx: &Tracking<'a>, head: Node<'a>) -> impl Iterator<Item = (StructId, Node<'a>)> {
    let is_supported = |id: StructId| cx.gpu.and_then(|gpu| gpu.supports(cx, id.info().providers)) != Some(false);
    let known: Vec<_> = head.chain().filter_map(|(id, link)| Some((id?, link))).filter(|(id, _)| is_supported(*id)).collect();
    known.into_iter()
}

fn learn_core_limits(cx: &Tracking, core: vk::PhysicalDeviceProperties) {
    learn_limits(cx, core, vk::PhysicalDeviceProperties::ID, core.node());
    learn_limits(cx, core, vk::PhysicalDeviceLimits::ID, core.limits().node());
    learn_limits(cx, core, vk::PhysicalDeviceSparseProperties::ID, core.sparse_properties().node());
}

fn learn_all_limits<'a>(cx: &Tracking<'a>, all: vk::PhysicalDeviceProperties2<'a>) {
    let Some(gpu) = cx.gpu else { return };
    learn_core_limits(cx, all.properties());
    let version = ProviderSet::up_to(all.properties().api_version());
    let is_core = |id: StructId| id.providers.iter().any(|provider| version.contains(*provider));
    let known = all.node().chain().filter_map(|(id, link)| Some((id?, link)));
    // A struct of zeros was not filled in. An extension's struct is trusted unless the extension is known to be missing.
    let is_filled = |&(id, link): &(StructId, Node)| {
        let has_array = id.fields.iter().skip(2).any(|field| field.length().is_some());
        // One that holds only switches may truly be all zeros.
        let has_only_switches = id.fields.iter().skip(2).all(|field| field.ty == Type::Bool32);
        (has_array || has_only_switches || !is_blank(id, link))
            && (is_core(id) || gpu.extensions.get(cx).is_none_or(|extensions| extensions.provides(id.providers)))
    };
    let mut links: Vec<_> = known.filter(is_filled).collect();
    // Where vendors share a name, the standard struct's value is the one that is kept.
    links.sort_by_key(|(id, _)| ["s", "KHR", "EXT"].iter().position(|end| id.name.ends_with(end)).unwrap_or(3));
    let kept = OwnedStruct::of(all);
    for (id, link) in links {
        learn_limits(cx, all.properties(), id, link);
        // The first of the two calls that fetch an array says only how long it is.
        if id.fields.iter().enumerate().all(|(index, field)| field.length().is_none() || link.word(index) != 0) {
            gpu.property_structs[id.index()].set(cx, kept.part(link));
        }
    }
}

fn is_blank(id: StructId, node: Node) -> bool {
    id.fields.iter().enumerate().skip(if id.has_chain() { 2 } else { 0 }).all(|(index, field)| match (field.ty, field.shape) {
        (Type::Struct(inner), Shape::Value) => is_blank(inner, node.target(index).0),
        _ => !field.is_scalar() || node.word(index) == 0,
    })
}

fn learn_limits(cx: &Tracking, core: vk::PhysicalDeviceProperties, id: StructId, node: Node) {
    let Some(gpu) = cx.gpu else { return };
    let version = cx.instance().map_or(0, |instance| instance.api_version).min(core.api_version());
    for (index, field) in id.info().fields.iter().enumerate() {
        let Some(limit) = Limit::named(field.name).filter(|limit| gpu.limits[limit.index()].is_unset()) else { continue };
        let (first, len) = if field.shape == Shape::Value { (node.skip(index), 1) } else { node.target(index) };
        let words = std::array::from_fn(|index| if index < len { first.word(index) } else { 0 });
        let judged = cx.world.profile.as_ref().map_or(words, |profile| profile.limit(LimitValue { field, words }, version));
        gpu.limits[limit.index()].set(cx, judged);
        if judged != words {
            gpu.changed_limits[limit.index()].set(cx, ());
        }
    }
}

/// Each feature of a features struct, and whether it is set.
pub fn features_in(id: StructId, node: Node) -> impl Iterator<Item = (Feature, bool)> {
    let is_features = id == vk::PhysicalDeviceFeatures::ID || id.extends.contains(&vk::PhysicalDeviceFeatures2::ID);
    let flags = id.info().fields.iter().enumerate().filter(move |(_, field)| is_features && field.ty == Type::Bool32);
    flags.filter_map(move |(index, field)| Some((Feature::named(field.name)?, node.word(index) != 0)))
}

fn learn_features<'a>(cx: &Tracking, structs: impl Iterator<Item = (StructId, Node<'a>)>) {
    let Some(gpu) = cx.gpu else { return };
    let mut features: Vec<_> = structs.flat_map(|(id, node)| features_in(id, node)).collect();
    // A feature that any struct reports is supported.
    features.sort_by_key(|(_, is_supported)| !is_supported);
    features.into_iter().for_each(|(feature, is_supported)| gpu.features[feature.index()].set(cx, is_supported));
}

fn learn_extensions<'a>(cx: &Tracking<'a>, call: cmd::EnumerateDeviceExtensionProperties<'a>) {
    let listed = cx.outputs(call).properties();
    let Some(gpu) = cx.gpu.filter(|_| call.layer_name().is_null() && listed.is_known() && cx.result() == Some(vk::VkResult::SUCCESS))
    else {
        return;
    };
    let mut extensions = ProviderSet::default();
    extensions.extend(listed.iter().filter_map(|extension| Provider::named(&extension.extension_name().text()?)));
    gpu.extensions.set(cx, extensions);
}

fn learn_memory(cx: &Tracking, memory: Option<vk::PhysicalDeviceMemoryProperties>) {
    let Some((gpu, memory)) = cx.gpu.zip(memory) else { return };
    let describe = |index: u32| {
        let ty = memory.memory_types().get(index as usize).unwrap_or(Element::read(Node::default()));
        let heap = memory.memory_heaps().get(ty.heap_index() as usize).unwrap_or(Element::read(Node::default()));
        MemoryType { flags: ty.property_flags(), heap_index: ty.heap_index(), heap_size: heap.size(), heap_flags: heap.flags() }
    };
    gpu.heap_count.set(cx, memory.memory_heap_count());
    gpu.memory_types.set(cx, (0..memory.memory_type_count().min(vk::MAX_MEMORY_TYPES)).map(describe).collect());
}

fn learn_families<'a>(cx: &Tracking, room: Option<u32>, families: impl ExactSizeIterator<Item = vk::QueueFamilyProperties<'a>>) {
    // A program's full array may have been too short for all of them.
    let is_whole = families.len() > 0 && (cx.record.head.probe || room.is_some_and(|room| room as usize > families.len()));
    let Some(gpu) = cx.gpu.filter(|_| is_whole) else { return };
    let describe = |family: vk::QueueFamilyProperties| {
        let granularity = family.min_image_transfer_granularity();
        QueueFamily {
            flags: family.queue_flags(),
            queue_count: family.queue_count(),
            timestamp_valid_bits: family.timestamp_valid_bits(),
            transfer_granularity: [granularity.width(), granularity.height(), granularity.depth()],
        }
    };
    let judged = |(index, family)| cx.world.profile.as_ref().map_or(family, |profile| profile.family_like(index, family));
    gpu.queue_families.set(cx, families.map(describe).enumerate().map(judged).collect());
}

fn learn_format(cx: &Tracking, format: vk::Format, narrow: Option<vk::FormatProperties>, wide: Option<vk::FormatProperties3>) {
    let Some((slot, narrow)) = cx.gpu.and_then(|gpu| gpu.format_slot(format)).zip(narrow) else { return };
    let narrow = [narrow.linear_tiling_features().0, narrow.optimal_tiling_features().0, narrow.buffer_features().0];
    let wide = wide.map(|wide| [wide.linear_tiling_features().0, wide.optimal_tiling_features().0, wide.buffer_features().0]);
    let wide = wide.filter(|wide| *wide != [0; 3] || narrow == [0; 3]);
    let [linear, optimal, buffer] = wide.unwrap_or(narrow).map(vk::FormatFeatureFlags2);
    slot[usize::from(wide.is_some())].set(cx, FormatFeatures { linear, optimal, buffer, is_wide: wide.is_some() });
}

/// The physical devices that this very call brings in have no object yet, and so learn nothing from it.
fn learn_groups<'a>(cx: &Tracking<'a>, call: cmd::EnumeratePhysicalDeviceGroups<'a>) {
    for members in cx.outputs(call).physical_device_group_properties().iter().map(|group| group.physical_devices()) {
        members.iter().filter_map(|member| cx.get(member)).for_each(|gpu| gpu.group.set(cx, members.iter().map(Handle::raw).collect()));
    }
}
