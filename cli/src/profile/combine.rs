//! What a device is sure to have when it meets all of several capabilities, or one of them.

use std::collections::BTreeMap;

use vkcheck_analyzer::{DeviceProfile, LimitValue, ListedFormat};

fn union<K: Ord, V: Copy>(mut all: BTreeMap<K, V>, more: BTreeMap<K, V>, both: impl Fn(V, V) -> V) -> BTreeMap<K, V> {
    for (key, value) in more {
        all.entry(key).and_modify(|known| *known = both(*known, value)).or_insert(value);
    }
    all
}

fn intersection<K: Ord, V: Copy>(ours: BTreeMap<K, V>, theirs: &BTreeMap<K, V>, either: impl Fn(V, V) -> V) -> BTreeMap<K, V> {
    ours.into_iter().filter_map(|(key, value)| theirs.get(&key).map(|other| (key, either(value, *other)))).collect()
}

/// A section that either has counts as listed.
fn section<T: Default>(a: Option<T>, b: Option<T>, combine: impl FnOnce(T, T) -> T) -> Option<T> {
    (a.is_some() || b.is_some()).then(|| combine(a.unwrap_or_default(), b.unwrap_or_default()))
}

fn format(a: ListedFormat, b: ListedFormat, combine: fn(u64, u64) -> u64) -> ListedFormat {
    ListedFormat { features: std::array::from_fn(|index| combine(a.features[index], b.features[index])), is_wide: a.is_wide && b.is_wide }
}

pub fn all_of(a: DeviceProfile, b: DeviceProfile) -> DeviceProfile {
    DeviceProfile {
        is_whole_device: a.is_whole_device || b.is_whole_device,
        api_version: a.api_version.max(b.api_version),
        limits: union(a.limits, b.limits, LimitValue::stronger),
        features: section(a.features, b.features, |a, b| union(a, b, |a, b| a || b)),
        extensions: section(a.extensions, b.extensions, |a, b| &a | &b),
        unlistable_extensions: &a.unlistable_extensions | &b.unlistable_extensions,
        formats: section(a.formats, b.formats, |a, b| union(a, b, |a, b| format(a, b, |a, b| a | b))),
        queue_families: [a.queue_families, b.queue_families].concat(),
        ..a
    }
}

pub fn one_of(a: DeviceProfile, b: DeviceProfile) -> DeviceProfile {
    DeviceProfile {
        is_whole_device: a.is_whole_device && b.is_whole_device,
        api_version: a.api_version.min(b.api_version),
        limits: intersection(a.limits, &b.limits, LimitValue::weaker),
        features: section(a.features, b.features, |a, b| intersection(a, &b, |a, b| a && b)),
        extensions: section(a.extensions, b.extensions, |a, b| &a & &b),
        unlistable_extensions: &a.unlistable_extensions | &b.unlistable_extensions,
        formats: section(a.formats, b.formats, |a, b| intersection(a, &b, |a, b| format(a, b, |a, b| a & b))),
        queue_families: a.queue_families.into_iter().filter(|family| b.queue_families.contains(family)).collect(),
        ..a
    }
}
