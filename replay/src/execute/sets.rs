//! Tells shaders which descriptors are written and alive, so that they keep away from the others.

use rustc_hash::{FxHashMap, FxHashSet};
use vk::DescriptorType as Type;
use vkcheck_api::view::View;
use vkcheck_api::{cmd, vk};
use vkcheck_instrument::arena as layout;

use super::Executor;
use super::arena::{Arena, Block};
use crate::device::Device;
use crate::objects::{Key, key};
use crate::player::{Call, Failure};

/// A table lists every binding number up to the highest, so a set with a higher one than this has none.
const HIGHEST_BINDING: u32 = 1 << 16;

#[derive(Default)]
pub struct Sets {
    layouts: FxHashMap<u64, SetLayout>,
    /// For each pipeline layout, the tables of its sets that have only counts.
    counts: FxHashMap<u64, Vec<u32>>,
    tables: FxHashMap<u64, Block>,
    pools: FxHashMap<u64, FxHashSet<u64>>,
    templates: FxHashMap<u64, Vec<TemplateEntry>>,
}

struct SetLayout {
    /// By number.
    bindings: Vec<Binding>,
    /// For push descriptors and descriptor buffers, whose elements are not followed.
    counts: u32,
}

#[derive(Clone, Copy, Default)]
struct Binding {
    count: u32,
    is_followed: bool,
    is_variable: bool,
}

struct TemplateEntry {
    ty: Type,
    start: [u32; 2],
    count: u32,
    offset: u64,
    stride: u64,
}

fn bindings_of(info: vk::DescriptorSetLayoutCreateInfo) -> Vec<Binding> {
    let flags = info.chained().map(vk::DescriptorSetLayoutBindingFlagsCreateInfo::binding_flags).unwrap_or_default();
    let highest = info.bindings().iter().map(|it| it.binding()).max().filter(|highest| *highest < HIGHEST_BINDING);
    let mut bindings = vec![Binding::default(); highest.map_or(0, |highest| highest as usize + 1)];
    for (index, it) in info.bindings().iter().enumerate().filter(|_| highest.is_some()) {
        let is_variable = flags.get(index).is_some_and(|flags| flags.contains(vk::DescriptorBindingFlags::VARIABLE_DESCRIPTOR_COUNT));
        bindings[it.binding() as usize] = match it.descriptor_type() {
            Type::INLINE_UNIFORM_BLOCK => Binding { count: 1, is_followed: false, is_variable: false },
            ty => {
                Binding { count: it.descriptor_count(), is_followed: ty != Type::SAMPLER || it.immutable_samplers().is_null(), is_variable }
            }
        };
    }
    bindings
}

/// Without a variable count, it has no elements.
fn add_table(arena: &mut Arena, bindings: &[Binding], variable_count: Option<u32>) -> Result<Block, Failure> {
    let count = |it: &Binding| variable_count.filter(|_| it.is_variable).map_or(it.count, |count| count.min(it.count));
    let elements = |it: &Binding| if it.is_followed && variable_count.is_some() { count(it) } else { 0 };
    let header = 3 + 2 * bindings.len() as u32;
    let block = arena.zeros(bindings.iter().map(|it| u64::from(elements(it))).sum::<u64>() + u64::from(header))?;
    let mut next = block.place + header;
    arena.set(block.place, bindings.len() as u32);
    for (row, binding) in (block.place + 1..).step_by(2).zip(bindings) {
        arena.set(row, if elements(binding) > 0 { next } else { 0 });
        arena.set(row + 1, count(binding));
        next += elements(binding);
    }
    Ok(block)
}

/// The places of the elements from a binding and an element on. An update spills over into the next bindings.
fn places(arena: &Arena, table: u32, [binding, element]: [u32; 2]) -> impl Iterator<Item = Option<u32>> {
    let rows = (binding..arena.get(table)).map(move |binding| (arena.get(table + 1 + 2 * binding), arena.get(table + 2 + 2 * binding)));
    rows.flat_map(|(first, count)| (0..count).map(move |index| (first != 0).then_some(first + index))).skip(element as usize)
}

/// The resource of a descriptor, given the first two handles of its struct. `None` if no shader asks about its kind.
fn resource(ty: Type, [first, second]: [u64; 2]) -> Option<Key> {
    Some(match ty {
        Type::SAMPLER => key(vk::Sampler(first)),
        Type::COMBINED_IMAGE_SAMPLER | Type::SAMPLED_IMAGE | Type::STORAGE_IMAGE => key(vk::ImageView(second)),
        Type::UNIFORM_TEXEL_BUFFER | Type::STORAGE_TEXEL_BUFFER => key(vk::BufferView(first)),
        Type::UNIFORM_BUFFER | Type::STORAGE_BUFFER | Type::UNIFORM_BUFFER_DYNAMIC | Type::STORAGE_BUFFER_DYNAMIC => key(vk::Buffer(first)),
        _ => return None,
    })
}

fn handles(write: vk::WriteDescriptorSet, index: usize) -> [u64; 2] {
    let handles = match write.descriptor_type() {
        Type::UNIFORM_TEXEL_BUFFER | Type::STORAGE_TEXEL_BUFFER => write.texel_buffer_view().get(index).map(|view| [view.0, 0]),
        Type::SAMPLER | Type::COMBINED_IMAGE_SAMPLER | Type::SAMPLED_IMAGE | Type::STORAGE_IMAGE => {
            write.image_info().get(index).map(|it| [it.sampler().0, it.image_view().0])
        }
        _ => write.buffer_info().get(index).map(|it| [it.buffer().0, 0]),
    };
    handles.unwrap_or_default()
}

impl Sets {
    pub fn table_of(&self, set: vk::DescriptorSet) -> u32 {
        self.tables.get(&set.0).map_or(0, |table| table.place)
    }

    pub fn counts_of(&self, layout: vk::PipelineLayout, set: u32) -> u32 {
        self.counts.get(&layout.0).and_then(|sets| sets.get(set as usize)).copied().unwrap_or(0)
    }

    fn free(&mut self, arena: &mut Arena, sets: impl Iterator<Item = u64>) {
        sets.filter_map(|set| self.tables.remove(&set)).for_each(|table| arena.release(table));
    }
}

impl Executor {
    fn write(
        &mut self,
        set: vk::DescriptorSet,
        ty: Type,
        start: [u32; 2],
        count: u32,
        handles: impl Fn(usize) -> [u64; 2],
    ) -> Result<(), Failure> {
        let Some(arena) = self.arena.as_mut().filter(|_| ty != Type::INLINE_UNIFORM_BLOCK) else { return Ok(()) };
        let places: Vec<_> = places(arena, self.sets.table_of(set), start).take(count as usize).collect();
        for (index, place) in places.into_iter().enumerate().filter_map(|(index, place)| Some((index, place?))) {
            let life = resource(ty, handles(index)).map_or(Ok(layout::ALIVE), |resource| self.resources.life_of(arena, resource))?;
            arena.set(place, life);
        }
        Ok(())
    }

    fn update(&mut self, call: cmd::UpdateDescriptorSets) -> Result<(), Failure> {
        for it in call.descriptor_writes() {
            let start = [it.dst_binding(), it.dst_array_element()];
            self.write(it.dst_set(), it.descriptor_type(), start, it.descriptor_count(), |index| handles(it, index))?;
        }
        for (arena, it) in self.arena.iter().flat_map(|arena| call.descriptor_copies().iter().map(move |it| (arena, it))) {
            let from = places(arena, self.sets.table_of(it.src_set()), [it.src_binding(), it.src_array_element()]);
            let to = places(arena, self.sets.table_of(it.dst_set()), [it.dst_binding(), it.dst_array_element()]);
            // The count of an inline block is in bytes, and must not spill over.
            for (from, to) in from.zip(to).take(it.descriptor_count() as usize).map_while(|(from, to)| Some((from, to?))) {
                arena.set(to, from.map_or(layout::ALIVE, |from| arena.get(from)));
            }
        }
        Ok(())
    }

    fn update_with_template(&mut self, call: cmd::UpdateDescriptorSetWithTemplate) -> Result<(), Failure> {
        let template = call.descriptor_update_template().0;
        let (entries, data) = (self.sets.templates.remove(&template).unwrap_or_default(), call.data().get().unwrap_or_default());
        let handle = |offset: u64| Some(u64::from_le_bytes(*data.get(usize::try_from(offset).ok()?..)?.first_chunk()?));
        let outcome = entries.iter().try_for_each(|it| {
            let start = |index: usize| it.offset.saturating_add(it.stride.saturating_mul(index as u64));
            let handles = |index| [0, 8].map(|member| handle(start(index).saturating_add(member)).unwrap_or(0));
            self.write(call.descriptor_set(), it.ty, it.start, it.count, handles)
        });
        self.sets.templates.insert(template, entries);
        outcome
    }

    fn allocate(&mut self, call: Call) -> Result<(), Failure> {
        let Some((arena, info)) = self.arena.as_mut().zip(call.view::<cmd::AllocateDescriptorSets>().allocate_info().get()) else {
            return Ok(());
        };
        let counts = info.chained().map(vk::DescriptorSetVariableDescriptorCountAllocateInfo::descriptor_counts).unwrap_or_default();
        for (index, layout) in info.set_layouts().iter().enumerate() {
            let set = call.record.out.target(2).0.word(index);
            if let Some(layout) = self.sets.layouts.get(&layout.0).filter(|layout| !layout.bindings.is_empty()) {
                self.sets.tables.insert(set, add_table(arena, &layout.bindings, Some(counts.get(index).unwrap_or(0)))?);
                self.sets.pools.entry(info.descriptor_pool().0).or_default().insert(set);
            }
        }
        Ok(())
    }

    pub(super) fn follow_sets(&mut self, device: &mut Device, call: Call) -> Result<(), Failure> {
        let object = call.record.args.word(1);
        match call.params.id {
            cmd::CreateDescriptorSetLayout::ID => {
                let bindings = call.view::<cmd::CreateDescriptorSetLayout>().create_info().get().map(bindings_of).unwrap_or_default();
                let counts = if bindings.is_empty() { 0 } else { add_table(self.arena(device)?, &bindings, None)?.place };
                self.sets.layouts.insert(call.made().0, SetLayout { bindings, counts });
            }
            cmd::CreatePipelineLayout::ID => {
                let layouts = call.view::<cmd::CreatePipelineLayout>().create_info().get().into_iter().flat_map(|info| info.set_layouts());
                let counts = layouts.map(|layout| self.sets.layouts.get(&layout.0).map_or(0, |layout| layout.counts)).collect();
                self.sets.counts.insert(call.made().0, counts);
            }
            cmd::CreateDescriptorUpdateTemplate::ID => {
                let info = call.view::<cmd::CreateDescriptorUpdateTemplate>().create_info().get();
                let entry = |it: vk::DescriptorUpdateTemplateEntry| TemplateEntry {
                    ty: it.descriptor_type(),
                    start: [it.dst_binding(), it.dst_array_element()],
                    count: it.descriptor_count(),
                    offset: it.offset(),
                    stride: it.stride(),
                };
                self.sets
                    .templates
                    .insert(call.made().0, info.into_iter().flat_map(|it| it.descriptor_update_entries()).map(entry).collect());
            }
            cmd::AllocateDescriptorSets::ID => self.allocate(call)?,
            cmd::UpdateDescriptorSets::ID => self.update(call.view())?,
            cmd::UpdateDescriptorSetWithTemplate::ID => self.update_with_template(call.view())?,
            cmd::FreeDescriptorSets::ID => {
                let freed = call.view::<cmd::FreeDescriptorSets>().descriptor_sets();
                if let Some((arena, pool)) = self.arena.as_mut().zip(self.sets.pools.get_mut(&object)) {
                    freed.iter().for_each(|set| _ = pool.remove(&set.0));
                    self.sets.free(arena, freed.iter().map(|set| set.0));
                }
            }
            cmd::ResetDescriptorPool::ID | cmd::DestroyDescriptorPool::ID => {
                if let Some((arena, sets)) = self.arena.as_mut().zip(self.sets.pools.remove(&object)) {
                    self.sets.free(arena, sets.into_iter());
                }
            }
            _ => {}
        }
        Ok(())
    }
}
