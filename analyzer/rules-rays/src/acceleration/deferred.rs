//! A deferred operation is complete before it is used again or destroyed.

use vkcheck_check::prelude::*;

rules! {
    checks! {
        BuildAccelerationStructuresKHR | CopyAccelerationStructureKHR | CopyAccelerationStructureToMemoryKHR
        | CopyMemoryToAccelerationStructureKHR | CopyMicromapEXT | CopyMicromapToMemoryEXT | CopyMemoryToMicromapEXT
        | CreateRayTracingPipelinesKHR => |cx, call| {
            is_complete(cx, call, call.deferred_operation(), "used again");
        },
        DestroyDeferredOperationKHR => |cx, call| is_complete(cx, call, call.operation(), "destroyed"),
    }
}

fn is_complete<'a>(cx: &Check, call: impl View<'a>, operation: vk::DeferredOperationKHR, verb: &str) {
    let Some(pending) = cx.get(operation).and_then(|it| it.pending.get(cx)) else { return };
    report!(
        cx,
        call,
        deferredOperation_03678 | operation_03436,
        "{} is {verb}, but nothing has shown that its work is complete",
        cx.name(operation)
    )
    .see(pending.call, "deferred here")
    .help("call vkDeferredOperationJoinKHR until vkGetDeferredOperationResultKHR no longer returns VK_NOT_READY")
    .warning_if(pending.was_joined);
}
