//! Objects that only one thread may use at a time, from the registry's `externsync` marks and the implied pools.

use vkcheck_api::node::Node;
use vkcheck_api::schema::{HandleId, Shape, StructId, Type, field_traits::*, struct_traits};
use vkcheck_api::walk::{self, Member};
use vkcheck_check::prelude::*;
use vkcheck_model::descriptors::Replacement;
use vkcheck_model::device::Queue;
use vkcheck_model::lifecycle::destroyed_objects;
use vkcheck_model::object::{AnyObject, Modelled, ObjectId};
use vkcheck_trace_format::Record;

named_check!(COLLISION, "thread::collision", Error, "calls on two threads overlap on an object that one of them needs for itself");
named_check!(REENTRY, "thread::reentry", Error, "a thread enters a call on an object while its own earlier call on it is running");
named_check!(LATENT_RACE, "thread::latent-race", Advice, "two threads take turns on an object with nothing in the trace to order them");

struct Access {
    object: AnyObject,
    is_exclusive: bool,
}

struct Running {
    call: u64,
    returned_after: u64,
    thread: u32,
    accesses: Vec<Access>,
    /// Whether it holds anything that a `vkCmd*` call could name.
    concerns_commands: bool,
}

/// Follows the calls in the order in which they began.
#[derive(Default)]
pub struct Threads {
    running: Vec<Running>,
    looks_for_races: bool,
    /// The thread and the call that last had each object for itself.
    owners: FxHashMap<ObjectId, (u32, u64)>,
    /// The last call in which each thread waited for something.
    waits: FxHashMap<u32, u64>,
}

impl Threads {
    pub fn new(options: &vkcheck_check::Options) -> Threads {
        Threads { looks_for_races: options.enables(LATENT_RACE.id), ..Threads::default() }
    }

    /// Whether [`Threads::check`] has anything to do for this call. It seldom has.
    #[inline]
    pub fn concerns(&mut self, record: Record) -> bool {
        if !self.running.is_empty() {
            self.running.retain(|running| running.returned_after >= record.number);
        }
        let may_collide = self.running.iter().any(|running| running.concerns_commands || !record.command.is_recorded);
        may_collide || record.head.overlaps > 0 || self.looks_for_races
    }

    /// Whether a `vkCmd*` call that overlaps nothing later may be of concern.
    #[inline]
    pub fn watches_commands(&self) -> bool {
        self.looks_for_races || self.running.iter().any(|running| running.concerns_commands)
    }

    pub fn check(&mut self, cx: &Check) {
        let (thread, accesses) = (cx.record.head.thread, accesses(cx));
        let conflict = self.running.iter().find_map(|running| {
            let conflicts = |ours: &&Access| {
                running
                    .accesses
                    .iter()
                    .any(|theirs| theirs.object.meta().id == ours.object.meta().id && (theirs.is_exclusive || ours.is_exclusive))
            };
            Some((running, accesses.iter().find(conflicts)?))
        });
        if let Some((running, access)) = conflict {
            let (name, other) = (cx.name(&access.object), running.thread);
            if other == thread {
                cx.flag(&REENTRY, At::default(), format_args!("{name} is used from inside another call on it, as by a callback"))
            } else {
                cx.flag(
                    &COLLISION,
                    At::default(),
                    format_args!("{name} is used by thread {thread} while thread {other} is in a call on it"),
                )
                .help(advice(access))
            }
            .see(running.call, "this call has not returned");
        } else if self.looks_for_races {
            self.latent_races(cx, &accesses);
        }
        if cx.record.head.overlaps > 0 {
            let of_queues = [vk::Queue::TYPE, vk::Fence::TYPE, vk::Semaphore::TYPE, vk::SwapchainKHR::TYPE, vk::SurfaceKHR::TYPE];
            let concerns_commands = accesses.iter().any(|access| access.is_exclusive && !of_queues.contains(&access.object.meta().ty));
            self.running.push(Running { call: cx.call, returned_after: cx.record.returned_after(), thread, accesses, concerns_commands });
        }
    }

    fn latent_races(&mut self, cx: &Check, accesses: &[Access]) {
        let thread = cx.record.head.thread;
        if cx.record.command.name.contains("Wait") && !cx.record.command.is_recorded {
            self.waits.insert(thread, cx.record.returned_after());
        }
        for access in accesses.iter().filter(|access| access.is_exclusive) {
            let earlier = self.owners.insert(access.object.meta().id, (thread, cx.call));
            if let Some((other, call)) =
                earlier.filter(|(other, call)| *other != thread && self.waits.get(&thread).is_none_or(|wait| wait < call))
            {
                let message =
                    format_args!("{} passes from thread {other} to thread {thread} with nothing to order them", cx.name(&access.object));
                cx.flag(&LATENT_RACE, At::default(), message)
                    .see(call, "used here")
                    .help("this is fine if a lock of the program's own orders them");
            }
        }
        destroyed_objects(cx).into_iter().for_each(|object| _ = self.owners.remove(&object.meta().id));
    }
}

fn advice(access: &Access) -> &'static str {
    match access.object {
        AnyObject::CommandPool(_) => "recording into any command buffer uses its pool: give each thread a pool of its own",
        _ => "guard it with a lock, or give each thread its own",
    }
}

fn accesses(cx: &Check) -> Vec<Access> {
    let mut accesses = Vec::new();
    let params = cx.record.command.params;
    collect(cx, params, cx.record.args, &mut accesses);
    if let Some(pool) = cx.receiver.and_then(vk::CommandBuffer::downcast).and_then(|buffer| buffer.pool.as_ref()) {
        accesses.insert(0, Access { object: pool.into(), is_exclusive: true });
    }
    // Threads may share a set whose bindings can be updated while it is bound.
    let fixed = Replacement::all(cx).into_iter().filter(|replacement| replacement.fixed_binding().is_some());
    accesses.extend(fixed.map(|replacement| Access { object: replacement.set.into(), is_exclusive: true }));
    if let Some(cache) = cx.call_as::<cmd::MergePipelineCaches>().and_then(|call| cx.get(call.dst_cache())) {
        let is_exclusive = !cache.flags.contains(vk::PipelineCacheCreateFlags::INTERNALLY_SYNCHRONIZED_MERGE_KHR);
        accesses.push(Access { object: cache.into(), is_exclusive });
    }
    if let Some(device) = cx.device.filter(|_| params == cmd::DeviceWaitIdle::ID) {
        accesses.extend(
            device
                .queues
                .get(cx)
                .iter()
                .filter_map(|queue| cx.get(*queue))
                .map(|queue| Access { object: queue.into(), is_exclusive: needs_lock(queue) }),
        );
    }
    accesses
}

/// Whether an object whose flags decide about locking leaves that to the program.
fn is_unguarded(object: &AnyObject) -> bool {
    match object {
        AnyObject::Queue(queue) => needs_lock(queue),
        AnyObject::PipelineCache(cache) => cache.flags.contains(vk::PipelineCacheCreateFlags::EXTERNALLY_SYNCHRONIZED),
        _ => false,
    }
}

fn needs_lock(queue: &Queue) -> bool {
    !queue.flags.contains(vk::DeviceQueueCreateFlags::INTERNALLY_SYNCHRONIZED_KHR)
}

/// A wait may return, and its thread go on to reset the fence, before the call that ended the wait has returned.
fn is_signaled_or_watched(params: StructId, ty: HandleId) -> bool {
    let changes = params.name.starts_with("vkReset") || params.name.starts_with("vkDestroy") || params.name.starts_with("vkImport");
    ((ty == vk::Fence::TYPE || ty == vk::Semaphore::TYPE) && !changes) || params.name.starts_with("vkWaitForPresent")
}

/// The handles among the parameters, and those in structs that are marked.
fn collect(cx: &Check, id: StructId, node: Node, accesses: &mut Vec<Access>) {
    for member @ Member { field, .. } in walk::members(id, node).filter(|member| !member.field.is(MUTABLE)) {
        match (field.ty, field.shape) {
            (Type::Handle(ty), _)
                if (id.is(struct_traits::PARAMETERS) || field.is(EXTERN_SYNC)) && !is_signaled_or_watched(cx.record.command.params, ty) =>
            {
                let is_exclusive = |object: &AnyObject| field.is(EXTERN_SYNC) || (field.is(MAYBE_EXTERN_SYNC) && is_unguarded(object));
                let objects = member.words().filter_map(|handle| cx.find(ty, handle));
                accesses.extend(objects.map(|object| Access { object: object.clone(), is_exclusive: is_exclusive(object) }));
            }
            (Type::Struct(inner), Shape::Pointer | Shape::Array(_))
                if id.is(struct_traits::PARAMETERS) && !inner.is(struct_traits::UNION) =>
            {
                member.structs().for_each(|it| collect(cx, inner, it.node, accesses));
            }
            _ => {}
        }
    }
}
