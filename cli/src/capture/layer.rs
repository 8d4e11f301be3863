//! Unpacks the layer that this executable carries, and has the Vulkan loader of a program find it.
//!
//! It is an implicit layer, in a folder that only the program is told about, and as early in the loader's search as can be.
//! That puts it above overlays and other implicit layers, whose calls are not the program's, and leaves the user's own
//! `VK_LAYER_PATH` and `VK_INSTANCE_LAYERS` as they are, whoever sets them.

use std::ffi::{OsStr, OsString};
use std::hash::{DefaultHasher, Hasher};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use miette::{IntoDiagnostic, Result, bail, miette};

use super::loader_settings::{self, LoaderSettings};
use super::os;
use crate::replace::replace;

const NAME: &str = "VK_LAYER_VKCHECK_capture";
const LIBRARY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/layer"));
const LIBRARY_NAME: &str = "libvkcheck_layer.so";
/// Where the loader looks in each configuration folder.
const MANIFESTS: &str = "vulkan/implicit_layer.d";
const MANIFEST_NAME: &str = "vkcheck.json";

pub fn enable(command: &mut Command) -> Result<()> {
    let folder = unpack()?;
    let mut prepend = |variable: &str, first: &OsStr, separator: &str, default: Option<&str>| {
        let rest = env::var_os(variable).filter(|rest| !rest.is_empty()).or(default.map(OsString::from));
        command.env(variable, rest.map_or_else(|| first.to_owned(), |rest| [first, &rest].join(separator.as_ref())));
    };
    // Some loaders look for settings only in the first of these folders.
    let folders = env::join_paths(replace_settings(&folder)?.into_iter().chain([folder.clone()])).into_diagnostic()?;
    prepend("XDG_CONFIG_DIRS", &folders, ":", Some("/etc/xdg"));
    // When the first is set, even to nothing, the loader looks nowhere else. It searches the second before the user's own folder.
    let search = if env::var_os("VK_IMPLICIT_LAYER_PATH").is_some() { "VK_IMPLICIT_LAYER_PATH" } else { "VK_ADD_IMPLICIT_LAYER_PATH" };
    prepend(search, folder.join(MANIFESTS).as_os_str(), ":", None);
    // The program itself may set VK_LOADER_LAYERS_DISABLE. Old loaders know only the first of these, and under a settings
    // file only the second outranks it.
    for variable in ["VK_LOADER_LAYERS_ENABLE", "VK_LOADER_LAYERS_ALLOW"] {
        prepend(variable, NAME.as_ref(), ",", None);
    }
    Ok(())
}

/// A configuration folder with the system's loader settings, if there are any, in which the layer comes first.
fn replace_settings(unpacked: &Path) -> Result<Option<PathBuf>> {
    let Some(settings) = LoaderSettings::find().filter(|settings| !settings.is_users) else { return Ok(None) };
    let content = settings.with_first_layer(NAME, &unpacked.join(MANIFESTS).join(MANIFEST_NAME));
    let mut hasher = DefaultHasher::new();
    hasher.write(content.as_bytes());
    let folder = unpacked.join(format!("settings-{:016x}", hasher.finish()));
    let file = folder.join(loader_settings::FILE);
    os::private_folder(&file.with_file_name("")).into_diagnostic()?;
    install(&file, content.as_bytes())?;
    Ok(Some(folder))
}

/// The first cache that can hold the layer safely.
fn unpack() -> Result<PathBuf> {
    let variable = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let home = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
    let caches = home.map(|home| home.join("vkcheck")).into_iter().chain([env::temp_dir().join(format!("vkcheck-{}", os::user()))]);
    let mut problems = Vec::new();
    for cache in caches {
        match unpack_in(&cache) {
            Ok(folder) => return Ok(folder),
            Err(problem) => problems.push(format!("{}: {problem}", cache.display())),
        }
    }
    Err(miette!(
        help = "set XDG_CACHE_HOME to a folder that only you can write",
        "cannot unpack the layer in {}",
        problems.join(", or in ")
    ))
}

fn unpack_in(cache: &Path) -> Result<PathBuf> {
    let folder = os::private_folder(&cache.join(concat!("layer-", env!("VKCHECK_LAYER_HASH")))).into_diagnostic()?;
    let Some(library) = folder.join(LIBRARY_NAME).to_str().filter(|path| !path.contains(':')).map(str::to_owned) else {
        bail!("the loader cannot be given a path that has a colon or is not UTF-8");
    };
    let manifest = serde_json::json!({
        "file_format_version": "1.1.2",
        "layer": {
            "name": NAME,
            "type": "GLOBAL",
            "library_path": library,
            "api_version": "1.4.0",
            "implementation_version": "1",
            "description": "Records Vulkan calls for vkcheck",
            "disable_environment": { "VKCHECK_DISABLE": "1" },
        },
    });
    install(library.as_ref(), LIBRARY)?;
    install(&os::private_folder(&folder.join(MANIFESTS)).into_diagnostic()?.join(MANIFEST_NAME), manifest.to_string().as_bytes())?;
    Ok(folder)
}

fn install(path: &Path, content: &[u8]) -> Result<()> {
    if fs::read(path).is_ok_and(|found| found == content) {
        return Ok(());
    }
    replace(path, |out| out.write_all(content).into_diagnostic())
}
