//! What acceleration structures and micromaps need of their memory and of the addresses that commands take.
//!
//! Each command has its own ids for these, so they are macros.

use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::Structure;
use vkcheck_model::addresses::Addresses;

/// Why a structure has no memory behind it.
pub struct MissingMemory {
    pub reason: String,
    pub call: u64,
    pub event: &'static str,
}

pub fn missing_memory(cx: &Check, structure: Structure) -> Option<MissingMemory> {
    if let Some((lost, call)) = structure.lost(cx) {
        return Some(MissingMemory { reason: format!("{} is gone", cx.name(lost)), call, event: "destroyed here" });
    }
    let holder = structure.buffer.as_ref().map_or(structure.meta(), |buffer| &buffer.meta);
    let reason = || format!("none is bound to {}", cx.name(holder));
    structure.is_unbound(cx).then(|| MissingMemory { reason: reason(), call: holder.created, event: "created here" })
}

/// Whether it is certain that no live buffer with memory holds an address.
pub fn is_unbacked(cx: &Check, address: u64) -> bool {
    let known = Addresses::of(cx);
    address != 0
        && !known.has_unknown
        && !known.is_of_structure(address)
        && !known.buffers_at(cx, address).any(|buffer| buffer.has_memory(cx))
}

pub fn is_device_group(cx: &Check) -> bool {
    cx.device.is_some_and(|device| device.group_size() > 1)
}

/// Both extensions call their feature `micromap`.
pub fn has_micromaps_ext(cx: &Check) -> bool {
    cx.has(feature::micromap) && cx.has(ext::EXT_opacity_micromap)
}

pub fn has_micromaps_khr(cx: &Check) -> bool {
    cx.has(feature::micromap) && cx.has(ext::KHR_opacity_micromap)
}

/// `backed!(cx, at, rule, handle)`: the structure has memory behind it.
macro_rules! backed {
    ($cx:expr, $at:expr, $($rule:ident)|+, $handle:expr) => {
        if let Some(missing) = $cx.structure($handle).and_then(|it| $crate::storage::missing_memory($cx, it)) {
            report!($cx, $at, $($rule)|+, "{} has no memory, since {}", $cx.name($handle), missing.reason).see(missing.call, missing.event);
        }
    };
}

/// `host_accessible!(cx, at, visible_rule, single_rule, handle)`: it is in host-visible memory that has one instance.
macro_rules! host_accessible {
    ($cx:expr, $at:expr, $visible:ident, $single:ident, $handle:expr) => {
        backed!($cx, $at, $visible, $handle);
        if let Some(memory) = $cx.structure($handle).and_then(|it| it.memory($cx)) {
            let (name, place) = ($cx.name($handle), $cx.name(memory));
            let is_visible = memory.is(vk::MemoryPropertyFlags::HOST_VISIBLE) != Some(false);
            require!($cx, $at, $visible, is_visible, "the host works on {name}, but that lies in {place}, which is not host-visible")
                .see(memory.meta.created, "allocated here");
            require!(
                $cx,
                $at,
                $single,
                !memory.has_many_instances(),
                "the host works on {name}, but that lies in {place}, which has an instance on several devices"
            )
            .see(memory.meta.created, "allocated here");
        }
    };
}

/// `made_from_buffer!(cx, at, rule, handle)`: the host cannot work on a structure that was made from an address.
macro_rules! made_from_buffer {
    ($cx:expr, $at:expr, $rule:ident, $handle:expr) => {
        if let Some(it) = $cx.get($handle).filter(|it| it.is_from_address) {
            report!($cx, $at, $rule, "the host cannot work on {}, which comes from vkCreateAccelerationStructure2KHR", $cx.name(it))
                .see(it.meta.created, "created here")
                .help("create it with vkCreateAccelerationStructureKHR");
        }
    };
}

/// `constructed!(cx, at, rule, handle)`: something has been written to a structure that the host reads.
macro_rules! constructed {
    ($cx:expr, $at:expr, $rule:ident, $handle:expr) => {
        if let Some(it) = $cx.structure($handle).filter(|it| !it.history.get($cx).is_written) {
            report!($cx, $at, $rule, "{} is read, but no build or copy has written it", $cx.name(it))
                .see(it.meta().created, "created here");
        }
    };
}

/// `compactable!(cx, at, rule, handle)`: its last build allowed compaction.
macro_rules! compactable {
    ($cx:expr, $at:expr, $($rule:ident)|+, $handle:expr) => {
        if let Some(history) = $cx.structure($handle).map(|it| it.history.get($cx))
            && let Some(last) = history.last.as_ref().filter(|last| !last.shape.flags.contains(vk::BuildAccelerationStructureFlagsKHR::ALLOW_COMPACTION))
        {
            report!($cx, $at, $($rule)|+, "{} cannot be compacted, since it was built without the ALLOW_COMPACTION flag", $cx.name($handle))
                .see(last.call, "built here")
                .warning_if(history.is_uncertain($cx));
        }
    };
}

/// `given_address!(cx, at, rule, address, "vertexData")`: it is not 0 and, in a recorded command, lies in a live buffer.
macro_rules! given_address {
    ($cx:expr, $at:expr, $($rule:ident)|+, $address:expr, $member:expr) => {
        match $address {
            0 => _ = report!($cx, $at, $($rule)|+, "{} is 0, but the command needs an address there", $member).member($member),
            address => vkcheck_rules_common::device_address::in_use($cx, At($at.node()), &$member, address),
        }
    };
}

/// `multiple_of!(cx, at, rule, value, 16, "transformOffset")`: a member, which may be an address, has that alignment.
macro_rules! multiple_of {
    ($cx:expr, $at:expr, $($rule:tt)|+, $value:expr, $unit:expr, $member:expr) => {{
        let (value, unit): (u64, u64) = ($value.into(), $unit);
        if !is_aligned(value, unit) {
            let value = if value > u32::MAX.into() { format!("{value:#x}") } else { value.to_string() };
            report!($cx, $at, $($rule)|+, "{} is {value}, not a multiple of {unit}", $member).member($member);
        }
    }};
}

/// `fits_32_bits!(cx, at, rule, stride, "vertexStride")`.
macro_rules! fits_32_bits {
    ($cx:expr, $at:expr, $($rule:ident)|+, $value:expr, $member:expr) => {
        require!($cx, $at, $($rule)|+, $value <= u64::from(u32::MAX), "{} is {}, which does not fit in 32 bits", $member, $value).member($member)
    };
}
