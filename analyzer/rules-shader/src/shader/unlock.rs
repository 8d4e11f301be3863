//! What allows a shader to declare a capability or an extension.

use std::fmt;

use vkcheck_api::capability::{Feature, Limit};
use vkcheck_api::schema::Provider;
use vkcheck_check::prelude::*;

use super::subgroups;

/// One way to unlock a capability or an extension. A property counts with any one of its providers.
pub enum Unlock {
    Provider(Provider),
    Feature(Feature),
    Property(Limit<bool>, &'static [Provider]),
    Subgroup(vk::SubgroupFeatureFlags, &'static [Provider]),
}

impl Unlock {
    pub fn may_be_offered(&self, cx: &Check) -> bool {
        match *self {
            Unlock::Provider(provider) => !cx.lacks(provider),
            Unlock::Feature(feature) => !cx.lacks_feature(feature),
            Unlock::Property(_, providers) | Unlock::Subgroup(_, providers) => {
                providers.iter().all(|it| !cx.has(*it)) && providers.iter().any(|it| !cx.lacks(*it))
            }
        }
    }

    pub fn may_hold(&self, cx: &Check) -> bool {
        let has_any = |providers: &[Provider]| providers.iter().any(|provider| cx.has(*provider));
        match *self {
            Unlock::Provider(provider) => cx.has(provider),
            Unlock::Feature(feature) => cx.has(feature),
            Unlock::Property(property, providers) => has_any(providers) && cx.limit(property) != Some(false),
            Unlock::Subgroup(operation, providers) => {
                has_any(providers) && subgroups::supported_operations(cx).is_none_or(|supported| supported.contains(operation))
            }
        }
    }
}

impl fmt::Display for Unlock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = |providers: &[Provider]| providers.iter().map(|provider| provider.info().name).collect::<Vec<_>>().join(" or ");
        match self {
            Unlock::Provider(provider) => f.write_str(provider.name),
            Unlock::Feature(feature) => write!(f, "the {feature} feature"),
            Unlock::Property(property, providers) => write!(f, "a device with {property} (and {})", names(providers)),
            Unlock::Subgroup(operation, providers) => write!(f, "a device with {operation} (and {})", names(providers)),
        }
    }
}
