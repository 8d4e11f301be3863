use std::collections::BTreeMap;

use vkcheck_check::prelude::*;
use vkcheck_model::context::kind_name;
use vkcheck_model::object::AnyObject;

const SHOWN: usize = 5;

rules! {
    checks! {
        DestroyDevice => |cx, call| {
            let leaked = undestroyed_children(cx);
            require!(cx, call, device_05137, leaked.is_empty(), "{} is destroyed while it still has {}", cx.name(call.device()), census(&leaked))
                .help("destroy these before the device")
                .show_creations(cx, &leaked);
        },
        DestroyInstance => |cx, call| {
            let leaked = undestroyed_children(cx);
            require!(cx, call, instance_00629, leaked.is_empty(), "{} is destroyed while it still has {}", cx.name(call.instance()), census(&leaked))
                .help("destroy these before the instance")
                .show_creations(cx, &leaked);
        },
    }
}

/// What the program made on the receiver and has to destroy itself, oldest first. A pool frees what it holds.
fn undestroyed_children<'a>(cx: &Check<'a>) -> Vec<&'a AnyObject> {
    let Some(receiver) = cx.receiver.map(|receiver| receiver.meta().id) else { return Vec::new() };
    let is_leaked = |object: &&AnyObject| {
        let owner = object.lineage().skip(1).find(|owner| !owner.meta().is_retrieved);
        owner.is_some_and(|owner| owner.meta().id == receiver)
            && !object.meta().is_retrieved
            && object.meta().ty != vk::DisplayModeKHR::TYPE
    };
    let mut leaked: Vec<_> = cx.world.all_living(cx.call).filter(is_leaked).collect();
    leaked.sort_by_key(|object| object.meta().id);
    leaked
}

/// Such as "buffer ×2, image ×1".
fn census(objects: &[&AnyObject]) -> String {
    let mut counts = BTreeMap::<_, usize>::new();
    objects.iter().for_each(|object| *counts.entry(object.meta().ty).or_default() += 1);
    let plural = if objects.len() == 1 { "" } else { "s" };
    let kinds: Vec<_> = counts.into_iter().map(|(ty, count)| format!("{} ×{count}", kind_name(ty))).collect();
    format!("{} object{plural}: {}", objects.len(), kinds.join(", "))
}

trait LeakStory {
    fn show_creations(self, cx: &Check, leaked: &[&AnyObject]);
}

impl LeakStory for Reported<'_> {
    fn show_creations(self, cx: &Check, leaked: &[&AnyObject]) {
        for object in leaked.iter().take(SHOWN) {
            self.see(object.meta().created, format_args!("{} is never destroyed", cx.name(*object)));
        }
    }
}
