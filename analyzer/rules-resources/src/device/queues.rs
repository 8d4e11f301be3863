//! The queues and the physical devices that a device is made of, and fetching a queue.

use vkcheck_check::prelude::*;
use vkcheck_model::device::requested_features;
use vkcheck_model::physical_device::QueueFamily;

rules! {
    checks! {
        CreateDevice => |cx, call| {
            let Some(info) = call.create_info().get() else { return };
            queues(cx, info);
            if let Some(group) = info.chained() {
                device_group(cx, group, call.physical_device());
            }
        },
        GetDeviceQueue => |cx, call| fetch(cx, call, call.queue_family_index(), call.queue_index(), vk::DeviceQueueCreateFlags::EMPTY),
        GetDeviceQueue2 => |cx, call| {
            if let Some(info) = call.queue_info().get() {
                fetch(cx, info, info.queue_family_index(), info.queue_index(), info.flags());
            }
        },
    }
}

fn queues(cx: &Check, info: vk::DeviceCreateInfo) {
    let needs_queue = cx.gpu.and_then(|gpu| gpu.supports(cx, &[ext::KHR_maintenance9])) == Some(false);
    require!(cx, info, None_10778, info.queue_create_info_count() > 0 || !needs_queue, "the device is given no queues")
        .member("queueCreateInfoCount");
    let has_protected_memory = requested_features(info).any(|feature| feature == feature::protectedMemory);
    let priority = |queues: vk::DeviceQueueCreateInfo| {
        queues.chained().map_or(vk::QueueGlobalPriority::MEDIUM, vk::DeviceQueueGlobalPriorityCreateInfo::global_priority)
    };
    let (mut kinds, mut families) = (FxHashSet::default(), FxHashMap::default());
    for queues in info.queue_create_infos() {
        let (index, count) = (queues.queue_family_index(), queues.queue_count());
        require!(
            cx,
            queues,
            queueFamilyIndex_02802,
            kinds.insert((index, queues.flags())),
            "queue family {index} is listed twice with the same flags"
        )
        .help("ask for all of a family's queues in one VkDeviceQueueCreateInfo");
        let (total, first_priority) = families.entry(index).or_insert((0, priority(queues)));
        let is_repeat = std::mem::replace(total, *total + u64::from(count)) > 0;
        require!(
            cx,
            queues,
            pQueueCreateInfos_06654,
            *first_priority == priority(queues),
            "family {index} is given both {first_priority} and {}",
            priority(queues)
        );
        for (at, priority) in queues.queue_priorities().iter().enumerate() {
            require!(cx, queues, pQueuePriorities_00383, (0.0..=1.0).contains(&priority), "priority {priority} is not between 0 and 1")
                .member(format_args!("pQueuePriorities[{at}]"));
        }
        let is_protected = queues.flags().contains(vk::DeviceQueueCreateFlags::PROTECTED);
        require!(
            cx,
            queues,
            flags_02861,
            !is_protected || has_protected_memory,
            "a protected queue needs the protectedMemory feature, which is not enabled"
        );

        let Some(available) = cx.gpu.and_then(|gpu| gpu.queue_families.get(cx)) else { continue };
        let Some(&QueueFamily { flags, queue_count, .. }) = available.get(index as usize) else {
            report!(cx, queues, queueFamilyIndex_00381, "there is no queue family {index}: the device has {}", available.len());
            continue;
        };
        require!(cx, queues, queueCount_00382, count <= queue_count, "{count} queues are asked for, but family {index} has {queue_count}");
        require!(
            cx,
            queues,
            pQueueCreateInfos_06755,
            !is_repeat || *total <= queue_count.into(),
            "{total} queues are asked for in all, but family {index} has {queue_count}"
        );
        require!(
            cx,
            queues,
            flags_06449,
            !is_protected || flags.contains(vk::QueueFlags::PROTECTED),
            "family {index} has no protected queues"
        );
    }
}

fn device_group(cx: &Check, group: vk::DeviceGroupDeviceCreateInfo, own: vk::PhysicalDevice) {
    let (members, mut seen) = (group.physical_devices(), FxHashSet::default());
    let peers = members.get(0).and_then(|first| cx.get(first)?.group.get(cx));
    for member in members {
        require!(cx, group, pPhysicalDevices_00375, seen.insert(member), "{} is listed twice", cx.name(member));
        require!(
            cx,
            group,
            pPhysicalDevices_00376,
            peers.is_none_or(|peers| peers.contains(&member.0)),
            "{} is not in the group of the first",
            cx.name(member)
        );
    }
    require!(
        cx,
        group,
        physicalDeviceCount_00377,
        members.is_empty() || members.contains(own),
        "the group lacks {}, on which the device is created",
        cx.name(own)
    );
}

fn fetch<'a>(cx: &Check, at: impl View<'a>, family: u32, index: u32, flags: vk::DeviceQueueCreateFlags) {
    let Some(device) = cx.device else { return };
    if !device.has_family(family) {
        report!(cx, at, queueFamilyIndex_00384 | queueFamilyIndex_01842, "the device has no queues of family {family}")
            .see(device.meta.created, "created here");
        return;
    }
    let mut of_family = device.info().queue_create_infos().iter().filter(|queues| queues.queue_family_index() == family).peekable();
    let Some(other_flags) = of_family.peek().map(|queues| queues.flags()) else { return };
    match of_family.find(|queues| queues.flags() == flags).map(|queues| queues.queue_count()) {
        Some(count) => require!(
            cx,
            at,
            queueIndex_00385 | queueIndex_01843,
            index < count,
            "there is no queue {index}: the device has {count} of family {family}"
        ),
        None => report!(
            cx,
            at,
            flags_01841 | flags_06225,
            "the queues of family {family} were created with the flags {other_flags}, not {flags}"
        ),
    }
    .see(device.meta.created, "created here");
}
