//! What a device may have: versions, extensions, features and limits.

use std::collections::BTreeMap;

use anyhow::{Context, Result};

use super::list;
use super::member::{Member, Shape, Type};
use super::registry::{Registry, name_of};
use super::typed::member_type;

/// Alternatives, each a list of providers that are all needed.
type Alternatives = Vec<Vec<usize>>;

/// Reads `A+(B,C)` up to the end or a closing bracket. The two operators bind equally, from the left.
fn dependencies(text: &mut &str, registry: &Registry) -> Result<Alternatives> {
    let mut result = operand(text, registry)?;
    while let Some(operator) = text.chars().next() {
        *text = &text[1..];
        match operator {
            ',' => result.extend(operand(text, registry)?),
            '+' => {
                let right = operand(text, registry)?;
                result = result.iter().flat_map(|left| right.iter().map(|right| [left.as_slice(), right].concat())).collect();
            }
            _ => break,
        }
    }
    Ok(result)
}

fn operand(text: &mut &str, registry: &Registry) -> Result<Alternatives> {
    if let Some(inner) = text.strip_prefix('(') {
        *text = inner;
        return dependencies(text, registry);
    }
    let name;
    (name, *text) = text.split_at(text.find([',', '+', ')']).unwrap_or(text.len()));
    Ok(registry.provider(name).map(|provider| vec![provider]).into_iter().collect())
}

pub fn providers(registry: &Registry) -> Result<String> {
    let (mut entries, mut constants) = (Vec::new(), String::new());
    for (index, xml) in registry.providers.iter().enumerate() {
        let name = name_of(*xml);
        let (kind, short) = match xml.attribute("type") {
            Some("instance") => ("InstanceExtension".to_owned(), name[3..].to_owned()),
            Some(_) => ("DeviceExtension".to_owned(), name[3..].to_owned()),
            None => {
                let number = xml.attribute("number").context("a version has no number")?;
                (format!("Version({})", number.replace('.', ", ")), format!("V{}", number.replace('.', "_")))
            }
        };
        let depends = xml.attribute("depends").filter(|_| xml.has_attribute("type"));
        let alternatives = depends.map(|mut text| dependencies(&mut text, registry)).transpose()?.unwrap_or_default();
        let needs = list(alternatives.iter().map(|all| format!("&[{}]", list(all.iter().map(|index| format!("P({index})"))))));
        let promoted = xml.attribute("promotedto").and_then(|name| registry.provider(name));
        let promoted = promoted.map_or("None".to_owned(), |index| format!("Some(P({index}))"));
        entries.push(format!("provider({name:?}, {kind}, {promoted}, &[{needs}])"));
        constants += &format!("pub const {short}: Provider = P({index});\n");
    }
    Ok(format!(
        "use crate::schema::table::*;\n\npub static PROVIDERS: &[ProviderInfo] = &[{}];\n\n\
         /// Core versions and extensions by name.\n#[allow(non_upper_case_globals)]\npub mod ext {{\nuse super::{{P, Provider}};\n\n{constants}}}\n",
        list(entries)
    ))
}

/// The members of the `bases` and of every struct that extends `head`, one for each name.
fn members_by_name<'r>(registry: &'r Registry, bases: &[&str], head: &str) -> BTreeMap<&'r str, &'r Member<'r>> {
    let mut owners: Vec<_> = registry.structs.iter().filter(|s| bases.contains(&s.name) || s.extends().any(|name| name == head)).collect();
    // Where two vendors' structs share a name, the more standard one gives its type.
    owners.sort_by_key(|owner| ["NV", "EXT", "KHR", "s"].iter().position(|end| owner.name.ends_with(end)));
    owners.iter().flat_map(|owner| &owner.members).filter(|member| member.name != "sType").map(|member| (member.name, member)).collect()
}

pub fn features_and_limits(registry: &Registry) -> String {
    let mut features = members_by_name(registry, &["VkPhysicalDeviceFeatures"], "VkPhysicalDeviceFeatures2");
    features.retain(|_, member| member.ty == Type::Plain("Bool32", 4));
    let bases = ["VkPhysicalDeviceProperties", "VkPhysicalDeviceLimits", "VkPhysicalDeviceSparseProperties"];
    let mut limits = members_by_name(registry, &bases, "VkPhysicalDeviceProperties2");
    limits.retain(|_, member| matches!(member.shape, Shape::Value | Shape::Fixed(..=4)) && !matches!(member.ty, Type::Struct(_)));
    let names = |members: &BTreeMap<&str, &Member>| list(members.keys().map(|name| format!("{name:?}")));
    let feature_constants = features.keys().enumerate().map(|(index, name)| format!("pub const {name}: Feature = Feature({index});\n"));
    let limit_constants = limits
        .values()
        .enumerate()
        .map(|(index, member)| format!("pub const {}: Limit<{}> = Limit::new({index});\n", member.name, member_type(member, registry)));
    format!(
        "pub static FEATURE_NAMES: &[&str] = &[{}];\n\npub static LIMIT_NAMES: &[&str] = &[{}];\n\n\
         /// Every feature, by its name in the specification.\n#[allow(non_upper_case_globals)]\n\
         pub mod feature {{\nuse crate::capability::Feature;\n\n{}}}\n\n\
         /// Every limit and other plain property, by its name in the specification.\n#[allow(non_upper_case_globals)]\n\
         pub mod limit {{\nuse crate::capability::Limit;\nuse crate::vk::*;\n\n{}}}\n",
        names(&features),
        names(&limits),
        feature_constants.collect::<String>(),
        limit_constants.collect::<String>()
    )
}
