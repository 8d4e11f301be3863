//! What holds for every range of addresses: it lies in a buffer that has the usage for it, and its flags describe that buffer.

use vk::{AddressCommandFlagsKHR as Flags, BufferUsageFlags2 as Usage};
use vkcheck_check::prelude::*;
use vkcheck_model::address_operands::{AddressOperand, address_operands};
use vkcheck_model::addresses::AddressedBuffers;
use vkcheck_model::buffer::Buffer;
use vkcheck_model::with_address_operands;
use vkcheck_rules_common::{address_range, address_usage};

rules! {
    checks! {
        CreateAccelerationStructure2KHR => |cx, call| if let Some(info) = call.create_info().get() {
            structure_range(cx, info);
        },
    }
    with_address_operands! { command_checks => |cx, _, _| address_operands(cx, &mut |it| check(cx, it)) }
    command_checks! {
        CmdBindVertexBuffers3KHR => |cx, _, call| call.binding_infos().iter().for_each(|info| stride(cx, info.address_range())),
        CmdDrawIndirect2KHR | CmdDrawIndexedIndirect2KHR | CmdDrawMeshTasksIndirect2EXT | CmdDrawIndirectCount2KHR | CmdDrawIndexedIndirectCount2KHR
        | CmdDrawMeshTasksIndirectCount2EXT => |cx, _, call| if let Some(info) = call.info().get() {
            stride(cx, info.address_range());
        },
        CmdCopyQueryPoolResultsToMemoryKHR => |cx, _, call| if let Some(range) = call.dst_range().get() {
            stride(cx, range);
        },
    }
}

pub fn lies_in_buffer(cx: &Check, at: At, address: u64, size: u64) {
    require!(cx, at, size_11411, size == 0 || address != 0, "the range has {size} bytes, but its address is 0");
    address_range!(cx, at, address_11365, address, size, "the range");
}

pub fn stride(cx: &Check, range: vk::StridedDeviceAddressRangeKHR) {
    let (stride, size) = (range.stride(), range.size());
    require!(cx, range, stride_10957, stride <= size, "the stride is {stride}, but the whole range has {size} bytes");
}

fn check(cx: &Check, it: AddressOperand) {
    lies_in_buffer(cx, it.at, it.address, it.size);
    has_usage(cx, it);
    describes_buffer(cx, it);
}

/// Where it lies has rules of its own, among those of acceleration structures.
fn structure_range(cx: &Check, info: vk::AccelerationStructureCreateInfo2KHR) {
    let range = info.address_range();
    let operand = AddressOperand {
        holder: At(info.node()),
        at: At(range.node()),
        member: "addressRange",
        flags_member: "addressFlags",
        address: range.address(),
        size: range.size(),
        flags: info.address_flags(),
        usage: Usage::ACCELERATION_STRUCTURE_STORAGE_KHR,
    };
    describes_buffer(cx, operand);
}

fn describes_buffer(cx: &Check, it: AddressOperand) {
    let both = |known, unknown| it.flags.contains(known | unknown);
    require!(
        cx,
        it.holder,
        addressFlags_13100,
        !both(Flags::STORAGE_BUFFER_USAGE, Flags::UNKNOWN_STORAGE_BUFFER_USAGE),
        "the flags say both that the range has storage usage, and that this is not known"
    )
    .of_member(it.flags_member);
    require!(
        cx,
        it.holder,
        addressFlags_13101,
        !both(Flags::TRANSFORM_FEEDBACK_BUFFER_USAGE, Flags::UNKNOWN_TRANSFORM_FEEDBACK_BUFFER_USAGE),
        "the flags say both that the range has transform feedback usage, and that this is not known"
    )
    .of_member(it.flags_member);
    if let Some(buffers) = AddressedBuffers::at(cx, it.address) {
        binding_and_protection(cx, it, &buffers);
        buffers.all().filter(|_| it.size > 0).for_each(|buffer| declared_usage(cx, it, buffer));
    }
}

fn has_usage(cx: &Check, it: AddressOperand) {
    let AddressOperand { holder: at, address, member, .. } = it;
    match it.usage {
        Usage::INDEX_BUFFER => address_usage!(cx, at, addressRange_13051, address, INDEX_BUFFER, "{member}"),
        Usage::VERTEX_BUFFER => address_usage!(cx, at, addressRange_13074, address, VERTEX_BUFFER, "{member}"),
        Usage::INDIRECT_BUFFER if member == "countAddressRange" => {
            address_usage!(cx, at, countAddressRange_13114, address, INDIRECT_BUFFER, "{member}")
        }
        Usage::INDIRECT_BUFFER => address_usage!(cx, at, addressRange_13107 | pInfo_13061, address, INDIRECT_BUFFER, "{member}"),
        Usage::CONDITIONAL_RENDERING_EXT => address_usage!(cx, at, addressRange_13064, address, CONDITIONAL_RENDERING_EXT, "{member}"),
        Usage::TRANSFORM_FEEDBACK_BUFFER_EXT => {
            address_usage!(cx, at, addressRange_13091, address, TRANSFORM_FEEDBACK_BUFFER_EXT, "{member}")
        }
        Usage::TRANSFORM_FEEDBACK_COUNTER_BUFFER_EXT => {
            address_usage!(cx, at, pCounterInfos_13094 | pCounterInfos_13096, address, TRANSFORM_FEEDBACK_COUNTER_BUFFER_EXT, "{member}")
        }
        Usage::TRANSFER_SRC => address_usage!(cx, at, srcRange_13017 | addressRange_13128, address, TRANSFER_SRC, "{member}"),
        Usage::TRANSFER_DST => address_usage!(
            cx,
            at,
            dstRange_13000 | dstRange_13005 | dstRange_13018 | dstRange_13039 | pDstRange_13080 | addressRange_13129,
            address,
            TRANSFER_DST,
            "{member}"
        ),
        _ => Reported::NOTHING,
    }
    .member(member);
}

fn binding_and_protection(cx: &Check, it: AddressOperand, buffers: &AddressedBuffers) {
    let AddressOperand { holder: at, member, flags, .. } = it;
    if let Some(buffer) = buffers.unless_any(|buffer| buffer.has_memory(cx)).filter(|_| flags.contains(Flags::FULLY_BOUND)) {
        report!(cx, at, addressRange_13097, "the flags have {}, but {} has no memory", Flags::FULLY_BOUND, cx.name(buffer))
            .of_member(member);
    }
    let (flag, says_protected) = (Flags::PROTECTED, flags.contains(Flags::PROTECTED));
    let is_protected = |buffer: &Buffer| buffer.flags.contains(vk::BufferCreateFlags::PROTECTED);
    if cx.limit(limit::protectedNoFault) == Some(true) {
        return;
    }
    if let Some(buffer) = buffers.unless_any(|buffer| is_protected(buffer) == says_protected) {
        match says_protected {
            false => report!(cx, at, addressRange_13098, "{} is protected, but the flags lack {flag}", cx.name(buffer)),
            true => report!(cx, at, addressRange_13099, "the flags have {flag}, but {} is not protected", cx.name(buffer)),
        }
        .of_member(member);
    }
    if let Some(buffer) =
        buffers.unless_any(|buffer| !is_protected(buffer)).filter(|_| it.usage == Usage::INDIRECT_BUFFER && member == "addressRange")
    {
        report!(cx, at, protectedNoFault_13108, "the arguments lie in {}, which is protected", cx.name(buffer)).member(member);
    }
}

/// The flags speak for every buffer in that memory.
fn declared_usage(cx: &Check, it: AddressOperand, buffer: &Ref<Buffer>) {
    macro_rules! declares {
        ($usage:ident, $known:ident, $unknown:ident, $missing:ident, $stray:ident) => {
            let (usage, known, unknown, name) = (Usage::$usage, Flags::$known, Flags::$unknown, cx.name(buffer));
            match buffer.usage.contains(usage) {
                true => require!(
                    cx,
                    it.holder,
                    $missing,
                    it.flags.intersects(known | unknown),
                    "the range lies in {name}, which has {usage}, but the flags do not say so"
                )
                .help(format_args!("add {known} or {unknown} to {}", it.flags_member)),
                false => require!(
                    cx,
                    it.holder,
                    $stray,
                    !it.flags.contains(known),
                    "the flags have {known}, but the range lies in {name}, which lacks {usage}"
                )
                .help(format_args!("leave it out, or use {unknown} where buffers of both kinds share the memory")),
            }
            .of_member(it.member)
            .see(buffer.meta.created, "the buffer is created here");
        };
    }
    declares!(STORAGE_BUFFER, STORAGE_BUFFER_USAGE, UNKNOWN_STORAGE_BUFFER_USAGE, addressRange_13122, addressRange_13123);
    declares!(
        TRANSFORM_FEEDBACK_BUFFER_EXT,
        TRANSFORM_FEEDBACK_BUFFER_USAGE,
        UNKNOWN_TRANSFORM_FEEDBACK_BUFFER_USAGE,
        addressRange_13124,
        addressRange_13125
    );
}
