//! Cloning, compacting, serializing and deserializing acceleration structures.

use vk::{AccelerationStructureTypeKHR as Level, CopyAccelerationStructureModeKHR as Mode};
use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::address_in;

use crate::overlap::{Part, Piece};
use crate::storage::is_unbacked;

rules! {
    uses: [vkcheck_rules_common::device_address::RULES];
    checks! {
        CopyAccelerationStructureKHR | CopyAccelerationStructureToMemoryKHR | CopyMemoryToAccelerationStructureKHR => |cx, call| {
            require_feature!(cx, call, accelerationStructureHostCommands_03582 | accelerationStructureHostCommands_03584 | accelerationStructureHostCommands_03583,
                true, accelerationStructureHostCommands, "a copy on the host");
        },
        CopyAccelerationStructureKHR => copy_on_host,
        CopyAccelerationStructureToMemoryKHR => serialize_on_host,
        CopyMemoryToAccelerationStructureKHR => deserialize_on_host,
    }
    command_checks! {
        CmdCopyAccelerationStructureKHR | CmdCopyAccelerationStructureToMemoryKHR | CmdCopyMemoryToAccelerationStructureKHR => |cx, _, call| {
            require_feature!(cx, call, accelerationStructure_08925 | accelerationStructure_08926 | accelerationStructure_08927, true, accelerationStructure, "this copy");
        },
        CmdCopyAccelerationStructureKHR => |cx, _, call| if let Some(info) = call.info().get() {
            copy(cx, info, info.src(), info.dst(), info.mode());
        },
        CmdCopyAccelerationStructureNV => |cx, _, call| copy(cx, call, call.src(), call.dst(), call.mode()),
        CmdCopyAccelerationStructureToMemoryKHR => |cx, _, call| serialize_on_device(cx, call),
        CmdCopyMemoryToAccelerationStructureKHR => |cx, _, call| deserialize_on_device(cx, call),
    }
}

unchecked! {
    NeedsExecution: mode_12418 | mode_12419 | dst_03561 | dst_03746 => "only the device knows how large a built structure is",
    NeedsExecution: src_04960 | pInfo_03414 | src_11583 | dst_11584 | dst_11585 | src_11582 | src_11587 | src_11634
        => "the serialized data lies in memory that the trace does not hold",
}

fn copy<'a, H: Handle + vkcheck_model::context::Named>(cx: &Check, at: impl View<'a>, src: H, dst: H, mode: Mode) {
    require!(
        cx,
        at,
        mode_03410,
        matches!(mode, Mode::CLONE | Mode::COMPACT),
        "a copy between two structures clones or compacts, but mode is {mode}"
    );
    backed!(cx, at, buffer_03718, src);
    backed!(cx, at, buffer_03719, dst);
    if mode == Mode::COMPACT {
        compactable!(cx, at, src_03411, src);
    }
    let pieces =
        Piece::of_structure(cx, Part::Source, 0, cx.structure(src)).zip(Piece::of_structure(cx, Part::Destination, 0, cx.structure(dst)));
    let shared = pieces.map_or(0, |(src, dst)| src.shared_with(&dst));
    require!(cx, at, dst_07791, shared == 0, "the destination, {}, shares {shared} bytes with the source, {}", cx.name(dst), cx.name(src));
}

fn copy_on_host(cx: &Check, call: cmd::CopyAccelerationStructureKHR) {
    let Some(info) = call.info().get() else { return };
    copy(cx, info, info.src(), info.dst(), info.mode());
    host_accessible!(cx, info, buffer_03727, buffer_03780, info.src());
    host_accessible!(cx, info, buffer_03728, buffer_03781, info.dst());
    made_from_buffer!(cx, info, src_11588, info.src());
    made_from_buffer!(cx, info, dst_11589, info.dst());
    constructed!(cx, info, src_11586, info.src());
}

fn serialize(cx: &Check, info: vk::CopyAccelerationStructureToMemoryInfoKHR) {
    require!(cx, info, mode_03412, info.mode() == Mode::SERIALIZE, "a copy to memory serializes, but mode is {}", info.mode());
    backed!(cx, info, mode_11714, info.src());
    given_address!(cx, info, pInfo_03739 | pInfo_03732, address_in(info.dst()), "dst");
}

fn serialize_on_device(cx: &Check, call: cmd::CmdCopyAccelerationStructureToMemoryKHR) {
    let Some(info) = call.info().get() else { return };
    let address = address_in(info.dst());
    serialize(cx, info);
    match is_micromap(cx, info.src()) {
        true => multiple_of!(cx, info, pInfo_11699, address, 128, "dst"),
        false => multiple_of!(cx, info, pInfo_03740, address, 256, "dst"),
    }
    require!(cx, info, mode_11715, !is_unbacked(cx, address), "the data is written to {address:#x}, which has no memory behind it")
        .member("dst");
}

fn serialize_on_host(cx: &Check, call: cmd::CopyAccelerationStructureToMemoryKHR) {
    let Some(info) = call.info().get() else { return };
    serialize(cx, info);
    multiple_of!(cx, info, pInfo_03751, address_in(info.dst()), 16, "dst");
    host_accessible!(cx, info, pInfo_03731, buffer_03783, info.src());
    made_from_buffer!(cx, info, src_11678, info.src());
    constructed!(cx, info, src_04959, info.src());
}

fn deserialize(cx: &Check, info: vk::CopyMemoryToAccelerationStructureInfoKHR) {
    require!(cx, info, mode_03413, info.mode() == Mode::DESERIALIZE, "a copy from memory deserializes, but mode is {}", info.mode());
    backed!(cx, info, dst_11717, info.dst());
    given_address!(cx, info, pInfo_03742 | pInfo_03729, address_in(info.src()), "src");
}

fn deserialize_on_device(cx: &Check, call: cmd::CmdCopyMemoryToAccelerationStructureKHR) {
    let Some(info) = call.info().get() else { return };
    let address = address_in(info.src());
    deserialize(cx, info);
    match is_micromap(cx, info.dst()) {
        // The registry names this id after the opposite command.
        true => multiple_of!(cx, info, (vkCmdCopyAccelerationStructureToMemoryKHR::pInfo_11700), address, 128, "src"),
        false => multiple_of!(cx, info, pInfo_03743, address, 256, "src"),
    }
    require!(cx, info, dst_11716, !is_unbacked(cx, address), "the data is read from {address:#x}, which has no memory behind it")
        .member("src");
}

fn deserialize_on_host(cx: &Check, call: cmd::CopyMemoryToAccelerationStructureKHR) {
    let Some(info) = call.info().get() else { return };
    deserialize(cx, info);
    multiple_of!(cx, info, pInfo_03750, address_in(info.src()), 16, "src");
    host_accessible!(cx, info, buffer_03730, buffer_03782, info.dst());
    made_from_buffer!(cx, info, dst_11677, info.dst());
}

/// The serialized data of an opacity micromap has an alignment of its own.
fn is_micromap(cx: &Check, handle: vk::AccelerationStructureKHR) -> bool {
    cx.get(handle).is_some_and(|it| it.storage.history.get(cx).last.map_or(it.ty, |last| last.shape.ty) == Level::OPACITY_MICROMAP)
}
