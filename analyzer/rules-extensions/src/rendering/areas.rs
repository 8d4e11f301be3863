//! Render areas that are divided into stripes, or that differ for each view.

use std::ops::Range;

use vkcheck_check::prelude::*;

/// Stripes are compared in pairs, so a count that no device allows is not looked into.
const MOST_STRIPES: u32 = 256;

rules! {
    checks! {
        GetDynamicRenderingTilePropertiesQCOM => |cx, call| if let Some(info) = call.rendering_info().get() {
            rendering(cx, info);
        },
    }
    command_checks! {
        CmdBeginRendering => |cx, _, call| if let Some(info) = call.rendering_info().get() {
            rendering(cx, info);
        },
        CmdBeginRenderPass | CmdBeginRenderPass2 => |cx, _, call| if let Some(info) = call.render_pass_begin().get() {
            render_pass(cx, info);
        },
    }
    queue_checks! {
        QueueSubmit2 => |cx, _, call| for info in call.submits().iter().flat_map(|batch| batch.command_buffer_infos()) {
            stripe_semaphores(cx, info);
        },
    }
}

/// The pixels along x and along y.
struct Area([Range<i64>; 2]);

impl Area {
    fn of(rect: vk::Rect2D) -> Self {
        let span = |start: i32, length: u32| i64::from(start)..i64::from(start) + i64::from(length);
        Self([span(rect.offset().x(), rect.extent().width()), span(rect.offset().y(), rect.extent().height())])
    }

    fn shared_pixels(&self, other: &Self) -> i128 {
        self.0.iter().zip(&other.0).map(|(a, b)| i128::from((a.end.min(b.end) - a.start.max(b.start)).max(0))).product()
    }

    fn pixels(&self) -> i128 {
        self.shared_pixels(self)
    }
}

impl std::fmt::Display for Area {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let [x, y] = &self.0;
        write!(f, "{}x{} at {},{}", x.end - x.start, y.end - y.start, x.start, y.start)
    }
}

fn rendering(cx: &Check, info: vk::RenderingInfo) {
    divisions(cx, info, info.render_area());
    if let Some((areas, view)) = missing_view(info, info.view_mask()) {
        report!(cx, areas, pNext_07866, "view {view} is drawn, but there are {} render areas", areas.per_view_render_area_count());
    }
}

fn render_pass(cx: &Check, info: vk::RenderPassBeginInfo) {
    divisions(cx, info, info.render_area());
    if let Some((areas, view)) = missing_view(info, cx.get(info.render_pass()).map_or(0, |pass| pass.view_mask())) {
        report!(cx, areas, pNext_07865, "view {view} is drawn, but there are {} render areas", areas.per_view_render_area_count());
    }
}

/// A count of 0 means that all views have the pass's own area.
fn view_areas<'a>(info: impl View<'a>) -> Option<vk::MultiviewPerViewRenderAreasRenderPassBeginInfoQCOM<'a>> {
    info.chained::<vk::MultiviewPerViewRenderAreasRenderPassBeginInfoQCOM>().filter(|areas| areas.per_view_render_area_count() > 0)
}

fn missing_view<'a>(info: impl View<'a>, mask: u32) -> Option<(vk::MultiviewPerViewRenderAreasRenderPassBeginInfoQCOM<'a>, u32)> {
    view_areas(info).zip(mask.checked_ilog2()).filter(|(areas, view)| *view >= areas.per_view_render_area_count())
}

fn divisions<'a>(cx: &Check, info: impl View<'a>, whole: vk::Rect2D) {
    // With a device group, each device has an area of its own and `renderArea` is ignored.
    let is_ignored = || info.chained::<vk::DeviceGroupRenderPassBeginInfo>().is_some_and(|group| group.device_render_area_count() > 0);
    let whole = || (!is_ignored()).then(|| Area::of(whole));
    if let Some(all) = info.chained() {
        stripes(cx, info, all, whole());
    }
    if let Some(areas) = view_areas(info) {
        require_feature!(
            cx,
            info,
            perViewRenderAreaCount_07857 | perViewRenderAreaCount_07859,
            true,
            multiviewPerViewRenderAreas,
            "a render area for each view"
        );
        areas.per_view_render_areas().iter().for_each(|rect| view_area(cx, info, rect, whole()));
    }
}

fn view_area<'a>(cx: &Check, info: impl View<'a>, rect: vk::Rect2D, whole: Option<Area>) {
    let area = Area::of(rect);
    let [x, y] = &area.0;
    require!(cx, rect, offset_07861, x.start >= 0, "the view's render area starts at x {}, below 0", x.start);
    require!(cx, rect, offset_07862, y.start >= 0, "the view's render area starts at y {}, below 0", y.start);
    let [right, bottom] = [x, y].map(|span| u64::try_from(span.end).unwrap_or(0));
    at_most!(cx, rect, offset_07863, right, maxFramebufferWidth, "the right edge of the view's render area");
    at_most!(cx, rect, offset_07864, bottom, maxFramebufferHeight, "the bottom edge of the view's render area");
    if let Some(whole) = whole.filter(|whole| whole.shared_pixels(&area) < area.pixels()) {
        report!(
            cx,
            info,
            perViewRenderAreaCount_07858 | perViewRenderAreaCount_07860,
            "a view's render area, {area}, is not within that of the pass, {whole}"
        );
    }
}

fn stripes<'a>(cx: &Check, info: impl View<'a>, all: vk::RenderPassStripeBeginInfoARM, whole: Option<Area>) {
    let count = all.stripe_info_count();
    at_most!(cx, all, stripeInfoCount_09450, count, maxRenderPassStripes, "the number of stripes");
    let Some(whole) = whole.filter(|_| count <= MOST_STRIPES) else { return };
    let (mut earlier, mut is_disjoint) = (Vec::<Area>::new(), true);
    for stripe in all.stripe_infos() {
        let area = Area::of(stripe.stripe_area());
        granularity(cx, stripe, &area, &whole);
        if let Some(other) = earlier.iter().find(|other| other.shared_pixels(&area) > 0) {
            is_disjoint = false;
            report!(cx, all, stripeArea_09451, "the stripes {other} and {area} overlap");
        }
        earlier.push(area);
    }
    // Where stripes overlap, the sum counts pixels twice, so it only proves a gap if it still falls short.
    let missing = whole.pixels() - earlier.iter().map(|stripe| stripe.shared_pixels(&whole)).sum::<i128>();
    if missing > 0 && earlier.len() == count as usize {
        let bound = if is_disjoint { "" } else { "at least " };
        report!(cx, info, pNext_09535 | pNext_09539, "the stripes leave out {bound}{missing} pixels of the render area, {whole}");
    }
}

fn granularity(cx: &Check, stripe: vk::RenderPassStripeInfoARM, area: &Area, whole: &Area) {
    let Some(device) = cx.gpu.and_then(|gpu| gpu.properties::<vk::PhysicalDeviceRenderPassStripedPropertiesARM>(cx)) else { return };
    let (width, height) = (device.render_pass_stripe_granularity().width(), device.render_pass_stripe_granularity().height());
    let is_multiple = |value: i64, step: u32| step == 0 || value % i64::from(step) == 0;
    let fits = |span: &Range<i64>, all: &Range<i64>, step| {
        is_multiple(span.end - span.start, step) || span.end == all.end - all.start || span.end == all.end
    };
    let ([x, y], [all_x, all_y]) = (&area.0, &whole.0);
    let grid = format_args!("the device's stripe granularity, {width}x{height}");
    require!(cx, stripe, stripeArea_09452, is_multiple(x.start, width), "the x of stripe {area} is no multiple of {grid}");
    require!(cx, stripe, stripeArea_09453, fits(x, all_x, width), "the width of stripe {area} is no multiple of {grid}");
    require!(cx, stripe, stripeArea_09454, is_multiple(y.start, height), "the y of stripe {area} is no multiple of {grid}");
    require!(cx, stripe, stripeArea_09455, fits(y, all_y, height), "the height of stripe {area} is no multiple of {grid}");
}

fn stripe_semaphores(cx: &QueueCheck, info: vk::CommandBufferSubmitInfo) {
    let recording = cx.get(info.command_buffer()).and_then(|buffer| buffer.recording.get(cx));
    let Some(stripes) = recording.as_ref().and_then(|recording| recording.summary(cx)).map(|summary| &summary.stripes) else { return };
    let name = cx.name(info.command_buffer());
    let Some(given) = info.chained::<vk::RenderPassStripeSubmitInfoARM>() else {
        if let Some(first) = stripes.first {
            report!(cx, info, commandBuffer_09445, "{name} renders in stripes, but no VkRenderPassStripeSubmitInfoARM is chained")
                .see(first, "the first begin here");
        }
        return;
    };
    let count = u64::from(given.stripe_semaphore_info_count());
    require!(cx, given, pNext_09446, count == stripes.count, "{count} semaphores are given for the {} stripes of {name}", stripes.count);
    for it in given.stripe_semaphore_infos() {
        let is_timeline = cx.get(it.semaphore()).is_some_and(|semaphore| semaphore.is_timeline);
        require!(
            cx,
            it,
            semaphore_09447,
            !is_timeline,
            "a stripe signals a binary semaphore, but {} is a timeline",
            cx.name(it.semaphore())
        );
    }
}
