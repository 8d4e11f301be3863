//! Filling, updating and copying ranges of addresses, and writing markers to them.

use vk::AddressCommandFlagsKHR as Flags;
use vkcheck_check::prelude::*;
use vkcheck_model::address_operands::{AddressOperand, address_operands};
use vkcheck_model::addresses::AddressedBuffers;
use vkcheck_rules_common::stage_mask::{self, Unsupported};

rules! {
    uses: [stage_mask::RULES];
    command_checks! {
        CmdFillMemoryKHR | CmdUpdateMemoryKHR | CmdCopyMemoryKHR | CmdCopyMemoryToImageKHR | CmdCopyImageToMemoryKHR
        | CmdWriteMarkerToMemoryAMD => |cx, rec, _| address_operands(cx, &mut |it| protection(cx, rec, it)),
        CmdCopyQueryPoolResultsToMemoryKHR => |cx, _, call| {
            require!(cx, call, dstFlags_13085, !call.dst_flags().contains(Flags::PROTECTED), "the results of queries cannot go to protected memory");
        },
        CmdFillMemoryKHR => |cx, _, call| if let Some(range) = call.dst_range().get() {
            let (address, size) = (range.address(), range.size());
            require!(cx, range, pDstRange_13001, address.is_multiple_of(4), "the address {address:#x} is not a multiple of 4");
            require!(cx, range, pDstRange_13002, size.is_multiple_of(4), "the size {size} is not a multiple of 4");
        },
        CmdUpdateMemoryKHR => |cx, _, call| update(cx, call),
        CmdCopyMemoryKHR => |cx, _, call| if let Some(info) = call.copy_memory_info().get() {
            copy(cx, info);
        },
        CmdWriteMarkerToMemoryAMD => marker,
    }
}

fn protection(cx: &Check, rec: &Recorder, it: AddressOperand) {
    let (is_protected, is_source) = (it.flags.contains(Flags::PROTECTED), it.usage == vk::BufferUsageFlags2::TRANSFER_SRC);
    if is_protected == rec.buffer.is_protected() || cx.limit(limit::protectedNoFault) == Some(true) {
        return;
    }
    let (at, member, commands) = (it.holder, it.member, cx.name(&rec.buffer));
    let exposed = format_args!("{member} is protected, but {commands} is not");
    match (is_protected, is_source) {
        (true, true) => report!(cx, at, commandBuffer_13012 | commandBuffer_13102, "{exposed}"),
        (true, false) => report!(
            cx,
            at,
            commandBuffer_13003 | commandBuffer_13010 | commandBuffer_13013 | commandBuffer_13044 | commandBuffer_13102,
            "{exposed}"
        ),
        (false, true) => Reported::NOTHING,
        (false, false) => report!(
            cx,
            at,
            commandBuffer_13004 | commandBuffer_13011 | commandBuffer_13014 | commandBuffer_13025 | commandBuffer_13045,
            "{commands} is protected, and cannot write to {member}, which is not"
        ),
    }
    .member(it.flags_member);
}

fn update(cx: &Check, call: cmd::CmdUpdateMemoryKHR) {
    let bytes = call.data_size();
    require!(cx, call, dataSize_13009, bytes.is_multiple_of(4), "dataSize {bytes} is not a multiple of 4");
    let Some(range) = call.dst_range().get() else { return };
    let (address, size) = (range.address(), range.size());
    require!(cx, range, pDstRange_13006, address.is_multiple_of(4), "the address {address:#x} is not a multiple of 4");
    require!(cx, range, pDstRange_13007, size <= 65536, "the range has {size} bytes, and an update has at most 65536")
        .help("copy from a staging buffer");
    require!(cx, call, dataSize_13008, bytes <= size, "dataSize is {bytes}, but the range has {size} bytes");
}

fn copy(cx: &Check, info: vk::CopyDeviceMemoryInfoKHR) {
    struct Span {
        start: u64,
        end: u64,
        is_source: bool,
    }
    let mut spans = Vec::new();
    for region in info.regions() {
        let (from, to) = (region.src_range().size(), region.dst_range().size());
        require!(cx, region, size_13016, to >= from, "srcRange has {from} bytes, but dstRange only {to}").member("dstRange");
        for (range, is_source) in [(region.src_range(), true), (region.dst_range(), false)] {
            spans.push(Span { start: range.address(), end: range.address().saturating_add(range.size()), is_source });
        }
    }
    spans.retain(|span| span.start < span.end && span.start != 0);
    spans.sort_unstable_by_key(|span| span.start);
    // How far the destinations and the sources so far reach.
    let mut reached = [0; 2];
    for span in spans {
        if span.start < reached[usize::from(!span.is_source)] {
            report!(cx, info, srcRange_13015, "{:#x} lies both in a source and in a destination", span.start).member("pRegions");
            return;
        }
        reached[usize::from(span.is_source)] = reached[usize::from(span.is_source)].max(span.end);
    }
}

fn marker(cx: &Check, rec: &Recorder, call: cmd::CmdWriteMarkerToMemoryAMD) {
    require_feature!(cx, call, synchronization2_13042, true, synchronization2, "{}", cx.record.command);
    let Some(info) = call.info().get() else { return };
    let (stage, address, size) = (info.stage(), info.dst_range().address(), info.dst_range().size());
    stage_mask::check_features(cx, At(info.node()), "stage", stage);
    require!(cx, info, stage_13038, stage.0.count_ones() <= 1, "a marker is written at one stage, not {stage}");
    if let Some(unsupported) = Unsupported::of(rec, stage) {
        report!(cx, info, pInfo_13043, "{unsupported}").member("stage");
    }
    require!(cx, info, dstRange_13040, address.is_multiple_of(4), "the address {address:#x} is not a multiple of 4");
    require!(cx, info, dstRange_13041, size >= 4, "the range has {size} bytes, but a marker takes 4");
    let (flag, says_protected) = (Flags::PROTECTED, info.dst_flags().contains(Flags::PROTECTED));
    let buffers = AddressedBuffers::at(cx, address);
    if let Some(buffer) = buffers.and_then(|all| all.unless_any(|it| it.flags.contains(vk::BufferCreateFlags::PROTECTED) == says_protected))
    {
        require!(cx, info, pInfo_13046, !says_protected, "dstFlags has {flag}, but {} is not protected", cx.name(buffer));
        require!(cx, info, pInfo_13047, says_protected, "{} is protected, but dstFlags lacks {flag}", cx.name(buffer));
    }
}
