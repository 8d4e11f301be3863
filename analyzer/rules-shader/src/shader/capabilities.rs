//! The capabilities and extensions that code declares, against what the device has enabled.

use std::sync::LazyLock;

use vkcheck_check::prelude::*;
use vkcheck_shader::{Enumerant, Module, spirv};

use super::generated::{CAPABILITIES, EXTENSIONS};
use super::unlock::Unlock;

rules! {}

/// What would unlock it, if nothing does.
fn missing<'u>(cx: &Check, unlocks: impl Iterator<Item = &'u Unlock> + Clone) -> Option<String> {
    let is_locked = !unlocks.clone().any(|unlock| unlock.may_hold(cx));
    is_locked.then(|| unlocks.map(Unlock::to_string).collect::<Vec<_>>().join(", or "))
}

/// Aliases of one capability each have their own row.
static BY_CAPABILITY: LazyLock<FxHashMap<spirv::Capability, Vec<&Unlock>>> = LazyLock::new(|| {
    let mut table: FxHashMap<_, Vec<_>> = FxHashMap::default();
    let known = CAPABILITIES.iter().filter_map(|(name, unlocks)| Some((name.parse().ok()?, *unlocks)));
    known.for_each(|(capability, unlocks)| table.entry(capability).or_default().extend(unlocks));
    table
});

/// Whether no device can have it.
pub(super) fn is_barred(cx: &Check, capability: Enumerant<spirv::Capability>) -> bool {
    cx.device.is_some_and(|device| !device.has_unknown_extension)
        && capability.known().is_some_and(|known| !BY_CAPABILITY.contains_key(&known))
}

pub(super) fn declared(cx: &Check, at: At, module: &Module) {
    if cx.device.is_none_or(|device| device.has_unknown_extension) {
        return cx.unchecked("the device has an extension that vkcheck does not know, so the capabilities of shaders were not checked");
    }
    for capability in &module.capabilities {
        match capability.known().map(|known| BY_CAPABILITY.get(&known)) {
            None => cx.unchecked(format_args!("a shader declares capability {capability}, which vkcheck does not know")),
            Some(None) => _ = report!(cx, at, pCode_08739, "the code declares the capability {capability}, which Vulkan does not allow"),
            Some(Some(unlocks)) => {
                let Some(needed) = missing(cx, unlocks.iter().copied()) else { continue };
                report!(cx, at, pCode_08740, "the code declares the capability {capability}, which needs {needed}").help(
                    match unlocks.iter().any(|unlock| unlock.may_be_offered(cx)) {
                        true => "enable that when creating the device, or compile the shader without it",
                        false => "the device lacks that: compile the shader without it",
                    },
                );
            }
        }
    }
    for extension in &module.extensions {
        let Some((_, unlocks)) = EXTENSIONS.iter().find(|(name, _)| name == extension) else {
            report!(cx, at, pCode_08741, "the code declares the extension {extension:?}, which Vulkan does not allow");
            continue;
        };
        let providers: Vec<_> =
            unlocks.iter().filter_map(|it| if let Unlock::Provider(provider) = it { Some(*provider) } else { None }).collect();
        vkcheck_rules_common::coverage::note_use(cx, &providers);
        if let Some(needed) = missing(cx, unlocks.iter()) {
            report!(cx, at, pCode_08742, "the code declares the extension {extension}, which needs {needed}");
        }
    }
}
