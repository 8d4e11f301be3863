//! The directives that shape the simulated device, and the records that they become.

use std::collections::{BTreeMap, BTreeSet};

use vkcheck_api::schema::{Provider, ProviderKind, ProviderSet, StructId, Type};
use vkcheck_api::view::View;
use vkcheck_api::vk;

use crate::scene::Scene;
use crate::syntax::{Members, Step, Value};

type Result<T = ()> = std::result::Result<T, String>;

#[derive(Clone, Default)]
pub struct DeviceSetup {
    version: u32,
    /// Features and extensions.
    enabled: BTreeSet<String>,
    disabled: BTreeSet<String>,
    unsupported: BTreeSet<String>,
    limits: BTreeMap<String, Value>,
    formats: BTreeMap<String, Members>,
}

fn word(text: impl ToString) -> Value {
    Value::Word(text.to_string())
}

fn extension(name: &str) -> Option<Provider> {
    Provider::named(&format!("VK_{name}"))
}

fn probe(command: &str, mut members: Members, out: Members) -> Step {
    members.extend([("@probe".to_owned(), word(true)), ("@out".to_owned(), Value::Object(out))]);
    Step::Call { labels: Vec::new(), command: command.to_owned(), members }
}

impl DeviceSetup {
    pub fn direct(&mut self, directive: &str, names: &[String], members: &Members) -> Result {
        match directive {
            "enable" => names.iter().for_each(|name| _ = (self.enabled.insert(name.clone()), self.disabled.remove(name))),
            "disable" => names.iter().for_each(|name| _ = (self.enabled.remove(name), self.disabled.insert(name.clone()))),
            "unsupported" => self.unsupported.extend(names.iter().cloned()),
            "limit" => self.limits.extend(members.iter().cloned()),
            "format" => names.iter().for_each(|name| self.formats.entry(name.clone()).or_default().extend(members.iter().cloned())),
            _ => {
                let minor =
                    names.first().and_then(|name| name.strip_prefix("1.")?.parse::<u32>().ok()).ok_or("a version is written 1.N")?;
                self.version = 1 << 22 | minor << 12;
            }
        }
        Ok(())
    }

    /// The struct that carries a feature or a limit, and its path from the head of the chain. Those of the core come first.
    fn carrier(&self, name: &str, head: StructId, core: &[(StructId, &str)]) -> Result<(Option<Provider>, String)> {
        if let Some((_, path)) = core.iter().find(|(id, _)| id.field_index(name).is_some()) {
            return Ok((None, format!("{path}{name}")));
        }
        let version = ProviderSet::up_to(self.version);
        let extension_of = |id: StructId| id.providers.iter().copied().find(|provider| !matches!(provider.kind, ProviderKind::Version(..)));
        let usable = |id: &StructId| {
            id.extends.contains(&head) && id.field_index(name).is_some() && (version.provides(id.providers) || extension_of(*id).is_some())
        };
        // Features gather in the struct of their version. Limits keep apart, so that giving one makes few others 0.
        let is_feature = head == vk::PhysicalDeviceFeatures2::ID;
        let rank = |id: &StructId| {
            (!version.provides(id.providers), id.name.contains("Vulkan1") != is_feature, !id.name.ends_with("KHR"), id.name.ends_with("NV"))
        };
        let id = StructId::all().filter(usable).min_by_key(rank).ok_or(format!("{name} is not in a struct that extends {head}"))?;
        Ok((extension_of(id).filter(|_| !version.provides(id.providers)), format!("{}.{name}", &id.name[2..])))
    }

    fn add_with_dependencies(&self, provider: Provider, extensions: &mut ProviderSet) {
        extensions.extend([provider]);
        let is_met = |all: &&[Provider]| all.iter().all(|needed| extensions.contains(*needed));
        let can_be_met =
            |all: &&&[Provider]| all.iter().all(|needed| extensions.contains(*needed) || !matches!(needed.kind, ProviderKind::Version(..)));
        if !provider.depends.iter().any(is_met) {
            let chosen = provider.depends.iter().find(can_be_met).copied().unwrap_or_default();
            chosen.iter().for_each(|needed| self.add_with_dependencies(*needed, extensions));
        }
    }

    pub fn write_into(&self, scene: &mut Scene) -> Result {
        let mut providers = ProviderSet::up_to(self.version);
        let (mut enabled, mut supported) = (Vec::new(), Vec::new());
        for name in self.enabled.union(&self.unsupported) {
            let (needed, path) = match extension(name) {
                Some(extension) => (Some(extension), None),
                None => {
                    let core = [(vk::PhysicalDeviceFeatures::ID, "features.")];
                    self.carrier(name, vk::PhysicalDeviceFeatures2::ID, &core).map(|(needed, path)| (needed, Some(path)))?
                }
            };
            supported.extend(path.clone().map(|path| (path, word(!self.unsupported.contains(name)))));
            if self.enabled.contains(name) {
                needed.into_iter().for_each(|needed| self.add_with_dependencies(needed, &mut providers));
                enabled.extend(path.map(|path| (path.replace("features.", "pEnabledFeatures."), word(true))));
            }
        }
        let names = |providers: &ProviderSet, kind, without: &BTreeSet<String>| {
            let listed = providers.iter().filter(|provider| provider.kind == kind && !without.contains(&provider.name[3..]));
            listed.map(|provider| Value::Text(provider.name.to_owned())).collect::<Vec<_>>()
        };
        let extension_list = |kind| ("ppEnabledExtensionNames".to_owned(), Value::List(names(&providers, kind, &self.disabled)));
        let of_instance =
            vec![("pApplicationInfo.apiVersion".to_owned(), word(self.version)), extension_list(ProviderKind::InstanceExtension)];
        enabled.push(extension_list(ProviderKind::DeviceExtension));
        for (label, members) in [("instance", of_instance), ("device", enabled)] {
            underlay(scene, label, &members)?;
        }

        let mut limits = vec![("properties.apiVersion".to_owned(), word(self.version))];
        let core = [
            (vk::PhysicalDeviceLimits::ID, "properties.limits."),
            (vk::PhysicalDeviceSparseProperties::ID, "properties.sparseProperties."),
            (vk::PhysicalDeviceProperties::ID, "properties."),
        ];
        for (name, value) in &self.limits {
            // A limit of a later version than the scene's is simply not there.
            match self.carrier(name, vk::PhysicalDeviceProperties2::ID, &core) {
                Ok((needed, path)) => _ = (providers.extend(needed), limits.push((path, value.clone()))),
                Err(_) if StructId::all().any(|id| id.fields.iter().any(|field| field.name == name && field.ty != Type::Char)) => {}
                Err(error) => return Err(error),
            }
        }
        let listed = names(&providers, ProviderKind::DeviceExtension, &self.unsupported);
        let listed = listed.into_iter().map(|name| Value::Object(vec![("extensionName".to_owned(), name)])).collect();
        let mut probes = vec![
            probe("vkEnumerateDeviceExtensionProperties", Vec::new(), vec![("pProperties".to_owned(), Value::List(listed))]),
            probe("vkGetPhysicalDeviceProperties2", Vec::new(), limits),
            probe("vkGetPhysicalDeviceFeatures2", Vec::new(), supported),
        ];
        for (format, features) in &self.formats {
            let member = |tiling: &str| if tiling == "buffer" { "bufferFeatures".to_owned() } else { format!("{tiling}TilingFeatures") };
            let wide = features.iter().map(|(tiling, bits)| (member(tiling), bits.clone())).collect();
            let (args, out) = (vec![("format".to_owned(), word(format))], vec![("FormatProperties3".to_owned(), Value::Object(wide))]);
            probes.push(probe("vkGetPhysicalDeviceFormatProperties2", args, out));
        }
        let Ok(gpu) = scene.position("gpu") else { return Ok(()) };
        probes.iter().rev().try_for_each(|probe| scene.step(probe, Some(gpu + 1)))
    }
}

/// Patches a call, if it is there, so that what the case wrote itself still wins.
fn underlay(scene: &mut Scene, label: &str, members: &Members) -> Result {
    let Ok(at) = scene.position(label) else { return Ok(()) };
    let call = &mut scene.calls[at];
    let Value::Object(own) = std::mem::replace(&mut call.args, Value::Object(Vec::new())) else { return Ok(()) };
    call.patch(members)?;
    call.patch(&own)
}
