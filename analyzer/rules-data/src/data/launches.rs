//! The sizes of indirect dispatches and launches of rays, and the count of generated commands.

use vkcheck_check::prelude::*;
use vkcheck_model::known_bytes::Span;

use super::Subject;
use super::subject::wide;

rules! {}

pub fn dispatch(it: &Subject, span: Span) {
    let Some([x, y, z]) = it.known.words(span, 0) else { return };
    within!(it, span, VkDispatchIndirectCommand::x_00417, x, maxComputeWorkGroupCount[0], "the number of workgroups in x");
    within!(it, span, VkDispatchIndirectCommand::y_00418, y, maxComputeWorkGroupCount[1], "the number of workgroups in y");
    within!(it, span, VkDispatchIndirectCommand::z_00419, z, maxComputeWorkGroupCount[2], "the number of workgroups in z");
}

macro_rules! launch_size {
    ($it:expr, $span:expr, $owner:ident) => {
        if let Some([width, height, depth]) = $it.known.words($span, 0) {
            let (cx, command) = ($it.cx, $it.command);
            if let Some((counts, sizes)) = cx.limit(limit::maxComputeWorkGroupCount).zip(cx.limit(limit::maxComputeWorkGroupSize)) {
                let [x, y, z] = [0, 1, 2].map(|axis| u64::from(counts[axis]) * u64::from(sizes[axis]));
                let limit = "the device's maxComputeWorkGroupCount times its maxComputeWorkGroupSize";
                expect!(
                    $it,
                    $span,
                    $owner::width_03638,
                    u64::from(width) <= x,
                    "{command} finds {width} in memory as the width, above {x}, {limit}"
                );
                expect!(
                    $it,
                    $span,
                    $owner::height_03639,
                    u64::from(height) <= y,
                    "{command} finds {height} in memory as the height, above {y}, {limit}"
                );
                expect!(
                    $it,
                    $span,
                    $owner::depth_03640,
                    u64::from(depth) <= z,
                    "{command} finds {depth} in memory as the depth, above {z}, {limit}"
                );
            }
            let total = u128::from(width) * u128::from(height) * u128::from(depth);
            within!($it, $span, $owner::width_03641, total, maxRayDispatchInvocationCount, "the {width}x{height}x{depth} invocations");
        }
    };
}

pub fn rays(it: &Subject, span: Span) {
    launch_size!(it, span, VkTraceRaysIndirectCommandKHR);
}

macro_rules! table_address {
    ($it:expr, $span:expr, $name:literal, $address:expr, $usage:ident, $alignment:ident) => {
        in_buffer!($it, $span, VkTraceRaysIndirectCommand2KHR::$usage, $address, SHADER_BINDING_TABLE_KHR, concat!("the address of the ", $name));
        if let Some(unit) = $it.cx.limit(limit::shaderGroupBaseAlignment).filter(|unit| !is_aligned($address, *unit)) {
            let (command, name, address) = ($it.command, $name, $address);
            fault!(
                $it,
                $span,
                VkTraceRaysIndirectCommand2KHR::$alignment,
                "{command} finds {address:#x} in memory as the address of the {name}, not a multiple of the device's shaderGroupBaseAlignment of {unit}"
            );
        }
    };
}

/// The address, the size and the stride of a table, from an offset in the struct on. One without an address is not used.
macro_rules! table {
    ($it:expr, $all:expr, $offset:literal, $name:literal, $usage:ident, $alignment:ident, $stride_alignment:ident, $most_stride:ident) => {
        if let Some((span, [a, b, _, _, c, d])) = $all.part($offset, 24).and_then(|span| Some((span, $it.known.words(span, 0)?))) {
            let (address, stride, command, name) = (wide(a, b), wide(c, d), $it.command, $name);
            if address != 0 {
                table_address!($it, span, $name, address, $usage, $alignment);
                within!($it, span, VkTraceRaysIndirectCommand2KHR::$most_stride, stride, maxShaderGroupStride, "the stride of the {name}");
                if let Some(unit) = $it.cx.limit(limit::shaderGroupHandleAlignment).filter(|unit| !is_aligned(stride, *unit)) {
                    fault!(
                        $it,
                        span,
                        VkTraceRaysIndirectCommand2KHR::$stride_alignment,
                        "{command} finds {stride} in memory as the stride of the {name}, not a multiple of the device's shaderGroupHandleAlignment of {unit}"
                    );
                }
            }
        }
    };
}

pub fn rays_with_tables(it: &Subject, all: Span) {
    if let Some(address) = it.known.address(all, 0) {
        table_address!(it, all, "ray generation record", address, pRayGenShaderBindingTable_03681, pRayGenShaderBindingTable_03682);
    }
    table!(it, all, 16, "miss table", pMissShaderBindingTable_03684, pMissShaderBindingTable_03685, stride_03686, stride_04029);
    table!(it, all, 40, "hit table", pHitShaderBindingTable_03688, pHitShaderBindingTable_03689, stride_03690, stride_04035);
    table!(it, all, 64, "callable table", pCallableShaderBindingTable_03692, pCallableShaderBindingTable_03693, stride_03694, stride_04041);
    if let Some(span) = all.part(88, 12) {
        launch_size!(it, span, VkTraceRaysIndirectCommand2KHR);
    }
}

/// A count above `maxSequenceCount` is cut down to that, so it is only possible that the preprocess memory was sized for fewer.
pub fn sequence_count(it: &Subject, span: Span, most: u32) {
    let Some([count]) = it.known.words(span, 0) else { return };
    within!(it, span, VkGeneratedCommandsInfoEXT::sequenceCountAddress_11068, count, maxIndirectSequenceCount, "the number of sequences");
    if count > most && it.is_clean() {
        let command = it.command;
        fault!(
            it,
            span,
            VkGeneratedCommandsInfoEXT::sequenceCountAddress_11068,
            "{command} finds {count} in memory as the number of sequences, above its maxSequenceCount of {most}"
        )
        .warning_if(true)
        .help("this is valid only if the preprocess memory was sized for that many");
    }
}
