//! What the layer must know of a device to tell whether a question is valid, and whether the trace already has it.

use std::ffi::c_void;
use std::sync::Mutex;

use ash::vk;
use rustc_hash::{FxHashMap, FxHashSet};
use vkcheck_api::schema::{CommandId, Type};

use super::chain::Fields;
use super::generated_commands::Live;
use crate::encode::Memory;
use crate::lock;

/// Past this many questions of one kind, they are forgotten and may be asked again.
const MAX_REMEMBERED: usize = 1 << 14;

/// The encoded arguments of the queries that the trace has.
#[derive(Default)]
pub struct Asked(Mutex<FxHashMap<CommandId, FxHashSet<Box<[u32]>>>>);

impl Asked {
    pub fn has(&self, command: CommandId, question: &[u32]) -> bool {
        lock(&self.0).get(&command).is_some_and(|asked| asked.contains(question))
    }

    pub fn add(&self, command: CommandId, question: Box<[u32]>) {
        let mut asked = lock(&self.0);
        let questions = asked.entry(command).or_default();
        if questions.len() == MAX_REMEMBERED {
            questions.clear();
        }
        questions.insert(question);
    }

    pub fn forget(&self, command: CommandId) {
        lock(&self.0).remove(&command);
    }
}

#[derive(Default)]
pub struct Facts {
    /// Each enabled feature, with the structs that enable one of that name.
    features: FxHashMap<&'static str, Vec<&'static str>>,
    is_group: bool,
    pub(super) asked: Asked,
    pub(super) live: Mutex<Live>,
}

impl Facts {
    /// # Safety
    /// `chain` must be that of the create info of a device that has just been made.
    pub unsafe fn new(chain: *const c_void) -> Facts {
        let (mut facts, mut memory) = (Facts::default(), Memory::checked());
        // SAFETY: `memory` checks each read.
        unsafe {
            for link in Fields::links(chain, &mut memory).into_iter().filter(|link| link.id.name.contains("Features")) {
                let flags = link.id.info().fields.iter().filter(|field| field.ty == Type::Bool32);
                for feature in flags.filter(|field| link.get(field.name) != 0) {
                    facts.features.entry(feature.name).or_default().push(link.id.info().name);
                }
            }
            facts.is_group = memory.find::<vk::DeviceGroupDeviceCreateInfo>(chain).is_some_and(|group| group.physical_device_count > 1);
        }
        facts
    }

    pub(super) fn has(&self, feature: &str) -> bool {
        self.features.contains_key(feature)
    }

    /// For a feature whose name two extensions use.
    pub(super) fn has_in(&self, owner: &str, feature: &str) -> bool {
        self.features.get(feature).is_some_and(|owners| owners.contains(&owner))
    }

    /// Whether the queries that deal with device addresses are allowed. A device group needs a feature for them.
    pub(super) fn has_addresses(&self) -> bool {
        !self.is_group || self.has("bufferDeviceAddressMultiDevice")
    }
}
