//! Decompressing memory on the device.

use vk::MemoryDecompressionMethodFlagsEXT as Method;
use vkcheck_check::prelude::*;
use vkcheck_rules_common::{address_range, address_usage};

/// The most bytes that one region of GDeflate unpacks to.
const GDEFLATE_TILE: u64 = 65536;

struct Region<'a> {
    at: At<'a>,
    src: u64,
    dst: u64,
    compressed: u64,
    decompressed: u64,
}

macro_rules! region_of {
    ($it:expr) => {
        Region {
            at: At($it.node()),
            src: $it.src_address(),
            dst: $it.dst_address(),
            compressed: $it.compressed_size(),
            decompressed: $it.decompressed_size(),
        }
    };
}

rules! {
    command_checks! {
        CmdDecompressMemoryEXT | CmdDecompressMemoryNV | CmdDecompressMemoryIndirectCountEXT | CmdDecompressMemoryIndirectCountNV => |cx, _, call| {
            require_feature!(cx, call, memoryDecompression_11761 | None_07684 | None_07692, true, memoryDecompression, "{}", cx.record.command);
        },
        CmdDecompressMemoryEXT => |cx, _, call| if let Some(info) = call.decompress_memory_info_ext().get() {
            method(cx, At(info.node()), info.decompression_method());
            info.regions().iter().for_each(|it| region(cx, region_of!(it), info.decompression_method()));
        },
        CmdDecompressMemoryNV => |cx, _, call| for it in call.decompress_memory_regions() {
            method(cx, At(it.node()), it.decompression_method());
            region(cx, region_of!(it), it.decompression_method());
        },
        CmdDecompressMemoryIndirectCountEXT => |cx, _, call| {
            method(cx, At::default(), call.decompression_method());
            at_most!(cx, call, maxDecompressionCount_11768, call.max_decompression_count(), maxDecompressionIndirectCount, "maxDecompressionCount");
            indirect(cx, call.indirect_commands_address(), call.indirect_commands_count_address(), call.stride(), 32);
        },
        CmdDecompressMemoryIndirectCountNV => |cx, _, call| {
            indirect(cx, call.indirect_commands_address(), call.indirect_commands_count_address(), call.stride(), 40);
        },
    }
}

fn method(cx: &Check, at: At, method: Method) {
    require!(cx, at, decompressionMethod_07690, method.0.is_power_of_two(), "one method has to be given, not {method}");
    if let Some(supported) = cx.limit(limit::decompressionMethods) {
        require!(
            cx,
            at,
            decompressionMethod_11763 | decompressionMethod_11810,
            supported.contains(method),
            "the device's decompressionMethods are {supported}, without {method}"
        );
    }
}

fn region(cx: &Check, Region { at, src, dst, compressed, decompressed }: Region, method: Method) {
    require!(cx, at, srcAddress_07685, src.is_multiple_of(4), "srcAddress {src:#x} is not a multiple of 4");
    require!(cx, at, dstAddress_07687, dst.is_multiple_of(4), "dstAddress {dst:#x} is not a multiple of 4");
    require!(cx, at, compressedSize_11795, compressed > 0, "compressedSize is 0");
    require!(cx, at, decompressedSize_11796, decompressed > 0, "decompressedSize is 0");
    address_range!(cx, at, srcAddress_07686, src, compressed, "the compressed data");
    address_range!(cx, at, dstAddress_07688, dst, decompressed, "the decompressed data");
    address_usage!(cx, at, srcAddress_11764, src, MEMORY_DECOMPRESSION_EXT, "srcAddress");
    address_usage!(cx, at, dstAddress_11765, dst, MEMORY_DECOMPRESSION_EXT, "dstAddress");
    let are_apart = src.max(dst) >= src.saturating_add(compressed).min(dst.saturating_add(decompressed));
    require!(
        cx,
        at,
        srcAddress_07691,
        are_apart,
        "the {compressed} bytes at {src:#x} overlap the {decompressed} at {dst:#x} that they unpack to"
    );
    let is_small = method != Method::GDEFLATE_1_0 || decompressed <= GDEFLATE_TILE;
    require!(
        cx,
        at,
        decompressionMethod_11762 | decompressionMethod_09395,
        is_small,
        "decompressedSize is {decompressed}, and GDeflate unpacks at most {GDEFLATE_TILE} bytes a region"
    )
    .member("decompressedSize");
}

fn indirect(cx: &Check, regions: u64, count: u64, stride: u32, each: u32) {
    let at = At::default();
    require!(
        cx,
        at,
        indirectCommandsAddress_07695,
        regions.is_multiple_of(4),
        "indirectCommandsAddress {regions:#x} is not a multiple of 4"
    );
    require!(
        cx,
        at,
        indirectCommandsCountAddress_07698,
        count.is_multiple_of(4),
        "indirectCommandsCountAddress {count:#x} is not a multiple of 4"
    );
    address_usage!(cx, at, indirectCommandsAddress_07694, regions, INDIRECT_BUFFER, "indirectCommandsAddress");
    address_usage!(cx, at, indirectCommandsCountAddress_07697, count, INDIRECT_BUFFER, "indirectCommandsCountAddress");
    require!(
        cx,
        at,
        stride_11767 | stride_11770,
        stride.is_multiple_of(4) && stride >= each,
        "the stride is {stride}, but it has to be a multiple of 4 and at least {each}"
    );
}

unchecked! {
    OtherId: memoryDecompression_11766 => "it is reported as VUID-vkCmdDecompressMemoryNV-None-07684",
    NeedsExecution: decompressedSize_07689 => "the compressed data lies in device memory",
}
