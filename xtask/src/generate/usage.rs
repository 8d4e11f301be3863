//! The ids in `validusage.json`.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use serde_json::Value;

use super::list;
use super::registry::Registry;

pub struct Usage {
    pub version: String,
    /// `Owner-member` of every id, by the number that they share.
    explicit: BTreeMap<u32, Vec<String>>,
    implicit: BTreeSet<String>,
    /// The commands that destroy with an allocator, and their rules for a missing and for a surplus one.
    allocators: BTreeMap<String, [u32; 2]>,
}

impl Usage {
    pub fn parse(json: &str, registry: &Registry) -> Result<Usage> {
        let json: Value = serde_json::from_str(json).context("validusage.json is not JSON")?;
        let version = json["version info"]["api version"].as_str().context("validusage.json names no version")?.to_owned();
        let mut usage = Usage { version, explicit: BTreeMap::new(), implicit: BTreeSet::new(), allocators: BTreeMap::new() };
        let owners = json["validation"].as_object().context("validusage.json has no rules")?.values();
        for rule in owners.filter_map(Value::as_object).flat_map(|groups| groups.values()).filter_map(Value::as_array).flatten() {
            let id = rule["vuid"].as_str().and_then(|id| id.strip_prefix("VUID-")).context("a rule has no id")?;
            let Some((name, Ok(number))) = id.rsplit_once('-').map(|(name, last)| (name, last.parse::<u32>())) else {
                usage.implicit.insert(id.to_owned());
                continue;
            };
            usage.explicit.entry(number).or_default().push(name.to_owned());
            let (owner, text) = (name.split('-').next().unwrap_or_default(), rule["text"].as_str().unwrap_or_default());
            if (owner.starts_with("vkDestroy") || owner.starts_with("vkFree")) && text.contains("VkAllocationCallbacks") {
                usage.allocators.entry(registry.resolve(owner).to_owned()).or_default()[usize::from(text.starts_with("If no"))] = number;
            }
        }
        Ok(usage)
    }

    /// Whether `VUID-{owner}-{rest}` exists.
    pub fn has(&self, owner: &str, rest: &str) -> bool {
        self.implicit.contains(&format!("{owner}-{rest}"))
    }

    pub fn allocator_rules(&self, command: &str) -> Option<[u32; 2]> {
        self.allocators.get(command).copied().filter(|numbers| !numbers.contains(&0))
    }

    pub fn table(&self) -> String {
        let explicit = list(self.explicit.iter().map(|(number, names)| format!("({number}, \"{}\")", names.join(" "))));
        let mut implicit: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        for (owner, rest) in self.implicit.iter().filter_map(|id| id.split_once('-')) {
            implicit.entry(owner).or_default().push(rest);
        }
        let implicit = list(implicit.iter().map(|(owner, rests)| format!("(\"{owner}\", \"{}\")", rests.join(" "))));
        format!(
            "#[rustfmt::skip]\npub static EXPLICIT: &[(u16, &str)] = &[\n{explicit}\n];\n\n\
             #[rustfmt::skip]\npub static IMPLICIT: &[(&str, &str)] = &[\n{implicit}\n];\n"
        )
    }
}
