//! Extensions that need, or exclude, one another.

use vkcheck_api::schema::{Provider, ProviderKind, ProviderSet};
use vkcheck_api::view::Bytes;
use vkcheck_check::prelude::*;
use vkcheck_model::device::Device;
use vkcheck_rules_common::implicit::one_of;

named_check!(WRONG_NAME, "lint::extension-name", Warning, "an extension's name is unknown, or is given at the wrong level");

rules! {
    checks! {
        CreateDevice => |cx, call| if let Some(info) = call.create_info().get() {
            device_extensions(cx, info);
        },
    }
}

/// Each listed extension whose needs are not met: its index, and the least that would meet them.
pub(super) fn missing_dependencies<'a>(
    names: List<'a, Bytes<'a>>,
    enabled: &'a ProviderSet,
) -> impl Iterator<Item = (usize, Provider, String)> {
    names.iter().enumerate().filter_map(|(index, name)| {
        let extension = Provider::named(&name.text()?)?;
        let is_there = |needed: &Provider| enabled.contains(*needed) || needed.promoted_to.is_some_and(|to| enabled.contains(to));
        let missing =
            extension.depends.iter().map(|all| all.iter().filter(|needed| !is_there(needed)).collect::<Vec<_>>()).min_by_key(Vec::len)?;
        let missing: Vec<_> = missing.into_iter().map(|needed| one_of(&[*needed])).collect();
        (!missing.is_empty()).then(|| (index, extension, missing.join(" and ")))
    })
}

/// A name that the call accepts may be newer than vkcheck's registry, so an unknown one counts only if the call fails for it.
pub(super) fn names_at_level<'a>(cx: &Check, info: impl View<'a>, names: List<Bytes>, is_instance: bool) {
    let is_refused = cx.result() == Some(vk::VkResult::ERROR_EXTENSION_NOT_PRESENT);
    for (index, name) in names.iter().enumerate().filter_map(|(index, name)| Some((index, name.text()?))) {
        let fault = match Provider::named(&name).map(|extension| &extension.info().kind) {
            Some(ProviderKind::InstanceExtension) if !is_instance => "is an instance extension, which vkCreateInstance enables",
            Some(ProviderKind::DeviceExtension) if is_instance => "is a device extension, which vkCreateDevice enables",
            None if is_refused => "is no extension that vkcheck knows",
            _ => continue,
        };
        cx.flag(&WRONG_NAME, info, format_args!("{name:?} {fault}")).member(format_args!("ppEnabledExtensionNames[{index}]"));
    }
}

fn device_extensions(cx: &Check, info: vk::DeviceCreateInfo) {
    require!(
        cx,
        info,
        enabledLayerCount_12384,
        info.enabled_layer_count() == 0,
        "{} device layers are named, but devices have no layers",
        info.enabled_layer_count()
    )
    .help("enable layers on the instance only");
    require!(
        cx,
        info,
        ppEnabledLayerNames_12385,
        info.enabled_layer_names().is_null(),
        "ppEnabledLayerNames is set, but devices have no layers"
    );
    let names = info.enabled_extension_names();
    if !names.is_known() && info.enabled_extension_count() > 0 {
        return;
    }
    names_at_level(cx, info, names, false);
    let enabled = Device::described_by(cx, info).enabled;
    for (index, extension, missing) in missing_dependencies(names, &enabled) {
        report!(cx, info, ppEnabledExtensionNames_01387, "{extension} also needs {missing}")
            .member(format_args!("ppEnabledExtensionNames[{index}]"));
    }
    if enabled.contains(ext::AMD_negative_viewport_height) {
        let is_old = cx.limit(limit::apiVersion).is_none_or(|version| !ProviderSet::up_to(version).contains(ext::V1_1));
        require!(
            cx,
            info,
            ppEnabledExtensionNames_01840,
            is_old,
            "VK_AMD_negative_viewport_height cannot be enabled on a device with Vulkan 1.1"
        );
        require!(
            cx,
            info,
            ppEnabledExtensionNames_00374,
            !enabled.contains(ext::KHR_maintenance1),
            "VK_AMD_negative_viewport_height excludes VK_KHR_maintenance1"
        );
    }
    if enabled.contains(ext::EXT_buffer_device_address) {
        let has_newer = enabled.contains(ext::KHR_buffer_device_address);
        require!(cx, info, ppEnabledExtensionNames_03328, !has_newer, "VK_EXT_buffer_device_address excludes VK_KHR_buffer_device_address");
        let has_core = info.chained().is_some_and(vk::PhysicalDeviceVulkan12Features::buffer_device_address);
        require!(cx, info, pNext_04748, !has_core, "VK_EXT_buffer_device_address excludes Vulkan 1.2's bufferDeviceAddress feature");
    }
    let is_subset = cx.gpu.and_then(|gpu| gpu.extensions.get(cx)).is_some_and(|supported| supported.contains(ext::KHR_portability_subset));
    require!(
        cx,
        info,
        pProperties_04451,
        !is_subset || enabled.contains(ext::KHR_portability_subset),
        "the device has VK_KHR_portability_subset, so it has to be enabled"
    );
    extensions_agree_with_features(cx, info, &enabled);
}

/// An extension that turns on a feature by itself cannot stand beside a struct that turns it off.
fn extensions_agree_with_features(cx: &Check, info: vk::DeviceCreateInfo, enabled: &ProviderSet) {
    macro_rules! agree {
        ($features:expr, $rule:ident, $extension:ident, $is_set:expr, $name:literal) => {
            require!(
                cx,
                $features,
                $rule,
                $is_set || !enabled.contains(ext::$extension),
                "{} is enabled, but {} is VK_FALSE",
                ext::$extension,
                $name
            );
        };
    }
    if let Some(v11) = info.chained::<vk::PhysicalDeviceVulkan11Features>() {
        agree!(v11, ppEnabledExtensionNames_04476, KHR_shader_draw_parameters, v11.shader_draw_parameters(), "shaderDrawParameters");
    }
    if let Some(v12) = info.chained::<vk::PhysicalDeviceVulkan12Features>() {
        agree!(v12, ppEnabledExtensionNames_02831, KHR_draw_indirect_count, v12.draw_indirect_count(), "drawIndirectCount");
        agree!(
            v12,
            ppEnabledExtensionNames_02832,
            KHR_sampler_mirror_clamp_to_edge,
            v12.sampler_mirror_clamp_to_edge(),
            "samplerMirrorClampToEdge"
        );
        agree!(v12, ppEnabledExtensionNames_02833, EXT_descriptor_indexing, v12.descriptor_indexing(), "descriptorIndexing");
        agree!(v12, ppEnabledExtensionNames_02834, EXT_sampler_filter_minmax, v12.sampler_filter_minmax(), "samplerFilterMinmax");
        let has_both = v12.shader_output_viewport_index() && v12.shader_output_layer();
        agree!(
            v12,
            ppEnabledExtensionNames_02835,
            EXT_shader_viewport_index_layer,
            has_both,
            "shaderOutputViewportIndex or shaderOutputLayer"
        );
    }
    if let Some(v14) = info.chained::<vk::PhysicalDeviceVulkan14Features>() {
        agree!(v14, ppEnabledExtensionNames_10858, KHR_push_descriptor, v14.push_descriptor(), "pushDescriptor");
    }
}
