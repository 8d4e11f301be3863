//! Render areas and device masks, for both kinds of render pass instance.

use vkcheck_check::prelude::*;
use vkcheck_model::framebuffer::Framebuffer;
use vkcheck_model::recording::{Area, shared_area};
use vkcheck_model::render_pass::RenderPass;

rules! {}

named_check!(GRANULARITY, "lint::render-area-granularity", Advice, "a render area is not aligned to the render pass's granularity");

/// Checks the render area, or those of each device, and gives them back.
#[inline]
pub fn check<'a>(cx: &Check, rec: &Recorder, info: impl View<'a>, rect: vk::Rect2D<'a>) -> impl Iterator<Item = Area> + Clone + 'a {
    let shared = shared_area(info, rect);
    if let Some(area @ Area { start: [x, y], .. }) = shared {
        let [width, height] = area.size();
        require!(cx, rect, pNext_02850 | pNext_06077, x >= 0, "the render area starts at x = {x}, below 0").member("offset.x");
        require!(cx, rect, pNext_02851 | pNext_06078, y >= 0, "the render area starts at y = {y}, below 0").member("offset.y");
        require!(cx, rect, None_08996 | None_08994, width > 0, "the render area has a width of 0").member("extent.width");
        require!(cx, rect, None_08997 | None_08995, height > 0, "the render area has a height of 0").member("extent.height");
    }
    let group = info.chained::<vk::DeviceGroupRenderPassBeginInfo>();
    group.into_iter().for_each(|group| device_group(cx, rec, group));
    shared.into_iter().chain(group.map(|group| group.device_render_areas()).unwrap_or_default().iter().map(Area::from))
}

fn device_group(cx: &Check, rec: &Recorder, group: vk::DeviceGroupRenderPassBeginInfo) {
    let Some(device) = cx.device else { return };
    let (mask, all) = (group.device_mask(), device.all_devices_mask());
    let initial = rec.recording.begin_info().chained().map_or(all, vk::DeviceGroupCommandBufferBeginInfo::device_mask);
    require!(cx, group, deviceMask_00905, mask & !all == 0, "device mask {mask:#b} names more than the group's devices, {all:#b}");
    require!(cx, group, deviceMask_00906, mask != 0, "the device mask names no device");
    require!(cx, group, deviceMask_00907, mask & !initial == 0, "device mask {mask:#b} goes beyond the command buffer's {initial:#b}");
    let (count, devices) = (group.device_render_area_count(), device.group_size());
    require!(
        cx,
        group,
        deviceRenderAreaCount_00908,
        count == 0 || count == devices,
        "there are {count} render areas for {devices} devices"
    );
    for rect in group.device_render_areas() {
        let area = Area::from(rect);
        let (Area { start: [x, y], end: [right, bottom] }, [width, height]) = (area, area.size());
        require!(cx, rect, offset_06166, x >= 0, "the render area starts at x = {x}, below 0");
        require!(cx, rect, offset_06167, y >= 0, "the render area starts at y = {y}, below 0");
        require!(cx, rect, extent_08998, width > 0, "the render area has a width of 0");
        require!(cx, rect, extent_08999, height > 0, "the render area has a height of 0");
        at_most!(cx, rect, offset_06168, right.max(0) as u64, maxFramebufferWidth, "the right edge of the render area");
        at_most!(cx, rect, offset_06169, bottom.max(0) as u64, maxFramebufferHeight, "the bottom edge of the render area");
    }
}

/// Each edge should lie on the grid, or on the edge of the framebuffer.
pub fn granularity(cx: &Check, info: vk::RenderPassBeginInfo, pass: &Ref<RenderPass>, framebuffer: &Framebuffer) {
    let Some((grid, area)) = pass.granularity.get(cx).zip(shared_area(info, info.render_area())) else { return };
    let is_on_grid = |axis: usize| {
        let on_grid = |edge: i64| is_aligned(edge.unsigned_abs(), grid[axis]);
        on_grid(area.start[axis]) && (on_grid(area.end[axis]) || area.end[axis] == i64::from(framebuffer.extent[axis]))
    };
    if !(0..2).all(is_on_grid) {
        let message =
            format_args!("the render area, {area}, is off the {}x{} grid of {}, which may be slow", grid[0], grid[1], cx.name(pass));
        cx.flag(&GRANULARITY, info, message).member("renderArea");
    }
}
