//! An instance, with the replay's layer and messenger in place of the program's.

use std::collections::BTreeSet;
use std::ffi::{CStr, CString};

use ash::ext::debug_utils;
use ash::vk::{self, Handle};
use vkcheck_api::view::{Bytes, List, View};
use vkcheck_api::vk as captured;

use crate::functions::{Functions, address};
use crate::player::Call;
use crate::reporter::Reporter;

pub const LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";
const DEBUG_UTILS: &str = "VK_EXT_debug_utils";
const PORTABILITY: &str = "VK_KHR_portability_enumeration";

pub struct Instance {
    pub raw: ash::Instance,
    pub functions: Functions,
    messenger: Option<(debug_utils::Instance, vk::DebugUtilsMessengerEXT)>,
}

/// Replaces the layers and extensions of an instance's or a device's create info.
pub fn enable<'a>(call: Call<'a>, info: crate::decode::Place<'a>, layers: &[&str], extensions: &[&str]) {
    let pointers = |names: &[&str]| -> Vec<u64> {
        let names = names.iter().filter_map(|name| CString::new(*name).ok());
        names.map(|name| address(call.arena.alloc_slice_copy(name.as_bytes_with_nul()).as_ptr())).collect()
    };
    info.set_array(call.arena, "ppEnabledLayerNames", "enabledLayerCount", &pointers(layers));
    info.set_array(call.arena, "ppEnabledExtensionNames", "enabledExtensionCount", &pointers(extensions));
}

/// Those of the program's extensions that this machine has.
pub fn available<'a, 'b>(wanted: List<'a, Bytes<'a>>, found: &'b BTreeSet<String>) -> Vec<&'b str> {
    wanted.iter().filter_map(|name| found.get(&*name.text()?)).map(String::as_str).collect()
}

impl Instance {
    pub fn adapt(call: Call) {
        let Some((info, captured)) =
            call.params.child("pCreateInfo").zip(call.view::<vkcheck_api::cmd::CreateInstance>().create_info().get())
        else {
            return;
        };
        let mut extensions = available(captured.enabled_extension_names(), &call.plan.instance_extensions);
        if extensions.len() < captured.enabled_extension_names().len() || !captured.enabled_layer_names().is_empty() {
            call.reporter.alter("the replay enables other layers or extensions");
        }
        if !call.plan.instance_extensions.contains(PORTABILITY) {
            info.set("flags", info.get("flags") & !captured::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR.0);
        }
        if call.plan.instance_extensions.contains(DEBUG_UTILS) {
            extensions.extend((!extensions.contains(&DEBUG_UTILS)).then_some(DEBUG_UTILS));
            // The chained messenger hears what is said while the instance is made and destroyed.
            let (messenger, link) = (call.reporter.messenger(), info.extend(call.arena, captured::DebugUtilsMessengerCreateInfoEXT::ID));
            link.set("messageSeverity", messenger.message_severity.as_raw().into());
            link.set("messageType", messenger.message_type.as_raw().into());
            link.set("pfnUserCallback", messenger.pfn_user_callback.map_or(0, |callback| callback as usize as u64));
            link.set("pUserData", address(messenger.p_user_data));
        }
        if call.plan.has_layer {
            extensions.push("VK_EXT_validation_features");
            let synchronization = captured::ValidationFeatureEnableEXT::SYNCHRONIZATION_VALIDATION.0 as u64;
            let features = info.extend(call.arena, captured::ValidationFeaturesEXT::ID);
            features.set_array(call.arena, "pEnabledValidationFeatures", "enabledValidationFeatureCount", &[synchronization]);
        }
        enable(call, info, &Vec::from_iter(LAYER.to_str().ok().filter(|_| call.plan.has_layer)), &extensions);
    }

    /// For the call that has made it.
    pub fn new(entry: &ash::Entry, call: Call, handle: u64) -> Instance {
        // SAFETY: the instance has just been made, and the replay forgets it when it is destroyed.
        unsafe {
            let raw = ash::Instance::load(entry.static_fn(), vk::Instance::from_raw(handle));
            let messenger = call.plan.instance_extensions.contains(DEBUG_UTILS).then(|| listen(entry, &raw, call.reporter)).flatten();
            Instance { functions: Functions::new(handle, entry.static_fn().get_instance_proc_addr as _), raw, messenger }
        }
    }

    /// The handle of the device with this index.
    pub fn gpu(&self, index: usize) -> Option<u64> {
        // SAFETY: the instance is alive.
        unsafe { self.raw.enumerate_physical_devices() }.ok()?.get(index).map(|gpu| gpu.as_raw())
    }

    /// Whether the Khronos layer is loaded, which the user's environment may have asked for.
    pub fn has_validation_layer(&self, gpu: u64) -> bool {
        // SAFETY: the physical device is this instance's.
        let layers = unsafe { self.raw.enumerate_device_layer_properties(vk::PhysicalDevice::from_raw(gpu)) };
        layers.unwrap_or_default().iter().any(|layer| layer.layer_name_as_c_str() == Ok(LAYER))
    }

    /// Comes before the instance is destroyed, so that the layer does not take the messenger for a leak.
    pub fn stop_listening(&mut self) {
        if let Some((functions, messenger)) = self.messenger.take() {
            // SAFETY: the messenger is this instance's.
            unsafe { functions.destroy_debug_utils_messenger(messenger, None) }
        }
    }
}

unsafe fn listen(
    entry: &ash::Entry,
    instance: &ash::Instance,
    reporter: &'static Reporter,
) -> Option<(debug_utils::Instance, vk::DebugUtilsMessengerEXT)> {
    let functions = debug_utils::Instance::new(entry, instance);
    // SAFETY: the instance has the extension, and the reporter lives for ever.
    let messenger = unsafe { functions.create_debug_utils_messenger(&reporter.messenger(), None) }.ok()?;
    Some((functions, messenger))
}
