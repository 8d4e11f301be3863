//! Advice to enable something, which is given only where the device may have it.

use vkcheck_api::capability::Feature;
use vkcheck_api::schema::{CommandId, Provider, ProviderKind};

use crate::prelude::*;

/// `VK_VERSION_1_3` is "Vulkan 1.3".
pub fn provider_name(provider: Provider) -> String {
    provider.name.strip_prefix("VK_VERSION_").map_or(provider.name.to_owned(), |number| format!("Vulkan {}", number.replace('_', ".")))
}

/// The step that brings in one of these, unless the device lacks them all.
fn step_to_enable(cx: &Context, any_of: &[Provider]) -> Option<String> {
    let step = |provider: &Provider| match provider.kind {
        ProviderKind::Version(..) => format!("ask for {} in VkApplicationInfo::apiVersion", provider_name(*provider)),
        ProviderKind::InstanceExtension => format!("enable {} when creating the instance", provider.name),
        ProviderKind::DeviceExtension => format!("enable {} when creating the device", provider.name),
    };
    let steps: Vec<_> = any_of.iter().filter(|provider| !cx.lacks(**provider)).map(step).collect();
    (!steps.is_empty()).then(|| steps.join(", or "))
}

fn lacking(any_of: &[Provider]) -> String {
    format!("the device lacks {}", any_of.iter().copied().map(provider_name).collect::<Vec<_>>().join(" and "))
}

impl Reported<'_> {
    /// Advises enabling a feature, after `otherwise` if that is not empty.
    #[inline]
    pub fn help_enable(self, cx: &Context, feature: Feature, otherwise: &str) -> Self {
        self.amend(|finding, _| {
            finding.help = Some(match (cx.lacks_feature(feature), otherwise) {
                (false, "") => format!("enable {feature} when creating the device"),
                (false, _) => format!("{otherwise}, or enable {feature} when creating the device"),
                (true, "") => format!("the device lacks {feature}: do without it where vkGetPhysicalDeviceFeatures2 does not report it"),
                (true, _) => format!("{otherwise}: the device lacks {feature}"),
            });
        })
    }

    /// For a value that needs one of these.
    pub fn help_provide(self, cx: &Context, any_of: &[Provider]) -> Self {
        self.help(step_to_enable(cx, any_of).unwrap_or_else(|| format!("{}: do without it there", lacking(any_of))))
    }

    /// For the current command, which the device may have under another name.
    pub fn help_provide_command(self, cx: &Context) -> Self {
        let command = cx.record.command.info();
        let advice = |alias: CommandId| {
            let is_enabled = alias.providers.iter().any(|provider| cx.has(*provider));
            let step = step_to_enable(cx, alias.providers)?;
            let is_ready = is_enabled || (cx.device.is_none() && alias.providers.iter().any(|it| it.kind == ProviderKind::DeviceExtension));
            Some((!is_ready, if is_ready { format!("call {}", alias.name) } else { format!("{step}, and call {}", alias.name) }))
        };
        match CommandId::all().filter(|alias| alias.params == command.params).filter_map(advice).min() {
            Some((_, advice)) if step_to_enable(cx, command.providers).is_none() => {
                self.help(format_args!("{}: {advice} instead", lacking(command.providers)))
            }
            _ => self.help_provide(cx, command.providers),
        }
    }
}
