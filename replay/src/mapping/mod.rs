//! Fits a trace to the devices of this machine before anything runs, or says why it cannot be done.

mod gpu;
mod memory_types;
mod queues;
mod survey;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use vkcheck_api::schema::{Provider, ProviderKind, ProviderSet, StructId};
use vkcheck_api::view::View;
use vkcheck_api::{ext, vk};

use crate::instance::LAYER;
use crate::reporter::Reporter;
use crate::{Error, Event, Options, order};
use gpu::{ALIGNMENTS, Gpu, Machine};
use memory_types::MemoryTypes;
use queues::Queues;
use survey::{Physical, Survey};

/// Extensions that serve tools or the loader, and change nothing that a replay shows.
const TOOLING: [&str; 6] = ["_debug_", "_validation_", "_layer_settings", "_tooling_info", "_portability_", "_direct_driver_loading"];
/// Chained structs that would configure the program's layers and drivers, or place a mapping at its addresses.
const NEVER_PASSED: [StructId; 5] = [
    vk::ValidationFeaturesEXT::ID,
    vk::ValidationFlagsEXT::ID,
    vk::LayerSettingsCreateInfoEXT::ID,
    vk::DirectDriverLoadingListLUNARG::ID,
    vk::MemoryMapPlacedInfoEXT::ID,
];

pub struct Plan {
    /// Whether the Khronos layer is to be enabled.
    pub has_layer: bool,
    /// What this machine has.
    pub instance_extensions: BTreeSet<String>,
    /// The records that allocate memory which the program writes to.
    pub written_allocations: FxHashSet<u64>,
    /// The opaque capture address of what a record makes.
    pub opaque_addresses: FxHashMap<u64, u64>,
    /// By captured physical device.
    mappings: BTreeMap<u64, Rc<DeviceMapping>>,
    default_gpu: usize,
    dropped: ProviderSet,
}

/// How one captured physical device is played by a real one.
pub struct DeviceMapping {
    gpu: usize,
    /// Whether it is another device or driver, whose resources may need other memory.
    pub is_foreign: bool,
    pub has_coarser_pages: bool,
    /// Whether buffers can be given the device addresses that they had.
    pub keeps_addresses: bool,
    pub memory: MemoryTypes,
    pub queues: Queues,
    pub extensions: BTreeSet<String>,
    dropped: ProviderSet,
}

fn is_about_windows(provider: Provider) -> bool {
    ["_surface", "_display", "_swapchain", "_present"].iter().any(|part| provider.name.contains(part))
        || provider.depends.iter().any(|all| all.iter().any(|needed| is_about_windows(*needed)))
}

/// Splits the extensions that are not available into those that a replay can do without, and the others.
fn missing_extensions(wanted: &BTreeSet<String>, available: &BTreeSet<String>) -> (ProviderSet, Vec<String>) {
    let (mut dropped, mut lacking) = (ProviderSet::default(), Vec::new());
    for name in wanted.difference(available) {
        match Provider::named(name).filter(|known| is_about_windows(*known) || TOOLING.iter().any(|part| name.contains(part))) {
            Some(dispensable) => dropped.extend([dispensable]),
            None => lacking.push(format!("the extension {name}")),
        }
    }
    (dropped, lacking)
}

fn is_dropped(dropped: &ProviderSet, id: StructId) -> bool {
    !id.providers.is_empty() && dropped.provides(id.providers)
}

/// Whether a struct is of an extension that the device lacks. Programs chain such features without enabling the extension.
pub fn is_unavailable(id: StructId, available: &BTreeSet<String>) -> bool {
    let is_absent = |provider: &Provider| provider.kind == ProviderKind::DeviceExtension && !available.contains(provider.name);
    !id.providers.is_empty() && id.providers.iter().all(is_absent)
}

impl Plan {
    pub fn new(entry: &ash::Entry, trace: &Path, options: &Options, reporter: &Reporter) -> Result<Plan, Error> {
        let (machine, mut survey) = (Machine::new(entry)?, Survey::default());
        if let Some(wanted) = options.gpu.filter(|wanted| *wanted >= machine.gpus.len()) {
            let found = machine.gpus.iter().enumerate().map(|(index, gpu)| format!("{index}: {}", gpu.facts.name)).collect();
            return Err(Error::NoSuchGpu { wanted, found });
        }
        order::each_step(trace, options.until, |step| {
            survey.step(step);
            Ok::<_, Error>(())
        })?;

        if options.observed_frames.is_some() && !survey.has_memory {
            return Err(Error::CannotObserve("it lacks the contents of memory. Capture it again with --memory".to_owned()));
        }

        let (dropped, mut lacking) = missing_extensions(&survey.instance_extensions, &machine.extensions);
        let (default_gpu, mut mappings, mut used) = (options.gpu.unwrap_or(0), BTreeMap::new(), BTreeSet::new());
        for (handle, physical) in &survey.physicals {
            let is_same_model = |gpu: &Gpu| gpu.facts.identity[..2] == physical.facts.identity[..2];
            let index = options.gpu.or_else(|| machine.gpus.iter().position(is_same_model)).unwrap_or(0);
            let mapping = DeviceMapping::new(&machine, index, physical, &survey);
            if physical.is_used {
                lacking.extend(mapping.lacking(&machine, physical, &survey));
                mapping.remark(&machine.gpus[index], physical, reporter);
                used.insert(index);
            }
            mappings.insert(*handle, Rc::new(mapping));
        }
        used.extend(used.is_empty().then_some(default_gpu));
        let device = used.iter().map(|index| machine.gpus[*index].facts.name.as_str()).collect::<Vec<_>>().join(" and ");
        if !lacking.is_empty() {
            let mut seen = FxHashSet::default();
            lacking.retain(|line| seen.insert(line.clone()));
            return Err(Error::Lacking { device, lacking });
        }

        // SAFETY: it takes no arguments.
        let layers = unsafe { entry.enumerate_instance_layer_properties() }.unwrap_or_default();
        let layer = layers.iter().find(|layer| options.validate && layer.layer_name_as_c_str() == Ok(LAYER));
        let layer = layer.map(|layer| format!("{}.{}", version(layer.spec_version), ash::vk::api_version_patch(layer.spec_version)));
        let has_layer = layer.is_some();
        reporter.event(Event::Started { device, layer });
        let Survey { written_allocations, opaque_addresses, has_memory, .. } = survey;
        if !has_memory && !written_allocations.is_empty() {
            reporter.remark("the trace was captured without --memory, so mapped memory is zeroed and pictures will differ");
        }
        let instance_extensions = machine.extensions.clone();
        Ok(Plan { has_layer, instance_extensions, written_allocations, opaque_addresses, mappings, default_gpu, dropped })
    }

    pub fn mapping(&self, physical: u64) -> Option<&Rc<DeviceMapping>> {
        self.mappings.get(&physical)
    }

    /// The index of the device that plays a captured one.
    pub fn gpu(&self, physical: u64) -> usize {
        self.mapping(physical).map_or(self.default_gpu, |mapping| mapping.gpu)
    }

    /// Whether a chained struct is kept from the driver.
    pub fn leaves_out(&self, mapping: Option<&DeviceMapping>, id: StructId) -> bool {
        NEVER_PASSED.contains(&id) || is_dropped(&self.dropped, id) || mapping.is_some_and(|mapping| is_dropped(&mapping.dropped, id))
    }
}

fn version(packed: u32) -> String {
    format!("{}.{}", ash::vk::api_version_major(packed), ash::vk::api_version_minor(packed))
}

impl DeviceMapping {
    fn new(machine: &Machine, index: usize, physical: &Physical, survey: &Survey) -> DeviceMapping {
        let (gpu, captured) = (&machine.gpus[index], &physical.facts);
        let addresses = vk::PhysicalDeviceBufferDeviceAddressFeatures::ID;
        let is_foreign = captured.identity != gpu.facts.identity || captured.name != gpu.facts.name;
        DeviceMapping {
            gpu: index,
            is_foreign,
            has_coarser_pages: captured.granularity != 0 && gpu.facts.granularity > captured.granularity,
            keeps_addresses: !is_foreign
                && !survey.opaque_addresses.is_empty()
                && addresses.field_index("bufferDeviceAddressCaptureReplay").is_some_and(|at| machine.has_feature(gpu, addresses, at)),
            memory: MemoryTypes::new(captured, &gpu.facts),
            queues: Queues::new(&captured.families, &gpu.facts.families, &physical.families),
            extensions: gpu.extensions.clone(),
            dropped: missing_extensions(&physical.extensions, &gpu.extensions).0,
        }
    }

    fn lacking(&self, machine: &Machine, physical: &Physical, survey: &Survey) -> Vec<String> {
        let gpu = &machine.gpus[self.gpu];
        let mut lacking = missing_extensions(&physical.extensions, &gpu.extensions).1;

        let (had, mut has) = (ProviderSet::up_to(physical.facts.api_version), ProviderSet::up_to(gpu.facts.api_version));
        has.extend(physical.extensions.iter().chain(&survey.instance_extensions).filter_map(|name| Provider::named(name)));
        let too_new = survey.commands.iter().filter(|command| had.provides(command.providers) && !has.provides(command.providers));
        let too_new: BTreeSet<_> = too_new.map(|command| command.name).collect();
        let needed = version(physical.facts.api_version);
        lacking.extend(too_new.iter().map(|name| format!("{name}: it has Vulkan {}, not {needed}", version(gpu.facts.api_version))));

        let features =
            physical.features.iter().filter(|(id, at)| !is_unavailable(*id, &gpu.extensions) && !machine.has_feature(gpu, *id, *at));
        lacking.extend(features.map(|(id, at)| format!("the feature {}", id.fields[*at].name)));

        let types = physical.memory_types.iter().filter(|index| self.memory.stand_in(**index).is_none());
        let types = types.filter_map(|index| self.memory.captured_flags(*index));
        lacking.extend(types.map(|flags| format!("a memory type with {}", vk::MemoryPropertyFlags(flags.as_raw().into()))));
        lacking.extend(self.queues.lacking(&physical.families, &physical.timelines));

        let images =
            physical.images.intersection(&survey.made_images).filter(|image| self.is_foreign && !machine.can_make_image(gpu, **image));
        lacking.extend(images.map(|&[format, ty, tiling, usage, flags]| {
            let (format, ty, tiling) = (vk::Format(format as i32), vk::ImageType(ty as i32), vk::ImageTiling(tiling as i32));
            let (usage, flags) = (vk::ImageUsageFlags(usage.into()), vk::ImageCreateFlags(flags.into()));
            format!("images of {format}, {ty}, {tiling}, usage {usage}, flags {flags}")
        }));
        lacking
    }

    fn remark(&self, gpu: &Gpu, physical: &Physical, reporter: &Reporter) {
        if self.is_foreign && !physical.facts.name.is_empty() {
            reporter.event(Event::Foreign);
            reporter.remark(&format!("the trace was captured on another device or driver: {}", physical.facts.name));
        }
        for (name, (captured, real)) in ALIGNMENTS.iter().zip(physical.facts.alignments.into_iter().zip(gpu.facts.alignments)) {
            if captured != 0 && real > captured {
                reporter.remark(&format!("{name} is {real} here and was {captured}, so the program's offsets may be invalid"));
            }
        }
    }

    /// A device without swapchains has no layout for presenting.
    pub fn layout(&self, layout: vk::ImageLayout) -> vk::ImageLayout {
        let is_missing = match layout {
            vk::ImageLayout::PRESENT_SRC_KHR => self.dropped.contains(ext::KHR_swapchain),
            vk::ImageLayout::SHARED_PRESENT_KHR => self.dropped.contains(ext::KHR_shared_presentable_image),
            _ => false,
        };
        if is_missing { vk::ImageLayout::GENERAL } else { layout }
    }
}
