//! What a physical device is known to lack, whether or not the program has enabled it.

use vkcheck_api::capability::Feature;
use vkcheck_api::schema::{Provider, ProviderKind, StructId};

use crate::prelude::*;

impl Context<'_> {
    /// Whether the physical device is known not to have a feature, or anything that brings it.
    pub fn lacks_feature(&self, feature: Feature) -> bool {
        let lacks_its_structs = || {
            let is_carrier =
                |id: &StructId| id.extends.contains(&vk::PhysicalDeviceFeatures2::ID) && id.field_index(feature.name()).is_some();
            let providers: Vec<_> = StructId::all().filter(is_carrier).flat_map(|id| id.info().providers).collect();
            !providers.is_empty() && providers.iter().all(|provider| self.lacks(**provider))
        };
        self.gpu.and_then(|gpu| gpu.supports_feature(self, feature)).map_or_else(lacks_its_structs, |is_supported| !is_supported)
    }

    /// Whether the physical device is known not to have a version or a device extension.
    pub fn lacks(&self, provider: Provider) -> bool {
        provider.kind != ProviderKind::InstanceExtension && self.gpu.and_then(|gpu| gpu.supports(self, &[provider])) == Some(false)
    }
}
