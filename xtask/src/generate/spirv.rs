//! What unlocks each SPIR-V capability and extension.

use anyhow::{Context, Result};

use super::list;
use super::registry::{Registry, Xml, children, name_of};

pub fn tables(registry: &Registry) -> Result<String> {
    let table = |section, tag| -> Result<String> {
        let mut rows = Vec::new();
        for entry in registry.section(section, tag) {
            let unlocks: Result<Vec<_>> = children(entry, "enable").filter_map(|enable| unlock(registry, enable).transpose()).collect();
            let mut unlocks = unlocks.with_context(|| format!("cannot read what enables {}", name_of(entry)))?;
            unlocks.dedup();
            if !unlocks.is_empty() {
                rows.push(format!("({:?}, &[{}])", name_of(entry), unlocks.join(", ")));
            }
        }
        Ok(list(rows))
    };
    Ok(format!(
        "use super::unlock::Unlock::{{self, *}};\nuse vkcheck_check::prelude::{{ext, feature, limit, vk}};\n\n\
         pub static CAPABILITIES: &[(&str, &[Unlock])] = &[{}];\n\npub static EXTENSIONS: &[(&str, &[Unlock])] = &[{}];\n",
        table("spirvcapabilities", "spirvcapability")?,
        table("spirvextensions", "spirvextension")?
    ))
}

/// `None` if it comes only with extensions that the registry has disabled.
fn unlock(registry: &Registry, enable: Xml) -> Result<Option<String>> {
    let attribute = |name| enable.attribute(name).with_context(|| format!("an <enable> has no {name}"));
    let named = attribute("version").or_else(|_| attribute("extension")).or_else(|_| attribute("requires"))?;
    let constant = |name: &str| format!("ext::{}", name.replace("VK_VERSION_", "V").trim_start_matches("VK_"));
    let providers: Vec<_> = named.split(',').filter(|name| registry.provider(name).is_some()).map(constant).collect();
    if providers.is_empty() {
        return Ok(None);
    }
    let providers = providers.join(", ");
    Ok(Some(match (enable.attribute("feature"), enable.attribute("value")) {
        (Some(feature), _) => format!("Feature(feature::{feature})"),
        (None, Some("VK_TRUE")) => format!("Property(limit::{}, &[{providers}])", attribute("member")?),
        (None, Some(bit)) => format!("Subgroup(vk::SubgroupFeatureFlags({}), &[{providers}])", registry.value(registry.resolve(bit))?),
        (None, None) => format!("Provider({providers})"),
    }))
}
