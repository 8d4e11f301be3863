//! The Vulkan loader's settings file, which vkconfig writes. It decides which layers run and in what order.

use std::path::{Path, PathBuf};
use std::{env, fs};

use serde_json::{Value, json};

/// Where the loader looks in each folder.
pub const FILE: &str = "vulkan/loader_settings.d/vk_loader_settings.json";

pub struct LoaderSettings {
    pub path: PathBuf,
    /// Whether the loader finds it before any in `XDG_CONFIG_DIRS`, so that no file of ours can take its place.
    pub is_users: bool,
    content: Value,
}

fn folders(variable: &str, default: &str) -> Vec<PathBuf> {
    env::split_paths(&env::var_os(variable).filter(|value| !value.is_empty()).unwrap_or(default.into())).collect()
}

/// The settings for all programs, and those for particular ones, that list layers.
fn layer_lists(content: &mut Value) -> impl Iterator<Item = &mut Vec<Value>> {
    let key = if content.get("settings_array").is_some() { "settings_array" } else { "settings" };
    let settings = match content.get_mut(key) {
        Some(Value::Array(several)) => several.as_mut_slice(),
        Some(one) => std::slice::from_mut(one),
        None => &mut [],
    };
    settings.iter_mut().filter_map(|settings| settings.get_mut("layers")?.as_array_mut())
}

impl LoaderSettings {
    /// The file that the loader would use, if it lists layers.
    pub fn find() -> Option<LoaderSettings> {
        let home = env::var("HOME").unwrap_or_default();
        let users = [folders("XDG_CONFIG_HOME", &format!("{home}/.config")), folders("XDG_DATA_HOME", &format!("{home}/.local/share"))];
        let users = users.concat();
        let system = [folders("XDG_CONFIG_DIRS", "/etc/xdg"), vec!["/etc".into()], folders("XDG_DATA_DIRS", "/usr/local/share:/usr/share")];
        let (place, path) =
            users.iter().chain(&system.concat()).map(|folder| folder.join(FILE)).enumerate().find(|(_, path)| path.is_file())?;
        let mut content = serde_json::from_slice(&fs::read(&path).ok()?).ok()?;
        layer_lists(&mut content).next()?;
        Some(LoaderSettings { path, is_users: place < users.len(), content })
    }

    /// The same settings, with this implicit layer above all others.
    pub fn with_first_layer(mut self, name: &str, manifest: &Path) -> String {
        for layers in layer_lists(&mut self.content) {
            layers.retain(|layer| layer["name"] != name);
            layers.insert(0, json!({"name": name, "path": manifest, "control": "auto", "treat_as_implicit_manifest": true}));
        }
        self.content.to_string()
    }
}

/// What to do about a settings file of the user's that may keep the layer out, or below others.
pub fn advice() -> Option<String> {
    let mut settings = LoaderSettings::find().filter(|settings| settings.is_users)?;
    let is_in_the_way = layer_lists(&mut settings.content).any(|layers| {
        layers.iter().find(|layer| layer["control"] != "off").is_none_or(|first| first["control"] != "unordered_layer_location")
    });
    is_in_the_way.then(|| {
        format!(
            "{} chooses the layers and their order: close vkconfig, or put {{\"control\": \"unordered_layer_location\"}} first among its layers",
            settings.path.display()
        )
    })
}
