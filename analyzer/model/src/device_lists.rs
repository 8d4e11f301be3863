//! What a physical device lists for optional extensions: cooperative types, time domains and performance counters.

use crate::context::Tracking;
use crate::history::{Answers, Once, Versioned};
use crate::prelude::*;

#[derive(Default)]
pub struct DeviceLists {
    pub matrices: Once<Vec<MatrixProduct>>,
    pub matrices_nv: Once<Vec<MatrixProduct>>,
    pub flexible_matrices: Once<Vec<MatrixProduct>>,
    /// All that the probes of `vkGetPhysicalDeviceCooperativeMatrixProperties2EXT` have listed.
    pub matrices2: Versioned<Vec<MatrixProduct>>,
    pub vector_products: Once<Vec<VectorProduct>>,
    pub time_domains: Once<Vec<vk::TimeDomainKHR>>,
    /// For each queue family, the scope of each of its counters.
    pub counters: Answers<u32, Arc<[vk::PerformanceCounterScopeKHR]>>,
}

/// A multiply-add of cooperative matrices that the device supports.
#[derive(Clone, Copy, PartialEq)]
pub struct MatrixProduct {
    /// M, N and K.
    pub sizes: [u32; 3],
    /// Whether multiples of the sizes are supported too.
    pub is_flexible: bool,
    /// Of A, B, C and the result.
    pub types: [vk::ComponentTypeKHR; 4],
    pub scope: vk::ScopeKHR,
    /// `None` where the list does not say.
    pub saturates: Option<bool>,
    /// The size of the workgroup, or 0 for any.
    pub invocations: u32,
}

/// A product of a matrix and a cooperative vector that the device supports.
#[derive(Clone, Copy)]
pub struct VectorProduct {
    pub input: vk::ComponentTypeKHR,
    pub input_as: vk::ComponentTypeKHR,
    pub matrix_as: vk::ComponentTypeKHR,
    pub bias_as: vk::ComponentTypeKHR,
    pub result: vk::ComponentTypeKHR,
    pub can_transpose: bool,
}

effects! {
    track! {
        GetPhysicalDeviceCooperativeMatrixPropertiesKHR => |cx, call| {
            let answer = cx.outputs(call);
            learn(cx, |lists| &lists.matrices, answer.property_count().get(), answer.properties().iter().map(fixed_product));
        },
        GetPhysicalDeviceCooperativeMatrixPropertiesNV => |cx, call| {
            let answer = cx.outputs(call);
            learn(cx, |lists| &lists.matrices_nv, answer.property_count().get(), answer.properties().iter().map(older_product));
        },
        GetPhysicalDeviceCooperativeMatrixFlexibleDimensionsPropertiesNV => |cx, call| {
            let answer = cx.outputs(call);
            learn(cx, |lists| &lists.flexible_matrices, answer.property_count().get(), answer.properties().iter().map(flexible_product));
        },
        GetPhysicalDeviceCooperativeMatrixProperties2EXT => learn_matrices2,
        GetPhysicalDeviceCooperativeVectorPropertiesNV => |cx, call| {
            let answer = cx.outputs(call);
            learn(cx, |lists| &lists.vector_products, answer.property_count().get(), answer.properties().iter().map(vector_product));
        },
        GetPhysicalDeviceCalibrateableTimeDomainsKHR => |cx, call| {
            let answer = cx.outputs(call);
            learn(cx, |lists| &lists.time_domains, answer.time_domain_count().get(), answer.time_domains().iter());
        },
        EnumeratePhysicalDeviceQueueFamilyPerformanceQueryCountersKHR => |cx, call| {
            let answer = cx.outputs(call);
            if let Some((gpu, scopes)) = cx.gpu.zip(whole(cx, answer.counter_count().get(), answer.counters().iter().map(|it| it.scope()))) {
                gpu.lists.counters.learn(cx, call.queue_family_index(), scopes.into());
            }
        },
    }
}

/// The list, unless the call only counted it or had too little room.
fn whole<T>(cx: &Tracking, count: Option<u32>, listed: impl Iterator<Item = T>) -> Option<Vec<T>> {
    let listed: Vec<T> = listed.collect();
    (cx.result() == Some(vk::VkResult::SUCCESS)
        && count.is_none_or(|count| count as usize == listed.len())
        && (count.is_some() || !listed.is_empty()))
    .then_some(listed)
}

fn learn<T>(cx: &Tracking, slot: fn(&DeviceLists) -> &Once<Vec<T>>, count: Option<u32>, listed: impl Iterator<Item = T>) {
    if let Some((gpu, list)) = cx.gpu.zip(whole(cx, count, listed)) {
        slot(&gpu.lists).set(cx, list);
    }
}

/// A program asks about some scopes and sizes only, so its own answers do not show all that is supported.
fn learn_matrices2<'a>(cx: &Tracking<'a>, call: cmd::GetPhysicalDeviceCooperativeMatrixProperties2EXT<'a>) {
    let Some((gpu, info)) = cx.gpu.zip(call.cooperative_matrix_info().get()).filter(|_| cx.record.head.probe) else { return };
    let products = cx.outputs(call).properties().iter().map(|it| MatrixProduct {
        sizes: [it.m_granularity(), it.n_granularity(), it.k_granularity()],
        is_flexible: true,
        types: [it.a_type(), it.b_type(), it.c_type(), it.result_type()],
        scope: info.scope(),
        saturates: None,
        invocations: info.invocations(),
    });
    gpu.lists.matrices2.update(cx, |known| {
        for product in products {
            if !known.contains(&product) {
                known.push(product);
            }
        }
    });
}

fn fixed_product(it: vk::CooperativeMatrixPropertiesKHR) -> MatrixProduct {
    MatrixProduct {
        sizes: [it.m_size(), it.n_size(), it.k_size()],
        is_flexible: false,
        types: [it.a_type(), it.b_type(), it.c_type(), it.result_type()],
        scope: it.scope(),
        saturates: Some(it.saturating_accumulation()),
        invocations: 0,
    }
}

fn older_product(it: vk::CooperativeMatrixPropertiesNV) -> MatrixProduct {
    MatrixProduct {
        sizes: [it.m_size(), it.n_size(), it.k_size()],
        is_flexible: false,
        types: [it.a_type(), it.b_type(), it.c_type(), it.d_type()],
        scope: it.scope(),
        saturates: None,
        invocations: 0,
    }
}

fn flexible_product(it: vk::CooperativeMatrixFlexibleDimensionsPropertiesNV) -> MatrixProduct {
    MatrixProduct {
        sizes: [it.m_granularity(), it.n_granularity(), it.k_granularity()],
        is_flexible: true,
        types: [it.a_type(), it.b_type(), it.c_type(), it.result_type()],
        scope: it.scope(),
        saturates: Some(it.saturating_accumulation()),
        invocations: it.workgroup_invocations(),
    }
}

fn vector_product(it: vk::CooperativeVectorPropertiesNV) -> VectorProduct {
    VectorProduct {
        input: it.input_type(),
        input_as: it.input_interpretation(),
        matrix_as: it.matrix_interpretation(),
        bias_as: it.bias_interpretation(),
        result: it.result_type(),
        can_transpose: it.transpose(),
    }
}
