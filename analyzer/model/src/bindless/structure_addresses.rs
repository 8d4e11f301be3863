//! The numbers by which a descriptor names an acceleration structure.

use rpds::{HashTrieMapSync, RedBlackTreeSetSync};

use crate::context::Tracking;
use crate::prelude::*;

/// Device addresses, and the opaque handles of `VK_NV_ray_tracing`, that the program has asked for of live structures.
#[derive(Clone, Default)]
pub struct StructureAddresses {
    by_handle: HashTrieMapSync<u64, u64>,
    /// Each address with a handle that has it.
    addresses: RedBlackTreeSetSync<(u64, u64)>,
    /// The trace lacks one of the answers.
    has_unknown: bool,
}

impl StructureAddresses {
    pub fn may_contain(&self, address: u64) -> bool {
        self.has_unknown || self.addresses.range((address, 0)..=(address, u64::MAX)).next().is_some()
    }

    /// The handles that have an address. `None` if the trace lacks one of the answers.
    pub fn handles_at(&self, address: u64) -> Option<impl Iterator<Item = u64>> {
        (!self.has_unknown).then(|| self.addresses.range((address, 0)..=(address, u64::MAX)).map(|(_, handle)| *handle))
    }
}

fn learn(cx: &Tracking, answer: Option<(u64, u64)>) {
    let Some(device) = cx.device else { return };
    device.bindless.structure_addresses.update(cx, |all| match answer {
        Some((handle, address)) => {
            all.by_handle.insert_mut(handle, address);
            all.addresses.insert_mut((address, handle));
        }
        None => all.has_unknown = true,
    });
}

fn forget(cx: &Tracking, handle: u64) {
    let Some(device) = cx.device else { return };
    device.bindless.structure_addresses.update(cx, |all| {
        if let Some(address) = all.by_handle.get(&handle).copied() {
            all.by_handle.remove_mut(&handle);
            all.addresses.remove_mut(&(address, handle));
        }
    });
}

effects! {
    track! {
        GetAccelerationStructureDeviceAddressKHR => |cx, call| {
            learn(cx, call.info().get().map(|info| info.acceleration_structure().raw()).zip(cx.record.head.result));
        },
        GetAccelerationStructureHandleNV => |cx, call| {
            let value = cx.outputs(call).data().get().and_then(|bytes| bytes.first_chunk().copied()).map(u64::from_le_bytes);
            learn(cx, value.map(|value| (call.acceleration_structure().raw(), value)));
        },
        DestroyAccelerationStructureKHR | DestroyAccelerationStructureNV => |cx, call| forget(cx, call.acceleration_structure().raw()),
    }
}
