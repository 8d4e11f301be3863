use std::fmt;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::{Provider, table_id};
use crate::generated::enums::{ENUMS, HANDLES, VALUE_ALIASES};

table_id!(
    /// An enum, or a flags type together with its bits.
    EnumId,
    EnumInfo,
    ENUMS
);

pub struct EnumInfo {
    pub name: &'static str,
    pub is_flags: bool,
    /// In bytes.
    pub size: u8,
    /// In ascending order.
    pub values: &'static [EnumValue],
}

pub struct EnumValue {
    pub name: &'static str,
    /// A negative value is kept as its 32 bits.
    pub value: u64,
    /// Empty for a value that its type has always had.
    pub providers: &'static [Provider],
}

impl EnumInfo {
    #[inline]
    pub fn find(&self, value: u64) -> Option<&'static EnumValue> {
        // Most enums begin 0, 1, 2.
        let direct = self.values.get(value as usize).filter(|entry| entry.value == value);
        direct.or_else(|| self.values.binary_search_by_key(&value, |entry| entry.value).ok().map(|index| &self.values[index]))
    }

    /// The value's name, or `NAME|NAME|0x40` for flags. What has no name is a number.
    pub fn display(&'static self, value: u64) -> impl fmt::Display {
        Named(self, value)
    }
}

impl EnumId {
    /// The value of this type with that name or alias.
    pub fn value_named(self, name: &str) -> Option<u64> {
        static BY_NAME: OnceLock<FxHashMap<&str, (EnumId, u64)>> = OnceLock::new();
        let by_name = BY_NAME.get_or_init(|| {
            let values = EnumId::all().flat_map(|id| id.info().values.iter().map(move |entry| (entry.name, (id, entry.value))));
            let mut by_name: FxHashMap<_, _> = values.collect();
            for (alias, name) in VALUE_ALIASES {
                by_name.extend(by_name.get(name).map(|found| (*alias, *found)));
            }
            by_name
        });
        by_name.get(name).filter(|(id, _)| *id == self).map(|(_, value)| *value)
    }
}

struct Named(&'static EnumInfo, u64);

impl fmt::Display for Named {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Named(info, value) = *self;
        if let Some(entry) = info.find(value) {
            return f.write_str(entry.name);
        }
        if !info.is_flags || value == 0 {
            return write!(f, "{}", value as i32);
        }
        let (mut unnamed, mut separator) = (value, "");
        for entry in info.values.iter().filter(|entry| entry.value.is_power_of_two() && value & entry.value != 0) {
            write!(f, "{separator}{}", entry.name)?;
            (unnamed, separator) = (unnamed & !entry.value, "|");
        }
        if unnamed != 0 { write!(f, "{separator}{unnamed:#x}") } else { Ok(()) }
    }
}

table_id!(
    /// A type of object.
    HandleId,
    HandleInfo,
    HANDLES
);

pub struct HandleInfo {
    pub name: &'static str,
    pub is_dispatchable: bool,
    /// Its `VkObjectType`.
    pub object_type: i32,
    pub parent: Option<HandleId>,
}

pub(crate) const fn enumeration(name: &'static str, is_flags: bool, size: u8, values: &'static [EnumValue]) -> EnumInfo {
    EnumInfo { name, is_flags, size, values }
}

pub(crate) const fn value(name: &'static str, value: u64, providers: &'static [Provider]) -> EnumValue {
    EnumValue { name, value, providers }
}

pub(crate) const fn handle(name: &'static str, is_dispatchable: bool, object_type: i32, parent: Option<HandleId>) -> HandleInfo {
    HandleInfo { name, is_dispatchable, object_type, parent }
}
