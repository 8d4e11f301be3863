//! The ranges of device addresses that commands take in place of buffers.

use vk::BufferUsageFlags2 as Usage;

use crate::addresses::AddressedBuffers;
use crate::prelude::*;

/// One range, with the `VkAddressCommandFlagsKHR` that describe it.
#[derive(Clone, Copy)]
pub struct AddressOperand<'a> {
    /// The struct or the call that holds the range and its flags.
    pub holder: At<'a>,
    /// The range itself.
    pub at: At<'a>,
    /// The names of the two members.
    pub member: &'static str,
    pub flags_member: &'static str,
    pub address: u64,
    pub size: u64,
    pub flags: vk::AddressCommandFlagsKHR,
    /// What its buffer needs for this command. A barrier needs none.
    pub usage: Usage,
}

/// Calls `found` with each range of the current call.
pub fn address_operands<'a>(cx: &Context<'a>, found: &mut dyn FnMut(AddressOperand<'a>)) {
    macro_rules! range {
        ($holder:expr, $range:expr, $flags:expr, $member:literal, $flags_member:literal, $usage:ident) => {{
            let (holder, range) = (At($holder.node()), $range);
            let (at, address, size) = (At(range.node()), range.address(), range.size());
            found(AddressOperand {
                holder,
                at,
                member: $member,
                flags_member: $flags_member,
                address,
                size,
                flags: $flags,
                usage: Usage::$usage,
            })
        }};
    }
    macro_rules! each {
        ($holders:expr, $usage:ident) => {
            for it in $holders.into_iter() {
                range!(it, it.address_range(), it.address_flags(), "addressRange", "addressFlags", $usage);
            }
        };
    }
    macro_rules! destination {
        ($call:ident) => {
            if let Some(range) = $call.dst_range().get() {
                range!($call, range, $call.dst_flags(), "pDstRange", "dstFlags", TRANSFER_DST);
            }
        };
    }
    macro_rules! by_command {
        ($($($command:ident)|+ => |$call:ident| $body:expr,)+) => {
            match cx.record.command.params {
                $($(cmd::$command::ID => {
                    let $call: cmd::$command = vkcheck_api::view::Element::read(cx.record.args);
                    $body
                })+)+
                _ => {}
            }
        };
    }
    let barriers =
        |info: vk::DependencyInfo<'a>| info.chained().map(vk::MemoryRangeBarriersInfoKHR::memory_range_barriers).unwrap_or_default();
    by_command! {
        CmdBindIndexBuffer3KHR => |call| each!(call.info().get(), INDEX_BUFFER),
        CmdBindVertexBuffers3KHR => |call| each!(call.binding_infos(), VERTEX_BUFFER),
        CmdDrawIndirect2KHR | CmdDrawIndexedIndirect2KHR | CmdDrawMeshTasksIndirect2EXT | CmdDispatchIndirect2KHR => |call| each!(call.info().get(), INDIRECT_BUFFER),
        CmdDrawIndirectCount2KHR | CmdDrawIndexedIndirectCount2KHR | CmdDrawMeshTasksIndirectCount2EXT => |call| if let Some(it) = call.info().get() {
            range!(it, it.address_range(), it.address_flags(), "addressRange", "addressFlags", INDIRECT_BUFFER);
            range!(it, it.count_address_range(), it.count_address_flags(), "countAddressRange", "countAddressFlags", INDIRECT_BUFFER);
        },
        CmdDrawIndirectByteCount2EXT => |call| each!(call.counter_info().get(), INDIRECT_BUFFER),
        CmdBindTransformFeedbackBuffers2EXT => |call| each!(call.binding_infos(), TRANSFORM_FEEDBACK_BUFFER_EXT),
        CmdBeginTransformFeedback2EXT | CmdEndTransformFeedback2EXT => |call| each!(call.counter_infos(), TRANSFORM_FEEDBACK_COUNTER_BUFFER_EXT),
        CmdBeginConditionalRendering2EXT => |call| each!(call.conditional_rendering_begin().get(), CONDITIONAL_RENDERING_EXT),
        CmdFillMemoryKHR | CmdUpdateMemoryKHR | CmdCopyQueryPoolResultsToMemoryKHR => |call| destination!(call),
        CmdWriteMarkerToMemoryAMD => |call| if let Some(it) = call.info().get() {
            range!(it, it.dst_range(), it.dst_flags(), "dstRange", "dstFlags", TRANSFER_DST);
        },
        CmdCopyMemoryKHR => |call| for it in call.copy_memory_info().get().into_iter().flat_map(|info| info.regions()) {
            range!(it, it.src_range(), it.src_flags(), "srcRange", "srcFlags", TRANSFER_SRC);
            range!(it, it.dst_range(), it.dst_flags(), "dstRange", "dstFlags", TRANSFER_DST);
        },
        CmdCopyMemoryToImageKHR => |call| each!(call.copy_memory_info().get().map(|info| info.regions()).unwrap_or_default(), TRANSFER_SRC),
        CmdCopyImageToMemoryKHR => |call| each!(call.copy_memory_info().get().map(|info| info.regions()).unwrap_or_default(), TRANSFER_DST),
        CmdPipelineBarrier2 | CmdSetEvent2 => |call| each!(call.dependency_info().get().map(barriers).unwrap_or_default(), EMPTY),
        CmdWaitEvents2 => |call| each!(call.dependency_infos().iter().flat_map(barriers), EMPTY),
    }
}

/// A table of hooks, such as `record` or `command_checks`, that binds one function to all commands that [`address_operands`] knows.
#[macro_export]
macro_rules! with_address_operands {
    ($table:ident => $($function:tt)+) => {
        $table! {
            CmdBindIndexBuffer3KHR | CmdBindVertexBuffers3KHR | CmdDrawIndirect2KHR | CmdDrawIndexedIndirect2KHR | CmdDrawMeshTasksIndirect2EXT
            | CmdDispatchIndirect2KHR | CmdDrawIndirectCount2KHR | CmdDrawIndexedIndirectCount2KHR | CmdDrawMeshTasksIndirectCount2EXT
            | CmdDrawIndirectByteCount2EXT | CmdBindTransformFeedbackBuffers2EXT | CmdBeginTransformFeedback2EXT | CmdEndTransformFeedback2EXT
            | CmdBeginConditionalRendering2EXT | CmdFillMemoryKHR | CmdUpdateMemoryKHR | CmdCopyQueryPoolResultsToMemoryKHR | CmdWriteMarkerToMemoryAMD
            | CmdCopyMemoryKHR | CmdCopyMemoryToImageKHR | CmdCopyImageToMemoryKHR | CmdPipelineBarrier2 | CmdSetEvent2 | CmdWaitEvents2 => $($function)+,
        }
    };
}

// A recording needs the buffers behind its addresses, as it does those that it names.
effects! {
    with_address_operands! {
        record => |cx, rec, _| address_operands(cx, &mut |it| {
            rec.uses_address(cx, it.address);
            AddressedBuffers::at(cx, it.address).iter().flat_map(AddressedBuffers::all).for_each(|buffer| buffer.used_usage.add(it.usage.0));
        })
    }
    record! {
        CmdCopyMemoryToImageKHR | CmdCopyImageToMemoryKHR => |cx, _, call| {
            let Some(image) = call.copy_memory_info().get().and_then(|info| cx.get(info.image())) else { return };
            let is_source = cx.record.command.params == cmd::CmdCopyImageToMemoryKHR::ID;
            image.used_usage.add(if is_source { vk::ImageUsageFlags::TRANSFER_SRC.0 } else { vk::ImageUsageFlags::TRANSFER_DST.0 });
        },
        CmdCopyMemoryIndirectKHR => |cx, rec, call| if let Some(info) = call.copy_memory_indirect_info().get() {
            rec.uses_address(cx, info.copy_address_range().address());
        },
        CmdCopyMemoryToImageIndirectKHR => |cx, rec, call| if let Some(info) = call.copy_memory_to_image_indirect_info().get() {
            rec.uses_address(cx, info.copy_address_range().address());
        },
        CmdCopyMemoryIndirectNV | CmdCopyMemoryToImageIndirectNV => |cx, rec, call| rec.uses_address(cx, call.copy_buffer_address()),
        CmdDecompressMemoryEXT => |cx, rec, call| for it in call.decompress_memory_info_ext().get().into_iter().flat_map(|info| info.regions()) {
            rec.uses_address(cx, it.src_address());
            rec.uses_address(cx, it.dst_address());
        },
        CmdDecompressMemoryNV => |cx, rec, call| for it in call.decompress_memory_regions() {
            rec.uses_address(cx, it.src_address());
            rec.uses_address(cx, it.dst_address());
        },
        CmdDecompressMemoryIndirectCountEXT | CmdDecompressMemoryIndirectCountNV => |cx, rec, call| {
            rec.uses_address(cx, call.indirect_commands_address());
            rec.uses_address(cx, call.indirect_commands_count_address());
        },
        CmdExecuteGeneratedCommandsEXT | CmdPreprocessGeneratedCommandsEXT => |cx, rec, call| if let Some(it) = call.generated_commands_info().get() {
            for address in [it.indirect_address(), it.preprocess_address(), it.sequence_count_address()] {
                rec.uses_address(cx, address);
            }
        },
    }
}
