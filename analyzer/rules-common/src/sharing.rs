//! Concurrent sharing, which buffers, images and swapchains describe alike.

use vkcheck_check::prelude::*;

rules! {}

pub fn concurrent_sharing<'a>(cx: &Check, info: impl View<'a>, mode: vk::SharingMode, count: u32, families: List<u32>) {
    if mode != vk::SharingMode::CONCURRENT {
        return;
    }
    require!(
        cx,
        info,
        sharingMode_00913 | sharingMode_00941 | imageSharingMode_01277,
        !families.is_invalid(),
        "sharing is concurrent, but pQueueFamilyIndices points to no array"
    );
    if cx.has(feature::maintenance11) {
        require!(cx, info, maintenance11_13353 | maintenance11_13354, count > 0, "sharing is concurrent, but among no queue families");
    } else {
        require!(
            cx,
            info,
            sharingMode_00914 | sharingMode_00942,
            count > 1,
            "concurrent sharing needs two queue families or more, not {count}"
        )
        .help("use VK_SHARING_MODE_EXCLUSIVE for a single family");
    }
    require!(cx, info, imageSharingMode_01278, count > 1, "a concurrent swapchain needs two queue families or more, not {count}");
    let available = cx.gpu.and_then(|gpu| gpu.queue_families.get(cx)).map_or(usize::MAX, Vec::len);
    let mut seen = FxHashSet::default();
    for (index, family) in families.iter().enumerate() {
        require!(
            cx,
            info,
            sharingMode_01419 | sharingMode_01420 | imageSharingMode_01428,
            seen.insert(family),
            "queue family {family} is listed twice"
        )
        .member(format_args!("pQueueFamilyIndices[{index}]"));
        require!(
            cx,
            info,
            sharingMode_01419 | sharingMode_01420 | imageSharingMode_01428,
            (family as usize) < available,
            "there is no queue family {family}: the device has {available}"
        )
        .member(format_args!("pQueueFamilyIndices[{index}]"));
    }
}
