use vkcheck_check::prelude::*;
use vkcheck_model::instance::Instance;

use super::extensions::{missing_dependencies, names_at_level};

rules! {
    uses: [super::extensions::RULES];
    checks! {
        CreateInstance => |cx, call| if let Some(info) = call.create_info().get() {
            create_instance(cx, info);
        },
    }
}

fn create_instance(cx: &Check, info: vk::InstanceCreateInfo) {
    if let Some(application) = info.application_info().get() {
        let version = application.api_version();
        require!(cx, application, apiVersion_04010, version == 0 || version >= 1 << 22, "apiVersion {version:#x} is below Vulkan 1.0")
            .help("make it with VK_MAKE_API_VERSION, or use one of the VK_API_VERSION constants");
    }
    let names = info.enabled_extension_names();
    if !names.is_known() && info.enabled_extension_count() > 0 {
        return;
    }
    names_at_level(cx, info, names, true);
    let enabled = Instance::described_by(info).enabled;
    for (index, extension, missing) in missing_dependencies(names, &enabled) {
        report!(cx, info, ppEnabledExtensionNames_01388, "{extension} also needs {missing}")
            .member(format_args!("ppEnabledExtensionNames[{index}]"));
    }
    let enumerates = info.flags().contains(vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR);
    require!(
        cx,
        info,
        flags_06559,
        !enumerates || enabled.contains(ext::KHR_portability_enumeration),
        "{} needs VK_KHR_portability_enumeration",
        info.flags()
    );
    let lacks = |id, extension| !enabled.contains(extension) && info.node().chain().any(|(link, _)| link == Some(id));
    let (report, utils) = (vk::DebugReportCallbackCreateInfoEXT::ID, vk::DebugUtilsMessengerCreateInfoEXT::ID);
    require!(cx, info, pNext_04925, !lacks(report, ext::EXT_debug_report), "a chained {report} needs VK_EXT_debug_report");
    require!(cx, info, pNext_04926, !lacks(utils, ext::EXT_debug_utils), "a chained {utils} needs VK_EXT_debug_utils");
    let drivers = vk::DirectDriverLoadingListLUNARG::ID;
    require!(
        cx,
        info,
        pNext_09400,
        !lacks(drivers, ext::LUNARG_direct_driver_loading),
        "a chained {drivers} needs VK_LUNARG_direct_driver_loading"
    );
}
