//! The extensions that an export of gpuinfo.org cannot list, since it leaves out whatever its schema does not have.

use std::collections::{BTreeSet, HashMap};

use vkcheck_api::schema::{Provider, ProviderKind};

/// The header version with which each device extension came, by its name without `VK_`.
fn releases() -> HashMap<&'static str, u32> {
    let mut releases = HashMap::new();
    for line in include_str!("extension-releases.txt").lines() {
        let mut words = line.split_whitespace();
        if let Some(Ok(version)) = words.next().map(str::parse::<u32>) {
            releases.extend(words.map(|name| (name, version)));
        }
    }
    releases
}

/// The 182 of `https://schema.khronos.org/vulkan/profiles-0.8.1-182.json#`.
fn header_version(schema: &str) -> Option<u32> {
    schema.trim_end_matches('#').strip_suffix(".json")?.rsplit_once('-')?.1.parse().ok()
}

/// A schema that is only called `latest` may be years older than the driver. It is known to be as new as what the export lists.
pub fn newer_extensions(schema: &str, listed: &BTreeSet<String>) -> BTreeSet<String> {
    let releases = releases();
    let release = |name: &str| releases.get(name.strip_prefix("VK_")?).copied();
    let known = header_version(schema).or_else(|| listed.iter().filter_map(|name| release(name)).max()).unwrap_or(0);
    let extensions = Provider::all().filter(|provider| provider.kind == ProviderKind::DeviceExtension).map(|provider| provider.info().name);
    extensions.filter(|name| release(name).is_none_or(|version| version > known)).map(str::to_owned).collect()
}
