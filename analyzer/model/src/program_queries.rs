//! What the program itself has asked about. Probes do not count.

use vkcheck_api::schema::{Len, Shape};

use crate::context::Tracking;
use crate::history::{Answers, Versioned};
use crate::object::ObjectId;
use crate::prelude::*;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Subject {
    QueueFamilies,
    Features,
}

#[derive(Default)]
pub struct ProgramQueries {
    asked: Answers<(ObjectId, Subject), ()>,
    /// Enumerations whose last array was too short: the command, the object asked, and the call.
    pub cut_short: Versioned<Vec<(&'static str, ObjectId, u64)>>,
}

/// Whether the program has asked the call's physical device about this.
pub fn has_asked(cx: &Context, subject: Subject) -> bool {
    cx.instance().zip(cx.gpu).is_none_or(|(instance, gpu)| instance.program_queries.asked.get(cx, &(gpu.meta.id, subject)).is_some())
}

effects! {
    track! {
        GetPhysicalDeviceFeatures | GetPhysicalDeviceFeatures2 => |cx, _| asks(cx, Subject::Features),
        GetPhysicalDeviceQueueFamilyProperties | GetPhysicalDeviceQueueFamilyProperties2 => |cx, call| {
            asks(cx, Subject::QueueFamilies);
            let families = cx.gpu.and_then(|gpu| gpu.queue_families.get(cx)).map_or(0, Vec::len);
            enumerates(cx, call.queue_family_property_count().get().is_some_and(|room| (room as usize) < families));
        },
        EnumeratePhysicalDevices | EnumeratePhysicalDeviceGroups | EnumerateDeviceExtensionProperties | GetSwapchainImagesKHR
        | GetPhysicalDeviceSurfaceFormatsKHR | GetPhysicalDeviceSurfaceFormats2KHR | GetPhysicalDeviceSurfacePresentModesKHR => |cx, _| {
            enumerates(cx, cx.result() == Some(vk::VkResult::INCOMPLETE));
        },
    }
}

fn asks(cx: &Tracking, subject: Subject) {
    if let Some((instance, gpu)) = cx.instance().zip(cx.gpu).filter(|_| !cx.record.head.probe) {
        instance.program_queries.asked.learn(cx, (gpu.meta.id, subject), ());
    }
}

fn enumerates(cx: &Tracking, is_short: bool) {
    let params = cx.record.command.params.info();
    let array = params.fields.iter().position(|field| matches!(field.shape, Shape::Array(Len::Count(_))));
    let fetches = !cx.record.head.probe && array.is_some_and(|array| cx.record.args.word(array) != 0);
    let Some((instance, asked)) = cx.instance().zip(cx.receiver).filter(|_| fetches) else { return };
    instance.program_queries.cut_short.update(cx, |short| {
        short.retain(|(command, object, _)| (*command, *object) != (params.name, asked.meta().id));
        short.extend(is_short.then_some((params.name, asked.meta().id, cx.call)));
    });
}
