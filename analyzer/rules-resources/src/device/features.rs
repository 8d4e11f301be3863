//! The features that a device is created with.

use vkcheck_api::schema::{Provider, StructId};
use vkcheck_check::prelude::*;
use vkcheck_model::device::{Device, requested_features};

named_check!(FEATURE_NOT_SUPPORTED, "lint::feature-not-supported", Warning, "a device is created with a feature that the hardware lacks");

rules! {
    checks! {
        CreateDevice => |cx, call| if let Some(info) = call.create_info().get() {
            features(cx, info);
        },
    }
}

fn features(cx: &Check, info: vk::DeviceCreateInfo) {
    let is_given_twice = info.chained::<vk::PhysicalDeviceFeatures2>().is_some() && !info.enabled_features().is_null();
    require!(cx, info, pNext_00373, !is_given_twice, "features are given both in pEnabledFeatures and in a VkPhysicalDeviceFeatures2")
        .member("pEnabledFeatures");
    no_struct_twice(cx, info);
    prerequisites(cx, info);
    for feature in requested_features(info).filter(|feature| cx.gpu.and_then(|gpu| gpu.supports_feature(cx, *feature)) == Some(false)) {
        // On the captured device the call fails, and the program may cope. On a profile, that is all there is to see.
        cx.flag(&FEATURE_NOT_SUPPORTED, info, format_args!("{feature} is asked for, but the physical device does not support it"))
            .error_if(cx.world.profile.is_some());
    }
}

/// A version's struct holds all of the features that came with that version, so their own structs cannot be chained too.
fn no_struct_twice(cx: &Check, info: vk::DeviceCreateInfo) {
    let chained = || info.node().chain().filter_map(|(id, _)| id);
    let repeated = |all: StructId, version: Provider| {
        let is_part =
            |id: &StructId| *id != all && id.providers.contains(&version) && id.extends.contains(&vk::PhysicalDeviceFeatures2::ID);
        // The struct with the features of 1.1 came only with 1.2, and shares none with that version's.
        let shares_features = |id: &StructId| id.fields.iter().skip(2).any(|field| all.field_index(field.name).is_some());
        let part = chained().filter(is_part).find(shares_features);
        part.filter(|_| chained().any(|id| id == all)).map(|part| format!("{part} is chained beside {all}, which has the same features"))
    };
    if let Some(message) = repeated(vk::PhysicalDeviceVulkan11Features::ID, ext::V1_1) {
        report!(cx, info, pNext_02829, "{message}");
    }
    if let Some(message) = repeated(vk::PhysicalDeviceVulkan12Features::ID, ext::V1_2) {
        report!(cx, info, pNext_02830, "{message}");
    }
    if let Some(message) = repeated(vk::PhysicalDeviceVulkan13Features::ID, ext::V1_3) {
        report!(cx, info, pNext_06532, "{message}");
    }
    if let Some(message) = repeated(vk::PhysicalDeviceVulkan14Features::ID, ext::V1_4) {
        report!(cx, info, pNext_10360, "{message}");
    }
}

fn prerequisites(cx: &Check, info: vk::DeviceCreateInfo) {
    let device = Device::described_by(cx, info);
    macro_rules! needs {
        ($rule:tt, $feature:ident, $base:ident) => {
            let holds = !device.has_feature(feature::$feature) || device.has_feature(feature::$base);
            require!(cx, info, $rule, holds, "{} is enabled without {}", feature::$feature, feature::$base);
        };
    }
    needs!((VkPhysicalDeviceVariablePointersFeatures::variablePointers_01431), variablePointers, variablePointersStorageBuffer);
    needs!((VkPhysicalDeviceMultiviewFeatures::multiviewGeometryShader_00580), multiviewGeometryShader, multiview);
    needs!((VkPhysicalDeviceMultiviewFeatures::multiviewTessellationShader_00581), multiviewTessellationShader, multiview);
    needs!(robustBufferAccess2_04000, robustBufferAccess2, robustBufferAccess);
    needs!(None_04896, sparseImageInt64Atomics, shaderImageInt64Atomics);
    needs!(None_04897, sparseImageFloat32Atomics, shaderImageFloat32Atomics);
    needs!(None_04898, sparseImageFloat32AtomicAdd, shaderImageFloat32AtomicAdd);

    let after_bind = [
        feature::descriptorBindingUniformBufferUpdateAfterBind,
        feature::descriptorBindingStorageBufferUpdateAfterBind,
        feature::descriptorBindingUniformTexelBufferUpdateAfterBind,
        feature::descriptorBindingStorageTexelBufferUpdateAfterBind,
    ];
    let conflicts = device.has_feature(feature::robustBufferAccess) && cx.limit(limit::robustBufferAccessUpdateAfterBind) == Some(false);
    if let Some(feature) = after_bind.into_iter().find(|feature| conflicts && device.has_feature(*feature)) {
        report!(cx, info, robustBufferAccess_10247, "this device cannot have both robustBufferAccess and {feature}");
    }
}
