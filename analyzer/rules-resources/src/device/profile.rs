//! What a program asks of its device that a profile lacks.

use vkcheck_check::prelude::*;

named_check!(NO_EXTENSION, "lint::extension-not-supported", Error, "a device is created with an extension that the --device profile lacks");

rules! {
    checks! {
        CreateDevice => |cx, call| {
            let Some((profile, info)) = cx.world.profile.as_ref().zip(call.create_info().get()) else { return };
            profile.left_open().for_each(|remark| cx.unchecked(remark));
            for (index, name) in info.enabled_extension_names().iter().enumerate() {
                let Some(name) = name.text() else { continue };
                let is_there = profile.has_extension(&name);
                if is_there.is_none() && profile.unlistable_extensions.contains(&*name) {
                    cx.unchecked(format!("whether {} has {name} (it is newer than the profile's schema)", profile.name));
                } else if is_there == Some(false) {
                    cx.flag(&NO_EXTENSION, info, format_args!("{name} is enabled, but the device does not have it"))
                        .member(format_args!("ppEnabledExtensionNames[{index}]"))
                        .help("vkCreateDevice would fail there: enable it only where vkEnumerateDeviceExtensionProperties lists it");
                }
            }
        },
    }
}
