//! The order of the samples in a coarse fragment of `VK_NV_shading_rate_image`.

use vk::{CoarseSampleOrderCustomNV as Order, CoarseSampleOrderTypeNV as OrderType, ShadingRatePaletteEntryNV as Rate};
use vkcheck_check::prelude::*;

use crate::pipelines::graphics_infos;

rules! {
    checks! {
        CreateGraphicsPipelines => create,
    }
    command_checks! {
        CmdSetCoarseSampleOrderNV => |cx, _, call| {
            orders(cx, At(call.node()), call.sample_order_type(), call.custom_sample_order_count(), call.custom_sample_orders());
        },
    }
}

fn create(cx: &Check, call: cmd::CreateGraphicsPipelines) {
    if !cx.has(ext::NV_shading_rate_image) {
        return;
    }
    for info in graphics_infos(cx, call).filter(|info| !info.dynamic.has(vk::DynamicState::VIEWPORT_COARSE_SAMPLE_ORDER_NV)) {
        if let Some(it) = info.viewport().and_then(|state| state.chained::<vk::PipelineViewportCoarseSampleOrderStateCreateInfoNV>()) {
            orders(cx, At(it.node()), it.sample_order_type(), it.custom_sample_order_count(), it.custom_sample_orders());
        }
    }
}

fn orders<'a>(cx: &Check, at: At, ty: OrderType, count: u32, all: List<'a, Order<'a>>) {
    require!(
        cx,
        at,
        sampleOrderType_02072 | sampleOrderType_02081,
        ty == OrderType::CUSTOM || count == 0,
        "{count} custom orders are given, but the type is {ty}"
    );
    let mut seen = FxHashSet::default();
    for it in all {
        let (rate, samples) = (it.shading_rate(), it.sample_count());
        let is_new = seen.insert((rate.0, samples));
        require!(
            cx,
            it,
            pCustomSampleOrders_02234 | pCustomSampleOrders_02235,
            is_new,
            "there is already an order for {rate} with {samples} samples"
        );
        order(cx, it);
    }
}

/// `None` unless a fragment has several pixels.
fn fragment_size(rate: Rate) -> Option<[u32; 2]> {
    Some(match rate {
        Rate::TYPE_1_INVOCATION_PER_2X1_PIXELS => [2, 1],
        Rate::TYPE_1_INVOCATION_PER_1X2_PIXELS => [1, 2],
        Rate::TYPE_1_INVOCATION_PER_2X2_PIXELS => [2, 2],
        Rate::TYPE_1_INVOCATION_PER_4X2_PIXELS => [4, 2],
        Rate::TYPE_1_INVOCATION_PER_2X4_PIXELS => [2, 4],
        Rate::TYPE_1_INVOCATION_PER_4X4_PIXELS => [4, 4],
        _ => return None,
    })
}

fn order(cx: &Check, it: Order) {
    let (rate, samples, count) = (it.shading_rate(), it.sample_count(), it.sample_location_count());
    if let Some(allowed) = cx.limit(limit::framebufferNoAttachmentsSampleCounts) {
        let is_allowed = samples.is_power_of_two() && allowed.0 & u64::from(samples) != 0;
        require!(cx, it, sampleCount_02074, is_allowed, "the device rasterizes {allowed}, but not {samples} samples");
    }
    at_most!(cx, it, sampleLocationCount_02076, count, shadingRateMaxCoarseSamples, "sampleLocationCount");
    let Some([width, height]) = fragment_size(rate) else {
        report!(cx, it, shadingRate_02073, "{rate} has no fragments of several pixels, so there is nothing to order");
        return;
    };
    let needed = u64::from(samples) * u64::from(width * height);
    require!(
        cx,
        it,
        sampleLocationCount_02075,
        u64::from(count) == needed,
        "{count} locations are given, but {width}x{height} pixels of {samples} samples have {needed}"
    );
    let mut covered = FxHashSet::default();
    for location in it.sample_locations() {
        let (x, y, sample) = (location.pixel_x(), location.pixel_y(), location.sample());
        require!(cx, location, pixelX_02078, x < width, "pixelX is {x}, but the fragment is {width} wide");
        require!(cx, location, pixelY_02079, y < height, "pixelY is {y}, but the fragment is {height} high");
        require!(cx, location, sample_02080, sample < samples, "there is no sample {sample}: a pixel has {samples}");
        if x < width && y < height && sample < samples {
            covered.insert([x, y, sample]);
        }
    }
    let is_whole = !it.sample_locations().is_known() || (covered.len() as u64 == needed && u64::from(count) == needed);
    require!(
        cx,
        it,
        pSampleLocations_02077,
        is_whole,
        "each of the {needed} samples is to be listed once, but the {count} locations name {}",
        covered.len()
    );
}
