//! The counters of `VK_ARM_performance_counters_by_region`, which a render pass writes to memory.

use vk::RenderPassPerformanceCountersByRegionBeginInfoARM as Counters;
use vkcheck_check::prelude::*;
use vkcheck_model::addresses::AddressedBuffers;
use vkcheck_rules_common::address_range;

rules! {
    command_checks! {
        CmdBeginRendering => |cx, _, call| if let Some((info, counters)) = call.rendering_info().get().and_then(|info| Some((info, info.chained()?))) {
            address_count(cx, counters, 1, layers(info.view_mask(), info.layer_count()));
            destinations(cx, counters, info.render_area());
        },
        CmdBeginRenderPass | CmdBeginRenderPass2 => |cx, _, call| {
            let Some((info, counters)) = call.render_pass_begin().get().and_then(|info| Some((info, info.chained()?))) else { return };
            if let Some((pass, framebuffer)) = cx.get(info.render_pass()).filter(|pass| pass.is_complete).zip(cx.get(info.framebuffer())) {
                address_count(cx, counters, pass.subpasses.len() as u64, layers(pass.view_mask(), framebuffer.layers));
            }
            destinations(cx, counters, info.render_area());
        },
    }
}

const COUNTER_SIZE: u128 = 4;

/// With multiview, all up to the last view.
fn layers(view_mask: u32, layers: u32) -> u32 {
    view_mask.checked_ilog2().map_or(layers, |last| last + 1)
}

fn address_count(cx: &Check, counters: Counters, subpasses: u64, layers: u32) {
    let (count, needed) = (u64::from(counters.counter_address_count()), subpasses * u64::from(layers));
    require!(
        cx,
        counters,
        counterAddressCount_11815,
        count == needed,
        "{count} addresses are given, but {subpasses} subpasses with {layers} layers take {needed}"
    );
}

fn destinations(cx: &Check, counters: Counters, area: vk::Rect2D) {
    at_most!(
        cx,
        counters,
        counterIndexCount_11818,
        counters.counter_index_count(),
        maxPerRegionPerformanceCounters,
        "the number of counters"
    );
    let size = written_size(cx, counters.counter_index_count(), area.extent());
    for address in counters.counter_addresses() {
        if let Some(buffer) = AddressedBuffers::at(cx, address).and_then(|buffers| buffers.unless_any(|buffer| buffer.has_memory(cx))) {
            report!(cx, counters, pCounterAddresses_11816, "counters go to {address:#x}, in {}, which has no memory", cx.name(buffer));
        }
        if let Some(size) = size {
            address_range!(cx, counters, pCounterAddresses_11817, address, size, "the table of counters");
        }
    }
}

/// The bytes for one layer of one subpass: a row of counters for each row of regions.
fn written_size(cx: &Check, counters: u32, extent: vk::Extent2D) -> Option<u128> {
    let device = cx.gpu?.properties::<vk::PhysicalDevicePerformanceCountersByRegionPropertiesARM>(cx)?;
    let regions = |pixels: u32, step: u32| (step > 0).then(|| u128::from(pixels.div_ceil(step)));
    let aligned = |size: u128, alignment: u32| size.next_multiple_of(alignment.max(1).into());
    let (region, region_size) =
        (device.performance_counter_region_size(), aligned(u128::from(counters) * COUNTER_SIZE, device.region_alignment()));
    let row = aligned(regions(extent.width(), region.width())? * region_size, device.row_stride_alignment());
    Some(row * regions(extent.height(), region.height())?)
}
