//! The features that each version and extension demands of a device.

use super::list;
use super::registry::{Registry, children, name_of};

pub fn features(registry: &Registry) -> String {
    let mut rows = Vec::new();
    for provider in &registry.providers {
        let constant = format!("ext::{}", name_of(*provider).replace("VK_VERSION_", "V").trim_start_matches("VK_"));
        let is_for_vulkan = |api: &str| api.split(',').any(|api| api == "vulkan");
        for block in children(*provider, "require").filter(|block| block.attribute("api").is_none_or(is_for_vulkan)) {
            // A name with commas is a choice, which guarantees none of its features.
            let names = children(block, "feature").map(name_of).filter(|name| !name.contains(','));
            let features: Vec<_> = names.map(|name| format!("feature::{name}")).collect();
            let depends = block.attribute("depends").filter(|depends| !depends.contains(['+', '(']));
            let conditions: Vec<Option<&str>> = match (block.has_attribute("depends"), depends) {
                (false, _) => vec![None],
                (true, any_of) => any_of.into_iter().flat_map(|any_of| any_of.split(',')).map(|one| one.rsplit("::").next()).collect(),
            };
            for condition in conditions.into_iter().filter(|_| !features.is_empty()) {
                rows.push(format!("({constant}, {condition:?}, &[{}])", features.join(", ")));
            }
        }
    }
    format!(
        "use vkcheck_api::capability::Feature;\nuse vkcheck_api::schema::Provider;\nuse vkcheck_api::{{ext, feature}};\n\n\
         /// A version or an extension, a feature or an extension that the device must also have, and the features that then follow.\n\
         pub static REQUIRED_FEATURES: &[(Provider, Option<&str>, &[Feature])] = &[{}];\n",
        list(rows)
    )
}
