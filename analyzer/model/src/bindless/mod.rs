//! What descriptor buffers and descriptor heaps need to know outside a command buffer.

mod address_space;
mod embedded_samplers;
mod mappings;
mod reserved_ranges;
mod sizes;
mod structure_addresses;

pub use address_space::*;
pub use embedded_samplers::*;
pub use mappings::*;
pub use reserved_ranges::*;
pub use sizes::*;
pub use structure_addresses::*;

use crate::effects::Effects;
use crate::history::Versioned;

pub(crate) const EFFECTS: &[Effects] =
    &[address_space::EFFECTS, embedded_samplers::EFFECTS, reserved_ranges::EFFECTS, sizes::EFFECTS, structure_addresses::EFFECTS];

/// The part of a device that this module follows.
#[derive(Default)]
pub struct Bindless {
    pub address_space: Versioned<AddressSpace>,
    pub embedded_samplers: Versioned<EmbeddedSamplers>,
    pub structure_addresses: Versioned<StructureAddresses>,
}
