//! The objects and the secondaries that a recording needs until it has run.

use crate::prelude::*;

/// A secondary that a recording executes, directly or by way of another.
#[derive(Clone)]
pub struct Executed {
    pub buffer: Ref<CommandBuffer>,
    pub recording: Arc<Recording>,
    pub origin: Origin,
}

/// Why a recording can no longer be used.
pub struct Invalidation {
    pub object: AnyObject,
    /// The command that needs the object.
    pub origin: Origin,
    /// The call that destroyed it or updated it or, for a secondary, began it anew, if there is one.
    pub cause: Option<u64>,
    pub fate: Fate,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Destroyed,
    /// Only a descriptor set.
    Updated,
    /// Only a secondary.
    Rerecorded,
}

/// The queue families of a buffer or an image with concurrent sharing.
pub fn concurrent_families(object: &AnyObject) -> Option<List<'_, u32>> {
    let (mode, families) = match object {
        AnyObject::Buffer(buffer) => (buffer.info().sharing_mode(), buffer.info().queue_family_indices()),
        AnyObject::Image(image) => (image.info().sharing_mode(), image.info().queue_family_indices()),
        _ => return None,
    };
    (mode == vk::SharingMode::CONCURRENT && families.is_known()).then_some(families)
}

impl Recorder {
    /// Notes that the recording needs an object, and with it all that the object refers to.
    #[inline]
    pub fn uses(&mut self, cx: &Context, object: &AnyObject) {
        let meta = object.meta();
        // These are consumed while the command is recorded.
        let is_consumed = meta.ty == vk::PipelineLayout::TYPE || meta.ty == vk::DescriptorUpdateTemplate::TYPE;
        if !is_consumed && !self.summary.uses.contains_key(&meta.id) {
            self.first_use(cx, object);
        }
    }

    fn first_use(&mut self, cx: &Context, object: &AnyObject) {
        // Using what is already destroyed is a mistake of this command, and no reason to doubt the whole recording.
        if object.meta().destroyed(cx).is_some() {
            return;
        }
        self.summary.uses.insert(object.meta().id, (object.clone(), self.origin(cx)));
        self.summary.concurrent.extend(concurrent_families(object).map(|_| object.meta().id));
        let mut referred: smallvec::SmallVec<[AnyObject; 2]> = smallvec::SmallVec::new();
        match object {
            AnyObject::Buffer(buffer) => {
                referred.extend(buffer.binding.get(cx).and_then(|binding| binding.memory.as_ref()).map(Into::into))
            }
            AnyObject::BufferView(view) => referred.extend(view.buffer.as_ref().map(Into::into)),
            AnyObject::Framebuffer(framebuffer) => referred.extend(framebuffer.views.iter().flatten().map(Into::into)),
            AnyObject::Image(image) => {
                referred.extend(image.memory_planes().iter().filter_map(|plane| plane.binding.get(cx)?.memory.as_ref()).map(Into::into));
                referred.extend(image.presentable.get(cx).map(|presentable| (&presentable.swapchain).into()));
            }
            AnyObject::ImageView(view) => referred.extend(view.image.as_ref().map(Into::into)),
            AnyObject::DescriptorSet(set) => referred.extend(set.pool.as_ref().map(Into::into)),
            _ => {}
        }
        referred.iter().for_each(|object| self.uses(cx, object));
    }

    /// Takes note of an object that was destroyed, or a set that was updated, while the recording was open.
    pub fn loses(&mut self, object: ObjectId, call: u64) {
        let (None, Some((used, origin))) = (&self.invalidation, self.summary.uses.get(&object)) else { return };
        let fate = if used.meta().last_call() == call { Fate::Destroyed } else { Fate::Updated };
        if fate == Fate::Destroyed || self.summary.read_sets.contains_key(&object) {
            self.invalidation = Some(Invalidation { object: used.clone(), origin: origin.clone(), cause: Some(call), fate });
        } else {
            self.updated_unread.push((object, call));
        }
    }

    /// Gives the bound sets that were updated before any shader read them their new contents, as most drivers do.
    #[inline]
    pub fn catch_up(&mut self, cx: &Context) {
        while let Some((set, update)) = self.updated_unread.pop() {
            self.bound.all_sets().for_each(|(_, sets)| sets.read_again(cx, set, update));
        }
    }

    /// Notes that shaders read a set, and with it all that the set holds.
    pub(super) fn reads_set(&mut self, cx: &Context, set: &Ref<DescriptorSet>) {
        self.summary.read_sets.insert(set.meta.id, cx.call);
        let (contents, bindings) = (set.contents.get(cx), set.layout.iter().flat_map(|layout| &layout.bindings));
        for binding in bindings.filter(|binding| binding.is_read_at_bind()) {
            contents.of_binding(binding.number).flat_map(|(_, descriptor)| descriptor.objects()).for_each(|object| self.uses(cx, &object));
        }
    }
}

impl Summary {
    /// The first thing that the recording, or a secondary of it, needs and no longer has.
    pub fn invalidation(&self, cx: &Context) -> Option<Invalidation> {
        let summaries = [self].into_iter().chain(self.secondaries.iter().filter_map(|executed| executed.recording.summary(cx)));
        let lost =
            summaries.flat_map(|summary| summary.uses.values().map(move |it| (summary, it))).filter_map(|(summary, (object, origin))| {
                let updated = || {
                    let set = vk::DescriptorSet::downcast(object).filter(|set| set.may_have_changed_since(origin.call))?;
                    Some((set.spoiled_since(cx, *summary.read_sets.get(&set.meta.id)?)?, Fate::Updated))
                };
                Some((object.meta().destroyed(cx).map(|call| (call, Fate::Destroyed)).or_else(updated)?, object, origin))
            });
        if let Some(((call, fate), object, origin)) = lost.min_by_key(|((call, _), object, origin)| (*call, origin.call, object.meta().id))
        {
            return Some(Invalidation { object: object.clone(), origin: origin.clone(), cause: Some(call), fate });
        }
        self.replaced_secondary(cx)
    }

    /// The first secondary that has been reset or begun anew since it was executed.
    pub fn replaced_secondary(&self, cx: &Context) -> Option<Invalidation> {
        self.secondaries.iter().find_map(|executed| {
            let current = executed.buffer.recording.get(cx).map(|current| current.began);
            let (object, origin) = ((&executed.buffer).into(), executed.origin.clone());
            (current != Some(executed.recording.began)).then_some(Invalidation { object, origin, cause: current, fate: Fate::Rerecorded })
        })
    }
}

impl Context<'_> {
    /// Calls `visit` with the index, the command buffer and the summary of each finished recording that a call executes.
    pub fn for_each_secondary(&self, call: cmd::CmdExecuteCommands, mut visit: impl FnMut(usize, &Ref<CommandBuffer>, &Summary)) {
        for (index, buffer) in call.command_buffers().iter().enumerate().filter_map(|(index, buffer)| Some((index, self.get(buffer)?))) {
            if let Some(summary) = buffer.recording.get(self).as_ref().and_then(|recording| recording.summary(self)) {
                visit(index, buffer, summary);
            }
        }
    }
}

record! {
    CmdExecuteCommands => |cx, rec, call| {
        for buffer in call.command_buffers().iter().filter_map(|buffer| cx.get(buffer)) {
            let Some(recording) = buffer.recording.get(cx) else { continue };
            let Some(summary) = recording.summary(cx) else { continue };
            rec.summary.nesting_level = rec.summary.nesting_level.max(summary.nesting_level + 1);
            let executed = Executed { buffer: buffer.clone(), recording: recording.clone(), origin: rec.origin(cx) };
            for executed in [&executed].into_iter().chain(&summary.secondaries) {
                rec.executed.entry(executed.recording.began).or_insert_with(|| {
                    rec.summary.secondaries.push(executed.clone());
                    false
                });
            }
            rec.executed.insert(recording.began, true);
            rec.summary.layouts.append(&summary.layouts);
            rec.summary.events.append(&summary.events);
            rec.summary.queries.append(&summary.queries);
            rec.summary.ownership.extend_from_slice(&summary.ownership);
        }
    },
}
