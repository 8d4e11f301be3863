//! One block of a profile's `capabilities`. Names that are newer than our registry are passed over, as no trace can use them.

use std::collections::BTreeMap;

use miette::{Result, WrapErr, bail, miette};
use serde_json::{Map, Value};
use vkcheck_analyzer::{DeviceProfile, LimitValue, ListedFamily, ListedFormat};
use vkcheck_api::capability::Limit;
use vkcheck_api::schema::{EnumId, Field, StructId, Type};
use vkcheck_api::view::View;
use vkcheck_api::vk;

const SECTIONS: [&str; 6] = ["extensions", "features", "properties", "formats", "queueFamiliesProperties", "videoProfiles"];

fn object<'v>(value: &'v Value, what: &str) -> Result<&'v Map<String, Value>> {
    value.as_object().ok_or_else(|| miette!("`{what}` is no object"))
}

/// gpuinfo.org leaves the device's name out, and keeps what no list of requirements would have.
pub fn is_from_gpuinfo(block: &Value) -> bool {
    let core = &block["properties"]["VkPhysicalDeviceProperties"];
    !core["deviceName"].is_string() && core["pipelineCacheUUID"].is_array()
}

pub fn read(block: &Value) -> Result<DeviceProfile> {
    if let Some(unknown) = object(block, "it")?.keys().find(|key| !SECTIONS.contains(&key.as_str())) {
        bail!(help = format!("the sections are {}", SECTIONS.join(", ")), "`{unknown}` is no section of a capability");
    }
    let section = |key| block.get(key).map(|value| object(value, key)).transpose();
    let core = &block["properties"]["VkPhysicalDeviceProperties"];
    let families = match &block["queueFamiliesProperties"] {
        Value::Null => &[][..],
        listed => listed.as_array().ok_or_else(|| miette!("`queueFamiliesProperties` is no list"))?,
    };
    Ok(DeviceProfile {
        is_whole_device: core["deviceName"].is_string() || is_from_gpuinfo(block),
        api_version: scalar(Type::U32, &core["apiVersion"]).map(|version| version as u32),
        limits: section("properties")?.map(limits).transpose()?.unwrap_or_default(),
        features: section("features")?.map(features).transpose()?,
        extensions: section("extensions")?.map(|listed| listed.keys().cloned().collect()),
        formats: section("formats")?.map(formats).transpose()?,
        queue_families: families.iter().map(family).collect::<Result<_>>().wrap_err("in `queueFamiliesProperties`")?,
        ..DeviceProfile::default()
    })
}

/// A feature that any struct has is there.
fn features(structs: &Map<String, Value>) -> Result<BTreeMap<String, bool>> {
    let mut features = BTreeMap::new();
    for (name, members) in structs {
        for (feature, value) in object(members, name)? {
            let is_there = scalar(Type::Bool32, value).ok_or_else(|| miette!("`{feature}` is {value}, and neither true nor false"))?;
            *features.entry(feature.clone()).or_default() |= is_there != 0;
        }
    }
    Ok(features)
}

fn limits(structs: &Map<String, Value>) -> Result<BTreeMap<&'static str, LimitValue>> {
    let mut known: Vec<_> = structs.iter().filter_map(|(name, members)| Some((properties_struct(name)?, name, members))).collect();
    // Where vendors share a name, the standard struct comes last, and its value stays.
    known.sort_by_key(|(id, ..)| ["EXT", "KHR", "s"].iter().position(|end| id.name.ends_with(end)));
    let mut limits = BTreeMap::new();
    for (id, name, members) in known {
        add_limits(id, object(members, name)?, &mut limits)?;
    }
    Ok(limits)
}

/// A profile may use the name that a struct had before it was promoted.
fn properties_struct(name: &str) -> Option<StructId> {
    let stem = name.trim_end_matches(|letter: char| letter.is_ascii_uppercase());
    [name, stem, &format!("{stem}KHR")].into_iter().find_map(StructId::named)
}

fn add_limits(id: StructId, members: &Map<String, Value>, limits: &mut BTreeMap<&'static str, LimitValue>) -> Result<()> {
    for (name, value) in members {
        let Some(field) = id.field_index(name).map(|index| &id.info().fields[index]) else {
            // These structs never grow, so the name is misspelt.
            if [vk::PhysicalDeviceLimits::ID, vk::PhysicalDeviceProperties::ID].contains(&id) {
                bail!("{id} has no member `{name}`");
            }
            continue;
        };
        match (field.ty, value) {
            (Type::Struct(inner), Value::Object(members)) => add_limits(inner, members, limits)?,
            _ if Limit::named(name).is_none() || field.ty.is_bytes() => {}
            _ => {
                for field in [Some(field), subgroup_twin(id, name)].into_iter().flatten() {
                    limits.extend(limit(field, value)?.map(|limit| (field.name, limit)));
                }
            }
        }
    }
    Ok(())
}

/// Three subgroup properties have another name in `VkPhysicalDeviceVulkan11Properties`, and rules ask for that.
fn subgroup_twin(id: StructId, name: &str) -> Option<&'static Field> {
    let fields = vk::PhysicalDeviceVulkan11Properties::ID.info().fields;
    let is_twin = |field: &&Field| field.name.strip_prefix("subgroup").is_some_and(|rest| rest.eq_ignore_ascii_case(name));
    fields.iter().find(is_twin).filter(|_| id == vk::PhysicalDeviceSubgroupProperties::ID)
}

fn limit(field: &'static Field, value: &Value) -> Result<Option<LimitValue>> {
    let elements = match value {
        Value::Array(elements) if !field.is_scalar() => elements.as_slice(),
        _ => std::slice::from_ref(value),
    };
    match elements.iter().map(|element| scalar(field.ty, element)).collect::<Option<Vec<u64>>>() {
        Some(words) => Ok(Some(LimitValue { field, words: std::array::from_fn(|index| words.get(index).copied().unwrap_or(0)) })),
        // Such as the id of a new driver.
        None if matches!(field.ty, Type::Enum(_) | Type::FlagBit(_)) => Ok(None),
        None => bail!("`{}` cannot be {value}", field.name),
    }
}

/// gpuinfo.org writes some numbers as text, and not the same ones in every export.
fn number_in(text: &str) -> Option<Value> {
    match text.strip_prefix("0x") {
        Some(hex) => u64::from_str_radix(hex, 16).ok().map(Value::from),
        None => text.parse().ok().map(Value::Number),
    }
}

/// As a trace holds it.
fn scalar(ty: Type, value: &Value) -> Option<u64> {
    if let Some(number) = value.as_str().and_then(number_in) {
        return scalar(ty, &number);
    }
    match (ty, value) {
        (Type::Bool32, Value::Bool(is_set)) => Some((*is_set).into()),
        (Type::F32, _) => Some((value.as_f64()? as f32).to_bits().into()),
        (Type::I32 | Type::I64, _) => Some(value.as_i64()? as u64),
        (Type::Flags(id) | Type::FlagBit(id), Value::Array(names)) => flags(id, names),
        (Type::Enum(id) | Type::Flags(id) | Type::FlagBit(id), Value::String(name)) => id.value_named(name),
        (Type::U64, _) => value.as_u64().or_else(|| Some(value.as_f64().filter(|number| *number >= 0.0)? as u64)),
        _ => value.as_u64().filter(|number| matches!(ty, Type::Flags(_)) || *number <= u32::MAX.into()),
    }
}

fn flags(id: EnumId, names: &[Value]) -> Option<u64> {
    names.iter().try_fold(0, |bits, name| Some(bits | id.value_named(name.as_str()?).unwrap_or(0)))
}

fn formats(listed: &Map<String, Value>) -> Result<BTreeMap<i32, ListedFormat>> {
    let mut formats = BTreeMap::new();
    for (name, structs) in listed {
        let Some(format) = vk::Format::SCHEMA.value_named(name) else { continue };
        let mut all = ListedFormat::default();
        for (kind, members) in object(structs, name)?.iter().filter(|(kind, _)| kind.starts_with("VkFormatProperties")) {
            let is_wide = kind.starts_with("VkFormatProperties3");
            let (ty, members) = match is_wide {
                true => (vk::FormatFeatureFlags2::SCHEMA, members),
                false => (vk::FormatFeatureFlags::SCHEMA, members.get("formatProperties").unwrap_or(members)),
            };
            for (features, key) in all.features.iter_mut().zip(["linearTilingFeatures", "optimalTilingFeatures", "bufferFeatures"]) {
                let Some(value) = members.get(key) else { continue };
                *features |= scalar(Type::Flags(ty), value).ok_or_else(|| miette!("`{key}` of {name} is no list of features"))?;
            }
            all.is_wide |= is_wide;
        }
        formats.insert(format as i32, all);
    }
    Ok(formats)
}

fn family(structs: &Value) -> Result<ListedFamily> {
    let members = structs.get("VkQueueFamilyProperties").unwrap_or(&structs["VkQueueFamilyProperties2"]["queueFamilyProperties"]);
    let number = |value: &Value| Some(scalar(Type::U32, value)? as u32);
    let granularity = ["width", "height", "depth"].map(|axis| number(&members["minImageTransferGranularity"][axis]));
    Ok(ListedFamily {
        flags: scalar(Type::Flags(vk::QueueFlags::SCHEMA), &members["queueFlags"]).ok_or_else(|| miette!("a family has no `queueFlags`"))?
            as u32,
        queue_count: number(&members["queueCount"]),
        timestamp_valid_bits: number(&members["timestampValidBits"]),
        transfer_granularity: granularity.iter().all(Option::is_some).then(|| granularity.map(Option::unwrap_or_default)),
    })
}
