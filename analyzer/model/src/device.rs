use vkcheck_api::capability::Feature;
use vkcheck_api::schema::{EnumId, Provider, ProviderKind, ProviderSet};

use super::instance::enable_extensions;
use crate::acceleration::BuildSizes;
use crate::addresses::Addresses;
use crate::bindless::Bindless;
use crate::context::Tracking;
use crate::history::{Answers, Once, Versioned};
use crate::lifecycle::Creation;
use crate::object::Model;
use crate::owned_struct::OwnedStruct;
use crate::physical_device::{PhysicalDevice, features_in};
use crate::prelude::*;
use crate::sampler::SamplerCounts;

/// Extensions from before their feature existed, which enable it by themselves.
const IMPLIED_FEATURES: &[(Provider, Feature)] = &[
    (ext::AMD_draw_indirect_count, feature::drawIndirectCount),
    (ext::EXT_descriptor_indexing, feature::descriptorIndexing),
    (ext::EXT_sampler_filter_minmax, feature::samplerFilterMinmax),
    (ext::EXT_shader_viewport_index_layer, feature::shaderOutputLayer),
    (ext::EXT_shader_viewport_index_layer, feature::shaderOutputViewportIndex),
    (ext::KHR_draw_indirect_count, feature::drawIndirectCount),
    (ext::KHR_push_descriptor, feature::pushDescriptor),
    (ext::KHR_sampler_mirror_clamp_to_edge, feature::samplerMirrorClampToEdge),
    (ext::KHR_shader_draw_parameters, feature::shaderDrawParameters),
];

pub struct Device {
    create: OwnedStruct,
    pub gpu: Option<Ref<PhysicalDevice>>,
    /// The core versions that both the instance and the physical device have, and the extensions of both levels.
    pub enabled: ProviderSet,
    /// Also the extensions that were promoted into those: the registry lists some later values only under the extension.
    pub value_providers: ProviderSet,
    /// It has an extension that is newer than our registry, which may add any value.
    pub has_unknown_extension: bool,
    features: Box<[bool]>,
    /// For each flags type, the bits that what is enabled provides.
    available_bits: Box<[u64]>,
    /// The queues that the program has fetched. Handles, since they refer to the device.
    pub queues: Versioned<Vec<vk::Queue>>,
    /// For each physical device of the group, those whose images it can present.
    pub present_masks: Once<Vec<u32>>,
    /// Set by the first call that tells the program that the device is lost.
    pub lost: Once<()>,
    /// The call that took the profiling lock, while that is held.
    pub profiling_since: Versioned<Option<u64>>,
    /// By a hash of the question.
    pub(super) build_sizes: Answers<u64, BuildSizes>,
    pub allocation_count: Versioned<u64>,
    pub samplers: Versioned<SamplerCounts>,
    pub bindless: Bindless,
    /// By the layout's fingerprint.
    pub(super) supported_set_layouts: Answers<u64, bool>,
    /// The address space that its sparse resources take.
    pub sparse_bytes: Versioned<u128>,
    pub(super) addresses: Versioned<Addresses>,
}

impl Model for Device {
    fn create(new: &Creation) -> Device {
        Device { create: new.keep(new.info::<vk::DeviceCreateInfo>()), ..Device::described_by(new, new.info()) }
    }
}

impl Device {
    pub fn described_by(cx: &Context, info: vk::DeviceCreateInfo) -> Device {
        let instance = cx.instance();
        let asked = instance.map_or(u32::MAX, |instance| instance.api_version);
        let mut enabled = ProviderSet::up_to(asked.min(cx.limit(limit::apiVersion).unwrap_or(u32::MAX)));
        enabled
            .extend(instance.iter().flat_map(|instance| instance.enabled.iter()).filter(|it| it.kind == ProviderKind::InstanceExtension));
        let all_known = enable_extensions(&mut enabled, info.enabled_extension_names());

        let mut features = vec![false; Feature::COUNT].into_boxed_slice();
        let implied = IMPLIED_FEATURES.iter().filter(|(extension, _)| enabled.contains(*extension)).map(|(_, feature)| *feature);
        requested_features(info).chain(implied).for_each(|feature| features[feature.index()] = true);

        let mut value_providers = enabled.clone();
        let is_promoted = |provider: &Provider| provider.promoted_to.is_some_and(|to| enabled.contains(to));
        value_providers.extend(Provider::all().filter(is_promoted));
        let bits_of = |id: EnumId| {
            let available =
                id.values.iter().filter(|bit| id.is_flags && bit.value.is_power_of_two() && value_providers.provides(bit.providers));
            available.fold(0, |bits, bit| bits | bit.value)
        };
        Device {
            create: OwnedStruct::default(),
            gpu: cx.gpu.cloned(),
            has_unknown_extension: !all_known || instance.is_some_and(|instance| instance.has_unknown_extension),
            features,
            available_bits: EnumId::all().map(bits_of).collect(),
            enabled,
            value_providers,
            queues: Versioned::default(),
            present_masks: Once::default(),
            lost: Once::default(),
            profiling_since: Versioned::default(),
            build_sizes: Answers::default(),
            allocation_count: Versioned::default(),
            samplers: Versioned::default(),
            bindless: Bindless::default(),
            supported_set_layouts: Answers::default(),
            sparse_bytes: Versioned::default(),
            addresses: Versioned::default(),
        }
    }
}

/// The features that a create info sets, in whichever struct.
pub fn requested_features(info: vk::DeviceCreateInfo) -> impl Iterator<Item = Feature> {
    let core = info.enabled_features().get().into_iter().chain(info.chained().map(vk::PhysicalDeviceFeatures2::features));
    let structs = info
        .node()
        .chain()
        .filter_map(|(id, link)| Some((id?, link)))
        .chain(core.map(|core| (vk::PhysicalDeviceFeatures::ID, core.node())));
    structs.flat_map(|(id, node)| features_in(id, node)).filter_map(|(feature, is_set)| is_set.then_some(feature))
}

impl Device {
    pub fn info(&self) -> vk::DeviceCreateInfo<'_> {
        self.create.view()
    }

    #[inline]
    pub fn has_feature(&self, feature: Feature) -> bool {
        self.features[feature.index()]
    }

    #[inline]
    pub fn available_bits(&self, flags: EnumId) -> u64 {
        self.available_bits[flags.index()]
    }

    /// Whether it was created with queues of this family.
    pub fn has_family(&self, family: u32) -> bool {
        let queues = self.info().queue_create_infos();
        !(queues.is_known() || queues.is_null()) || queues.iter().any(|queues| queues.queue_family_index() == family)
    }

    /// A bit for each of its physical devices.
    pub fn all_devices_mask(&self) -> u32 {
        u32::MAX >> (32 - self.group_size().min(32))
    }

    /// How many physical devices it is made of.
    pub fn group_size(&self) -> u32 {
        self.info().chained().map_or(1, |group: vk::DeviceGroupDeviceCreateInfo| group.physical_device_count().max(1))
    }
}

pub struct Queue {
    pub family: u32,
    pub flags: vk::DeviceQueueCreateFlags,
}

impl Model for Queue {
    fn create(new: &Creation) -> Queue {
        if let Some(call) = new.call_as::<cmd::GetDeviceQueue>() {
            return Queue { family: call.queue_family_index(), flags: vk::DeviceQueueCreateFlags::EMPTY };
        }
        let info: vk::DeviceQueueInfo2 = new.info();
        Queue { family: info.queue_family_index(), flags: info.flags() }
    }
}

effects! {
    track! {
        AcquireProfilingLockKHR => |cx, _| {
            if let Some(device) = cx.device.filter(|_| cx.result() == Some(vk::VkResult::SUCCESS)) {
                device.profiling_since.update(cx, |since| _ = since.get_or_insert(cx.call));
            }
        },
        ReleaseProfilingLockKHR => |cx, _| cx.device.into_iter().for_each(|device| device.profiling_since.set(cx, None)),
        GetDeviceFaultReportsKHR => |cx, call| {
            let is_lost = cx.outputs(call).fault_info().iter().any(|fault| fault.flags().contains(vk::DeviceFaultFlagsKHR::FLAG_DEVICE_LOST));
            if let Some(device) = cx.device.filter(|_| is_lost) {
                device.lost.set(cx, ());
            }
        },
        GetDeviceQueue => |cx, call| note_queue(cx, cx.outputs(call).queue().get()),
        GetDeviceQueue2 => |cx, call| note_queue(cx, cx.outputs(call).queue().get()),
        GetDeviceGroupPresentCapabilitiesKHR => |cx, call| {
            let Some((device, answer)) = cx.device.zip(cx.outputs(call).device_group_present_capabilities().get()) else { return };
            device.present_masks.set(cx, answer.present_mask().iter().collect());
        },
    }
}

fn note_queue(cx: &Tracking, queue: Option<vk::Queue>) {
    if let Some((device, queue)) = cx.device.zip(queue).filter(|(device, queue)| !device.queues.get(cx).contains(queue)) {
        device.queues.update(cx, |queues| queues.push(queue));
    }
}
