//! The commands that take device addresses in place of buffers, and generated commands.

use super::actions::{draw_captured, draw_from, draw_indirectly};
use super::ranges::{addresses, pieces};
use super::transfers::{rows, sized, texels};
use crate::hazards::{Command, Region, Usage};
use crate::image::extent_3d;
use crate::prelude::*;
use crate::recording::Action;
use crate::transfer::is_upright;

/// With the size of one draw's arguments.
macro_rules! indirect_draws {
    ($($plain:ident, $counted:ident: $action:ident, $size:literal;)+) => {
        accesses! {$(
            $plain => |command, call| {
                let Some(info) = call.info().get() else { return draw_indirectly(command, Action::$action) };
                let range = info.address_range();
                strided(command, range, $size, info.draw_count(), Usage::INDIRECT_READ);
                let arguments = Region::of_addresses(command.cx, range.address(), range.size());
                draw_from(command, Action::$action, arguments, ($size, range.stride()), info.draw_count(), None);
            },
            $counted => |command, call| {
                command.may_read(Usage::INDIRECT_READ.bit());
                let Some(info) = call.info().get() else { return draw_indirectly(command, Action::$action) };
                let (range, count) = (info.address_range(), info.count_address_range().address());
                read(command, count, 4, Usage::INDIRECT_READ);
                let count = Region::of_addresses(command.cx, count, 4);
                let arguments = Region::of_addresses(command.cx, range.address(), range.size()).filter(|_| count.is_some());
                draw_from(command, Action::$action, arguments, ($size, range.stride()), info.max_draw_count(), count);
            },
        )+}
    };
}

effects! {
    indirect_draws! {
        CmdDrawIndirect2KHR, CmdDrawIndirectCount2KHR: Draw, 16;
        CmdDrawIndexedIndirect2KHR, CmdDrawIndexedIndirectCount2KHR: IndexedDraw, 20;
        CmdDrawMeshTasksIndirect2EXT, CmdDrawMeshTasksIndirectCount2EXT: MeshDraw, 12;
    }
    accesses! {
        CmdDrawIndirectByteCount2EXT => |command, call| {
            if let Some(info) = call.counter_info().get() {
                read(command, info.address_range().address(), 4, Usage::COUNTER_READ);
            }
            draw_captured(command, (call.first_instance(), call.instance_count()));
        },
        CmdDispatchIndirect2KHR => |command, call| {
            if let Some(info) = call.info().get() {
                read(command, info.address_range().address(), 12, Usage::INDIRECT_READ);
            }
            command.run_shaders(Action::Dispatch);
        },
        CmdFillMemoryKHR => |command, call| if let Some(range) = call.dst_range().get() {
            addresses(command, range.address(), range.size(), Usage::CLEAR_WRITE);
        },
        CmdUpdateMemoryKHR => |command, call| if let Some(range) = call.dst_range().get() {
            addresses(command, range.address(), call.data_size(), Usage::CLEAR_WRITE);
        },
        CmdCopyMemoryKHR => |command, call| for it in call.copy_memory_info().get().into_iter().flat_map(|info| info.regions()) {
            read(command, it.src_range().address(), it.src_range().size(), Usage::COPY_READ);
            addresses(command, it.dst_range().address(), it.src_range().size(), Usage::COPY_WRITE);
        },
        CmdCopyMemoryToImageKHR => |command, call| memory_and_image(command, call.copy_memory_info().get(), Usage::COPY_READ, Usage::COPY_WRITE),
        CmdCopyImageToMemoryKHR => |command, call| memory_and_image(command, call.copy_memory_info().get(), Usage::COPY_WRITE, Usage::COPY_READ),
        // Every kind of query has at least one value.
        CmdCopyQueryPoolResultsToMemoryKHR => |command, call| if let Some(range) = call.dst_range().get() {
            let words = 1 + u64::from(call.query_result_flags().contains(vk::QueryResultFlags::WITH_AVAILABILITY));
            let size = words * if call.query_result_flags().contains(vk::QueryResultFlags::TYPE_64) { 8 } else { 4 };
            for (address, size) in pieces(range.address(), size, range.stride(), call.query_count().into()) {
                addresses(command, address, size, Usage::COPY_WRITE);
            }
        },
        CmdDecompressMemoryEXT => |command, call| for it in call.decompress_memory_info_ext().get().into_iter().flat_map(|info| info.regions()) {
            read(command, it.src_address(), it.compressed_size(), Usage::DECOMPRESSION_READ);
            addresses(command, it.dst_address(), it.decompressed_size(), Usage::DECOMPRESSION_WRITE);
        },
    }
    // Beside their arguments, these access memory that only the GPU knows.
    accesses! {
        CmdCopyMemoryIndirectKHR => |command, call| {
            if let Some(info) = call.copy_memory_indirect_info().get() {
                strided(command, info.copy_address_range(), 24, info.copy_count(), Usage::COPY_INDIRECT_READ);
            }
            command.may_access_anything();
        },
        CmdCopyMemoryToImageIndirectKHR => |command, call| {
            if let Some(info) = call.copy_memory_to_image_indirect_info().get() {
                strided(command, info.copy_address_range(), 56, info.copy_count(), Usage::COPY_INDIRECT_READ);
            }
            command.may_access_anything();
        },
        CmdExecuteGeneratedCommandsEXT | CmdExecuteGeneratedCommandsNV => |command, _| {
            match Action::generated_by(command.cx) {
                Some(action) if action.is_draw() => draw_indirectly(command, action),
                Some(action) => command.run_shaders(action),
                None => {}
            }
            command.may_access_anything();
        },
        CmdPreprocessGeneratedCommandsEXT | CmdPreprocessGeneratedCommandsNV | CmdCopyMemoryIndirectNV | CmdCopyMemoryToImageIndirectNV
        | CmdDecompressMemoryNV | CmdDecompressMemoryIndirectCountEXT | CmdDecompressMemoryIndirectCountNV => |command, _| command.may_access_anything(),
    }
}

/// An address that lies in no known buffer may be anywhere.
fn read(command: &mut Command, address: u64, size: u64, usage: Usage) {
    match Region::of_addresses(command.cx, address, size) {
        Some(region) => command.access(region, usage),
        None => command.may_read(usage.bit()),
    }
}

fn strided(command: &mut Command, range: vk::StridedDeviceAddressRangeKHR, size: u64, count: u32, usage: Usage) {
    pieces(range.address(), size, range.stride(), count.into()).for_each(|(address, size)| read(command, address, size, usage));
}

fn memory_and_image(command: &mut Command, info: Option<vk::CopyDeviceMemoryImageInfoKHR>, on_memory: Usage, on_image: Usage) {
    let Some((info, image)) = info.and_then(|info| Some((info, command.cx.get(info.image())?))) else { return };
    for region in info.regions().iter().filter(is_upright) {
        let (extent, subresource) = (extent_3d(region.image_extent()), region.image_subresource());
        let pitches = [region.address_row_length(), region.address_image_height()];
        for (address, size) in rows(image, subresource, extent, region.address_range().address(), pitches) {
            addresses(command, address, size, on_memory);
        }
        texels(command, info.image(), subresource, sized(region.image_offset(), extent), on_image);
    }
}
