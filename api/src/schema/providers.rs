use super::table_id;
use crate::generated::providers::PROVIDERS;

table_id!(
    /// A core version or an extension: what brings a command, struct or value into the API. See [`crate::ext`].
    Provider,
    ProviderInfo,
    PROVIDERS
);

pub struct ProviderInfo {
    pub name: &'static str,
    pub kind: ProviderKind,
    pub promoted_to: Option<Provider>,
    /// What an extension needs: every provider of one of these lists, if there are any.
    pub depends: &'static [&'static [Provider]],
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum ProviderKind {
    /// Major, minor.
    Version(u8, u8),
    InstanceExtension,
    DeviceExtension,
}

#[derive(Clone, Default, PartialEq, Eq, Debug)]
pub struct ProviderSet([u64; 16]);

const _: () = assert!(PROVIDERS.len() <= 16 * 64);

impl ProviderSet {
    /// The core versions up to `api_version`, which is packed as `VK_MAKE_API_VERSION` does.
    pub fn up_to(api_version: u32) -> ProviderSet {
        let limit = (api_version >> 22 & 0x7f, api_version >> 12 & 0x3ff).max((1, 0));
        let included =
            |provider: &Provider| matches!(provider.kind, ProviderKind::Version(major, minor) if (major.into(), minor.into()) <= limit);
        let mut set = ProviderSet::default();
        set.extend(Provider::all().filter(included));
        set
    }

    #[inline]
    pub fn contains(&self, provider: Provider) -> bool {
        self.0[provider.index() / 64] >> (provider.index() % 64) & 1 != 0
    }

    /// Whether something with these providers is available.
    #[inline]
    pub fn provides(&self, any_of: &[Provider]) -> bool {
        any_of.is_empty() || any_of.iter().any(|provider| self.contains(*provider))
    }

    pub fn iter(&self) -> impl Iterator<Item = Provider> {
        Provider::all().filter(|provider| self.contains(*provider))
    }
}

impl Extend<Provider> for ProviderSet {
    fn extend<I: IntoIterator<Item = Provider>>(&mut self, providers: I) {
        for provider in providers {
            self.0[provider.index() / 64] |= 1 << (provider.index() % 64);
        }
    }
}

pub(crate) const fn provider(
    name: &'static str,
    kind: ProviderKind,
    promoted_to: Option<Provider>,
    depends: &'static [&'static [Provider]],
) -> ProviderInfo {
    ProviderInfo { name, kind, promoted_to, depends }
}
