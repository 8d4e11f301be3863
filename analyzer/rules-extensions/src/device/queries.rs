//! Options of a new instance or device, and calibrated timestamps.

use vk::{TimeDomainKHR as Domain, ValidationFeatureEnableEXT as Validation};
use vkcheck_check::prelude::*;
use vkcheck_model::device::Device;

rules! {
    checks! {
        CreateInstance => |cx, call| if let Some(features) = call.create_info().get().and_then(|info| info.chained::<vk::ValidationFeaturesEXT>()) {
            let has = |feature| features.enabled_validation_features().contains(feature);
            let is_used = has(Validation::GPU_ASSISTED) || has(Validation::DEBUG_PRINTF);
            require!(cx, features, pEnabledValidationFeatures_02967, is_used || !has(Validation::GPU_ASSISTED_RESERVE_BINDING_SLOT),
                "a binding slot is reserved, but neither GPU-assisted validation nor debug printf is on");
        },
        CreateInstance => |cx, call| if let Some(info) = call.create_info().get() {
            layer_options(cx, info);
        },
        GetPhysicalDeviceProperties2 => layered_apis,
        CreateDevice => |cx, call| if let Some(info) = call.create_info().get() {
            create_device(cx, info);
        },
        GetCalibratedTimestampsKHR => timestamps,
    }
}

fn layer_options(cx: &Check, info: vk::InstanceCreateInfo) {
    let names = info.enabled_extension_names();
    let is_enabled =
        |name: &str| names.len() != info.enabled_extension_count() as usize || names.iter().any(|it| it.text().is_none_or(|it| it == name));
    // Layers read these structs whether or not their extension is enabled.
    macro_rules! needs_extension {
        ($rule:ident, $link:ident, $name:literal) => {
            if let Some(link) = info.chained::<vk::$link>() {
                require!(cx, link, $rule, is_enabled($name), "a {} is chained, but {} is not enabled", vk::$link::ID, $name)
                    .warning_if(true);
            }
        };
    }
    needs_extension!(pNext_10242, LayerSettingsCreateInfoEXT, "VK_EXT_layer_settings");
    needs_extension!(pNext_10243, ValidationFeaturesEXT, "VK_EXT_validation_features");
    needs_extension!(pNext_10244, ValidationFlagsEXT, "VK_EXT_validation_flags");
    for setting in info.chained().map(vk::LayerSettingsCreateInfoEXT::settings).unwrap_or_default() {
        let count = setting.value_count();
        require!(
            cx,
            setting,
            valueCount_10070,
            count == 0 || !setting.values().is_null(),
            "the setting has {count} values, but pValues is NULL"
        );
    }
}

/// A trace has what lies behind the pointers of an output only as the call left it, but the chains stay as they were given.
fn layered_apis<'a>(cx: &Check<'a>, call: cmd::GetPhysicalDeviceProperties2<'a>) {
    let Some(list) = cx.outputs(call).properties().get().and_then(|it| it.chained::<vk::PhysicalDeviceLayeredApiPropertiesListKHR>())
    else {
        return;
    };
    let allowed = [vk::PhysicalDeviceDriverProperties::ID, vk::PhysicalDeviceIDProperties::ID];
    for api in list.layered_apis().iter().filter_map(|api| api.chained::<vk::PhysicalDeviceLayeredApiVulkanPropertiesKHR>()) {
        if let Some(other) = api.properties().node().chain().filter_map(|(id, _)| id).find(|id| !allowed.contains(id)) {
            report!(
                cx,
                call,
                (VkPhysicalDeviceLayeredApiVulkanPropertiesKHR::pNext_10011),
                "a {other} is asked for of the implementation underneath, which tells only of its driver and its ids"
            );
        }
    }
}

fn create_device(cx: &Check, info: vk::DeviceCreateInfo) {
    let device = Device::described_by(cx, info);
    let is_paired =
        !device.has_feature(feature::sparseImageFloat32AtomicMinMax) || device.has_feature(feature::shaderImageFloat32AtomicMinMax);
    require!(
        cx,
        info,
        sparseImageFloat32AtomicMinMax_04975,
        is_paired,
        "sparseImageFloat32AtomicMinMax also needs shaderImageFloat32AtomicMinMax"
    );
    let flag = vk::DeviceQueueCreateFlags::INTERNALLY_SYNCHRONIZED_KHR;
    for queues in info.queue_create_infos().iter().filter(|queues| queues.flags().contains(flag)) {
        require!(
            cx,
            queues,
            internallySynchronizedQueues_12348,
            device.has_feature(feature::internallySynchronizedQueues),
            "{flag} needs the internallySynchronizedQueues feature, which is not enabled"
        );
    }
}

fn timestamps(cx: &Check, call: cmd::GetCalibratedTimestampsKHR) {
    let (listed, mut seen) = (cx.gpu.and_then(|gpu| gpu.lists.time_domains.get(cx)), FxHashSet::default());
    for info in call.timestamp_infos() {
        let domain = info.time_domain();
        let (is_new, is_of_stage) = (seen.insert(domain), domain == Domain::PRESENT_STAGE_LOCAL_EXT);
        require!(cx, info, timeDomain_09246, is_new || is_of_stage, "{domain} is listed twice");
        require!(cx, info, timeDomain_02354, listed.is_none_or(|all| all.contains(&domain)), "the device cannot calibrate {domain}");
        let stage = info.chained().map(vk::SwapchainCalibratedTimestampInfoEXT::present_stage);
        let needs_swapchain = is_of_stage || domain == Domain::SWAPCHAIN_LOCAL_EXT;
        require!(
            cx,
            info,
            timeDomain_12227,
            !needs_swapchain || stage.is_some(),
            "{domain} needs a chained VkSwapchainCalibratedTimestampInfoEXT"
        );
        if let Some((stage, link)) = stage.zip(info.chained::<vk::SwapchainCalibratedTimestampInfoEXT>()).filter(|_| is_of_stage) {
            require!(cx, link, timeDomain_12228, stage.bits().count() == 1, "{domain} is the clock of one present stage, not of {stage}");
        }
    }
}
