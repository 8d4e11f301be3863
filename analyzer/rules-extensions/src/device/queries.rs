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
        CreateDevice => |cx, call| if let Some(info) = call.create_info().get() {
            create_device(cx, info);
        },
        GetCalibratedTimestampsKHR => timestamps,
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
