//! Tests of single values that the rules of static and of dynamic state share.

use vkcheck_api::schema::EnumId;
use vkcheck_check::prelude::*;
use vkcheck_model::device::Device;

/// Whether an enum has this value on this device.
pub fn is_available(cx: &Check, id: EnumId, value: i32) -> bool {
    let provides = |device: &Ref<Device>| {
        id.find(u64::from(value as u32)).map_or(device.has_unknown_extension, |value| device.enabled.provides(value.providers))
    };
    cx.device.is_none_or(provides)
}

/// Each element whose key an earlier element has too, with that key.
pub fn repeats<T: Copy, K: std::hash::Hash + Eq + Copy>(
    list: impl Iterator<Item = T>,
    key: impl Fn(T) -> K,
) -> impl Iterator<Item = (T, K)> {
    let mut seen = FxHashSet::default();
    list.map(move |element| (element, key(element))).filter(move |(_, key)| !seen.insert(*key))
}

pub fn is_unit_range(value: f32) -> bool {
    (0.0..=1.0).contains(&value)
}
