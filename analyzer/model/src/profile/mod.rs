//! A device that a trace is judged by in place of the captured one. What it leaves open stays as captured.

mod formats;
mod generated;
mod limits;

pub use limits::LimitValue;

use std::collections::{BTreeMap, BTreeSet};

use vkcheck_api::capability::Feature;
use vkcheck_api::schema::{Provider, ProviderSet};

use crate::physical_device::QueueFamily;
use crate::prelude::*;

/// Whether these are there depends on the window system, of which a profile of requirements says nothing.
const OF_THE_PLATFORM: [Provider; 1] = [ext::KHR_swapchain];

#[derive(Clone, Default)]
pub struct DeviceProfile {
    pub name: String,
    /// It lists all that one device has. Otherwise it lists what some class of devices has at least.
    pub is_whole_device: bool,
    /// The limits are those that the specification guarantees for the program's version.
    pub is_minimum: bool,
    pub api_version: Option<u32>,
    pub limits: BTreeMap<&'static str, LimitValue>,
    /// Each of these is `None` if the profile has no such section.
    pub features: Option<BTreeMap<String, bool>>,
    pub extensions: Option<BTreeSet<String>>,
    pub formats: Option<BTreeMap<i32, ListedFormat>>,
    pub queue_families: Vec<ListedFamily>,
    /// The extensions that are newer than the tool which described the device.
    pub unlistable_extensions: BTreeSet<String>,
}

#[derive(Clone, Copy, Default)]
pub struct ListedFormat {
    /// With linear tiling, with optimal tiling, and in buffers.
    pub features: [u64; 3],
    /// Whether the bits from 31 up are listed too.
    pub is_wide: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct ListedFamily {
    pub flags: u32,
    pub queue_count: Option<u32>,
    pub timestamp_valid_bits: Option<u32>,
    pub transfer_granularity: Option<[u32; 3]>,
}

impl DeviceProfile {
    fn has_version(&self, provider: Provider) -> bool {
        self.api_version.is_some_and(|version| ProviderSet::up_to(version).contains(provider))
    }

    fn lists(&self, extension: &str) -> bool {
        self.extensions.as_ref().is_some_and(|listed| listed.contains(extension))
    }

    #[doc(hidden)]
    pub fn has_extension(&self, name: &str) -> Option<bool> {
        self.extensions.as_ref()?;
        let known = Provider::named(name);
        if self.is_whole_device || self.lists(name) {
            return Some(self.lists(name)).filter(|is_listed| *is_listed || !self.unlistable_extensions.contains(name));
        }
        let mut promotions = std::iter::successors(known, |it| it.promoted_to);
        let is_covered = promotions.any(|it| self.has_version(it) || self.lists(it.name));
        Some(is_covered).filter(|_| known.is_none_or(|it| !OF_THE_PLATFORM.contains(&it)))
    }

    /// Whether Vulkan demands a feature of every device with the profile's version and extensions.
    fn guarantees(&self, feature: Feature) -> bool {
        let is_listed = |name: &str| self.features.as_ref().and_then(|listed| listed.get(name)) == Some(&true) || self.lists(name);
        generated::REQUIRED_FEATURES.iter().any(|(provider, condition, features)| {
            features.contains(&feature) && (self.has_version(*provider) || self.lists(provider.name)) && condition.is_none_or(is_listed)
        })
    }

    pub(crate) fn has_feature(&self, feature: Feature) -> Option<bool> {
        match self.features.as_ref()?.get(feature.name()) {
            Some(true) => Some(true),
            Some(false) if self.is_whole_device => Some(false),
            _ if self.guarantees(feature) => Some(true),
            // The tool that described the device may be older than the feature.
            None if self.is_whole_device => None,
            _ => Some(false),
        }
    }

    /// A program picks its families by what they can do, so each captured one becomes the listed one that is most like it.
    pub(crate) fn family_like(&self, index: usize, captured: QueueFamily) -> QueueFamily {
        let work = (captured.flags & (vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE)).0 as u32;
        let key = |(at, it): &(usize, &ListedFamily)| ((it.flags & work).count_ones(), *at == index, std::cmp::Reverse(*at));
        let Some((_, listed)) = self.queue_families.iter().enumerate().max_by_key(key) else { return captured };
        QueueFamily {
            flags: vk::QueueFlags(listed.flags.into()),
            queue_count: listed.queue_count.unwrap_or(captured.queue_count),
            timestamp_valid_bits: listed.timestamp_valid_bits.unwrap_or(captured.timestamp_valid_bits),
            transfer_granularity: listed.transfer_granularity.unwrap_or(captured.transfer_granularity),
        }
    }

    /// What the profile leaves as captured, for the report.
    #[doc(hidden)]
    pub fn left_open(&self) -> impl Iterator<Item = String> {
        let sections = [
            ("features", self.features.is_none()),
            ("extensions", self.extensions.is_none()),
            ("formats", self.formats.is_none()),
            ("queue families", self.queue_families.is_empty()),
        ];
        let absent: Vec<_> = sections.iter().filter(|(_, is_absent)| *is_absent).map(|(section, _)| *section).collect();
        let limits = if self.is_whole_device { "unlisted limits" } else { "unlisted limits with no known minimum" };
        let topics = [absent.join(", "), format!("memory types, memory requirements, surfaces and {limits}")];
        topics.into_iter().filter(|topic| !topic.is_empty()).map(|topic| format!("{topic} on {} (they stay as captured)", self.name))
    }
}
