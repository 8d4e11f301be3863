//! The environment that sets the Khronos layer up for a replay.

use std::env;
use std::ffi::OsString;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Under their older and newer names: repeat every message, follow what shaders access, and check each shader anew.
const SETTINGS: [(&str, &str); 4] = [
    ("VK_LAYER_DUPLICATE_MESSAGE_LIMIT", "0"),
    ("VK_KHRONOS_VALIDATION_ENABLE_MESSAGE_LIMIT", "false"),
    ("VK_KHRONOS_VALIDATION_SYNCVAL_SHADER_ACCESSES_HEURISTIC", "true"),
    ("VK_KHRONOS_VALIDATION_CHECK_SHADERS_CACHING", "false"),
];

/// The loader's variables that say where drivers and layers are installed.
const PATH_VARIABLES: [&str; 7] = [
    "VK_DRIVER_FILES",
    "VK_ADD_DRIVER_FILES",
    "VK_ICD_FILENAMES",
    "VK_LAYER_PATH",
    "VK_ADD_LAYER_PATH",
    "VK_IMPLICIT_LAYER_PATH",
    "VK_ADD_IMPLICIT_LAYER_PATH",
];

const LAYER_FILE: &str = "vulkan/settings.d/vk_layer_settings.txt";
const LOADER_FILE: &str = "vulkan/loader_settings.d/vk_loader_settings.json";
/// Leaves the choice and the order of layers as they are with no such file.
const NEUTRAL_LOADER_SETTINGS: &str =
    r#"{"file_format_version": "1.0.0", "settings": {"layers": [{"control": "unordered_layer_location"}]}}"#;

/// One of the user's XDG folders, and the list of the system's that is searched after it.
struct XdgFolders {
    user_variable: &'static str,
    user_default: &'static str,
    system_variable: &'static str,
    system_default: &'static str,
}

const CONFIG: XdgFolders = XdgFolders {
    user_variable: "XDG_CONFIG_HOME",
    user_default: ".config",
    system_variable: "XDG_CONFIG_DIRS",
    system_default: "/etc/xdg",
};
const DATA: XdgFolders = XdgFolders {
    user_variable: "XDG_DATA_HOME",
    user_default: ".local/share",
    system_variable: "XDG_DATA_DIRS",
    system_default: "/usr/local/share:/usr/share",
};

fn variable(name: &str) -> Option<OsString> {
    env::var_os(name).filter(|value| !value.is_empty())
}

fn in_home(path: &str) -> Option<PathBuf> {
    variable("HOME").map(|home| Path::new(&home).join(path))
}

/// A layer reads each setting under several names, down to `VK_` and the bare key, so only what is known to be no setting stays.
fn may_be_setting(name: &str) -> bool {
    let is_for_loader = name.starts_with("VK_LOADER_") && !name.starts_with("VK_LOADER_LAYERS_");
    name.starts_with("VK_") && !is_for_loader && !PATH_VARIABLES.contains(&name)
}

/// Our settings, where the user's environment has none of its own.
pub fn add_defaults(command: &mut Command) {
    command.envs(SETTINGS.into_iter().filter(|(name, _)| env::var_os(name).is_none()));
}

/// Our settings and no others. The layer and the loader each read the first settings file that they find, so ours, in `folder`, take
/// the place of the user's XDG folders. Those are searched next, and so the drivers and layers in them are still found.
pub fn isolate(command: &mut Command, folder: &Path) -> io::Result<()> {
    for (name, _) in env::vars_os().filter(|(name, _)| may_be_setting(&name.to_string_lossy())) {
        command.env_remove(name);
    }
    // An old layer looks for hazards between submits only if it is asked to.
    command.envs(SETTINGS).env("VK_LAYER_ENABLES", "VALIDATION_CHECK_ENABLE_SYNCHRONIZATION_VALIDATION_QUEUE_SUBMIT");
    for (file, content) in [(LAYER_FILE, ""), (LOADER_FILE, NEUTRAL_LOADER_SETTINGS)] {
        let path = folder.join(file);
        fs::create_dir_all(path.parent().unwrap_or(folder))?;
        fs::write(path, content)?;
    }
    command.env("VK_LAYER_SETTINGS_PATH", folder.join(LAYER_FILE));
    for xdg in [CONFIG, DATA] {
        let user = variable(xdg.user_variable).map(PathBuf::from).or_else(|| in_home(xdg.user_default));
        let system = variable(xdg.system_variable).unwrap_or(xdg.system_default.into());
        let searched = user.iter().flat_map(env::split_paths).chain(env::split_paths(&system));
        command.env(xdg.user_variable, folder).env(xdg.system_variable, env::join_paths(searched).map_err(io::Error::other)?);
    }
    // Some loaders look below the home folder first, whatever the XDG variables say. The driver keeps its shader cache.
    if in_home(DATA.user_default).is_some_and(|data| data.join(LOADER_FILE).exists()) {
        let cache = variable("XDG_CACHE_HOME").map(PathBuf::from).or_else(|| in_home(".cache"));
        command.env("HOME", folder).envs(cache.map(|cache| ("XDG_CACHE_HOME", cache)));
    }
    // vkconfig 2 adds and blocks layers through an implicit layer, which has this switch.
    command.env("DISABLE_VK_LAYER_LUNARG_override", "1");
    Ok(())
}
