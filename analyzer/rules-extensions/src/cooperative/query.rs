//! Asking which cooperative matrices suit a scope and a size.

use vk::ScopeKHR as Scope;
use vkcheck_check::prelude::*;

rules! {
    checks! {
        GetPhysicalDeviceCooperativeMatrixProperties2EXT => question,
    }
}

fn question(cx: &Check, call: cmd::GetPhysicalDeviceCooperativeMatrixProperties2EXT) {
    let supports = |feature| cx.gpu.and_then(|gpu| gpu.supports_feature(cx, feature));
    require!(
        cx,
        call,
        cooperativeMatrixProperties2_13371,
        supports(feature::cooperativeMatrixProperties2) != Some(false),
        "the device does not support cooperativeMatrixProperties2"
    );
    let Some(info) = call.cooperative_matrix_info().get() else { return };
    let (scope, invocations, size) = (info.scope(), info.invocations(), info.subgroup_size());
    require!(
        cx,
        info,
        scope_13372,
        matches!(scope, Scope::SUBGROUP | Scope::WORKGROUP),
        "a matrix belongs to a subgroup or a workgroup, not to {scope}"
    );
    require!(cx, info, subgroupSize_13374, size == 0 || size.is_power_of_two(), "subgroup size {size} is not a power of two");
    if scope == Scope::WORKGROUP {
        require!(
            cx,
            info,
            cooperativeMatrixWorkgroupScope_13373,
            supports(feature::cooperativeMatrixWorkgroupScope) != Some(false),
            "the device does not support cooperativeMatrixWorkgroupScope"
        );
        require!(cx, info, invocations_13378, invocations.is_power_of_two(), "{invocations} invocations are not a power of two");
        require!(
            cx,
            info,
            subgroupSize_13379,
            size == 0 || is_aligned(invocations, size),
            "{invocations} invocations are not whole subgroups of {size}"
        );
        at_most!(cx, info, scope_13380, invocations, cooperativeMatrixWorkgroupScopeMaxWorkgroupSize, "the number of invocations");
        return;
    }
    require!(cx, info, invocations_13381, invocations == 0, "{invocations} invocations are given, but {scope} takes none");
    match supports(feature::subgroupSizeControl).filter(|_| scope == Scope::SUBGROUP && size != 0) {
        Some(true) => {
            let least = cx.limit(limit::minSubgroupSize).unwrap_or(0);
            require!(cx, info, scope_13375, size >= least, "subgroup size {size} is below the device's minSubgroupSize of {least}");
            at_most!(cx, info, scope_13376, size, maxSubgroupSize, "the subgroup size");
        }
        Some(false) => {
            let only = cx.limit(limit::subgroupSize).unwrap_or(size);
            require!(cx, info, scope_13377, size == only, "subgroup size {size} is not the device's only one, {only}");
        }
        None => {}
    }
}
