//! Host operations that a driver has put off.

use vk::VkResult;

use crate::context::Tracking;
use crate::history::Versioned;
use crate::lifecycle::Creation;
use crate::object::Model;
use crate::prelude::*;

pub struct DeferredOperation {
    /// Until the program has seen it complete.
    pub pending: Versioned<Option<PendingOperation>>,
}

#[derive(Clone, Copy)]
pub struct PendingOperation {
    /// The call that was deferred.
    pub call: u64,
    /// A thread has worked on it, so it may be complete without the program knowing.
    pub was_joined: bool,
}

impl Model for DeferredOperation {
    fn create(_: &Creation) -> DeferredOperation {
        DeferredOperation { pending: Versioned::default() }
    }
}

fn observe(cx: &Tracking, operation: vk::DeferredOperationKHR, is_complete: bool, is_join: bool) {
    let Some(operation) = cx.get(operation) else { return };
    operation.pending.update(cx, |pending| {
        *pending = pending.filter(|_| !is_complete).map(|it| PendingOperation { was_joined: it.was_joined || is_join, ..it });
    });
}

effects! {
    track! {
        BuildAccelerationStructuresKHR | CopyAccelerationStructureKHR | CopyAccelerationStructureToMemoryKHR
        | CopyMemoryToAccelerationStructureKHR | BuildMicromapsEXT | CopyMicromapEXT | CopyMicromapToMemoryEXT | CopyMemoryToMicromapEXT
        | CreateRayTracingPipelinesKHR => |cx, call| {
            if let Some(operation) = cx.get(call.deferred_operation()).filter(|_| cx.result() == Some(VkResult::OPERATION_DEFERRED_KHR)) {
                operation.pending.set(cx, Some(PendingOperation { call: cx.call, was_joined: false }));
            }
        },
        DeferredOperationJoinKHR => |cx, call| observe(cx, call.operation(), cx.result() == Some(VkResult::SUCCESS), true),
        GetDeferredOperationResultKHR => |cx, call| observe(cx, call.operation(), cx.result() != Some(VkResult::NOT_READY), false),
        GetDeferredOperationMaxConcurrencyKHR => |cx, call| observe(cx, call.operation(), cx.record.head.result == Some(0), false),
    }
}
