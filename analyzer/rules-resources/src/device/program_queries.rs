//! Advice on relying on what the program never asked about.

use vkcheck_check::prelude::*;
use vkcheck_model::device::requested_features;
use vkcheck_model::program_queries::{Subject, has_asked};

named_check!(NOT_QUERIED, "lint::capability-not-queried", Advice, "queue families or features are used without having been asked about");
named_check!(INCOMPLETE, "lint::incomplete-enumeration", Advice, "an enumeration had too little room, and the rest was never fetched");

rules! {
    checks! {
        CreateDevice => |cx, call| {
            families_were_listed(cx, call);
            let feature = call.create_info().get().and_then(|info| requested_features(info).next());
            if let Some(feature) = feature.filter(|_| !has_asked(cx, Subject::Features)) {
                cx.flag(&NOT_QUERIED, call, format_args!("{feature} is enabled, but the program never asked which features there are"));
            }
        },
        GetPhysicalDeviceSurfaceSupportKHR => families_were_listed,
        DestroyInstance => |cx, call| {
            for (command, _, short) in cx.instance().map(|instance| instance.program_queries.cut_short.get(cx)).unwrap_or_default() {
                cx.flag(&INCOMPLETE, call, format_args!("the program never saw all that {command} had to list")).see(short, "this array is too short");
            }
        },
    }
}

fn families_were_listed<'a>(cx: &Check, call: impl View<'a>) {
    if !has_asked(cx, Subject::QueueFamilies) {
        cx.flag(&NOT_QUERIED, call, format_args!("a queue family is named, but the program never asked which there are"));
    }
}
