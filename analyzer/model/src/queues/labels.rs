//! The debug labels that are open on a queue itself.

effects! {
    play! {
        QueueBeginDebugUtilsLabelEXT => |cx, queues, call| {
            if let Some(queue) = cx.get(call.queue()) {
                queues.queues.entry(queue.meta.id).or_default().label_depth += 1;
            }
        },
        QueueEndDebugUtilsLabelEXT => |cx, queues, call| {
            let Some(state) = cx.get(call.queue()).and_then(|queue| queues.queues.get_mut(&queue.meta.id)) else { return };
            state.label_depth = state.label_depth.saturating_sub(1);
        },
    }
}
