//! What a physical device lists for optional extensions: their revisions, cooperative types, time domains, counters and the like.

use vkcheck_api::schema::Provider;

use crate::context::Tracking;
use crate::history::{Answers, Once, Versioned};
use crate::image::{image_flags, image_usage};
use crate::image_support::ImageQuery;
use crate::prelude::*;
use crate::query_pool::Counters;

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
    /// How many passes some counters of a queue family take.
    pub counter_passes: Answers<Counters, u32>,
    /// For each queue family, whether it has queries for the status of a result.
    pub result_status: Answers<u32, bool>,
    /// The `specVersion` of each extension, by its name.
    pub revisions: Answers<&'static str, u32>,
    /// For a kind of image and a type of view.
    pub cubic_filtering: Answers<(ImageQuery, vk::ImageViewType), CubicFiltering>,
    /// The memory planes of a format with a DRM modifier.
    pub modifier_planes: Answers<(vk::Format, u64), u32>,
}

#[derive(Clone, Copy)]
pub struct CubicFiltering {
    pub is_supported: bool,
    pub has_minmax: bool,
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
        EnumerateDeviceExtensionProperties => learn_revisions,
        GetPhysicalDeviceQueueFamilyProperties2 => learn_result_status,
        GetPhysicalDeviceImageFormatProperties2 => learn_cubic_filtering,
        GetPhysicalDeviceFormatProperties2 => learn_modifier_planes,
        GetPhysicalDeviceQueueFamilyPerformanceQueryPassesKHR => |cx, call| {
            let Some((gpu, info)) = cx.gpu.zip(call.performance_query_create_info().get()) else { return };
            if let Some(passes) = cx.outputs(call).num_passes().get() {
                gpu.lists.counter_passes.learn(cx, info.into(), passes);
            }
        },
        EnumeratePhysicalDeviceQueueFamilyPerformanceQueryCountersKHR => |cx, call| {
            let answer = cx.outputs(call);
            if let Some((gpu, scopes)) = cx.gpu.zip(whole(cx, answer.counter_count().get(), answer.counters().iter().map(|it| it.scope()))) {
                gpu.lists.counters.learn(cx, call.queue_family_index(), scopes.into());
            }
        },
    }
}

fn learn_revisions<'a>(cx: &Tracking<'a>, call: cmd::EnumerateDeviceExtensionProperties<'a>) {
    let Some(gpu) = cx.gpu.filter(|_| call.layer_name().is_null() && !cx.failed()) else { return };
    // Revisions count from 1, and a text trace may leave them out.
    for listed in cx.outputs(call).properties().iter().filter(|it| it.spec_version() > 0) {
        if let Some(extension) = listed.extension_name().text().and_then(|name| Provider::named(&name)) {
            gpu.lists.revisions.learn(cx, extension.info().name, listed.spec_version());
        }
    }
}

fn learn_result_status<'a>(cx: &Tracking<'a>, call: cmd::GetPhysicalDeviceQueueFamilyProperties2<'a>) {
    let Some(gpu) = cx.gpu else { return };
    for (family, answer) in (0..).zip(cx.outputs(call).queue_family_properties()) {
        if let Some(status) = answer.chained::<vk::QueueFamilyQueryResultStatusPropertiesKHR>() {
            gpu.lists.result_status.learn(cx, family, status.query_result_status_support());
        }
    }
}

fn learn_cubic_filtering<'a>(cx: &Tracking<'a>, call: cmd::GetPhysicalDeviceImageFormatProperties2<'a>) {
    let Some((gpu, info)) = cx.gpu.zip(call.image_format_info().get()).filter(|_| !cx.failed()) else { return };
    let answer =
        cx.outputs(call).image_format_properties().get().and_then(|it| it.chained::<vk::FilterCubicImageViewImageFormatPropertiesEXT>());
    let Some((view, answer)) = info.chained::<vk::PhysicalDeviceImageViewImageFormatInfoEXT>().zip(answer) else { return };
    let (usage, flags) = (image_usage(info, info.usage()), image_flags(info, info.flags()));
    let image = ImageQuery { format: info.format(), ty: info.ty(), tiling: info.tiling(), usage, flags, ..ImageQuery::default() };
    let filtering = CubicFiltering { is_supported: answer.filter_cubic(), has_minmax: answer.filter_cubic_minmax() };
    gpu.lists.cubic_filtering.learn(cx, (image, view.image_view_type()), filtering);
}

fn learn_modifier_planes<'a>(cx: &Tracking<'a>, call: cmd::GetPhysicalDeviceFormatProperties2<'a>) {
    let Some((gpu, answer)) = cx.gpu.zip(cx.outputs(call).format_properties().get()) else { return };
    let listed = answer.chained().map(vk::DrmFormatModifierPropertiesListEXT::drm_format_modifier_properties).unwrap_or_default();
    for it in listed {
        gpu.lists.modifier_planes.learn(cx, (call.format(), it.drm_format_modifier()), it.drm_format_modifier_plane_count());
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
