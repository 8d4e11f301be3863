use vkcheck_api::schema::{Provider, ProviderSet};
use vkcheck_api::view::Bytes;

use crate::external::ExportedMemory;
use crate::history::Versioned;
use crate::lifecycle::Creation;
use crate::object::Model;
use crate::prelude::*;
use crate::program_queries::ProgramQueries;

pub struct Instance {
    /// What the program asked for.
    pub api_version: u32,
    /// Its core versions and instance extensions.
    pub enabled: ProviderSet,
    /// It has an extension that is newer than our registry, which may add any value.
    pub has_unknown_extension: bool,
    pub program_queries: ProgramQueries,
    /// Memory that was exported and not yet imported, by file descriptor.
    pub exported_memory: Versioned<FxHashMap<i32, Arc<ExportedMemory>>>,
}

impl Model for Instance {
    fn create(new: &Creation) -> Instance {
        Instance::described_by(new.info())
    }
}

impl Instance {
    pub fn described_by(info: vk::InstanceCreateInfo) -> Instance {
        let api_version = info.application_info().get().map_or(0, |application| application.api_version());
        let mut enabled = ProviderSet::up_to(api_version);
        let has_unknown_extension = !enable_extensions(&mut enabled, info.enabled_extension_names());
        Instance {
            api_version,
            enabled,
            has_unknown_extension,
            program_queries: ProgramQueries::default(),
            exported_memory: Versioned::default(),
        }
    }
}

/// Returns whether the registry knows all of the names.
pub(super) fn enable_extensions(enabled: &mut ProviderSet, names: List<Bytes>) -> bool {
    let extensions: Vec<_> = names.iter().map(|name| Provider::named(&name.text()?)).collect();
    enabled.extend(extensions.iter().flatten().copied());
    extensions.iter().all(Option::is_some)
}
